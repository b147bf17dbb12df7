"""The expected profit of prices that are held from one review to the next, while products sell out."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from sellthrough._kernels.lineup import steps as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.parallel.progress import track
from sellthrough.base.parallel.threads import free_threads, in_threads
from sellthrough.base.sampling import Options
from sellthrough.lineup import simulate
from sellthrough.lineup.model.arrays import MAX_STATES, StockStates
from sellthrough.lineup.model.rule import PricingRule

MAX_EXACT_WORK = 1e11  # multiply-adds, or about ten seconds: past it, the profit is simulated
_AT_ONCE = 100_000  # shares worked out in one call
_SHARE_WORK = 600  # multiply-adds for one share
_THREAD_WORK = 1e7  # the least work in one part of a period for which threads are used
_MOST_THREADS = 8  # each has five arrays over the states


def evaluate(rule: PricingRule, options: Options, *, every_unit: bool) -> dict[str, Any]:
    """Value a pricing rule, and return the solution's method, expected profit, standard error and warnings.

    Set `every_unit` if prices may depend on the level of a stock that is too large to sell out.
    """
    profit = _exact_profit(rule, StockStates(rule.arrays, np.inf if every_unit else 0))
    if profit is not None:
        return {"method": "approximate", "expected_profit": profit, "warnings": rule.arrays.warnings}
    runs = rule.arrays.lineup.play(simulate.player(rule, rule.arrays), options)
    figures = {"expected_profit": runs.mean, "standard_error": runs.standard_error}
    return {"method": "simulated", **figures, "warnings": rule.arrays.warnings}


def _exact_profit(rule: PricingRule, states: StockStates) -> float | None:
    """Return the expected profit, by carrying the distribution of stock from review to review.

    Returns None as soon as the projected work is past the limit.
    """
    if states.count > MAX_STATES or len(rule.arrays.stock) << len(states.limited) > 5e6:
        return None
    periods, times, work, part_work = [_Period(rule, states)], rule.review_times(), 0.0, 0.0
    chances, profit = np.zeros(states.count), rule.arrays.all_salvaged
    chances[-1] = 1

    def follow(time: float, parts: list[Ints], place: int) -> tuple[float, float]:
        return periods[place].follow(time, parts[place], chances[parts[place]])

    for review, time in track(enumerate(times.tolist()), "Valuing", len(times)):
        live, before, done = np.flatnonzero(chances > 1e-15), work, 0
        live, later = live[np.argsort(-chances[live], kind="stable")], np.zeros(states.count)
        count = min(max(8, len(live) * periods[0].in_stock.size // _AT_ONCE), len(live))
        parts = [np.ascontiguousarray(live[part::count]) for part in range(count)]  # each a fair sample of the work
        while done < count:
            # Parts run in parallel but are summed in order, so the result does not depend on the threads.
            some = parts[done : done + (min(free_threads(), _MOST_THREADS) if part_work > _THREAD_WORK else 1)]
            periods += [_Period(rule, states) for _ in some[len(periods) :]]
            found = in_threads(partial(follow, time, some), range(len(some)))
            for period, (earned, part_work) in zip(periods, found, strict=False):
                profit, work, done = profit + earned, work + part_work, done + 1
                later += period.later
                if before + (work - before) * count / done * (len(times) - review) > MAX_EXACT_WORK:
                    return None
        chances = later
    return profit


class _Period:
    """One thread's working arrays for carrying the distribution of stock from one review to the next."""

    def __init__(self, rule: PricingRule, states: StockStates) -> None:
        self.rule, self.states, self.later = rule, states, np.empty(states.count)
        offers = np.arange(1 << len(states.limited))
        self.in_stock = np.ones((len(offers), len(rule.arrays.stock)), bool)
        self.in_stock[:, states.limited] = offers[:, None] >> np.arange(len(states.limited)) & 1
        self._room, self._lists = np.zeros((2, states.count)), np.empty((2, states.count), np.int64)

    def follow(self, time: float, starts: Ints, chances: Floats) -> tuple[float, float]:
        """Return the period's expected profit from the states `starts`, and the work done.

        The probability of each state at the end of the period is left in `self.later`.
        """
        self.later.fill(0)
        arrays, states = self.rule.arrays, self.states
        prices = self.rule.prices(time, states.stock(starts))
        shown = np.where(self.in_stock, prices[:, None], np.inf)
        shares = arrays.shares(shown.reshape(-1, shown.shape[2])).reshape(shown.shape)
        demand = shares * (arrays.lineup.expected_customers / (self.rule.reviews or 1))
        spent, visit_work = np.zeros(shown.shape[:2]), 40 * (2 + len(states.limited))
        visits = kernel.hold(
            starts,
            chances,
            np.ascontiguousarray(demand[:, :, states.limited]),
            states.offers,
            states.strides,
            MAX_EXACT_WORK / visit_work,
            self._room,
            self._lists,
            self.later,
            spent,
        )
        work = visits * visit_work + len(starts) * self.rule.work + shown.size * _SHARE_WORK
        margins = np.where(np.isfinite(prices), prices - arrays.costs, 0)
        return float(np.einsum("so,soj,sj->", spent, demand, margins)), work
