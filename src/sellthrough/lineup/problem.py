"""The keys of a lineup."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.keys import Keys, NonNegative, Number, Positive, Whole, check_distinct_names
from sellthrough.base.prices import PriceRange, not_a_ladder
from sellthrough.plugin.choice import ChoiceModel, Products
from sellthrough.plugin.problem import Problem
from sellthrough.plugin.registry import split

MAX_PRODUCTS = 1_000
MAX_CUSTOMERS = 1e9


class Product(Keys):
    """One product of a lineup.

    Parameters
    ----------
    name : str
        The product's name, which must be unique.
    quality : float
        Higher is better. On the scale of the customers' lowest acceptable quality, or of utility in a logit.
    stock : int, optional
        Units on hand. Unlimited by default.
    unit_cost : float, default 0
        Money paid on each unit sold.
    salvage : float, default 0
        Money received for each unit of `stock` left at the end. Negative for a cost of disposal.
    tier : str or int, optional
        The product's group, for choice models that group products, such as "budget-mnl".
    price : float, optional
        A fixed price, charged for as long as there is stock.
    prices : dict, optional
        { min, max }: the range within which its price is chosen. Any price by default. Not with `price`. Every policy's
        price, a plugin's too, is moved into the range.
    """

    name: str
    quality: Number
    stock: Whole | None = None
    unit_cost: NonNegative = 0.0
    salvage: Number = 0.0
    tier: str | None = None
    price: NonNegative | None = None
    prices: Annotated[PriceRange | None, not_a_ladder("price")] = None

    @field_validator("tier", mode="before")
    @classmethod
    def _number_as_name(cls, tier: object) -> object:
        return str(tier) if type(tier) is int else tier

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.price is not None and self.prices is not None:
            raise InputError('give "price" to fix its price or "prices" to bound it, but not both.')
        return self


def _price_range(product: Product) -> tuple[float, float]:
    if product.price is not None:
        return product.price, product.price
    return (-np.inf, np.inf) if product.prices is None else (product.prices.min, product.prices.max)


class Lineup(Problem):
    """Products that share one stream of customers, each of whom buys one of them or nothing.

    Parameters
    ----------
    horizon : float
        The time left to sell, in any unit.
    arrivals : float
        Mean customers per unit of time, arriving as a Poisson process.
    products : list of dict
        Up to 1,000 tables with `name` and `quality`, and optionally `stock`, `unit_cost`, `salvage`, `tier`, and
        `price` or `prices`. Results keep their order.
    choice : dict or ChoiceModel
        How a customer chooses: a `model` ("budget", "mnl", "budget-mnl" or a plugin's) and that model's keys.

    Notes
    -----
    A truth may change `arrivals`, `choice`, and a product's `quality`, `tier`, `unit_cost` and `salvage`. `compare`
    gives every policy the same customers, up to 2,000 of them a run, or fewer with over 25 products.

    Examples
    --------
    >>> rooms = st.Lineup(
    ...     horizon=1,
    ...     arrivals=10,
    ...     products=[{"name": "suite", "quality": 3, "stock": 2}, {"name": "standard", "quality": 2, "stock": 4}],
    ...     choice={"model": "mnl", "price_sensitivity": 0.02},
    ... )
    >>> solution = st.solve(rooms)
    >>> solution.prices.round(2).tolist(), round(solution.expected_profit, 2)
    ([201.93, 131.57], 662.47)
    """

    default_policies: ClassVar[tuple[str, ...]] = ("optimal", "resolve", "fluid", "markup-rule")
    _last_resort: ClassVar[str] = "fluid"
    _truth_keys: ClassVar[tuple[str, ...]] = (
        "arrivals",
        "choice",
        "products.*.quality",
        "products.*.tier",
        "products.*.unit_cost",
        "products.*.salvage",
    )

    name = "lineup"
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
        check_distinct_names("products", (product.name for product in self.products))
        if self.expected_customers > MAX_CUSTOMERS:
            raise TooLargeError(
                f'"arrivals" times "horizon" comes to {self.expected_customers:.3g} customers, '
                f"and the limit is {MAX_CUSTOMERS:.0e}. Lower one of them."
            )
        with self.choice.answering():
            self.choice.check_products(self.choice_products())
        return self

    @property
    def expected_customers(self) -> float:
        """The mean number of customers over the whole horizon."""
        return self.arrivals * self.horizon

    def choice_products(self) -> Products:
        """Return the products' names, qualities, tiers and ranges of prices, as a choice model takes them."""
        quality = np.array([product.quality for product in self.products])
        ranges = np.array([_price_range(product) for product in self.products])
        quality.setflags(write=False)
        ranges.setflags(write=False)
        names, tiers = [product.name for product in self.products], [product.tier for product in self.products]
        return Products(tuple(names), quality, tuple(tiers), ranges if np.isfinite(ranges).any() else None)

    @property
    def default_runs(self) -> int:
        return 1_000 * int(np.clip(3_000 / (1 + self.expected_customers * len(self.products)), 1, 10))

    @property
    def runs_per_batch(self) -> int:
        # Each call to the choice model serves a whole batch, so batches are large, but leave work for two threads.
        return max(self.default_runs // 2, 1_000) if len(self.products) <= 20 else 100
