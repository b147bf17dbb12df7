"""One period of the recursion where the state is one stock level, as it is with no lead time."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sellthrough._kernels.replenish import step as kernel
from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.threads import free_threads, together
from sellthrough.plugin.counts import NO_CAP
from sellthrough.replenish.model.demands import PeriodDemand
from sellthrough.replenish.model.pipelines import pipeline_rank
from sellthrough.replenish.model.priced import PricedProblem
from sellthrough.replenish.tiers import expected_surcharge

Choices = NDArray[np.int32]

FFT_TERMS = 200  # an FFT costs about as much, for each stock level, as a convolution of this many terms
_WORTH_THREADS = 5e6  # multiply-adds in a step
_CALL = 5e8  # multiply-adds between checks for Ctrl-C
_REPEATED_CELLS = 2**16  # values found in one repeat of a step, which then stay in the cache


class Values(NamedTuple):
    """A value function as [last price, pipeline's rank, position − low], and its slope below `low`.

    Without a backlog there is nothing below, and the slope is only a hint for finding where the values are linear.
    """

    table: Floats
    slope: float


class Decisions(NamedTuple):
    """The price's index, and the column ordered up to or NONE. Indexed by period, and then as `Values.table`."""

    price: Choices
    level: Choices

    @classmethod
    def blank(cls, periods: int, shape: tuple[int, ...]) -> Decisions:
        return cls(np.empty((periods, *shape), np.int32), np.empty((periods, *shape), np.int32))


class Reward(NamedTuple):
    """A period's revenue less holding and shortage costs: base[p] + slope·column + weight[p]·table[p, column]."""

    base: Floats
    slope: float
    weight: Floats
    table: Floats


class BellmanOperator:
    """The Bellman operator on stock from `low` to `high`."""

    def __init__(self, model: PricedProblem, low: int, high: int) -> None:
        self.model, self.problem, self.low, self.high = model, model.problem, low, high
        self.width = high - low + 1
        self.shape = (model.moves.states, self.rows(), self.width)
        self.tie = 1e-12 * model.scale
        self._held: tuple[PeriodDemand, Floats] | None = None
        self._rewarded: tuple[object, Reward] | None = None

    def rows(self) -> int:
        return 1

    @property
    def opening(self) -> tuple[int, int, int]:
        """The opening state's place in a table of values."""
        moves, problem = self.model.moves, self.problem
        row = int(pipeline_rank(problem._opening_pipeline)[0]) if self.shape[1] > 1 else 0
        return moves.state(moves.opening), row, problem._position - self.low

    def memory(self) -> float:
        """Bytes that a step needs, beside the decisions that are kept."""
        return self.width * (64.0 * len(self.model.moves.prices) + 32.0 * self.shape[0] * self.shape[1])

    def work(self) -> float:
        """Multiply-adds in a step."""
        terms = min(self.model.demands.terms, self.width / 2, FFT_TERMS)
        return self.width * ((terms + 20.0) * len(self.model.moves.prices) + 8.0 * self.model.moves.count)

    def total_work(self) -> float:
        return self.work() * self.model.steps

    def closing(self) -> Values:
        """Return the terminal values: leftover stock is salvaged, and a backlog is bought at the last unit cost."""
        cost, salvage = self.model.terms[-1].unit_cost, self.problem.salvage
        table = np.empty(self.shape)
        table[:] = salvage * np.arange(self.low, self.high + 1.0)
        if self.low:
            table[..., : -self.low] = cost * np.arange(self.low, 0.0)
        return Values(table, cost if self.problem.backlog else salvage)

    def opening_constant(self) -> float:
        """Return the part of the profit that the recursion leaves out, which no decision affects."""
        return 0.0

    def owing(self, period: int) -> tuple[float, float]:
        """Return two costs of a unit of deep backlog: this period's charge, and the total if it is ordered now."""
        model, discount = self.model, self.problem.discount
        waiting = sum(
            discount**wait * model.top_shortage_cost(period + wait) for wait in range(self.problem._longest_lead)
        )
        return model.top_shortage_cost(period), model.term(period).unit_cost + waiting

    def slope(self, period: int, later: float) -> float:
        """The slope of this period's value where the backlog is deep enough, given the next period's."""
        term = self.model.term(period)
        if not self.problem.backlog:
            return term.unit_cost
        charge, cleared = self.owing(period)
        owed = charge + self.problem.discount * later
        return min(owed, cleared) if term.most == NO_CAP else owed

    def shortfall(self, spread: PeriodDemand) -> Floats:
        if self._held is None or self._held[0] is not spread:
            self._held = spread, spread.shortfall(self.low, self.high)
        return self._held[1]

    def reward(self, period: int) -> Reward:
        spread, (_, holding_cost, shortage_cost, _) = self.model.demands[period], self.model.term(period)
        surcharges = self.model.surcharges(period)
        key = spread, holding_cost, shortage_cost, surcharges
        if self._rewarded is None or self._rewarded[0] != key:
            # What is left is y − D + (D − y)⁺, so without tiers the shortfall is the only table needed.
            revenue = self.problem.discount * self.model.moves.prices
            base = (revenue + holding_cost) * spread.mean - holding_cost * self.low
            weight = -holding_cost - shortage_cost - revenue * (self.problem.shortage == "lost")
            table = self.shortfall(spread)
            if surcharges:
                shelf = np.arange(self.low, self.high + 1)
                extra = expected_surcharge(
                    surcharges, shelf, spread.mean[:, None], lambda stock: spread.shortfall(stock[0], stock[-1])
                )
                weight, table = np.ones_like(weight), weight[:, None] * table - extra
            self._rewarded = key, Reward(base, -holding_cost, weight, table)
        return self._rewarded[1]

    def step(self, period: int, later: Values, best: Floats, decided: Decisions) -> None:
        """Apply the operator to the next period's values, `later`, filling `best` and this period of `decided`."""
        model, price, level = self.model, decided.price[period], decided.level[period]
        if model.moves.by_period:
            self._step.allow(model.moves.by_period[period])
        spread, term, shortfall = model.demands[period], model.term(period), None
        if model.surcharges(period):
            term = term._replace(shortage_cost=model.top_shortage_cost(period))
            shortfall = None if self.problem.backlog else self.shortfall(spread)
        self._step.begin(spread.counts, self.reward(period), term, *later, best, price, level, shortfall)
        self.run(self._step)

    def repeats(self, period: int) -> int:
        """Return for how many periods before this one `repeat` may take its step again."""
        return min(self.model.alike_before(period), _REPEATED_CELLS // math.prod(self.shape))

    def repeat(self, periods: slice, decided: Decisions) -> Floats:
        """Take the last step again for these periods, which lead up to its own. Return their values, by period."""
        tables = np.empty((periods.stop - periods.start, *self.shape))
        self._step.repeat(tables, decided.price[periods], decided.level[periods])
        self.run(self._step, len(tables))
        return tables

    def kind(self) -> type[kernel.BellmanStep]:
        return kernel.NoLeadTime

    @cached_property
    def _step(self) -> kernel.BellmanStep:
        return self.kind()(self.problem, self.model.moves, self.shape, self.model.demands.terms, FFT_TERMS, self.tie)

    @cached_property
    def _step_work(self) -> float:
        return self.work()

    def run(self, job: kernel.Expectation, periods: int = 1) -> None:
        """Do a kernel's tasks, in calls that are short enough for Ctrl-C."""
        work = self._step_work
        threads = min(free_threads(), len(self.model.moves.prices) * self.shape[1]) if work > _WORTH_THREADS else 1
        tasks = job.make_room(threads)
        size = max(int(tasks * _CALL / (work * periods)), 4 * threads)
        for start in range(0, tasks, size):
            together(partial(job.run, start, min(start + size, tasks)), threads)
