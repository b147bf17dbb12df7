"""The keys of a lineup."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from sellthrough.base.errors import TooLargeError
from sellthrough.base.keys import BadKeyError, Keys, NonNegative, Number, Positive, Whole
from sellthrough.plugin.choice import ChoiceModel, Products
from sellthrough.plugin.problem import Problem
from sellthrough.plugin.registry import split

MAX_PRODUCTS = 1_000
MAX_CUSTOMERS = 1e9


class Product(Keys):
    name: str
    quality: Number
    stock: Whole | None = None  # None is unlimited
    unit_cost: NonNegative = 0.0
    salvage: Number = 0.0
    tier: str | None = None

    @field_validator("tier", mode="before")
    @classmethod
    def _number_as_name(cls, tier: object) -> object:
        return str(tier) if type(tier) is int else tier


class Lineup(Problem):
    """Products that share one stream of customers, each of whom buys one of them or nothing."""

    default_policies: ClassVar[tuple[str, ...]] = ("optimal", "resolve", "fluid")

    problem: Literal["lineup"] = "lineup"
    horizon: Positive
    arrivals: NonNegative
    products: Annotated[tuple[Product, ...], Field(min_length=1, max_length=MAX_PRODUCTS)]
    choice: ChoiceModel

    @field_validator("choice", mode="before")
    @classmethod
    def _find_choice(cls, table: object) -> ChoiceModel:
        model, keys = split(ChoiceModel, table)  # type: ignore[type-abstract]
        return model(**keys)

    @model_validator(mode="after")
    def _check(self) -> Self:
        seen: set[str] = set()
        for place, product in enumerate(self.products):
            if product.name in seen:
                raise BadKeyError(f"products.{place}.name", f' repeats "{product.name}". Give each its own name.')
            seen.add(product.name)
        if self.expected_customers > MAX_CUSTOMERS:
            raise TooLargeError(
                f'"arrivals" times "horizon" comes to {self.expected_customers:.3g} customers, '
                f"and the limit is {MAX_CUSTOMERS:.0e}. Lower one of them."
            )
        with self.choice.answering():
            self.choice.check_products(self.described())
        return self

    @property
    def expected_customers(self) -> float:
        return self.arrivals * self.horizon

    def described(self) -> Products:
        """The products as a choice model sees them."""
        quality = np.array([product.quality for product in self.products])
        quality.setflags(write=False)
        names, tiers = [product.name for product in self.products], [product.tier for product in self.products]
        return Products(tuple(names), quality, tuple(tiers))

    @property
    def default_runs(self) -> int:
        return 1_000 * int(np.clip(3_000 / (1 + self.expected_customers * len(self.products)), 1, 10))

    @property
    def runs_per_batch(self) -> int:
        # Each call to the choice model serves a whole batch, so it is as large as leaves work for two threads.
        return max(self.default_runs // 2, 1_000) if len(self.products) <= 20 else 100
