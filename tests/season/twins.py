"""Plain NumPy and Python versions of the season's kernels and rules, written to be obviously right."""

from functools import cache

import numpy as np
from scipy import stats


@cache
def pmf(mean, dispersion=0.0):
    if mean == 0:
        return np.ones(1)
    family = stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean)) if dispersion else stats.poisson(mean)
    return family.pmf(np.arange(family.isf(1e-15) + 10))


def reward(mass, price, average_holding, leftover_holding, width):
    """Revenue less holding, by conditioning on the number of customers."""
    wanted, stock = np.arange(len(mass)), np.arange(width)[:, None]
    sold = np.minimum(wanted, stock)
    # The k-th of n uniform arrivals comes at k / (n + 1) on average.
    held = stock - sold + sold * (sold + 1) / 2 / (wanted + 1)
    return (price * sold - average_holding * held - leftover_holding * (stock - sold)) @ mass


def expect(mass, values):
    left = np.maximum(np.arange(len(values))[:, None] - np.arange(len(mass)), 0)
    return values[left] @ mass


def obeys(rules, history):
    """Whether the last price of a history is allowed after the earlier ones, read straight from the rules."""
    prices = [rules.get("current_price"), *history]
    last, price, review = prices[-2], prices[-1], len(history) - 1
    if last is None or price == last:
        return True
    set_at = [at for at in range(review) if prices[at + 1] != prices[at]]
    changes = sum(prices[at] is not None for at in set_at)
    return (
        not (rules.get("markdown_only") and price > last)
        and changes < rules.get("max_changes", 99)
        and review >= rules.get("hold_first", 0)
        and (not set_at or review - set_at[-1] >= rules.get("min_hold", 1))
        and rules.get("min_step", 0) * last - 0.005 <= abs(price - last) <= rules.get("max_step", 99) * last + 0.005
    )


def brute_force(keys, top, *, calendar=None):
    """The opening value of each stock up to `top`, by recursion over whole price histories.

    Demand is linear with negative binomial noise, and reviews are a list of times.
    """
    demand, rules = keys["demand"], keys.get("rules", {})
    ends = np.cumsum([0, *keys["periods"]])
    edges = [*keys["reviews"], ends[-1]]
    salvage = keys["salvage"] * np.arange(top + 1.0)

    @cache
    def piece(period, length, price):
        rate = max(0, demand["intercept"][period] - demand["slope"] * price)
        return pmf(rate * length, demand["noise"]["dispersion"] * keys["periods"][period] / length)

    def stay(history):
        review, price = len(history) - 1, history[-1]
        start, end = edges[review], edges[review + 1]
        values, average = value(history), keys["holding_on"] == "average"
        lengths = np.diff(ends.clip(start, end))
        holding = lengths * keys["holding_cost"]
        if not average:
            values = values - holding.sum() * np.arange(top + 1)
        for period in np.flatnonzero(lengths)[::-1]:
            mass = piece(period, lengths[period], price)
            values = reward(mass, price, average * holding[period], 0, top + 1) + expect(mass, values)
        return values

    def value(history):
        if len(history) == len(keys["reviews"]):
            return salvage
        if calendar is not None:
            return stay((*history, calendar[len(history)]))
        last = history[-1] if history else rules.get("current_price")
        prices = {*keys["prices"], last} - {None}
        options = [stay((*history, price)) for price in prices if obeys(rules, (*history, price))]
        if keys["allow_exit"] and (history or "stock" in keys):
            options.append(salvage)
        return np.max(options, axis=0)

    return value(())
