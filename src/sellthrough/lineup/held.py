"""The true worth of prices that are held from one review to the next, while products sell out."""

from __future__ import annotations

from typing import Any

import numpy as np

from sellthrough._kernels import lineup as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.sampling import Options
from sellthrough.base.work import track
from sellthrough.lineup import simulate
from sellthrough.lineup.rule import Rule
from sellthrough.lineup.shelf import MAX_STATES, States

MAX_EXACT_WORK = 1e11  # some ten seconds, past which simulation is the better buy
_AT_ONCE = 100_000  # shares worked out in one call
_SHARE_WORK = 600


def worth(rule: Rule, options: Options, *, every_unit: bool) -> dict[str, Any]:
    """A solution's method, profit, error and warnings. `every_unit` says that prices may depend on an ample stock."""
    profit = _exact_profit(rule, States(rule.shelf, every_unit=every_unit))
    if profit is not None:
        return {"method": "approximate", "expected_profit": profit, "warnings": rule.shelf.warnings}
    runs = rule.shelf.lineup.play(simulate.player(rule), options)
    figures = {"expected_profit": runs.mean, "standard_error": runs.standard_error}
    return {"method": "simulated", **figures, "warnings": rule.shelf.warnings}


def _exact_profit(rule: Rule, states: States) -> float | None:
    """Carry the chance of each state from review to review. Gives up as soon as the work looks like too much."""
    if states.count > MAX_STATES or len(rule.shelf.stock) << len(states.limited) > 5e6:
        return None
    period, times = _Period(rule, states), rule.review_times()
    chances, profit = np.zeros(states.count), rule.shelf.all_salvaged
    chances[-1] = 1
    for review, time in track(enumerate(times), "Valuing", len(times)):
        live, before = np.flatnonzero(chances > 1e-15), period.work
        live, later = live[np.argsort(-chances[live], kind="stable")], np.zeros(states.count)
        parts = max(min(len(live), 8), len(live) * period.in_stock.size // _AT_ONCE)
        for part in range(parts := min(parts, len(live))):
            starts = np.ascontiguousarray(live[part::parts])  # each part is a fair sample of the work
            profit += period.follow(float(time), starts, chances[starts], later)
            whole = (period.work - before) * parts / (part + 1)
            if before + whole * (len(times) - review) > MAX_EXACT_WORK:
                return None
        chances = later
    return profit


class _Period:
    def __init__(self, rule: Rule, states: States) -> None:
        self.rule, self.states, self.work = rule, states, 0.0
        offers = np.arange(1 << len(states.limited))
        self.in_stock = np.ones((len(offers), len(rule.shelf.stock)), bool)
        self.in_stock[:, states.limited] = offers[:, None] >> np.arange(len(states.limited)) & 1
        self._room, self._lists = np.zeros((2, states.count)), np.empty((2, states.count), np.int64)

    def follow(self, time: float, starts: Ints, chances: Floats, later: Floats) -> float:
        """What a period earns from these states. Adds where it leaves them to `later`."""
        shelf, states = self.rule.shelf, self.states
        prices = self.rule.prices(time, states.stock(starts))
        shown = np.where(self.in_stock, prices[:, None], np.inf)
        shares = shelf.market.shares(shown.reshape(-1, shown.shape[2])).reshape(shown.shape)
        demand = shares * (shelf.lineup.expected_customers / (self.rule.reviews or 1))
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
            later,
            spent,
        )
        self.work += visits * visit_work + len(starts) * self.rule.work + shown.size * _SHARE_WORK
        return float(np.einsum("so,soj,sj->", spent, demand, np.where(np.isfinite(prices), prices - shelf.costs, 0)))
