"""One period of the exact recursion with a lead time.

A column is the position: the stock plus what is on its way. The row is the pipeline, which with a lead time of 2 is
just the order that arrives next period. Today's order cannot be sold today, so for each price it is chosen for the next
period's value alone.
"""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from sellthrough._kernels.replenish import pipeline as whole_kernel
from sellthrough._kernels.replenish import step as kernel
from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.threads import in_threads
from sellthrough.replenish.model.pipelines import Pipelines
from sellthrough.replenish.solver.bellman import FFT_TERMS, BellmanOperator, Decisions, Values

_TASK = 5e7  # multiply-adds


class PipelineStage(BellmanOperator):
    """For a lead time of 1 or 2, with orders of any size."""

    def rows(self) -> int:
        if self.problem._longest_lead == 1:
            return 1
        return min(self.width, 1 + max([*self.problem.pipeline, *(term.most for term in self.model.terms)]))

    def kind(self) -> type[kernel.BellmanStep]:
        return kernel.ByPosition if self.problem.backlog or self.problem._longest_lead == 1 else kernel.ByShelf

    def memory(self) -> float:
        return super().memory() + 48.0 * self.shape[1] * self.width

    def work(self) -> float:
        moves, terms = self.model.moves, self.model.demands.terms
        # Without a backlog the passes store as they go, and each entry takes as long as several multiply-adds.
        each = 50.0 + (min(terms, self.width / 2, FFT_TERMS) if self.problem.backlog else 1.5 * self.width)
        return float(self.shape[1]) * self.width * (each * len(moves.prices) + 8 * moves.count)


class WholePipelineStage(BellmanOperator):
    """For any lead time, packs and minimum, but no backlog. It tries every order in every state."""

    @property
    def _slots(self) -> int:
        return max(self.problem._longest_lead - 1, 0)

    def rows(self) -> int:
        return math.comb(self.high + self._slots, self._slots)

    def memory(self) -> float:
        return super().memory() + 16.0 * self.shape[1] * (self.width * self.shape[0] + 8)

    def work(self) -> float:
        offers = math.comb(self.high + self._slots + 2, self._slots + 2) / self.problem.case_pack + self.shape[1]
        return len(self.model.moves.prices) * offers * (60.0 + min(self.model.demands.terms, self.width))

    def total_work(self) -> float:
        # It is refused well short of the usual limit, as a long pipeline settles slowly and `projected` comes close.
        return super().total_work() * (40 if self.problem.endless else 8)

    @cached_property
    def _pipelines(self) -> Pipelines:
        return Pipelines.up_to(self.high, self._slots)

    def repeats(self, period: int) -> int:
        return 0

    def step(self, period: int, later: Values, best: Floats, decided: Decisions) -> None:
        model, problem, term, rows = self.model, self.problem, self.model.term(period), self.shape[1]
        orders = np.append(0, np.arange(problem._least_order, min(term.most, self.high) + 1, problem.case_pack))
        fill = partial(
            whole_kernel.step,
            model.demands[period].counts,
            self.reward(period),
            model.moves.at(period),
            self._pipelines,
            orders,
            term.unit_cost * orders + problem.order_cost * (orders > 0),
            problem.discount,
            problem._longest_lead == 0,
            self.tie,
            later.table,
            best,
            decided.price[period],
            decided.level[period],
        )
        each = math.ceil(rows * _TASK / self.work())
        in_threads(lambda first: fill(first, min(first + each, rows)), range(0, rows, each))
