"""One period of the exact recursion with a lead time of 1 or 2.

A column is the position: the stock plus what is on its way. With a lead time of 2 the row is the order that arrives
next period, so the stock is the column less the row. Today's order cannot be sold today, so for each price it is
chosen for the next period's value alone.
"""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from sellthrough._kernels import replenish as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.work import in_threads
from sellthrough.replenish.demands import FFT_TERMS
from sellthrough.replenish.moves import NONE
from sellthrough.replenish.stage import Choices, Decisions, Stage, Values

_PRICE_WORK = 1.5e6  # what a price costs in Python, as multiply-adds
_WORTH_THREADS = 2e7  # multiply-adds for one price


class PipelineStage(Stage):
    def rows(self) -> int:
        if self.problem.lead_time == 1:
            return 1
        return min(self.width, 1 + max(term.most for term in self.model.terms))

    def memory(self) -> float:
        square = self.width * (self.shape[1] if self.problem.backlog or self.problem.lead_time == 1 else self.width)
        return super().memory() + 128.0 * square

    def work(self) -> float:
        cells = float(self.shape[1]) * self.width
        if self.problem.backlog:
            each = min(max(spread.terms for spread in self.model.demands.distinct), FFT_TERMS) + 200.0
        else:  # these passes wait on memory, and each entry takes as long as several multiply-adds
            each = 3.0 * self.width
        return (cells * each + _PRICE_WORK) * len(self.model.moves.prices) + 8 * cells * int(
            self.model.moves.allowed.sum()
        )

    def step(self, period: int, later: Values) -> tuple[Floats, Decisions]:
        moves, count = self.model.moves, len(self.model.moves.prices)
        best = np.full(self.shape, -np.inf)
        price, level = np.zeros(self.shape, np.int32), np.empty(self.shape, np.int32)
        flat, flat_price = best.reshape(moves.states, -1), price.reshape(moves.states, -1)
        offer = partial(self._offer, period, later, self.reward(period).dense())
        # Two at a time keeps the memory that is needed the same on any machine.
        threads = min(self.model.threads, 2) if self.work() > _WORTH_THREADS * count else 1
        for top in range(count, 0, -threads):
            numbers = range(top - 1, max(top - threads, 0) - 1, -1)
            for number, (value, ordered) in zip(numbers, in_threads(offer, numbers, threads), strict=True):
                kernel.choose(value.reshape(1, -1), number, moves.allowed, moves.kept, self.tie, flat, flat_price)
                np.copyto(level, ordered, where=price == number)
        return best, Decisions(price, level)

    def _offer(self, period: int, later: Values, rewards: Floats, number: int) -> tuple[Floats, Choices]:
        """One price's value in each state, and the column that it orders up to."""
        values = later.table[self.model.moves.state(number)]
        if self.problem.backlog:
            future, level = self._with_backlog(period, Values(values, later.slope), number)
        else:
            future, level = self._without_backlog(period, values, number)
        # Below the range, each further unit owed costs the same.
        below = rewards[number, 0] - self.model.term(period).shortage_cost * np.arange(self.shape[1] - 1, 0, -1)
        by_stock = np.lib.stride_tricks.sliding_window_view(np.append(below, rewards[number]), self.width)[::-1]
        return np.add(by_stock, future, order="C"), level

    def _with_backlog(self, period: int, later: Values, number: int) -> tuple[Floats, Choices]:
        """Demand lowers the stock and the position alike, so the order depends on the position alone."""
        (unit_cost, _, _, most), problem = self.model.term(period), self.problem
        values = later.table[: min(most, self.shape[1]) + 1]
        expected = self.model.demands[period].expect(values, later.slope, np.full(len(values), number))
        expected *= problem.discount
        order = np.zeros((1, self.width), np.int32)
        if problem.lead_time == 1:
            kernel.reorder(expected, unit_cost, problem.order_cost, most, self.tie, order, np.zeros_like(order))
            return expected, order
        best = np.full(self.width, -np.inf)
        kernel.order_on_backlog(expected, unit_cost, problem.order_cost, self.tie, best, order[0])
        return best, self._levels(order)

    def _without_backlog(self, period: int, values: Floats, number: int) -> tuple[Floats, Choices]:
        (unit_cost, _, _, most), problem = self.model.term(period), self.problem
        short = self.shortfall(self.model.demands[period])[number]
        tail, values = -np.diff(short, append=short[-1]), problem.discount * values[: min(most, self.shape[1]) + 1]
        if problem.lead_time == 1:
            best, level = np.empty(self.width), np.empty(self.width, np.int32)
            kernel.order_for_next(values[0], tail, unit_cost, problem.order_cost, most, self.tie, best, level)
            return best, level
        square, order = np.full((self.width, self.width), -np.inf), np.zeros((self.width, self.width), np.int32)
        kernel.order_for_later(values, tail, unit_cost, problem.order_cost, self.tie, square, order)
        return square.take(self._by_stock), self._levels(order.take(self._by_stock))

    @cached_property
    def _by_stock(self) -> Ints:
        """Where each [row, column] lies in a square of [stock, column]. A stock below 0 cannot arise."""
        columns = np.arange(self.width)
        return np.asarray(np.maximum(columns - np.arange(self.shape[1])[:, None], 0) * self.width + columns)

    def _levels(self, order: Choices) -> Choices:
        return np.where(order > 0, order + np.arange(self.width, dtype=np.int32), np.int32(NONE))
