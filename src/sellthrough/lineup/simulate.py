"""Simulate a lineup with random customers. It uses the solver's choice model, but counts profit independently."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sellthrough._kernels.common.offers import number_rows
from sellthrough._kernels.common.simulate import LineupRuns
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.sampling import KEPT_PATHS, Batch, Player, Runs
from sellthrough.lineup.model.arrays import LineupArrays
from sellthrough.lineup.model.rule import PricingRule
from sellthrough.lineup.problem import Lineup

# Past this many customers (fewer with over 25 products), held prices are simulated from sell-out to sell-out.
MOST_ONE_BY_ONE = 2_000
_SPANS = 20  # equal parts of the horizon, at whose ends stock and prices are recorded
_MOST_PATHS = 10  # products

# (review from 0, time) → each run's prices and shares, as [run, product]
Offer = Callable[[int, float], tuple[Floats, Floats]]
# (each row's time, stock, last prices) → prices, for those that change with every customer
Reprice = Callable[[Floats, Floats, Floats], Floats]


def player(rule: PricingRule, truth: LineupArrays) -> Player:
    """Return the simulator of a rule's prices, with the customers and costs of `truth`."""
    lineup = truth.lineup
    customers, runs = lineup.expected_customers, lineup.runs_per_batch
    if rule.reviews is None:
        remedy = 'Lower "arrivals", or use the policy "resolve".'
        work = customers * lineup.default_runs * (rule.work + 3e3)
        check_size("Simulating prices that change at any moment", remedy, memory=2 * customers * runs, work=work)
    elif rule.reviews > 1:
        remedy = 'Lower "policy.reviews", or use the policy "fluid".'
        check_size("Simulating these reviews", remedy, work=(rule.reviews - 1) * lineup.default_runs * rule.work)
    return partial(_play, rule, truth)


def _play(rule: PricingRule, truth: LineupArrays, random: np.random.Generator, runs: int) -> Runs:
    shops = Shops(truth, [Batch(random, slice(0, runs))], None if rule.reviews else rule.prices_between)

    def offer(review: int, time: float) -> tuple[Floats, Floats]:
        first, places = number_rows(shops.stock.view(np.uint64))
        prices = rule.prices(time, shops.stock[first])
        return prices.take(places, axis=0), truth.shares(prices).take(places, axis=0)

    return shops.play(rule.reviews or _SPANS, offer)


def numbers_per_run(lineup: Lineup) -> int:
    """Return roughly how many numbers `Shops` holds for each run, with prices that are held between reviews."""
    queued = 0 if _in_bulk(lineup) else 8 * (10 + lineup.expected_customers / _SPANS)
    return int(10 * len(lineup.products) + queued + 2 * (_SPANS + 1) * min(len(lineup.products), _MOST_PATHS))


def _in_bulk(lineup: Lineup) -> bool:
    return lineup.expected_customers * max(1, len(lineup.products) / 25) > MOST_ONE_BY_ONE


