"""Simulate replenishment. It uses the solver's demand distributions, but counts the money independently."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sellthrough._kernels.common import simulate as kernel
from sellthrough.base.arrays import Ints
from sellthrough.base.limits import check_size
from sellthrough.base.sampling import KEPT_PATHS, Batch, Runs
from sellthrough.plugin.levels import gamma_levels
from sellthrough.replenish.codes import ReplenishCode
from sellthrough.replenish.lead_time import LeadTimeChain
from sellthrough.replenish.model.demands import REMEDY, Demands
from sellthrough.replenish.model.moves import NONE, Moves
from sellthrough.replenish.problem import (
    LONGEST_SETTLING,
    Replenish,
    settling_periods,
    simulated_periods,
    usual_demand,
    usual_order,
)
from sellthrough.replenish.solver.forward import Outcome, fill_rate
from sellthrough.replenish.solver.rule import OrderRule, TableRule
from sellthrough.replenish.solver.stock_range import check_endless
from sellthrough.replenish.tiers import as_array

_MOST_POINTS = 200  # of a path that is kept
_ENDLESS_POINTS = 60
_FEWEST_CYCLES = 9  # of ordering in a run, a third of which is averaged
_AT_ONCE = 2**17  # periods × runs in one call of the kernel


class RunState(NamedTuple):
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


# From the period, the runs and their pipelines to each run's order and the index of its price.
Choose = Callable[[int, RunState, Ints], tuple[Ints, Ints]]


class _RunBatch:
    def __init__(self, problem: Replenish, moves: Moves, runs: int, points: int) -> None:
        self.table = np.zeros((len(RunState._fields), runs), np.int64)
        self.units = RunState(*self.table)
        self.units.last[:], self.units.stock[:], self.units.position[:] = (
            moves.opening,
            problem.stock,
            problem._position,
        )
        self.pipeline = np.tile(np.append(problem._opening_pipeline, 0), (runs, 1))  # with a place for today's order
        self.money, self.paths = np.zeros((2, runs)), np.empty((3, points, min(runs, KEPT_PATHS)))


def check_simulation(problem: Replenish) -> None:
    work = simulated_periods(problem) * problem.default_runs * (2e3 + 200.0 * problem._longest_lead)
    check_size("Simulating this problem", 'Use longer periods, for a smaller "lead_time".', work=work)


def settling_warnings(problem: Replenish) -> tuple[str, ...]:
    """Warn if a simulated run is too short to give the long-run average."""
    unsettled = problem.averaged and settling_periods(problem) > LONGEST_SETTLING
    return (ReplenishCode.SIMULATION_NOT_SETTLED(),) * unsettled


def warnings_against(truth: Replenish, belief: Replenish, warnings: tuple[str, ...]) -> tuple[str, ...]:
    """Add a warning if the runs, whose length suits the truth's own orders, are too short for the belief's."""
    cycle = usual_order(belief) / usual_demand(truth)
    too_long = truth.averaged and _FEWEST_CYCLES * cycle > simulated_periods(truth)
    added = (ReplenishCode.SIMULATION_NOT_SETTLED(),) if too_long else settling_warnings(truth)
    return warnings + tuple(warning for warning in added if warning not in warnings)


class Simulator:
    """Draws a problem's customers and counts the money, for decisions that may have been planned on another problem.

    On an infinite horizon a run warms up, and a long average then stands for all later periods.
    """

    def __init__(self, problem: Replenish, moves: Moves) -> None:
        check_simulation(problem)
        self.problem, self.moves, self.periods = problem, moves, simulated_periods(problem)
        self.settling = self.periods // 3 * problem.endless
        shown = range(_ENDLESS_POINTS) if problem.endless else range(0, self.periods, -(-self.periods // _MOST_POINTS))
        self.times, point = np.array(shown) + 1.0, np.full(self.periods, -1)
        point[shown] = np.arange(len(shown))
        prices, self.levels = moves.prices, gamma_levels(problem.level_cv, 15)
        demands, *_ = by_level = [Demands(problem, prices, level=level) for level in self.levels.factors]
        check_endless(problem, demands)
        listed = [spread.counts for each in by_level for spread in each.distinct]
        self.rows_a_level = len(demands.distinct) * len(prices)
        check_size("Listing demand", REMEDY, memory=2 * sum(counts.mass.nbytes for counts in listed))
        first = {spread: place * len(prices) for place, spread in enumerate(demands.distinct)}
        rows = np.array([first[spread] for spread in demands.spreads])
        draws, means = kernel.Draws(listed), np.concatenate([counts.mean for counts in listed])
        costs = problem.terms(), as_array(problem._surcharges())
        self.shop = kernel.ReplenishRuns(problem, prices, *costs, draws, means, rows, point, self.settling)
        self.leads = LeadTimeChain(problem._lead_chances) if problem._random_lead else None

    def play(self, choose: Choose | None, batches: Sequence[Batch]) -> Runs:
        """Play the batches together. Without `choose`, the kernel follows the table that it has been given."""
        problem, discount, batch = self.problem, self.problem.discount, self._begin(batches)
        if problem.endless:
            # Each run's stretch starts at its own time, so that together they favour no part of an order cycle.
            for one in batches:
                batch.units.start[one.place] = self.settling + one.random.integers(0, self.settling + 1, one.runs)
        load = len(batch.pipeline) * (1 + problem._longest_lead // 20)
        at_once = 1 if choose or self.leads else max(_AT_ONCE // load, 1)
        for first in range(0, self.periods, at_once):
            self._advance(batch, choose, batches, first, min(at_once, self.periods - first))
        (total, stretch), position = batch.money, batch.units.position
        if not problem.endless:
            closing = position * np.where(position < 0, problem.unit_cost[-1], problem.salvage)
            total = total + discount**self.periods * closing
        elif problem.averaged:
            total = stretch / self.settling
        else:
            total = total + discount**self.periods / (1 - discount) * stretch / self.settling
        return Runs(total, self.times, dict(zip(("stock", "order", "price"), batch.paths.swapaxes(1, 2), strict=True)))

    def _begin(self, batches: Sequence[Batch]) -> _RunBatch:
        batch = _RunBatch(self.problem, self.moves, batches[-1].place.stop, len(self.times))
        now = batch.units
        for one in batches:
            now.level[one.place] = self.rows_a_level * self.levels.drawn(one.random, one.runs)
            now.lead[one.place] = self.leads.first(one.random, one.runs) if self.leads else self.problem._longest_lead
        return batch

    def _advance(
        self, batch: _RunBatch, choose: Choose | None, batches: Sequence[Batch], first: int, periods: int
    ) -> None:
        now = batch.units
        if choose:
            now.order[:], now.number[:] = choose(first, now, batch.pipeline[:, :-1])
        # One draw for each run and period, whatever is decided, so that all policies get the same draws.
        draws = [one.random.random((periods, one.runs)) for one in batches]
        uniforms = draws[0] if len(draws) == 1 else np.hstack(draws)
        self.shop.play(first, uniforms, batch.table, batch.pipeline, batch.money, batch.paths)
        if self.leads:
            for one in batches:
                now.lead[one.place] = self.leads.after(now.lead[one.place], one.random)


class RuleSimulator(Simulator):
    """The Player of a rule. The kernel reads most tables itself; any other rule is called one period at a time."""

    def __init__(self, problem: Replenish, rule: OrderRule) -> None:
        super().__init__(problem, rule.moves)
        self.choose: Choose | None = lambda period, now, pipeline: rule.decide(period, now.last, now.stock, pipeline)
        if isinstance(rule, TableRule) and (problem._longest_lead <= 2 or rule.decisions.price.shape[2] == 1):
            self.shop.follow(*rule.decisions, rule.low)
            self.choose = None

    def __call__(self, random: np.random.Generator, runs: int) -> Runs:
        return self.play(self.choose, [Batch(random, slice(0, runs))])

    def outcome(self, profit: float, seed: int, runs: int) -> Outcome:
        """Estimate the Outcome by simulation, for problems that the exact forward pass cannot handle."""
        batch = self._begin(batches := [Batch(np.random.default_rng(seed), slice(0, runs))])
        now, rows, lasts = batch.units, [], []
        for period in range(self.periods):
            lasts.append(np.bincount(now.last - NONE).argmax() + NONE)
            opening = now.stock.mean()
            self._advance(batch, self.choose, batches, period, 1)
            charged = self.moves.prices[now.number].mean()
            rows.append([now.short.mean(), now.demand.mean(), opening, now.order.mean(), charged])
        if self.problem.endless:
            rows, lasts = [np.mean(rows[self.settling :], axis=0)], lasts[-1:]
        short, demand, stock, order, price = np.array(rows).T
        return Outcome(profit, fill_rate(short.sum(), demand.sum()), stock, order, price, np.array(lasts), True)
