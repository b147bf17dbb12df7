"""Multi-start local search for the best plan, where profit may have many local maxima."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.progress import track
from sellthrough.promotion.solver.plans import Plans

_EFFORT = 3e6  # the work limit in microseconds, estimated from the size so that results do not depend on the clock
_MOST_CLIMBS = 300
_PATIENCE = (16, 60)  # searches without a gain before stopping: if all found the same maximum, and if not
_SAME_PEAK = 1e-5  # as a share of profit
_ROUGH = 1e-8
_EASED = (10, 4, 30)  # the `firmness` of the non-negative shopper in each smoothed problem


class MultiStart:
    """Local searches from many starts, until they stop improving or the work limit is reached.

    The same problem always gets the same starts.
    """

    def __init__(self, plans: Plans) -> None:
        self._plans, self._random = plans, np.random.default_rng(0)
        self._until = plans._trials + _EFFORT / _trial_cost(plans)
        self.profit, self._best, self.climbs = -np.inf, plans._usual, 0

    def run(self, rivals: Sequence[Floats]) -> Floats:
        idle, rugged = 0, False
        starts = itertools.islice(itertools.chain(rivals, self._starts()), _MOST_CLIMBS)
        for start in track(starts, "Searching", _MOST_CLIMBS):
            gain = self._climb(start)
            rugged |= self.climbs > 1 and gain != 0
            idle = 0 if gain > 0 else idle + 1
            if self.climbs > len(rivals) and (self._plans._trials > self._until or idle >= _PATIENCE[rugged]):
                break
        if rugged:
            self._try_calendars()
        self.profit, self._best = self._plans.improve(self._best)
        return self._best

    def _climb(self, start: Floats) -> float:
        """Search from a plan, keep the result if it is the best, and return its gain: 0 if it is the same maximum."""
        profit, prices = self._plans.improve(start, tolerance=_ROUGH)
        gain, self.climbs = profit - self.profit, self.climbs + 1
        if gain > 0:
            self.profit, self._best = profit, prices
        return gain if abs(gain) > _SAME_PEAK * abs(profit) else 0.0

    def _try_calendars(self) -> None:
        """Search from other calendars of top prices, for as long as a round of them gains and work is left.

        Local maxima differ mostly in when a product is priced out, at its highest price, which no gradient can change.
        """
        gained = True
        while gained:
            gained = False
            for start in self._calendars():
                if self._plans._trials > self._until:
                    return
                gained |= self._climb(start) > 0

    def _calendars(self) -> Iterator[Floats]:
        """Yield the best plan with one period priced out or back in, or with two neighbouring periods exchanged.

        Each change is made to one product at a time, and then to all. One priced in starts at its lowest so far.
        """
        high, free = self._plans.high, self._plans.free
        product, period = np.indices(high.shape)
        alone = [product == place for place in np.flatnonzero(free[:, 0])]
        for now, moved in itertools.product(range(high.shape[1]), alone + [free] * (len(alone) > 1)):
            lowest = self._best.min(axis=1, keepdims=True)
            out = self._best > (lowest + high) / 2
            switched = np.where(out, lowest, high)
            yield np.where(moved & (period == now), switched, self._best)
            if now and (exchanged := moved & (out[:, [now]] != out[:, [now - 1]])).any():
                yield np.where(exchanged & np.isin(period, (now - 1, now)), switched, self._best)

    def _starts(self) -> Iterator[Floats]:
        """Yield starting plans: the optima of smoothed problems, then new plans and perturbations of the best, in turn.

        Once half the work limit is spent, most are perturbations.
        """
        plans = self._plans
        for firmness in _EASED if plans.promotion.shopper == "nonnegative" else ():
            eased = plans._smoothed(firmness)
            start = eased.improve(self._best, tolerance=100 * _ROUGH)[1]
            plans._trials += eased._trials
            yield start
        for fresh in _fresh_plans(plans, self._random):
            yield fresh
            for _ in range(1 if plans._trials < self._until / 2 else 5):
                yield _perturbed(plans, self._best, self._random)


def _trial_cost(plans: Plans) -> float:
    """Estimate the microseconds that it takes to value one plan."""
    promotion, cells = plans.promotion, plans.low.size
    if plans._dense:
        return 150 + cells + cells**2 / 2_000
    each = {
        "no-pantry": 100 + cells / 20,
        "linear": 100 + min(cells**2 / 500, 25 * promotion.periods) + cells,
        "nonnegative": 400 + cells * (2 + len(promotion.products) / 5),
    }
    return 300 + cells + len(promotion.segments) * each[promotion.shopper]


def _fresh_plans(plans: Plans, random: np.random.Generator) -> Iterator[Floats]:
    """Yield constant prices, then periodic promotions (simultaneous and staggered), then random plans."""
    low, high = plans.low, plans.high
    yield from (plans._usual, low, high)
    product, period = np.indices(low.shape)
    left = low.shape[1] - 1 - period  # count from the end, where a promotion lowers no later reference price
    for cycle in (2, 3, 4, 6):
        yield np.where(left % cycle, high, low)
        if len(low) > 1:
            yield np.where((left + product) % cycle, high, low)
    while True:
        yield random.uniform(low, high)


def _perturbed(plans: Plans, prices: Floats, random: np.random.Generator) -> Floats:
    """Return the plan with some prices of one product, or of all, moved to a bound or shifted by a period."""
    products, periods = prices.shape
    chosen = plans.free.copy()
    if random.random() < 0.7:
        chosen[np.arange(products) != random.choice(np.flatnonzero(chosen[:, 0]))] = False
    if random.random() < 0.3:
        chosen[:, random.integers(1, periods + 1) :] = False
        return np.where(chosen, np.roll(prices, random.choice([-1, 1]), axis=1), prices)
    first = random.integers(periods)
    chosen[:, :first] = chosen[:, first + random.integers(1, 6) :] = False
    return np.where(chosen, np.where(random.random(prices.shape) < 0.5, plans.low, plans.high), prices)
