"""How far each store's response to price and to features departs from its item's."""

import numpy as np

from sellthrough._kernels.sales import stores as kernel
from sellthrough.base.arrays import Floats
from sellthrough.sales.estimators.pooled.rounds import Round

_ERRORS = 1.0  # the stores' variance is taken this many standard errors below its estimate, so that noise gives none
_FEW_STORES = 5


def store_slopes(last: Round, lines: list[int]) -> tuple[Floats, Floats]:
    """Return, as [line, series], each departure drawn toward 0, and the regressor's value at which it has no effect."""
    stores = last.panel.block.stores
    if stores.sizes.max() < _FEW_STORES:
        return np.zeros((len(lines), stores.starts[-1])), np.zeros((len(lines), stores.starts[-1]))
    *_, level, squares = kernel.store_levels(
        last.panel, last.store_demand, last.weight, np.zeros_like(last.shared), last.stores.drift
    )
    squares = squares[:, [*lines, -1]][:, :, [*lines, -1]]
    information, score = np.diagonal(squares, axis1=1, axis2=2).T[:-1].clip(0), squares[:, -1, :-1].T
    # The score test for a variance, with each store's weight capped so that a few cannot decide it.
    weight = 1 / (1 + 0.1 * information) ** 2
    total = stores.sum(weight * information**2) + 1e-9
    error = np.sqrt(2 * stores.sum((weight * information) ** 2)) / total
    variance = np.maximum(stores.sum(weight * (score**2 - information)) / total - _ERRORS * error, 0)
    prior = stores.spread(np.minimum(variance, 1) * (stores.sizes >= _FEW_STORES)).T
    system = np.eye(len(lines)) + prior[:, :, None] * squares[:, :-1, :-1]
    return np.linalg.solve(system, (prior * score.T)[:, :, None])[:, :, 0].T, level[lines]
