"""The optimal policy: the equation for V, stepped with controlled error from the end of the horizon back to now.

Time is counted in expected customers still to come. Values leave out the salvage of the stock and what would be earned
with no limited stock at all, so the tolerance bears on the part that sets prices.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sellthrough._kernels import lineup as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import TooLargeError
from sellthrough.base.limits import check_size
from sellthrough.base.sampling import Options
from sellthrough.base.work import in_threads, track
from sellthrough.lineup.problem import Lineup
from sellthrough.lineup.rule import Rule
from sellthrough.lineup.shelf import MAX_STATES, Shelf, States
from sellthrough.lineup.solution import LineupSolution

TOLERANCE = 5e-8  # of one step, relative to the largest value
_SHORTEST = 1e-2  # customers: a step this short is taken whatever its error, as a heuristic's prices can jump
_UNCHECKED = 5  # steps between global searches
_BLOCK = 8_192  # states priced at once
_KEPT_BYTES = 2e8
_FEWEST_KEPT = 32
_REMEDY = 'Give fewer products a "stock", or use the policy "resolve" or "fluid".'


def optimise(lineup: Lineup, policy: str, options: Options) -> LineupSolution:
    shelf = Shelf(lineup)
    rule = OptimalRule(shelf, options.threads)
    prices = rule.prices(0.0, shelf.stock[None])[0]
    rough = (f"prices jump as time passes, and the expected profit may be out by {rule.doubt:.2g}.",)
    return LineupSolution.of(
        rule,
        prices,
        policy=policy,
        method="exact" if shelf.market.exact and shelf.converged else "approximate",
        expected_profit=rule.value,
        warnings=shelf.warnings + rough * (rule.doubt > 1e-5 * abs(rule.value)),
    )


class _Point(NamedTuple):
    done: float  # customers to come
    values: Floats
    slopes: Floats


class _Stepper:
    def __init__(self, shelf: Shelf, states: States, threads: int) -> None:
        self.shelf, self.states, self.threads = shelf, states, threads
        self.costs = shelf.costs_with(shelf.stock)
        self.prices = np.empty((states.count, len(self.costs)))
        self.baseline = 0.0  # from a customer, once all the limited stock is gone
        self.step = 0.0
        self.doubt = 0.0  # the summed errors of steps that missed the tolerance

    def slope(self, values: Floats, out: Floats, *, search: bool = False) -> None:
        """Each state's best profit from a customer, by a local search from its last prices or else a global one."""
        states = self.states

        def price(first: int) -> None:
            block = slice(first, first + _BLOCK)
            costs = np.empty(self.prices[block].shape)
            kernel.full_costs(values, states.offers, states.limited, states.strides, self.costs, first, costs)
            self.prices[block], out[block] = self.shelf.best_prices(costs, near=None if search else self.prices[block])[:2]

        in_threads(price, range(0, states.count, _BLOCK), self.threads)
        self.baseline = float(out[0])
        out -= self.baseline

    def steps(self, end: float) -> Iterator[_Point]:
        """From 0 to `end`. Prices are followed for a few steps, and then checked by a global search. If that finds a
        higher hill the steps are taken again, and from then on each is checked."""
        point = _Point(0.0, np.zeros(self.states.count), np.empty(self.states.count))
        self.slope(point.values, point.slopes, search=True)
        self.step, unchecked = 0.2 if self.states.count > 1 else end, _UNCHECKED
        yield point
        while point.done < end:
            prices, step, run = self.prices.copy(), self.step, [self._next(point, end)]
            while len(run) < unchecked and run[-1].done < end:
                run.append(self._next(run[-1], end))
            if self.shelf.market.uses_near and self._higher_hill(run[-1]) and len(run) > 1:
                self.prices, self.step, unchecked = prices, step, 1
                continue
            point = run[-1]
            yield from run

    def _higher_hill(self, point: _Point) -> bool:
        """Search globally, and keep whichever prices are better. Says whether any state gained enough to matter."""
        followed, baseline, found = self.prices.copy(), self.baseline, np.empty(len(point.values))
        self.slope(point.values, found, search=True)
        gain = np.maximum(found + self.baseline - (point.slopes + baseline), 0)
        self.prices[gain == 0], self.baseline = followed[gain == 0], baseline + float(gain[0])
        point.slopes[:] += gain - gain[0]
        return bool(gain.max() * self.step > self._allowed(point.values))

    def _next(self, point: _Point, end: float) -> _Point:
        """One step that meets the tolerance. It also sets the length of the next."""
        slopes, values = np.zeros((7, len(point.values))), np.empty(len(point.values))
        slopes[0], shortest = point.slopes, _SHORTEST * max(min(end, 1), point.done / 20)
        while True:
            step = self.step = min(self.step, end - point.done)
            for stage in range(1, 7):
                kernel.advance(point.values, slopes, stage, step, values)
                self.slope(values, slopes[stage])
            error, allowed = kernel.step_error(slopes, step), self._allowed(values)
            self.step = max(shortest, step * min(max(0.9 * (allowed / error) ** 0.2 if error else 4, 0.2), 4))
            if error <= allowed or step <= shortest:
                self.doubt += error if error > allowed else 0
                return _Point(end if step == end - point.done else point.done + step, values, slopes[6].copy())

    def _allowed(self, values: Floats) -> float:
        # The baseline's part covers its rounding, where the limited stock is worth next to nothing.
        return TOLERANCE * float(np.abs(values).max() + abs(self.baseline) * (min(self.step, 1) + 1e-5 * self.step))


