"""The keys of a promotion problem."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.keys import Discount, Keys, NonNegative, PositiveWhole, check_distinct_names, under
from sellthrough.base.limits import MAX_PERIODS
from sellthrough.base.periods import PerPeriod, check_per_period, number_or
from sellthrough.base.prices import PriceRange, not_a_ladder
from sellthrough.plugin.problem import Problem
from sellthrough.promotion.memory import Memory
from sellthrough.promotion.segment import Segment, ShopperKind

MAX_PRODUCTS = 200
MAX_SEGMENTS = 100
MAX_PURCHASES = 250_000  # products × periods × segments


class Bounds(PriceRange):
    """A range of prices, under the name by which stored problems know it."""


class Product(Keys):
    """One product of a promotion problem. It needs either `plan` or `prices`.

    Parameters
    ----------
    name : str, optional
        A unique name. By default "product 1", "product 2" and so on.
    unit_cost : float or list of float
        The retailer's cost, in money per unit sold: one value, or one for each period.
    reference_price : float
        The price that shoppers expect in the first period.
    plan : float or list of float, optional
        Fixed prices: one for all periods, or one for each.
    prices : dict, optional
        { min, max }: the range within which each period's price is chosen.
    """

    name: str | None = None
    unit_cost: Annotated[float | tuple[float, ...], number_or(PerPeriod[NonNegative], "[6, 6, 5]")]
    reference_price: NonNegative
    plan: PerPeriod[NonNegative] | None = None
    prices: Annotated[Bounds | None, not_a_ladder("plan")] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.plan is None and self.prices is None:
            raise InputError('give "prices" = { min, max } to have its prices chosen, or "plan" to fix them.')
        if self.plan is not None and self.prices is not None:
            raise InputError('give "plan" to fix its prices or "prices" to have them chosen, but not both.')
        return self


class Promotion(Problem):
    """Prices planned in advance for shoppers who remember past prices and stock up. Nothing in it is random.

    Parameters
    ----------
    periods : int
        The number of periods.
    shopper : {"nonnegative", "linear", "no-pantry"}, default "nonnegative"
        The shopper model. "nonnegative" keeps purchases, consumption and pantry stock at 0 or more, "linear" lets them
        go negative, and under "no-pantry" each purchase is consumed at once.
    products : list of dict
        Up to 200 tables with `unit_cost`, `reference_price`, either `plan` or `prices`, and optionally `name`.
    segments : list of dict
        Up to 100 groups of identical shoppers. Each table needs `taste` and `bulk_aversion`.
    memory : float or dict
        The weight, from 0 to 1, of this period's reference price in the next one. The rest is on the price charged.
        For effects across products, { references, prices }: two square matrices of weights.
    discount : float, default 1
        The retailer's present value of one unit of money received a period later, above 0 and at most 1. The first
        period is not discounted. Each segment has its own `discount`.

    Notes
    -----
    A "no-pantry" shopper buys max(0, taste + deal_value·(reference − price) − money_value·price) / (2·bulk_aversion).
    Only `budget` and `visits` also count, and with a budget, `discount`. For a "linear" shopper, a warning names each
    product and period in which a quantity goes negative. Keys that leave a shopper's problem unbounded are refused.

    A truth may change `segments`, `shopper`, `memory`, and a product's `reference_price` and `unit_cost`.

    Examples
    --------
    >>> coffee = st.Promotion(
    ...     periods=3,
    ...     memory=0.5,
    ...     products=[{"unit_cost": 2, "reference_price": 6, "prices": {"min": 3, "max": 8}}],
    ...     segments=[{"taste": 10, "bulk_aversion": 1, "deal_value": 0.5}],
    ... )
    >>> solution = st.solve(coffee)
    >>> solution.prices.round(2).tolist(), round(solution.expected_profit, 2)
    ([[5.77, 5.59, 5.29]], 24.49)
    """

    random: ClassVar[bool] = False
    _truth_keys: ClassVar[tuple[str, ...]] = (
        "segments",
        "shopper",
        "memory",
        "products.*.reference_price",
        "products.*.unit_cost",
    )

    name = "promotion"
    problem: Literal["promotion"] = "promotion"
    periods: Annotated[PositiveWhole, Field(le=MAX_PERIODS)]
    shopper: ShopperKind = "nonnegative"
    products: Annotated[tuple[Product, ...], Field(min_length=1, max_length=MAX_PRODUCTS)]
    segments: Annotated[tuple[Segment, ...], Field(min_length=1, max_length=MAX_SEGMENTS)]
    memory: Memory
    discount: Discount = 1.0

    @field_validator("memory", mode="before")
    @classmethod
    def _matrices(cls, value: Any, info: ValidationInfo) -> Any:
        if "products" not in info.data:
            return Memory.read(0, 1)  # a placeholder, so that the error in "products" is the one reported
        return Memory.read(value.to_keys() if isinstance(value, Memory) else value, len(info.data["products"]))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (count := len(self.products) * self.periods * len(self.segments)) > MAX_PURCHASES:
            raise TooLargeError(
                f'"products" × "periods" × "segments" is {count:,}, and the limit is {MAX_PURCHASES:,}. '
                "Use longer periods, or plan one category at a time."
            )
        for place, product in enumerate(self.products):
            check_per_period(f"products.{place}.plan", product.plan, self.periods)
            check_per_period(f"products.{place}.unit_cost", product.unit_cost, self.periods)
        for place, segment in enumerate(self.segments):
            with under("segments", place):
                segment.check(self.shopper, len(self.products), self.periods)
        check_distinct_names("products", self.product_names)
        check_distinct_names("segments", self.segment_names)
        return self

    @property
    def product_names(self) -> list[str]:
        """The products' names, with "product N", counted from 1, for one that has none."""
        return [product.name or f"product {place}" for place, product in enumerate(self.products, start=1)]

    @property
    def segment_names(self) -> list[str]:
        """The segments' names, with "segment N", counted from 1, for one that has none."""
        return [segment.name or f"segment {place}" for place, segment in enumerate(self.segments, start=1)]


def price_bounds(promotion: Promotion) -> tuple[Floats, Floats]:
    """The lowest and highest prices allowed, as [product, period]. They are equal where there is a plan."""
    low, high = np.empty((2, len(promotion.products), promotion.periods))
    for place, product in enumerate(promotion.products):
        bounds = product.prices
        low[place], high[place] = (bounds.min, bounds.max) if bounds else (product.plan, product.plan)
    return low, high


def unit_costs(promotion: Promotion) -> Floats:
    """Return the unit costs as [product, period]."""
    return np.array([np.broadcast_to(product.unit_cost, promotion.periods) for product in promotion.products])


def discounts(promotion: Promotion) -> Floats:
    """Return the retailer's present value of one unit of money in each period."""
    return promotion.discount ** np.arange(promotion.periods, dtype=float)


def mean_over_shoppers(promotion: Promotion, by_segment: Sequence[Floats] | Floats) -> Floats:
    """Average the segments' reference prices, weighted by size. Where they are all the same, there is no rounding."""
    sizes, first = [segment.size for segment in promotion.segments], by_segment[0]
    return np.asarray(first + np.average(np.subtract(by_segment, first), 0, sizes if any(sizes) else None))
