"""Choose the order. What has sold is the order less the stock, so each order that is tried costs a whole recursion."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sellthrough._kernels.season.order import first_best
from sellthrough.base.arrays import Floats, Ints
from sellthrough.season.learning.backward import total_work
from sellthrough.season.learning.model import LearningModel, polynomial_shares
from sellthrough.season.solver.order import OrderBound, order_costs

TYPICAL_TRIALS = 8
_EVERY_ORDER = 4e9  # the most multiply-adds for which all are tried
_REVIEW_COST = 2e6  # of the Python around each


def order_profits(model: LearningModel, on_mean: Floats, value: Callable[[int], float]) -> tuple[Floats, bool]:
    """Return the profit of each order, or −∞ where it was not tried, and whether the best is proven to be among them.

    `value` gives an order's profit before its cost. `on_mean` has the profits of planning on the mean level, up to the
    largest order that could beat the best of them.
    """
    season, profits = model.season, {0: 0.0}

    def with_tried(orders: Ints) -> Floats:
        costs = order_costs(season, max(len(on_mean) - 1, *orders.tolist(), *profits))
        for order in set(orders.tolist()) - profits.keys():
            profits[order] = value(order) - costs[order]
        found = np.full(len(costs), -np.inf)
        found[list(profits)] = list(profits.values())
        return found

    found = _search(on_mean, with_tried)
    bound = OrderBound(season, model.timeline, model.graph.prices, exits=True, optimises=False)
    top = bound.largest_order(found.max())
    if not model.exact or top * _REVIEW_COST > _EVERY_ORDER * season.case_pack:
        return found, False
    allowed = np.flatnonzero(np.isfinite(order_costs(season, top)))
    if len(allowed) * (total_work(model, top // 2) + _REVIEW_COST * len(model.exposures)) > _EVERY_ORDER:
        return found, False
    return with_tried(allowed), True


def _search(on_mean: Floats, with_tried: Callable[[Ints], Floats]) -> Floats:
    """Try the order that looks best, until it and its neighbours have all been tried.

    What learning adds to `on_mean` changes slowly with the order, so it is interpolated between the orders tried.
    That leaves the breaks and charges of the order's cost exact.
    """
    allowed = np.flatnonzero(np.isfinite(on_mean))
    start = first_best(on_mean[allowed])
    # Learning pays most where the plan on the mean loses most, so larger orders are sampled even if they look poor.
    spread = (0.7 * start, start, 1.3 * start, 1.8 * start) if start else np.array([0.03, 0.1, 0.3, 0.6]) * len(allowed)
    wanted = allowed[np.ceil(spread).astype(np.int64).clip(0, len(allowed) - 1)]
    while True:
        found = with_tried(wanted)
        tried = np.flatnonzero(np.isfinite(found))
        gain = _interpolated(tried, found[tried] - on_mean[tried], allowed)
        best = first_best(on_mean[allowed] + gain)
        near = allowed[np.clip([best, best + 1, best - 1], 0, len(allowed) - 1)]
        wanted = near[np.isinf(found[near])][:1]
        if not len(wanted):
            return found


def _interpolated(known: Ints, values: Floats, wanted: Ints) -> Floats:
    """Join the values by cubics, and go on along the last two if they rise."""
    within = np.minimum(wanted, known[-1])
    places, shares = polynomial_shares(known, within, min(4, len(known)))
    slope = (np.diff(values[-2:]) / np.diff(known[-2:])).max(initial=0)
    return np.asarray((shares * values[places]).sum(axis=1) + slope * (wanted - within))