class Shops:
    """The stock, prices, sales and profit so far of all the runs that are played together, as [run, product].

    Prices are held between reviews, unless `reprice` is given.
    """

    def __init__(self, arrays: LineupArrays, batches: Sequence[Batch], reprice: Reprice | None = None) -> None:
        self.arrays, self.batches, self.reprice, runs = arrays, batches, reprice, batches[-1].place.stop
        self.stock, self.profit = np.tile(arrays.stock, (runs, 1)), np.zeros(runs)
        self.prices, self.shares = np.empty(self.stock.shape), np.empty(self.stock.shape)
        self.sales = np.zeros(self.stock.shape, np.int64)

    def play(self, reviews: int, offer: Offer) -> Runs:
        """Play the horizon, with the prices that `offer` sets at equal steps."""
        arrays, lineup = self.arrays, self.arrays.lineup
        batches, times = [_Customers(self, batch) for batch in self.batches], np.linspace(0, lineup.horizon, _SPANS + 1)
        shown, kept = np.argsort(np.isinf(arrays.stock), kind="stable")[:_MOST_PATHS], min(len(self.profit), KEPT_PATHS)
        stocks, prices = np.empty((2, len(shown), kept, _SPANS + 1))
        for span in range(_SPANS):
            # Time is counted in integer ticks, so that a review at the end of a span coincides with it exactly.
            stops = [span * reviews, *range((span * reviews // _SPANS + 1) * _SPANS, (span + 1) * reviews, _SPANS)]
            servers = [batch.server(times[span], times[span + 1]) for batch in batches]
            for tick, until in zip(stops, [*stops[1:], (span + 1) * reviews], strict=True):
                now, end = (lineup.horizon * at / (reviews * _SPANS) for at in (tick, until))
                if tick % _SPANS == 0:
                    self.prices[:], self.shares[:] = offer(tick // _SPANS, now)
                if tick == stops[0]:
                    stocks[:, :, span], prices[:, :, span] = self.stock.T[shown, :kept], self.prices.T[shown, :kept]
                for serve in servers:
                    serve(now, end)
        stocks[:, :, -1], prices[:, :, -1] = self.stock.T[shown, :kept], np.nan
        prices[np.isinf(prices)] = np.nan
        paths = {}
        for place, product in enumerate(shown):
            if np.isfinite(arrays.stock[product]):
                paths[f"stock of {lineup.products[product].name}"] = stocks[place]
            paths[f"price of {lineup.products[product].name}"] = prices[place]
        return Runs(self.profit + np.nan_to_num(self.stock, posinf=0) @ arrays.salvage, times, paths)


class _Customers:
    """The customers of one batch of runs. Serving them changes that batch's rows of the shops' arrays."""

    def __init__(self, shops: Shops, batch: Batch) -> None:
        self.arrays, self.reprice, self.random = shops.arrays, shops.reprice, batch.random
        own = [array[batch.place] for array in (shops.stock, shops.prices, shops.shares, shops.profit)]
        (self.stock, self.prices, self.shares, self.profit), self.sales = own, shops.sales[batch.place]
        shop = self.stock, self.prices, self.shares, self.sales, self.profit
        self.counter = LineupRuns(*shop, self.arrays.unit_cost, self.reprice is None)

    def server(self, start: float, end: float) -> Callable[[float, float], None]:
        """Return a function that serves the customers from `start` to `end`, one sub-interval per call.

        Customers served one by one are drawn here, in advance, so that every policy meets the same ones.
        """
        lineup, random = self.arrays.lineup, self.random
        if self.reprice is None and _in_bulk(lineup):
            return self._serve_in_bulk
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
            if self.reprice:
                prices = np.ascontiguousarray(self.reprice(now, stock, prices), float)
            shares = self.arrays.shares(prices)
            now, stock, prices = self.counter.serve(end, runs[: len(now)], prices, shares)

    def _serve_in_bulk(self, start: float, end: float) -> None:
        """Simulate from one sell-out to the next, without drawing each customer.

        The time to a product's last sale is gamma distributed, and its other sales fall uniformly before that.
        """
        random, runs, left = self.random, np.arange(len(self.profit)), np.full((len(self.profit), 1), end - start)
        while len(runs):
            stock, rates = self.stock[runs], self.arrays.lineup.arrivals * self.shares[runs]
            limited = np.isfinite(stock) & (rates > 1e-200)
            units = np.where(limited, stock, 1).astype(np.int64)
            lasts = np.where(limited, random.standard_gamma(units) / np.maximum(rates, 1e-200), np.inf)
            wait = np.minimum(lasts.min(axis=1, keepdims=True), left)
            sales = random.binomial(units - 1, wait / lasts) + (lasts == wait) + random.poisson(rates * wait * ~limited)
            self.profit[runs] += (sales * np.where(sales > 0, self.prices[runs] - self.arrays.unit_cost, 0)).sum(axis=1)
            self.stock[runs] -= sales
            self.sales[runs] += sales
            early = (wait < left)[:, 0]
            runs, left = runs[early], (left - wait)[early]
            self._withdraw(runs)

    def _withdraw(self, runs: Ints) -> None:
        if len(runs):
            prices = np.where(self.stock[runs] > 0, self.prices[runs], np.inf)
            self.prices[runs], self.shares[runs] = prices, self.arrays.shares(prices)
