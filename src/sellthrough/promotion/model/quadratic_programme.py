"""The non-negative shopper's problem as a sparse quadratic programme, solved by Clarabel.

The variables are purchases, consumption and pantry, each as [product, period], then each period's consumption and
each product's. With those totals as variables of their own, the objective is diagonal.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sellthrough.base.arrays import Flags, Floats
from sellthrough.base.errors import InputError
from sellthrough.promotion.model.shopper import Response, Shopper

# On a problem scaled to about 1. "AlmostSolved" means that the reduced tolerances were met.
_SETTINGS = {
    "verbose": False,
    "direct_solve_method": "qdldl",
    **dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-12),
    **dict.fromkeys(("reduced_tol_gap_abs", "reduced_tol_gap_rel", "reduced_tol_feas"), 1e-8),
}
# At these tolerances the default settings stall on about one problem in ten, so these are tried in turn.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"static_regularization_constant": 1e-11},
    {"max_step_fraction": 0.9},
    {"max_step_fraction": 0.7, "equilibrate_enable": False},
)
_NOTHING = 1e-9  # quantities below this share of the largest are set to 0


def best_response(shopper: Shopper, appeal: Floats, prices: Floats) -> tuple[Response, Flags]:
    """Return the shopper's optimal response, and which quantities are at zero, as [quantity, product, period]."""
    segment, cells = shopper.segment, prices.size
    weights, rewards = _objective(shopper, appeal)
    unit = _typical_quantity(shopper, appeal, prices)
    worth = 2 * (segment.bulk_aversion + min(segment.smoothing + segment.satiation, segment.largest_penalty)) * unit
    budget = None if segment.budget is None or not prices.any() else segment.budget / unit / prices.sum()
    spending = prices.ravel() / prices.mean() if budget is not None else None
    # A quantity that must be 0 would leave the solver no interior. It is left out of the equations, and given a cost.
    absent = _absent(shopper)
    costs = np.where(absent, 1, -rewards / worth)
    found = _solve(shopper, 2 * weights * unit / worth, costs, absent, spending, (budget or 0) * cells)
    quantities = np.reshape(found.x[: 3 * cells], (3, *prices.shape))
    first = cells + sum(prices.shape)
    held = np.reshape(found.z[first : first + 3 * cells], quantities.shape) > quantities
    quantities[quantities < _NOTHING * max(1, quantities.max())] = 0
    binds = budget is not None and found.z[-1] > found.s[-1]
    rise = found.z[-1] * worth / prices.mean() if binds else 0.0
    purchases, consumption, pantry = quantities * unit
    return Response(purchases, consumption, pantry, float(segment.money_value + rise)), held


def _absent(shopper: Shopper) -> Flags:
    """Mark the variables that must be 0: purchases without a visit, and all else before the first visit."""
    started = np.logical_or.accumulate(shopper.visiting)
    possible = np.repeat([shopper.visiting, started, started], shopper.products, axis=0)
    return np.append(~possible, np.zeros(shopper.periods + shopper.products, bool))


def _typical_quantity(shopper: Shopper, appeal: Floats, prices: Floats) -> float:
    """Roughly the largest purchase, so that the solver's tolerances mean the same in grams as in tonnes."""
    segment = shopper.segment
    keenest = np.abs(shopper.taste[:, None] + segment.appetite + appeal).max()
    pull = keenest + 2 * segment.smoothing * shopper.target.max()
    quantity = pull / (2 * (segment.bulk_aversion + segment.smoothing + segment.satiation))
    holding = shopper.pantry_cost.max()
    quantity += segment.pantry_level * holding / (holding + segment.bulk_aversion) if holding else 0
    if segment.budget is not None and prices.all():
        quantity = min(quantity, segment.budget / prices.min())
    return max(float(quantity), 1e-30)


def _objective(shopper: Shopper, appeal: Floats) -> tuple[Floats, Floats]:
    """Return the weights and rewards for which utility is rewards·v − weights·v² in the variables v."""
    segment, discounts = shopper.segment, shopper.discounts
    weights, rewards = np.zeros((2, 3, *appeal.shape))
    weights[0], rewards[0] = segment.bulk_aversion, appeal
    rewards[1], rewards[2] = (shopper.taste[:, None] + segment.appetite) * discounts, shopper.pantry_reward
    weights[2, :, :-1], weights[2, :, -1] = shopper.pantry_cost[:, None], segment.leftover_cost
    totals = np.append(segment.smoothing * discounts, np.full(shopper.products, segment.satiation * discounts[-1]))
    wanted = np.append(2 * segment.smoothing * shopper.target * discounts, np.zeros(shopper.products))
    return np.append(weights * discounts, totals), np.append(rewards, wanted)


def _constraints(products: int, periods: int, absent: Flags, spending: Floats | None) -> Any:
    """Return the constraint matrix: rows for pantry balance, the two kinds of total, non-negativity and any budget."""
    from scipy.sparse import csc_matrix

    cells = products * periods
    cell, total, signed = np.arange(cells), np.arange(periods + products), np.arange(3 * cells)
    later = cell[cell % periods > 0]
    signs = cells + len(total)
    entries: list[tuple[Any, Any, Any]] = [
        *((cell, cell, 1), (cell, cells + cell, -1), (cell, 2 * cells + cell, -1), (later, 2 * cells + later - 1, 1)),
        (cells + cell % periods, cells + cell, 1),
        (cells + periods + cell // periods, cells + cell, 1),
        (cells + total, 3 * cells + total, -1),
        (signs + signed, signed, -1),
    ]
    if spending is not None:
        entries.append((signs + 3 * cells, cell, spending))
    rows, columns, values = map(np.concatenate, zip(*(np.broadcast_arrays(*entry) for entry in entries), strict=True))
    values = np.where(absent[columns] & (rows != signs + columns), 0.0, values)
    return csc_matrix((values, (rows, columns)))


def _solve(
    shopper: Shopper, curvature: Floats, costs: Floats, absent: Flags, spending: Floats | None, budget: float
) -> Any:
    import clarabel
    from scipy.sparse import diags

    matrix = _constraints(shopper.products, shopper.periods, absent, spending)
    limits = np.zeros(matrix.shape[0])
    limits[-1] = budget
    equations = shopper.products * shopper.periods + shopper.products + shopper.periods
    cones = [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(len(limits) - equations)]
    for attempt in _ATTEMPTS:
        settings = clarabel.DefaultSettings()
        for key, value in (_SETTINGS | attempt).items():
            setattr(settings, key, value)
        found = clarabel.DefaultSolver(diags(curvature, format="csc"), costs, matrix, limits, cones, settings).solve()
        if found.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            return found
    raise InputError(
        f"the shopper's problem could not be solved (the solver's status is {found.status}). "
        'Bring the numbers in "segments" closer to one another in size.'
    )