class OptimalRule(Rule):
    """It keeps the values and their slopes at each step, and works out prices from them when they are asked for."""

    def __init__(self, shelf: Shelf, threads: int) -> None:
        super().__init__(shelf)
        self.states, self.work, end = States(shelf), shelf.market.work, shelf.lineup.expected_customers
        self.reviews = None if np.isfinite(shelf.stock[shelf.stock > 0]).any() else 1
        self._check_size()
        stepper, most = _Stepper(shelf, self.states, threads), max(_FEWEST_KEPT, _KEPT_BYTES / 16 / self.states.count)
        steps = stepper.steps(end)
        self._kept = kept = [next(steps)]
        for percent in track(range(1, 101), "Solving", 100):
            while kept[-1].done < end * (percent / 100) ** 2:
                kept.append(next(steps))
                if len(kept) > most:
                    # Drop the step whose neighbours are closest, on a scale that suits how fast values bend.
                    places = np.sqrt([point.done for point in kept])
                    del kept[1 + int((places[2:] - places[:-2]).argmin())]
        self._done = np.array([point.done for point in kept])
        self.value = float(kept[-1].values[-1]) + stepper.baseline * end + shelf.all_salvaged
        self.doubt = stepper.doubt

    def _check_size(self) -> None:
        count, customers = self.states.count, self.shelf.lineup.expected_customers
        if count > MAX_STATES:
            shown = f"{count:,}" if count < 1e12 else f"about 1e{math.log10(count):.0f}"
            raise TooLargeError(f'"optimal" needs {shown} stock states, and the limit is {MAX_STATES:,}. {_REMEDY}')
        sales = min(customers, float(self.states.levels.sum()))
        steps = 20 + 8 * math.log1p(customers) + sales * (1 + math.log1p(customers / (sales + 1))) / 3
        memory = count * 8.0 * (4 * len(self.shelf.stock) + 24 + 2 * _FEWEST_KEPT)
        check_size('The policy "optimal"', _REMEDY, memory=memory, work=7 * steps * (count * self.work + 1e6))

    def prices(self, time: float, stock: Floats) -> Floats:
        return self.shelf.best_prices(self._costs(np.full(len(stock), time), stock)).prices

    def prices_between(self, times: Floats, stock: Floats, last: Floats) -> Floats:
        return self.shelf.best_prices(self._costs(times, stock), near=last).prices

    def prices_at(self, time: float, stock: Floats) -> Floats:
        lineup, prices = self.shelf.lineup, self.prices(time, stock)
        untracked = stock != self.shelf.stock
        untracked[:, self.states.limited] = False
        # A stock too ample to be a digit of the state can matter once it is lower, so that is a new problem.
        for row in np.flatnonzero(untracked.any(axis=1)):
            left = {f"products.{place}.stock": int(units) for place, units in enumerate(stock[row]) if units < np.inf}
            rest = Shelf(lineup.replace(left, horizon=lineup.horizon - time))
            prices[row] = OptimalRule(rest, 1).prices(0.0, stock[row, None])[0]
        return prices

    def _costs(self, times: Floats, stock: Floats) -> Floats:
        lineup, states, costs = self.shelf.lineup, self.states, self.shelf.costs_with(stock)
        if len(self._done) > 1 and states.count > 1:
            here = states.number(stock)[:, None]
            around = np.hstack([here, np.maximum(here - states.strides, 0)])
            values = self._interpolated(lineup.arrivals * (lineup.horizon - times), around)
            costs[:, states.limited] += values[:, :1] - values[:, 1:]
        return costs

    def _interpolated(self, to_come: Floats, states: Ints) -> Floats:
        """The values of states[row] with to_come[row] customers to come, by Hermite's cubic."""
        values = np.empty(states.shape)
        after = self._done.searchsorted(to_come).clip(1, len(self._done) - 1)
        for step in np.unique(after):
            rows, first, last = after == step, self._kept[step - 1], self._kept[step]
            at, length = states[rows], last.done - first.done
            part = (to_come[rows, None] - first.done) / length
            start, rise = first.values[at], last.values[at] - first.values[at]
            early, late = length * first.slopes[at] - rise, length * last.slopes[at] - rise
            values[rows] = start + part * (rise + (1 - part) * ((1 - part) * early - part * late))
        return values
