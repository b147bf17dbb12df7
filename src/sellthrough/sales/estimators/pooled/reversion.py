"""Mean reversion: the share of a level's distance from its long-run mean that fades, estimated from past forecasts.

A random walk forecasts no reversion, but in real sales a run of good weeks is often partly temporary.
"""

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.sales.estimators.log_linear import reverted
from sellthrough.sales.estimators.pooled.panel import Panel
from sellthrough.sales.estimators.pooled.rounds import Path

_HORIZON = 8
_GROUP_DOUBT, _ITEM_SPREAD = 0.6, 0.35  # prior standard deviations of the share: the group's, and items' about it


def departures_from_mean(panel: Panel, path: Path) -> tuple[Floats, Floats]:
    """Return each cell's filtered level, and the mean up to that week minus that level."""
    level, mean = (
        panel.cells.smooth(path.demand[None], path.precision, panel.cell_week, drift, backward_pass=False)[0][0]
        for drift in (path.drift, 0 * path.drift)
    )
    return level, mean - level


def evidence(panel: Panel, path: Path) -> Floats:
    """Regress each item's forecast errors on its distance from the mean. Return slope × precision, and precision."""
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
    # Inflate the variance, because the errors of overlapping forecasts are strongly correlated.
    variance = (errors / np.maximum(count, 1) + 1e-6) * 2 * _HORIZON
    return np.column_stack([product / variance, square / variance])


def group_share(evidence: Floats) -> float:
    """Return the posterior mean of the share that reverts, over all items."""
    weight = 1 / (1 + evidence[:, 1] * _ITEM_SPREAD**2)
    scaled, precision = (evidence * weight[:, None]).sum(axis=0)
    return float(scaled / (precision + _GROUP_DOUBT**-2))


def expected_reversion(panel: Panel, path: Path, group: float) -> Floats:
    """Return the total change that reversion will make to each item's log level. Its share is shrunk toward `group`."""
    scaled, precision = evidence(panel, path).T
    share = np.clip((scaled + group / _ITEM_SPREAD**2) / (precision + _ITEM_SPREAD**-2), 0, 1)
    return np.asarray(share * departures_from_mean(panel, path)[1][panel.cells.last])
