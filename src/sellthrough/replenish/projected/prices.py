"""Choose the price as if it stayed until the order arrives (Federgruen and Heching's heuristic I), on mean demand."""

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.replenish.projected.terms import Figure, OrderCosts
from sellthrough.replenish.tiers import surcharge_on

_STEPS = 12  # in which a spare unit's worth falls from its cost


def held_price_values(
    costs: OrderCosts, prices: Floats, rates: Floats, periods: Figure, stock: Floats, arrivals: Floats
) -> Floats:
    """Return what each price earns up to the period of arrival, with the worth of the stock then left.

    So many `periods` follow it. The answer and `prices` are [price, case], `rates` is [period, price, case] and
    `arrivals` [period, case]. The cases may share one column of prices and demand.
    """
    cost, left, value, later = costs.cost, stock + 0 * prices, np.zeros(1), np.zeros(1)
    for period, rate in enumerate(rates):
        live, arrived = period <= costs.lead_time, period == costs.lead_time
        if 0 < period <= len(arrivals):
            left = left + live * arrivals[period - 1]
        ordered = arrived * np.clip(rate - left, 0, costs.most)
        left = left + ordered - live * rate
        short = np.maximum(-left, 0)
        if costs.surcharges:
            value = value - live * surcharge_on(costs.surcharges, left)
        left = np.where(costs.backlog, left, left + short)
        costs_now = costs.shortage_cost * short + costs.carrying * np.maximum(left, 0) + cost * ordered
        value = value + live * (prices * (rate - costs.lost * short) - costs_now)
        later = np.where(arrived, rate, later)
    return value + _worth(costs, prices, later, left, periods)


def list_price(prices: Floats, cost: Floats, rate: Floats) -> Ints:
    """Return the place, along the first axis, of the price with the most margin. An order is for the demand at it."""
    return np.asarray(np.nan_to_num((prices - cost) * rate, nan=-np.inf).argmax(axis=0))


def _worth(costs: OrderCosts, prices: Floats, rate: Floats, left: Floats, periods: Figure) -> Floats:
    """Return the worth of the stock `left`, with so many more `periods` to sell it. A unit that is owed costs.

    A unit saves buying one later, less its holding until then. So in a larger pile the last unit is worth less, the
    best price is lower, and the pile sells faster. The worth of a unit stops at its salvage less its holding, or at 0.
    """
    cost, carrying = costs.cost, costs.carrying + 1e-12
    step = (cost - np.clip(costs.salvage - carrying * periods, 0, cost)) / _STEPS
    paces, worth, before = list[Floats](), cost * np.minimum(left, 0), np.zeros(1)
    for at in range(_STEPS):
        paces.insert(0, np.take_along_axis(rate, list_price(prices, cost - (at + 0.5) * step, rate)[None], axis=0))
        # The pile whose last unit is worth a step less. That worth rises by the holding cost as the pile sells.
        pile = sum(pace * np.clip(periods - k * step / carrying, 0, step / carrying) for k, pace in enumerate(paces))
        layer = np.clip(left, before, pile) - before
        worth, before = worth + layer * (cost - step * (at + layer / (2 * (pile - before) + 1e-300))), np.asarray(pile)
    return np.asarray(worth + np.maximum(left - before, 0) * (cost - _STEPS * step))


def best_price(values: Floats, current: Ints) -> Ints:
    """Return each case's price, by its place among rising prices. A tie goes to the `current` one, then the higher."""
    best = values.max(axis=0)
    tied = values >= best - 1e-9 * np.abs(best)
    keeps = (current >= 0) & tied[current, np.arange(len(current))]
    return np.where(keeps, current, len(values) - 1 - tied[::-1].argmax(axis=0))
