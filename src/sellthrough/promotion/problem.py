"""The keys of a promotion problem."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.keys import BadKeyError, Keys, NonNegative, PositiveWhole, must_be, under
from sellthrough.base.limits import MAX_PERIODS
from sellthrough.base.periods import PerPeriod, check_length
from sellthrough.plugin.problem import Problem
from sellthrough.promotion.memory import Memory, References
from sellthrough.promotion.segment import Segment, ShopperKind

MAX_PRODUCTS = 200
MAX_SEGMENTS = 100
MAX_PURCHASES = 250_000  # products × periods × segments


class Bounds(Keys):
    min: NonNegative
    max: NonNegative

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max < self.min:
            raise must_be(f"at least min, {self.min:g}", self.max, "max")
        return self


class Product(Keys):
    name: str | None = None
    unit_cost: NonNegative
    reference_price: NonNegative
    plan: PerPeriod[NonNegative] | None = None
    prices: Bounds | None = None

    @field_validator("prices", mode="before")
    @classmethod
    def _not_a_ladder(cls, value: Any) -> Any:
        if not isinstance(value, dict | Bounds):
            raise BadKeyError("", ' must be { min, max }. To fix the prices, give "plan" in its place.')
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.plan is None and self.prices is None:
            raise InputError('give "prices" = { min, max } to have its prices chosen, or "plan" to fix them.')
        if self.plan is not None and self.prices is not None:
            raise InputError('give "plan" to fix its prices or "prices" to have them chosen, but not both.')
        return self


class Promotion(Problem):
    """A promotion problem. docs/promotion.md explains each key."""

    random: ClassVar[bool] = False

    problem: Literal["promotion"] = "promotion"
    periods: Annotated[PositiveWhole, Field(le=MAX_PERIODS)]
    shopper: ShopperKind = "nonnegative"
    products: Annotated[tuple[Product, ...], Field(min_length=1, max_length=MAX_PRODUCTS)]
    segments: Annotated[tuple[Segment, ...], Field(min_length=1, max_length=MAX_SEGMENTS)]
    memory: Memory

    @field_validator("memory", mode="before")
    @classmethod
    def _matrices(cls, value: Any, info: ValidationInfo) -> Any:
        if "products" not in info.data:
            return Memory.read(0, 1)  # their own fault is the one to report
        return Memory.read(value.to_keys() if isinstance(value, Memory) else value, len(info.data["products"]))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (count := len(self.products) * self.periods * len(self.segments)) > MAX_PURCHASES:
            raise TooLargeError(
                f'"products" × "periods" × "segments" is {count:,}, and the limit is {MAX_PURCHASES:,}. '
                "Use longer periods, or plan one category at a time."
            )
        for place, product in enumerate(self.products):
            if product.plan is not None and len(product.plan) > 1:
                check_length(f"products.{place}.plan", len(product.plan), self.periods)
        for place, segment in enumerate(self.segments):
            with under("segments", place):
                segment.check(self.shopper, len(self.products), self.periods)
        for key, names in (("products", self.product_names), ("segments", self.segment_names)):
            for place, name in enumerate(names):
                if name in names[:place]:
                    raise BadKeyError(f"{key}.{place}.name", f' repeats "{name}". Give each its own name.')
        return self

    @property
    def product_names(self) -> list[str]:
        return [product.name or f"product {place}" for place, product in enumerate(self.products, start=1)]

    @property
    def segment_names(self) -> list[str]:
        return [segment.name or f"segment {place}" for place, segment in enumerate(self.segments, start=1)]


def price_bounds(promotion: Promotion) -> tuple[Floats, Floats]:
    """The lowest and highest prices allowed, as [product, period]. They are equal where there is a plan."""
    low, high = np.empty((2, len(promotion.products), promotion.periods))
    for place, product in enumerate(promotion.products):
        bounds = product.prices
        low[place], high[place] = (bounds.min, bounds.max) if bounds else (product.plan, product.plan)
    return low, high


def unit_costs(promotion: Promotion) -> Floats:
    """As a column."""
    return np.array([[product.unit_cost] for product in promotion.products])


def references(promotion: Promotion) -> References:
    return References(promotion.memory, np.array([product.reference_price for product in promotion.products]))
