"""Simulate a rule. It uses the solver's demand distributions, but counts the money independently."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sellthrough._kernels.common import simulate as kernel
from sellthrough.base.arrays import Ints
from sellthrough.base.limits import check_size
from sellthrough.base.sampling import KEPT_PATHS, Runs
from sellthrough.plugin.levels import gamma_levels
from sellthrough.replenish.demands import REMEDY, Demands
from sellthrough.replenish.forward import Outlook, fill_rate
from sellthrough.replenish.lead_time import LeadTimeChain
from sellthrough.replenish.moves import NONE
from sellthrough.replenish.problem import Replenish, simulated_periods
from sellthrough.replenish.rule import OrderRule, TableRule
from sellthrough.replenish.tiers import as_array

_MOST_POINTS = 200  # of a path that is kept
_ENDLESS_POINTS = 60
_AT_ONCE = 2**17  # periods × runs in one call of the kernel


class _Units(NamedTuple):
    """Each run's whole numbers, in the order that the kernel has them. `order` to `short` are the latest period's."""

    last: Ints
    stock: Ints
    position: Ints
    start: Ints  # the period from which its profit is averaged, on an infinite horizon
    order: Ints
    number: Ints  # the price's index
    demand: Ints
    short: Ints
    level: Ints  # the first row of demand at its level
    lead: Ints  # of the next order


class _RunBatch:
    def __init__(self, problem: Replenish, rule: OrderRule, runs: int, points: int) -> None:
        self.table = np.zeros((len(_Units._fields), runs), np.int64)
        self.units = _Units(*self.table)
        self.units.last[:], self.units.stock[:], self.units.position[:] = (
            rule.moves.opening,
            problem.stock,
            problem._position,
        )
        self.pipeline = np.tile(np.append(problem._opening_pipeline, 0), (runs, 1))  # with a place for today's order
        self.money, self.paths = np.zeros((2, runs)), np.empty((3, points, min(runs, KEPT_PATHS)))


def check_simulation(problem: Replenish) -> None:
    work = simulated_periods(problem) * problem.default_runs * (2e3 + 200.0 * problem._longest_lead)
    check_size("Simulating this problem", 'Use longer periods, for a smaller "lead_time".', work=work)


class Simulator:
    """Simulates a rule. On an infinite horizon a run warms up, and a long average then stands for all later periods."""

    def __init__(self, problem: Replenish, rule: OrderRule) -> None:
        check_simulation(problem)
        self.problem, self.rule, self.periods = problem, rule, simulated_periods(problem)
        self.settling = self.periods // 3 * problem.endless
        shown = range(_ENDLESS_POINTS) if problem.endless else range(0, self.periods, -(-self.periods // _MOST_POINTS))
        self.times, point = np.array(shown) + 1.0, np.full(self.periods, -1)
        point[shown] = np.arange(len(shown))
        prices, self.levels = rule.moves.prices, gamma_levels(problem.level_cv, 15)
        demands, *_ = by_level = [Demands(problem, prices, level=level) for level in self.levels.factors]
        listed = [spread.counts for each in by_level for spread in each.distinct]
        self.rows_a_level = len(demands.distinct) * len(prices)
        check_size("Listing demand", REMEDY, memory=2 * sum(counts.mass.nbytes for counts in listed))
        first = {spread: place * len(prices) for place, spread in enumerate(demands.distinct)}
        rows = np.array([first[spread] for spread in demands.spreads])
        draws, means = kernel.Draws(listed), np.concatenate([counts.mean for counts in listed])
        costs = rule.terms, as_array(problem._surcharges())
        self.shop = kernel.ReplenishRuns(problem, prices, *costs, draws, means, rows, point, self.settling)
        self.leads = LeadTimeChain(problem._lead_chances) if problem._random_lead else None
        self.tabled = isinstance(rule, TableRule) and (problem._longest_lead <= 2 or rule.decisions.price.shape[2] == 1)
        if isinstance(rule, TableRule) and self.tabled:
            self.shop.follow(*rule.decisions, rule.low)

    def _batch(self, random: np.random.Generator, runs: int) -> _RunBatch:
        batch = _RunBatch(self.problem, self.rule, runs, len(self.times))
        batch.units.level[:] = self.rows_a_level * self.levels.drawn(random, runs)
        batch.units.lead[:] = self.leads.first(random, runs) if self.leads else self.problem._longest_lead
        return batch

    def __call__(self, random: np.random.Generator, runs: int) -> Runs:
        problem, discount = self.problem, self.problem.discount
        batch = self._batch(random, runs)
        if problem.endless:
            # Each run's stretch starts at its own time, so that together they favour no part of an order cycle.
            batch.units.start[:] = self.settling + random.integers(0, self.settling + 1, runs)
        at_once = (
            max(_AT_ONCE // (runs * (1 + problem._longest_lead // 20)), 1) if self.tabled and not self.leads else 1
        )
        for first in range(0, self.periods, at_once):
            self._play(batch, random, first, min(at_once, self.periods - first))
        (total, stretch), position = batch.money, batch.units.position
        if not problem.endless:
            closing = position * np.where(position < 0, problem.unit_cost[-1], problem.salvage)
            total = total + discount**self.periods * closing
        elif problem.averaged:
            total = stretch / self.settling
        else:
            total = total + discount**self.periods / (1 - discount) * stretch / self.settling
        return Runs(total, self.times, dict(zip(("stock", "order", "price"), batch.paths.swapaxes(1, 2), strict=True)))

    def outlook(self, profit: float, seed: int, runs: int) -> Outlook:
        """Estimate the Outlook by simulation, for problems that the exact forward pass cannot handle."""
        batch = self._batch(random := np.random.default_rng(seed), runs)
        now, rows, lasts = batch.units, [], []
        for period in range(self.periods):
            lasts.append(np.bincount(now.last - NONE).argmax() + NONE)
            opening = now.stock.mean()
            self._play(batch, random, period, 1)
            charged = self.rule.moves.prices[now.number].mean()
            rows.append([now.short.mean(), now.demand.mean(), opening, now.order.mean(), charged])
        if self.problem.endless:
            rows, lasts = [np.mean(rows[self.settling :], axis=0)], lasts[-1:]
        short, demand, stock, order, price = np.array(rows).T
        return Outlook(profit, fill_rate(short.sum(), demand.sum()), stock, order, price, np.array(lasts), True)

    def _play(self, batch: _RunBatch, random: np.random.Generator, first: int, periods: int) -> None:
        """Simulate some periods. The kernel reads most tables itself; any other rule is called one period at a time."""
        now = batch.units
        if not self.tabled:
            now.order[:], now.number[:] = self.rule.decide(first, now.last, now.stock, batch.pipeline[:, :-1])
        # One draw for each run and period, whatever the rule does, so that all policies get the same draws.
        uniforms = random.random((periods, len(now.stock)))
        self.shop.play(first, uniforms, batch.table, batch.pipeline, batch.money, batch.paths)
        if self.leads:
            now.lead[:] = self.leads.after(now.lead, random)
