"""Simulate a lineup with random customers. It uses the solver's choice model, but counts profit independently."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from sellthrough._kernels.common.offers import number_rows
from sellthrough._kernels.common.simulate import LineupRuns
from sellthrough.base.arrays import Ints
from sellthrough.base.limits import check_size
from sellthrough.base.sampling import Player, Runs
from sellthrough.lineup.arrays import LineupArrays
from sellthrough.lineup.rule import PricingRule

# Past this many customers (fewer with over 25 products), held prices are simulated from sell-out to sell-out.
MOST_ONE_BY_ONE = 2_000
_SPANS = 20  # equal parts of the horizon, at whose ends stock and prices are recorded
_MOST_PATHS = 10  # products


def player(rule: PricingRule, truth: LineupArrays) -> Player:
    """Return the simulator of a rule's prices, with the customers and costs of `truth`."""
    lineup = rule.arrays.lineup
    customers, runs = truth.lineup.expected_customers, lineup.runs_per_batch
    if rule.reviews is None:
        remedy = 'Lower "arrivals", or use the policy "resolve".'
        work = customers * lineup.default_runs * (rule.work + 3e3)
        check_size("Simulating prices that change at any moment", remedy, memory=2 * customers * runs, work=work)
    elif rule.reviews > 1:
        remedy = 'Lower "policy.reviews", or use the policy "fluid".'
        check_size("Simulating these reviews", remedy, work=(rule.reviews - 1) * lineup.default_runs * rule.work)
    return partial(_play, rule, truth)


def _play(rule: PricingRule, arrays: LineupArrays, random: np.random.Generator, runs: int) -> Runs:
    lineup = arrays.lineup
    shop, times = _RunState(rule, arrays, runs), np.linspace(0, lineup.horizon, _SPANS + 1)
    # Time is counted in integer ticks, so that a review at the end of a span coincides with it exactly.
    reviews = rule.reviews or _SPANS
    shown = np.argsort(np.isinf(arrays.stock), kind="stable")[:_MOST_PATHS]
    stocks, prices = np.empty((2, len(shown), runs, _SPANS + 1))
    for span in range(_SPANS):
        stops = [span * reviews, *range((span * reviews // _SPANS + 1) * _SPANS, (span + 1) * reviews, _SPANS)]
        serve = shop.server(random, times[span], times[span + 1])
        for tick, until in zip(stops, [*stops[1:], (span + 1) * reviews], strict=True):
            now, end = (lineup.horizon * at / (reviews * _SPANS) for at in (tick, until))
            if tick % _SPANS == 0:
                shop.review(now)
            if tick == stops[0]:
                stocks[:, :, span], prices[:, :, span] = shop.stock.T[shown], shop.prices.T[shown]
            serve(now, end)
    stocks[:, :, -1], prices[:, :, -1] = shop.stock.T[shown], np.nan
    prices[np.isinf(prices)] = np.nan
    paths = {}
    for place, product in enumerate(shown):
        if np.isfinite(arrays.stock[product]):
            paths[f"stock of {lineup.products[product].name}"] = stocks[place]
        paths[f"price of {lineup.products[product].name}"] = prices[place]
    return Runs(shop.profit + np.nan_to_num(shop.stock, posinf=0) @ arrays.salvage, times, paths)


class _RunState:
    """The stock, prices and profit so far of a batch of runs."""

    def __init__(self, rule: PricingRule, arrays: LineupArrays, runs: int) -> None:
        self.rule, self.arrays = rule, arrays
        self.stock, self.profit = np.tile(rule.arrays.stock, (runs, 1)), np.zeros(runs)
        self.prices, self.shares = np.empty(self.stock.shape), np.empty(self.stock.shape)
        shop = self.stock, self.prices, self.shares, self.profit
        self.counter = LineupRuns(*shop, self.arrays.unit_cost, rule.reviews is not None)

    def review(self, time: float) -> None:
        first, places = number_rows(self.stock.view(np.uint64))
        prices = self.rule.prices(time, self.stock[first])
        self.prices[:], self.shares[:] = (
            prices.take(places, axis=0),
            self.arrays.shares(prices).take(places, axis=0),
        )

    def server(self, random: np.random.Generator, start: float, end: float) -> Callable[[float, float], None]:
        """Return a function that serves the customers from `start` to `end`, one sub-interval per call.

        Customers served one by one are drawn here, in advance, so that every policy meets the same ones.
        """
        lineup = self.arrays.lineup
        if (
            self.rule.reviews is not None
            and lineup.expected_customers * max(1, len(lineup.products) / 25) > MOST_ONE_BY_ONE
        ):
            return partial(self._serve_in_bulk, random)
        counts = random.poisson(lineup.arrivals * (end - start), len(self.profit))
        times, tastes = random.random((2, len(counts), counts.max() + 1))
        times = np.where(np.arange(times.shape[1]) < counts[:, None], start + (end - start) * times, np.inf)
        times.sort()
        self.counter.queue(times, tastes)
        return self._serve_each

    def _serve_each(self, start: float, end: float) -> None:
        runs = np.arange(len(self.profit))
        now, stock, prices = self.counter.serve(end, runs, None, None)
        while len(now):
            if self.rule.reviews is None:
                prices = np.ascontiguousarray(self.rule.prices_between(now, stock, prices), float)
            shares = self.arrays.shares(prices)
            now, stock, prices = self.counter.serve(end, runs[: len(now)], prices, shares)

    def _serve_in_bulk(self, random: np.random.Generator, start: float, end: float) -> None:
        """Simulate from one sell-out to the next, without drawing each customer.

        The time to a product's last sale is gamma distributed, and its other sales fall uniformly before that.
        """
        runs, left = np.arange(len(self.profit)), np.full((len(self.profit), 1), end - start)
        while len(runs):
            stock, rates = self.stock[runs], self.arrays.lineup.arrivals * self.shares[runs]
            limited = np.isfinite(stock) & (rates > 1e-200)
            units = np.where(limited, stock, 1).astype(np.int64)
            lasts = np.where(limited, random.standard_gamma(units) / np.maximum(rates, 1e-200), np.inf)
            wait = np.minimum(lasts.min(axis=1, keepdims=True), left)
            sales = random.binomial(units - 1, wait / lasts) + (lasts == wait) + random.poisson(rates * wait * ~limited)
            self.profit[runs] += (sales * np.where(sales > 0, self.prices[runs] - self.arrays.unit_cost, 0)).sum(axis=1)
            self.stock[runs] -= sales
            early = (wait < left)[:, 0]
            runs, left = runs[early], (left - wait)[early]
            self._withdraw(runs)

    def _withdraw(self, runs: Ints) -> None:
        if len(runs):
            prices = np.where(self.stock[runs] > 0, self.prices[runs], np.inf)
            self.prices[runs], self.shares[runs] = prices, self.arrays.shares(prices)
