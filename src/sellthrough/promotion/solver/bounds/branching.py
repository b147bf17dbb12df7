"""Branch and bound for the prices of linear shoppers.

Without a budget, profit is one quadratic in the prices. A budget raises its segment's money_value by some *rise*,
and for given rises both profit and spending are quadratics, which are affine in the rises. So a *region* is a box of
prices and rises, and its bound is the worst over the corners of the rises, with a Lagrange multiplier on each budget.
Spending is at most the budget, and equal to it where the rise is above 0.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.progress import track
from sellthrough.promotion.solver.bounds.semidefinite import Relaxation, relax
from sellthrough.promotion.solver.climb import Quadratic
from sellthrough.promotion.solver.plans import Plans

PROOF = 1e-7  # the largest gap to the bound that counts as optimal, as a share of turnover
_EFFORT = 3e6  # the work limit in microseconds, estimated from the size so that results do not depend on the clock
_MOST_ENTRIES = 4e6  # prices to choose × products × periods × segments
_DOUBLINGS = 60


@dataclass(frozen=True, order=True)
class _Region:
    """Ranges of the scaled prices, from −1 to 1, and then of the rises. The highest bound sorts first."""

    minus_bound: float
    low: Floats = field(compare=False)
    high: Floats = field(compare=False)


class BranchAndBound:
    """Search for the best plan, splitting the region with the highest bound until none can hold a better one.

    Attributes
    ----------
    profit, prices
        The best plan so far.
    bound : float
        What no plan can earn more than. Infinite if the problem is too large to start on.
    """

    def __init__(self, plans: Plans, start: Floats) -> None:
        self._plans, self._count = plans, int(plans._seen.sum())
        self._centre = np.where(plans._seen, (plans.low + plans.high) / 2, start)
        self._half = (plans.high - plans.low)[plans._seen] / 2
        self.profit, self.prices, self.bound, self._tolerance = -np.inf, start, np.inf, 0.0

    @property
    def proven(self) -> bool:
        """Whether no plan can earn more than the best so far, to within `PROOF`."""
        return self.bound <= self.profit + self._tolerance

    def run(self) -> None:
        """Search until the best plan is proven, or the work limit is reached."""
        count, segments = self._count, len(self._plans.promotion.segments)
        if _region_cost(count, 0) > _EFFORT or count * self._centre.size * segments > _MOST_ENTRIES:
            return
        self._build_forms()
        rises = len(self._largest_rises)
        if not (most := int(_EFFORT / _region_cost(count, rises))) or np.isinf(self._largest_rises).any():
            return
        self._climb(self.prices)
        low, high = np.repeat([-1.0, 0], [count, rises]), np.append(np.ones(count), self._largest_rises)
        regions = [_Region(-np.inf, low, high)]
        for _ in track(range(most), "Proving", most):
            for part in self._split(heapq.heappop(regions)):
                heapq.heappush(regions, part)
            self.bound = max(-regions[0].minus_bound, self.profit)
            if self.proven:
                break

    def _build_forms(self) -> None:
        """Write profit, and what is left of each budget that can bind, as forms in the scaled prices."""
        market, plans = self._plans._market, np.tile(self._centre, (self._count + 1, 1, 1))
        plans[1:, self._plans._seen] += np.diag(self._half)
        margins, side = market.discounts * (plans - market.costs), len(plans)
        self._profit, budgets, rises = np.zeros((side, side)), [], []
        for shopper, appeals in zip(market.shoppers, market.appeals(plans), strict=True):
            segment, purchases = shopper.segment, shopper.base + shopper.slope(appeals)
            self._profit += segment.size * _form(margins, purchases)
            if segment.budget is None or not segment.size:
                continue
            cutback, left = shopper.slope(plans), -_form(plans, purchases)
            left[0, 0] += segment.budget
            saved = _form(plans, cutback)
            if rise := _largest_rise(left, saved):
                budgets.append([left, saved, segment.size * _form(margins, cutback)])
                rises.append(rise)
        self._largest_rises = np.array(rises)
        # The money left at a rise of 0, and for each unit of rise, the money saved and the profit lost.
        self._left, self._saved, self._lost = np.reshape(budgets, (-1, 3, side, side)).swapaxes(0, 1)

    def _climb(self, start: Floats) -> None:
        """Search locally from a plan, and keep the result if it is the best so far."""
        profit, prices = self._plans.improve(start)
        if profit > self.profit:
            self.profit, self.prices = profit, prices
            self._tolerance = PROOF * self._plans.score(prices, "")._turnover

    def _split(self, region: _Region) -> list[_Region]:
        """Bound a region, look in it for a better plan, and return what replaces it: itself, or its two halves."""
        count, low, high = self._count, region.low, region.high
        middle, width, floor = (low + high) / 2, high - low, self.profit + self._tolerance
        scaling = np.diag(np.append(1, width[:count] / 2))
        scaling[1:, 0] = middle[:count]
        corners = np.array(list(product(*zip(low[count:], high[count:], strict=True))))
        profits = self._profit - np.tensordot(corners, self._lost, 1)
        left = self._left + corners[..., None, None] * self._saved
        found = relax(scaling.T @ profits @ scaling, scaling.T @ left @ scaling, low[count:] == 0, floor)
        bound, point = min(found.bound, -region.minus_bound), scaling @ np.append(1, found.point)
        if bound > floor:
            plan = self._centre.copy()
            plan[self._plans._seen] += self._half * point[1:]
            if np.isinf(region.minus_bound) or self._plans.profit(plan)[0] > self.profit:
                self._climb(plan)
        if bound <= floor or self.profit > floor:  # a better plan may now close the region without a split
            return [_Region(-bound, low, high)]
        cut = np.arange(len(low)) == self._loosest(found, corners, point, bound)
        return [_Region(-bound, low, np.where(cut, middle, high)), _Region(-bound, np.where(cut, middle, low), high)]

    def _loosest(self, found: Relaxation, corners: Floats, point: Floats, bound: float) -> int:
        """Return the price or the rise whose range adds most to the bound."""
        if not corners.size or found.excess.sum() > (bound - self.profit) / 2:
            return int(found.excess.argmax())
        spread = found.weights @ np.abs(corners - found.weights @ corners)
        return self._count + int((spread * np.abs(self._lost @ point).sum(axis=1)).argmax())


def _region_cost(prices: int, budgets: int) -> float:
    """Estimate the microseconds that it takes to bound one region."""
    unknowns = 2.0**budgets * prices
    return 5_000 + 2.0**budgets * (1 + budgets / 2) * (300 + 5 * prices**2) + unknowns**3 / 100


def _form(first: Floats, second: Floats) -> Floats:
    """Return the form of the dot product of two affine maps, each given at the centre and then at each unit step."""
    left, right = (np.vstack([at[0].ravel(), (at[1:] - at[0]).reshape(len(at) - 1, -1)]) for at in (first, second))
    form: Floats = left @ right.T
    return (form + form.T) / 2


def _largest_rise(left: Floats, saved: Floats) -> float:
    """Return a rise at which the budget is met at any prices: 0 if it never binds, and infinite if none is found."""
    first, ones = np.abs(left).sum() / (np.abs(saved).sum() or 1) / 8, np.ones(len(left) - 1)
    for rise in [0.0, *(first * 2.0 ** np.arange(_DOUBLINGS))]:
        excess = -(left + rise * saved)
        overspending = Quadratic(0 * ones, excess[0, 0], 2 * excess[0, 1:], 2 * excess[1:, 1:])
        if overspending.concave_overestimate(-ones, ones).peak(-ones, ones)[1] <= 0:
            return float(rise)
    return np.inf
