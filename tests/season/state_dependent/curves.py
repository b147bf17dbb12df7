"""Curves that depend on the stock or the last price, and a brute force for their seasons."""

from functools import cache

import numpy as np
from scipy import stats

import sellthrough as st
from sellthrough.plugin import Curve
from tests.season.problems import small_season
from tests.season.twins import obeys


class Both(Curve):
    """A linear curve, raised by the stock on display and by a cut in price"""

    name = "both"
    uses_stock = uses_last_price = True
    intercept: float
    slope: float
    display: float = 0.3
    reference: float = 0.15

    def rate(self, price, stock, last_price):
        plain = np.maximum(0, self.intercept - self.slope * price)
        return plain * (stock / 6) ** self.display * np.exp(self.reference * (last_price - price))


class Display(Both):
    name = "display"
    uses_last_price = False

    def rate(self, price, stock):
        return super().rate(price, stock, price)


class Reference(Both):
    name = "reference"
    uses_stock = False

    def rate(self, price, last_price):
        return super().rate(price, 6, last_price)


CURVES = [Display, Reference, Both]


def season_of(curve, *, stock=40, demand=(), **keys):
    demand = {"model": curve, "intercept": 14, "slope": 0.9, **dict(demand)}
    return st.Season(**{"periods": 3, "prices": [6, 8, 10, 12], "stock": stock, "demand": demand} | keys)


def small_keys(curve, seed, rules=(), **keys):
    found = small_season(seed, rules, **keys)
    return found | {"demand": found["demand"] | {"model": curve}}


@cache
def pmf(mean, dispersion):
    units = np.arange(40 + mean + 35 * (mean**0.5 + dispersion * mean))
    if dispersion and mean:
        return stats.nbinom.pmf(units, 1 / dispersion, 1 / (1 + dispersion * mean))
    return stats.poisson.pmf(units, mean)


def brute_force(keys, decide=None, level=1.0):
    """Return the value of a stock after a history of prices, by recursion over histories and every demand.

    `decide(history, stock)` gives the price to follow, or None to exit. Without it the best is taken.
    """
    demand, rules, salvage = keys["demand"], keys.get("rules", {}), keys["salvage"]
    ends = np.cumsum([0, *keys["periods"]])
    edges, model = [*keys["reviews"], ends[-1]], demand["model"]
    average = keys["holding_on"] == "average"

    def stay(history, last, opening):
        price, lengths = history[-1], np.diff(ends.clip(edges[len(history) - 1], edges[len(history)]))
        factor = (opening / 6) ** (0.3 * model.uses_stock) * np.exp(0.15 * model.uses_last_price * (last - price))
        chances, total = np.eye(opening + 1)[opening], 0.0
        stock = np.arange(opening + 1)[:, None]
        for period in np.flatnonzero(lengths):
            length, rate = lengths[period], max(0, demand["intercept"][period] - demand["slope"] * price)
            mass = pmf(level * rate * factor * length, demand["noise"]["dispersion"] * keys["periods"][period] / length)
            wanted = np.arange(len(mass))
            sold, joint = np.minimum(wanted, stock), np.outer(chances, mass)
            held = stock - sold + sold * (sold + 1) / 2 / (wanted + 1)
            total += (joint * (price * sold - average * keys["holding_cost"] * length * held)).sum()
            chances = np.bincount((stock - sold).ravel(), joint.ravel(), opening + 1)
        each = 0 if average else keys["holding_cost"] * lengths.sum()
        return total + sum(chance * (value(left, history) - each * left) for left, chance in enumerate(chances))

    @cache
    def value(stock, history=()):
        if stock == 0 or len(history) == len(keys["reviews"]):
            return salvage * stock
        last = history[-1] if history else rules.get("current_price")
        if decide:
            options = [decide(history, stock)]
        else:
            options = [price for price in {*keys["prices"], last} - {None} if obeys(rules, (*history, price))]
            options += [None] * bool(keys["allow_exit"] and (history or "stock" in keys))
        return max(
            salvage * stock if price is None else stay((*history, price), price if last is None else last, stock)
            for price in options
        )

    return value
