"""Choose the price as if it stayed until the order arrives (Federgruen and Heching's heuristic I), on mean demand."""

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.replenish.projected.terms import OrderCosts


def held_price_values(
    costs: OrderCosts, prices: Floats, rates: Floats, ahead: Floats, stock: Floats, arrivals: Floats
) -> Floats:
    """Return what each price earns up to the period of arrival, with the worth of the stock then left.

    The answer, `prices` and `ahead` (the demand after that period, or infinity) are [price, case]. `rates` is
    [period, price, case] and `arrivals` [period, case]. The cases may share one column of prices and demand.
    """
    cost, left, value, usual = costs.cost, stock + 0 * prices, np.zeros(1), np.zeros(1)
    for period, rate in enumerate(rates):
        live, arrived = period <= costs.lead_time, period == costs.lead_time
        if 0 < period <= len(arrivals):
            left = left + live * arrivals[period - 1]
        ordered = arrived * np.clip(rate - left, 0, costs.most)
        left = left + ordered - live * rate
        short = np.maximum(-left, 0)
        left = np.where(costs.backlog, left, left + short)
        costs_now = costs.shortage_cost * short + costs.carrying * np.maximum(left, 0) + cost * ordered
        value = value + live * (prices * (rate - costs.lost * short) - costs_now)
        usual = np.where(arrived, np.take_along_axis(rate, list_price(prices, cost, rate)[None], axis=0), usual)
    return value + _worth(costs, left, costs.carrying / (usual + 1e-9), ahead)


def list_price(prices: Floats, cost: Floats, rate: Floats) -> Ints:
    """Return the place, along the first axis, of the price with the most margin. An order is for the demand at it."""
    return np.asarray(np.nan_to_num((prices - cost) * rate, nan=-np.inf).argmax(axis=0))


def _worth(costs: OrderCosts, left: Floats, wait: Floats, ahead: Floats) -> Floats:
    """A unit saves buying one later, less `wait` for each unit that sells before it. One never sold fetches salvage."""
    used = np.minimum(left, np.minimum(ahead, costs.cost / (wait + 1e-300)))
    held = wait * np.maximum(used, 0)
    beyond = np.where(used < ahead, 0, np.minimum(costs.cost, costs.salvage) - held)
    return np.asarray((costs.cost - held / 2) * used + beyond * (left - used))


def best_price(values: Floats, current: Ints) -> Ints:
    """Return each case's price, by its place among rising prices. A tie goes to the `current` one, then the higher."""
    best = values.max(axis=0)
    tied = values >= best - 1e-9 * np.abs(best)
    keeps = (current >= 0) & tied[current, np.arange(len(current))]
    return np.where(keeps, current, len(values) - 1 - tied[::-1].argmax(axis=0))
