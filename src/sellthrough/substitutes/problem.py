"""The keys of a substitutes problem."""

from __future__ import annotations

from collections import Counter
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.keys import BadKeyError, Keys, NonNegative, Number, PositiveWhole, Whole
from sellthrough.base.prices import Ladder
from sellthrough.plugin.problem import Problem
from sellthrough.substitutes.demand import JointDemand

MAX_PRODUCTS = 20
MAX_PERIODS = 1_000


class Product(Keys):
    """With `stock`, nothing is bought and `unit_cost` is sunk."""

    name: Annotated[str, Field(min_length=1)]
    prices: Ladder
    unit_cost: NonNegative | None = None
    stock: Whole | None = None
    holding_cost: NonNegative = 0.0
    backorder_cost: NonNegative
    salvage: Number = 0.0
    first_price: NonNegative | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stock is None and self.unit_cost is None:
            raise InputError('give "stock" for units on hand, or "unit_cost" to have the order chosen.')
        return self


class Substitutes(Problem):
    """A substitutes problem. docs/substitutes.md explains each key. In its methods, periods count from 0."""

    default_policies: ClassVar[tuple[str, ...]] = ("optimal", "resolve")

    problem: Literal["substitutes"] = "substitutes"
    periods: Annotated[PositiveWhole, Field(le=MAX_PERIODS)]
    products: Annotated[tuple[Product, ...], Field(min_length=1, max_length=MAX_PRODUCTS)]
    demand: JointDemand
    sold_out: Literal["spill", "drop"] = "spill"
    discount: Annotated[float, Field(strict=True, gt=0, le=1)] = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        name, count = Counter(self.names).most_common(1)[0]
        if count > 1:
            raise BadKeyError("products", f' has {count} named "{name}". Give each its own name.')
        self.demand.check(self.periods, len(self.products))
        for place in np.flatnonzero(self.ordered & (self.unsold_worth > self.unit_costs * (1 + 1e-12))):
            raise BadKeyError(
                f"products.{place}.salvage",
                f' repays more than a unit costs to buy and hold, so the order for "{self.names[place]}" has no '
                'limit. Lower it, or give "stock".',
            )
        return self

    @property
    def names(self) -> list[str]:
        return [product.name for product in self.products]

    def column(self, key: str) -> Floats:
        """One key of every product, with 0 where it is not given."""
        return np.array([getattr(product, key) or 0 for product in self.products], float)

    @property
    def ordered(self) -> Flags:
        """Which products have their order chosen."""
        return np.array([product.stock is None for product in self.products])

    @property
    def given_stock(self) -> Ints:
        return self.column("stock").astype(np.int64)

    @property
    def unit_costs(self) -> Floats:
        """What a unit of opening stock costs, which is nothing where it is on hand."""
        return self.column("unit_cost") * self.ordered

    @property
    def unsold_worth(self) -> Floats:
        """The present value of a unit that is held to the end."""
        held = (self.discount ** np.arange(self.periods)).sum()
        return np.asarray(self.discount**self.periods * self.column("salvage") - held * self.column("holding_cost"))

    def ladders(self, period: int) -> list[Floats]:
        """The prices open to each product, lowest first."""
        return [
            np.array(product.prices if period or product.first_price is None else [product.first_price])
            for product in self.products
        ]

    def means(self, period: int, prices: Floats) -> Floats:
        """Mean demand before the noise, for prices as [case, product] with NaN for a product that is gone."""
        return self.demand.means(period, prices, self.sold_out == "spill")

    def with_stock(self, stock: Ints) -> Substitutes:
        """The same problem with these units on hand."""
        return self.replace({f"products.{place}.stock": int(units) for place, units in enumerate(stock)})

    @property
    def default_runs(self) -> int:
        return int(np.clip(round(1e6 / (self.periods * len(self.products) ** 1.5), -3), 1_000, 10_000))

    @property
    def runs_per_batch(self) -> int:
        draws = self.periods * len(self.products)
        return 12_500 if draws <= 10 else 5_000 if draws < 60 else 1_000 if draws < 200 else 200
