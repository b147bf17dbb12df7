"""The equation for V, stepped with controlled error from the end of the horizon back to now.

Time is counted in expected customers still to come. Values leave out the salvage of the stock and what would be earned
with no limited stock at all, so the tolerance bears on the part that sets prices.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sellthrough._kernels import lineup as kernel
from sellthrough.base.arrays import Floats
from sellthrough.base.work import in_threads
from sellthrough.lineup.shelf import Shelf, States

TOLERANCE = 5e-8  # of one step, relative to the largest value
_UNCHECKED = 5  # steps between global searches
_BLOCK = 8_192  # states priced at once


class Point(NamedTuple):
    done: float  # customers to come
    values: Floats
    slopes: Floats


class Stepper:
    def __init__(self, shelf: Shelf, states: States, threads: int) -> None:
        self.shelf, self.states, self.threads = shelf, states, threads
        self.costs = shelf.costs_with(shelf.stock)
        self.prices = np.empty((states.count, len(self.costs)))
        self.baseline = 0.0  # from a customer, once all the limited stock is gone
        self.step = 0.0
        self.doubt = 0.0  # the summed errors of steps that missed the tolerance

    def _price(self, values: Floats, profit: Floats, *, follow: bool, search: bool) -> None:
        """Each state's best profit from a customer: by a local search from its last prices, a global one, or both.

        Without `follow`, what is already in `profit` is the figure to beat.
        """
        states = self.states

        def price(first: int) -> None:
            prices, best = self.prices[first : first + _BLOCK], profit[first : first + _BLOCK]
            costs = np.empty(prices.shape)
            kernel.full_costs(values, states.offers, states.limited, states.strides, self.costs, first, costs)
            if follow:
                prices[:], best[:] = self.shelf.best_prices(costs, near=prices)[:2]
            if search:
                found = self.shelf.best_prices(costs)
                better = found.profit > best
                prices[better], best[better] = found.prices[better], found.profit[better]

        in_threads(price, range(0, states.count, _BLOCK), self.threads)

    def steps(self, end: float) -> Iterator[Point]:
        """From 0 to `end`. Prices are followed for a few steps, and then checked by a global search. If that finds a
        higher hill, the steps are taken again with a global search at every stage."""
        values, profit = np.zeros(self.states.count), np.full(self.states.count, -np.inf)
        self._price(values, profit, follow=False, search=True)
        self.baseline, self.step, unchecked = float(profit[0]), 0.2 if self.states.count > 1 else end, _UNCHECKED
        yield (point := Point(0.0, values, profit - self.baseline))
        while point.done < end:
            before, run = (self.prices.copy(), self.step, self.doubt), [self._next(point, end)]
            while len(run) < unchecked and run[-1].done < end:
                run.append(self._next(run[-1], end))
            if self.shelf.market.uses_near and self._higher_hill(run[-1], run[-1].done - point.done):
                (self.prices, self.step, self.doubt), unchecked = before, 1
                while point.done < run[-1].done:
                    yield (point := self._next(point, end, search=True))
            else:
                point = run[-1]
                yield from run

    def _higher_hill(self, point: Point, unchecked: float) -> bool:
        profit = point.slopes + self.baseline
        self._price(point.values, profit, follow=False, search=True)
        gain = profit - self.baseline - point.slopes
        return bool(gain.max() * unchecked > self._allowed(point.values))

    def _next(self, point: Point, end: float, *, search: bool = False) -> Point:
        """One step that meets the tolerance. It also sets the length of the next."""
        slopes, values = np.zeros((7, len(point.values))), np.empty(len(point.values))
        slopes[0] = point.slopes
        # Where prices jump, each of many states has its own moment, and closing in on them all would take too long.
        # So a step that holds only a small part of a sale is taken whatever its error, which is then reported.
        between_sales = max(min(end, 1), point.done / max(self.states.levels.sum(), 1))
        shortest = between_sales * min(max(self.states.count / 1e5, 1e-3), 0.25)
        while True:
            step = self.step = min(self.step, end - point.done)
            for stage in range(1, 7):
                kernel.advance(point.values, slopes, stage, step, values)
                self._price(values, slopes[stage], follow=True, search=search)
                slopes[stage] -= slopes[stage, 0]
            error, allowed = kernel.step_error(slopes, step), self._allowed(values)
            self.step = max(shortest, step * min(max(0.9 * (allowed / error) ** 0.2 if error else 4, 0.2), 4))
            if error <= allowed or step <= shortest:
                self.doubt += error if error > allowed else 0
                return Point(end if step == end - point.done else point.done + step, values, slopes[6].copy())

    def _allowed(self, values: Floats) -> float:
        # The baseline's part covers its rounding, where the limited stock is worth next to nothing.
        return TOLERANCE * float(np.abs(values).max() + abs(self.baseline) * (min(self.step, 1) + 1e-5 * self.step))
