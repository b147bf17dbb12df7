"""The base class of the three shopper models, and the shopper without a pantry.

Prices reach a shopper only through the *appeal* of each purchase, deal_value·(r − p) − money_value·p, discounted as the
shopper discounts and 0 where there is no visit. Purchases are piecewise affine in it, and a *piece* is a region in
which the same quantities are zero. The *slope* (the Jacobian) on each piece is symmetric, so one more solve gives the
retailer's whole gradient.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.promotion.segment import Segment


@dataclass(frozen=True, eq=False)
class Response:
    """One shopper's response to a price plan.

    Attributes
    ----------
    purchases, consumption : ndarray
        Units bought and consumed, as [product, period].
    pantry : ndarray
        Units kept at home at the end of each period, as [product, period].
    money_value : float
        The segment's `money_value`, plus the budget's Lagrange multiplier if the budget binds. For a shopper who
        discounts, this is the first period's.
    """

    purchases: Floats
    consumption: Floats
    pantry: Floats
    money_value: float


def dot(a: Floats, b: Floats) -> Floats:
    """The sum of products over [product, period], shaped to broadcast against either."""
    total: Floats = (a * b).sum(axis=(-2, -1), keepdims=True)
    return total


def stacked(plans: Floats) -> Floats:
    """Return the array as contiguous [plan, product, period] for the kernels, without copying if it already is."""
    return np.ascontiguousarray(plans, float).reshape(-1, *plans.shape[-2:])


class Shopper(ABC):
    """One shopper of a segment. On the current piece, purchases are `base` + `slope`(appeal)."""

    base: Floats

    def __init__(self, segment: Segment, products: int, periods: int) -> None:
        self.segment, self.products, self.periods = segment, products, periods
        self.taste: Floats = np.broadcast_to(segment.taste, products)
        self.pantry_cost = np.broadcast_to(segment.pantry_cost, products)
        self.target: Floats = np.broadcast_to(segment.target, periods)
        self.visiting = segment.visiting(periods)
        self.discounts: Floats = segment.discount ** np.arange(periods, dtype=float)
        self.appeal_weights: Floats = self.discounts * self.visiting

    @staticmethod
    def bytes_needed(products: int) -> int:
        """Return the memory needed per product and period."""
        return 200

    def appeal(self, prices: Floats, references: Floats) -> Floats:
        return self.appeal_weights * (
            self.segment.deal_value * (references - prices) - self.segment.money_value * prices
        )

    @property
    def consumption_reward(self) -> Floats:
        """The discounted utility that is linear in consumption, per unit, as [product, period]."""
        segment = self.segment
        return self.discounts * (self.taste[:, None] + segment.appetite + 2 * segment.smoothing * self.target)

    @property
    def pantry_reward(self) -> Floats:
        """The discounted utility that is linear in the pantry at the end of a period, per unit."""
        reward: Floats = 2 * self.segment.pantry_level * self.pantry_cost[:, None] * self.discounts
        reward[:, -1] = 0
        return reward

    @abstractmethod
    def respond(self, appeal: Floats, prices: Floats) -> Response:
        """The best response, within the budget."""

    @abstractmethod
    def settle(self, appeal: Floats, prices: Floats) -> None:
        """Find the affine piece that holds at these prices, and make it the current one."""

    @abstractmethod
    def slope(self, appeals: Floats) -> Floats:
        """The change in purchases for each change in appeal, [..., product, period]."""

    def unit_slopes(self, cells: Ints) -> Floats:
        """Return the change in purchases per unit of appeal in each cell, a flat index into [product, period]."""
        appeals = np.zeros((len(cells), self.products, self.periods))
        appeals.reshape(len(cells), -1)[np.arange(len(cells)), cells] = 1
        return self.slope(appeals)

    @property
    def settling_work(self) -> float:
        """Roughly the multiply-adds that the next `settle` does without the GIL."""
        return 0

    def rise(self, purchases: Floats, cutback: Floats, prices: Floats) -> float:
        """Return the increase in money_value that brings spending within the budget on the current piece.

        `cutback` is the fall in purchases per unit of that increase.
        """
        if self.segment.budget is None or (excess := np.vdot(prices, purchases) - self.segment.budget) <= 0:
            return 0.0
        return float(excess / np.vdot(prices, cutback))


class NoPantryShopper(Shopper):
    """A shopper who consumes each purchase at once, so that only a budget links the purchases."""

    def respond(self, appeal: Floats, prices: Floats) -> Response:
        rise = self._fit(appeal, prices)
        purchases = np.maximum(self.base + self.slope(appeal - rise * prices), 0) + 0.0
        return Response(purchases, purchases, np.zeros_like(purchases), self.segment.money_value + rise)

    def settle(self, appeal: Floats, prices: Floats) -> None:
        self._fit(appeal, prices)

    def slope(self, appeals: Floats) -> Floats:
        return self._rate * appeals

    def _fit(self, appeal: Floats, prices: Floats) -> float:
        """Find the current piece, and return the increase in money_value that meets the budget.

        Spending is convex in that increase, so Newton steps from 0 only ever drop purchases, and end exactly.
        """
        taste = self.taste[:, None] * self.appeal_weights
        worth = taste + appeal
        bought = worth > 0
        while True:
            self._rate: Floats = bought / (2 * self.segment.bulk_aversion * self.discounts)
            self.base = self._rate * taste
            rise = self.rise(self.slope(worth), self.slope(prices), prices)
            dropped = bought & (worth < rise * prices)
            if not (dropped.any() and prices[bought & ~dropped].any()):
                return rise
            bought &= ~dropped
