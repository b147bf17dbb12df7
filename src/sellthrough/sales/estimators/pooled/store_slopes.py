"""How far each store's response to price and to features departs from its item's."""

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.sales.estimators.pooled.rounds import Round

_ERRORS = 1.0  # the stores' variance is taken this many standard errors below its estimate, so that noise gives none
_FEW_STORES = 5


def store_slopes(last: Round, lines: list[int]) -> tuple[Floats, Floats]:
    """Return, as [line, series], each departure drawn toward 0, and the regressor's value at which it has no effect."""
    block = last.panel.block
    series, stores, drift = block.series, block.stores, block.stores.spread(last.stores.drift)
    if stores.sizes.max() < _FEW_STORES:
        return np.zeros((len(lines), len(drift))), np.zeros((len(lines), len(drift)))
    values = np.vstack([last.panel.lines[lines], last.store_demand])
    level = series.smooth(values, last.weight, block.week, drift)[0]
    squares = series.products(values - level, values - series.spread(level[:, series.first]), last.weight)
    information, score = np.diagonal(squares, axis1=1, axis2=2).T[:-1].clip(0), squares[:, -1, :-1].T
    # The score test for a variance, with each store's weight capped so that a few cannot decide it.
    weight = 1 / (1 + 0.1 * information) ** 2
    total = stores.sum(weight * information**2) + 1e-9
    error = np.sqrt(2 * stores.sum((weight * information) ** 2)) / total
    variance = np.maximum(stores.sum(weight * (score**2 - information)) / total - _ERRORS * error, 0)
    prior = stores.spread(np.minimum(variance, 1) * (stores.sizes >= _FEW_STORES)).T
    system = np.eye(len(lines)) + prior[:, :, None] * squares[:, :-1, :-1]
    return np.linalg.solve(system, (prior * score.T)[:, :, None])[:, :, 0].T, level[:-1, series.last]
