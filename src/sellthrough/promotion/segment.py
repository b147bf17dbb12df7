"""The keys of a segment of shoppers, and the checks that their problem is bounded."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import field_validator

from sellthrough.base.arrays import Flags
from sellthrough.base.keys import BadKeyError, Discount, Keys, NonNegative, Number, Positive, PositiveWhole, must_be
from sellthrough.base.periods import PerPeriod, check_per_period

ShopperKind = Literal["nonnegative", "linear", "no-pantry"]

_WIDEST_RATIO = 1e9  # between two penalties: past it, rounding swamps the smaller
_LEAST_PENALTY = 1e-15
_LEAST_WEIGHT = 1e-4  # of the last period in a shopper's utility: below it, rounding swamps that period


def visited(visits: tuple[int, ...] | None, periods: int) -> Flags:
    """Return whether each period is one of the `visits`, which count from 1. None stands for all."""
    return np.ones(periods, bool) if visits is None else np.isin(np.arange(1, periods + 1), visits)


class Segment(Keys):
    """A group of identical shoppers. Every key but `name` and `size` describes one shopper.

    The keys are the terms of the utility in docs/analyst/promotion.md, which is in money if `money_value` is 1.

    Parameters
    ----------
    name : str, optional
        A unique name. By default "segment 1", "segment 2" and so on.
    size : float, default 1
        The number of shoppers.
    taste : float or list of float
        Utility per unit consumed: one value, or one for each product.
    appetite : float, default 0
        Utility per unit consumed of any product, added to `taste`.
    target : float or list of float, default 0
        The usual consumption of all products together, in units per period: one value, or one for each period.
        Required if `smoothing` is above 0.
    smoothing : float, default 0
        The penalty on the squared difference between a period's total consumption and `target`.
    satiation : float, default 0
        The penalty on the square of each product's consumption over the whole horizon.
    deal_value : float, default 0
        Utility per unit bought, for each unit of money by which the price is below the reference price. A price above
        it costs as much.
    money_value : float, default 1
        Utility lost per unit of money spent.
    bulk_aversion : float
        The penalty on the square of the units of a product bought in one period. A cut of 1 adds at most (`deal_value`
        + `money_value`) / (2 × `bulk_aversion`) units in that period.
    pantry_cost : float or list of float, default 0
        The penalty on the squared difference between pantry stock and `pantry_level`, at the end of every period but
        the last: one value, or one for each product.
    pantry_level : float, default 0
        The units of each product that the shopper likes to keep at home.
    leftover_cost : float, default 0
        The penalty on the square of each product's pantry stock after the last period.
    budget : float, optional
        The most money that the shopper spends over the whole horizon. No limit by default. It binds by raising
        `money_value`.
    visits : list of int, optional
        The periods in which the shopper comes to the store, counted from 1. All by default. In any other, the shopper
        buys nothing, consumes from the pantry, and keeps the same reference prices.
    discount : float, default 1
        The weight of a period's utility relative to that of the period before, above 0 and at most 1. `satiation` and
        `leftover_cost` count in the last period. The `budget` is not discounted. The last period's weight must be at
        least 0.0001.
    """

    name: str | None = None
    size: NonNegative = 1.0
    taste: PerPeriod[Number]
    appetite: Number = 0.0
    target: PerPeriod[NonNegative] = (0.0,)
    smoothing: NonNegative = 0.0
    satiation: NonNegative = 0.0
    deal_value: NonNegative = 0.0
    money_value: NonNegative = 1.0
    bulk_aversion: NonNegative
    pantry_cost: PerPeriod[NonNegative] = (0.0,)
    pantry_level: NonNegative = 0.0
    leftover_cost: NonNegative = 0.0
    budget: Positive | None = None
    visits: tuple[PositiveWhole, ...] | None = None
    discount: Discount = 1.0

    @field_validator("visits", mode="before")
    @classmethod
    def _not_flags(cls, visits: object) -> object:
        if not isinstance(visits, list) or any(period is True or period == 0 for period in visits):
            raise must_be("a list of periods counted from 1, such as [1, 3, 5]", visits)
        return visits

    def visiting(self, periods: int) -> Flags:
        """Return whether the shopper comes to the store, for each period."""
        return visited(self.visits, periods)

    def stores_freely(self, products: int) -> bool:
        """Return whether a linear shopper can move consumption between periods without any penalty."""
        costs = self.pantry_cost * (products // len(self.pantry_cost))
        return sum(not self.counts(cost) for cost in costs) > self.counts(self.smoothing)

    @property
    def largest_penalty(self) -> float:
        """The largest of the quadratic penalties."""
        return max(self.bulk_aversion, self.smoothing, self.satiation, self.leftover_cost, *self.pantry_cost)

    def counts(self, penalty: float) -> bool:
        """Return whether a quadratic penalty is large enough, next to the largest, to be told from 0."""
        return penalty >= max(_LEAST_PENALTY, self.largest_penalty / _WIDEST_RATIO)

    def check(self, shopper: ShopperKind, products: int, periods: int) -> None:
        for key, values in (("taste", self.taste), ("pantry_cost", self.pantry_cost)):
            if len(values) not in (1, products):
                raise BadKeyError(
                    key, f" lists {len(values)} for {products} products. Give one value, or one for each product."
                )
        check_per_period("target", self.target, periods)
        self._check_visits(periods)
        self._check_discount(shopper, products, periods)
        if self.smoothing and "target" not in self.model_fields_set:
            raise BadKeyError("target", ' is missing: it is what "smoothing" holds consumption to.', "the key ")
        if not self.counts(self.bulk_aversion) and not self._limited_otherwise(shopper, products):
            size = "0" if self.bulk_aversion == 0 else "next to nothing"
            raise BadKeyError(
                "bulk_aversion", f" is {size}, which leaves the {shopper} shopper's purchases unbounded. Raise it."
            )
        if shopper == "linear" and not self._consumption_limited():
            raise BadKeyError(
                "leftover_cost",
                ' and "satiation" are both 0 or next to it, which leaves the linear shopper\'s consumption unbounded. '
                'Raise either, or set shopper = "nonnegative".',
            )

    def _check_visits(self, periods: int) -> None:
        seen = set()
        for place, period in enumerate(self.visits or ()):
            if period > periods:
                raise must_be(f"a period from 1 to {periods}", period, f"visits.{place}")
            if period in seen:
                raise BadKeyError("visits", f" repeats period {period}. List each period with a visit once.")
            seen.add(period)

    def _check_discount(self, shopper: ShopperKind, products: int, periods: int) -> None:
        if (last := self.discount ** (periods - 1)) < _LEAST_WEIGHT:
            raise BadKeyError(
                "discount",
                f" gives the last period a weight of {last:.2g}, and the least is {_LEAST_WEIGHT:g}. "
                'Raise it, or use fewer "periods".',
            )
        if shopper == "linear" and last < 1 and self.stores_freely(products):
            raise BadKeyError(
                "discount",
                ' is below 1 and "pantry_cost" is 0 or next to it, which lets the linear shopper bring consumption '
                'forward without limit. Raise either, or set shopper = "nonnegative".',
            )

    def _limited_otherwise(self, shopper: ShopperKind, products: int) -> bool:
        """Return whether the other penalties bound purchases at any prices when `bulk_aversion` is 0."""
        if shopper == "no-pantry" or not self.counts(self.leftover_cost):
            return False
        if shopper == "nonnegative":
            return self.counts(self.smoothing) or self.counts(self.satiation)
        # A linear shopper could sell one product to buy another without end, or one period's to buy the next's.
        return products == 1 and self.counts(self.smoothing) and self.counts(self.pantry_cost[0])

    def _consumption_limited(self) -> bool:
        """Return whether a linear shopper's consumption is bounded.

        That shopper can end with a negative pantry, so doing so must cost something or gain nothing.
        """
        alike = self.counts(self.smoothing) and len(set(self.taste)) == 1
        return alike or self.counts(self.leftover_cost) or self.counts(self.satiation)
