"""Integrate the Bellman equation for V with adaptive Dormand–Prince steps, from the end of the horizon back to now.

Time is counted in expected customers still to come. Values leave out the salvage of the stock and what would be earned
with no limited stock at all, so the tolerance applies to the part that sets prices.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sellthrough._kernels.lineup import steps as kernel
from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.threads import together
from sellthrough.lineup.markets.compiled import kernel_of
from sellthrough.lineup.model.arrays import LineupArrays, StockStates

TOLERANCE = 5e-8  # of one step, relative to the largest value
_UNCHECKED = 5  # steps between global searches
# Work is in multiply-adds, as a market counts it.
_TASK_WORK, _THREAD_WORK, _UNWATCHED_WORK = 1e5, 1e6, 1e8  # the last is the work between checks for Ctrl-C
# A market in Python has a high cost for each call.
_PYTHON_THREAD_WORK, _PYTHON_THREAD_STATES, _PYTHON_BLOCK = 2e7, 2_048, 8_192


class SolutionPoint(NamedTuple):
    """The value of every stock state, and its derivative in time, at one point of the integration."""

    done: float  # customers to come
    values: Floats
    slopes: Floats


class Integrator:
    def __init__(self, arrays: LineupArrays, states: StockStates) -> None:
        self.arrays, self.states, count = arrays, states, states.count
        self.prices = np.full((count, len(arrays.stock)), np.inf)
        self.baseline = 0.0  # profit per customer once all the limited stock is gone
        self.step = 0.0
        self.error_estimate = 0.0  # the summed errors of steps that missed the tolerance
        compiled, work = kernel_of(arrays.market), max(arrays.market.work, 1)
        if compiled:
            shared = count * work > _THREAD_WORK
            block = min(8 * math.ceil(_TASK_WORK / work / 8), count)
        else:
            shared = count * work > _PYTHON_THREAD_WORK and count >= _PYTHON_THREAD_STATES
            blocks = math.ceil(count / _PYTHON_BLOCK)
            block = math.ceil(count / (blocks + blocks % 2 * shared))
        threads = partial(together, most=math.ceil(count / block) if shared else 1)
        market = compiled or (lambda costs, near: arrays.best_prices(costs, near=near)[:2])
        costs, patience = arrays.costs_with(arrays.stock), math.ceil(_UNWATCHED_WORK / (block * work))
        numbering = states.offers, states.limited, states.strides
        self._stages = kernel.StepTasks(market, costs, *numbering, self.prices, block, patience, threads)

    @property
    def converged(self) -> bool:
        return self._stages.converged

    def steps(self, end: float) -> Iterator[SolutionPoint]:
        """Yield the solution after each step, from 0 to `end` customers to come.

        Prices are updated by local search for a few steps, and then checked by a global search. If that finds a better
        maximum, those steps are taken again with a global search at every stage.
        """
        values, profit = np.zeros(self.states.count), np.full(self.states.count, -np.inf)
        self._stages.search(values, profit)
        self.baseline, self.step, unchecked = float(profit[0]), 0.2 if self.states.count > 1 else end, _UNCHECKED
        yield (point := SolutionPoint(0.0, values, profit - self.baseline))
        while point.done < end and not self.arrays.market.uses_near:
            yield (point := self._next(point, end))
        while point.done < end:
            before, run = (self.prices.copy(), self.step, self.error_estimate), [self._next(point, end)]
            while len(run) < unchecked and run[-1].done < end:
                run.append(self._next(run[-1], end))
            if self._better_optimum(run[-1], run[-1].done - point.done):
                (self.prices[:], self.step, self.error_estimate), unchecked = before, 1
                while point.done < run[-1].done:
                    yield (point := self._next(point, end, search=True))
            else:
                point = run[-1]
                yield from run

    def _better_optimum(self, point: SolutionPoint, unchecked: float) -> bool:
        """Return whether a global search gains more than the tolerance over the last `unchecked` customers."""
        profit = point.slopes + self.baseline
        self._stages.search(point.values, profit)
        gain = profit - self.baseline - point.slopes
        return bool(gain.max() * unchecked > self._allowed(float(np.abs(point.values).max())))

    def _next(self, point: SolutionPoint, end: float, *, search: bool = False) -> SolutionPoint:
        """Take one step that meets the tolerance, and set the length of the next."""
        values, slopes = np.empty((2, len(point.values)))
        # Prices may jump at a different time in each state, and locating every jump would take too long.
        # So a step that holds only a small part of a sale is taken whatever its error, which is then reported.
        between_sales = max(min(end, 1), point.done / max(self.states.levels.sum(), 1))
        shortest = between_sales * min(max(self.states.count / 1e5, 1e-3), 0.25)
        while True:
            step = self.step = min(self.step, end - point.done)
            error, largest = self._stages.step(point.values, point.slopes, step, self.baseline, search, values, slopes)
            allowed = self._allowed(largest)
            self.step = max(shortest, step * min(max(0.9 * (allowed / error) ** 0.2 if error else 4, 0.2), 4))
            if error <= allowed or step <= shortest:
                self.error_estimate += error if error > allowed else 0
                return SolutionPoint(end if step == end - point.done else point.done + step, values, slopes)

    def _allowed(self, largest: float) -> float:
        # The baseline term allows for its rounding error, which dominates if the limited stock is worth almost nothing.
        return TOLERANCE * (largest + abs(self.baseline) * (min(self.step, 1) + 1e-5 * self.step))
