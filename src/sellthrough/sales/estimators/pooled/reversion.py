"""How far a level that has strayed returns toward the item's long-run mean, learnt by forecasting past weeks.

A random walk stays where it is. Real sales often do not: a run of good weeks is partly a passing one.
"""

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.sales.estimators.log_linear import reverted
from sellthrough.sales.estimators.pooled.panel import Panel
from sellthrough.sales.estimators.pooled.rounds import Path

_HORIZON = 8
_GROUP_DOUBT, _ITEM_SPREAD = 0.3, 0.2  # standard deviations of the share that returns, before any data


def departures_from_mean(panel: Panel, path: Path) -> tuple[Floats, Floats]:
    """Each cell's level as it looked in that week, and how far the mean until then lay above it."""
    level, mean = (
        panel.cells.smooth(path.demand[None], path.precision, panel.cell_week, drift, backward_pass=False)[0][0]
        for drift in (path.drift, 0 * path.drift)
    )
    return level, mean - level


def evidence(panel: Panel, path: Path) -> Floats:
    """For each item, the regression of later errors on that distance: its slope × precision, and the precision."""
    cells = panel.cells
    level, distance = departures_from_mean(panel, path)
    here, last = np.arange(len(level)), cells.spread(cells.last)
    sums = np.zeros((4, len(level)))
    for ahead in range(1, _HORIZON + 1):
        later = np.minimum(here + ahead, last)
        known = (here + ahead <= last) & (here >= cells.spread(cells.first) + _HORIZON)
        error = (path.demand[later] - level) * known
        expected = distance * reverted(panel.cell_week[later] - panel.cell_week) * known
        sums += [expected * error, expected**2, error**2, known]
    product, square, errors, count = cells.sum(sums)
    # Forecasts from neighbouring weeks, and for neighbouring weeks, share most of their errors.
    variance = (errors / np.maximum(count, 1) + 1e-6) * 2 * _HORIZON
    return np.column_stack([product / variance, square / variance])


def group_share(evidence: Floats) -> float:
    weight = 1 / (1 + evidence[:, 1] * _ITEM_SPREAD**2)
    scaled, precision = (evidence * weight[:, None]).sum(axis=0)
    return float(scaled / (precision + _GROUP_DOUBT**-2))


def expected_return(panel: Panel, path: Path, group: float) -> Floats:
    """The change in each item's log level, once it has run its course."""
    scaled, precision = evidence(panel, path).T
    share = np.clip((scaled + group / _ITEM_SPREAD**2) / (precision + _ITEM_SPREAD**-2), 0, 1)
    return np.asarray(share * departures_from_mean(panel, path)[1][panel.cells.last])
