"""The keys of a substitutes problem."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.keys import (
    BadKeyError,
    Discount,
    Keys,
    NonNegative,
    Number,
    PositiveWhole,
    Share,
    Whole,
    check_distinct_names,
)
from sellthrough.base.prices import Ladder
from sellthrough.plugin.problem import Problem
from sellthrough.substitutes.demand import JointDemand
from sellthrough.substitutes.remaining import check_sets, means_by_set

MAX_PRODUCTS = 20
MAX_PERIODS = 1_000


class Product(Keys):
    """One product of a substitutes problem. It needs `unit_cost` or `stock`.

    Parameters
    ----------
    name : str
        The product's name, which must be unique.
    prices : list of float, or dict
        The price ladder: a list, or { min, max, step } with both ends included.
    unit_cost : float, optional
        Money per unit ordered. With `stock` it is sunk, and is ignored.
    stock : int, optional
        Units on hand, in which case none are ordered. By default the order is chosen.
    max_order : int, optional
        The most units that may be ordered. It does not limit `stock`. It is required if `salvage` repays more than a
        unit costs to buy and hold.
    holding_cost : float, default 0
        Money per unit left at the end of each period.
    backorder_cost : float, optional
        Money per unit of demand that is met beyond the stock. It is needed unless all such demand is lost.
    backorder_share : float, default 1
        The share of demand beyond the stock that is backordered, from 0 to 1. The rest is lost. It is refused with
        ``shortage = "lost"``.
    salvage : float, default 0
        Money received for each unit left after the last period.
    first_price : float, optional
        Fixes the price in the first period. It need not be on the ladder.
    """

    name: Annotated[str, Field(min_length=1)]
    prices: Ladder
    unit_cost: NonNegative | None = None
    stock: Whole | None = None
    max_order: Whole | None = None
    holding_cost: NonNegative = 0.0
    backorder_cost: NonNegative | None = None
    backorder_share: Share = 1.0
    salvage: Number = 0.0
    first_price: NonNegative | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stock is None and self.unit_cost is None:
            raise InputError('give "stock" for units on hand, or "unit_cost" to have the order chosen.')
        return self


class Substitutes(Problem):
    """Products that are bought once and priced each period, where each price affects the demand for all.

    In its own methods, which are for policies, periods count from 0. In a solution's they count from 1.

    Parameters
    ----------
    periods : int
        The number of periods, up to 1,000. Prices are set at the start of each.
    products : list of dict
        Up to 20 tables with `name`, `prices`, `unit_cost` or `stock`, and `backorder_cost` unless sales are lost.
        They may add `max_order`, `backorder_share`, `holding_cost`, `salvage` and `first_price`. Results keep their
        order.
    demand : dict
        Units demanded per period: a `model` such as "cross-linear" with its keys, and optionally `seasonality` and
        `noise` (one model, or one for each product; Poisson by default). `remaining` lists tables that each
        name some `products`, and give the curve's keys for the time when only those are left.
    sold_out : {"spill", "drop"}, default "spill"
        How a sold-out product affects the others' demand. Under "spill" its price counts as the one at which its own
        mean demand is 0 (the choke price), and no price counts as more than that. Under "drop" it counts as 0.
    shortage : {"backorder", "lost", "emergency", "backlog"}, default "backorder"
        What becomes of demand beyond a product's stock. Under "backorder" it is sold and bought in at `backorder_cost`,
        and under "lost" it is not sold. Either way, a product that runs out is withdrawn. Under the other two it stays
        on sale, and `backorder_cost` is paid on each unit short: once under "emergency", and under "backlog" in every
        period to the end.
    discount : float, default 1
        The present value of one unit of money received a period later, above 0 and at most 1.

    Notes
    -----
    Under "backorder", the cost is paid a period later. A customer who finds a product sold out within a period does not
    try another. A backlog does not change the best prices, so it shows as a stock of 0. Ties go to the higher price and
    the smaller order.

    Under "drop" it can pay to keep one unit at an absurd price, and a warning says when a negative mean has a chance of
    1% or more in some period. Where products stay on sale, `sold_out` says only whether a price is capped in the
    others' demand, and `demand.remaining` is refused.

    A table of `demand.remaining` gives the curve's keys for its products alone, in their order, as in
    ``{ products = ["red"], intercepts = [17], slopes = [[-0.9]] }``. The noise and seasonality carry over, and any set
    that is not listed follows `sold_out`.

    A truth may change `demand`, `sold_out`, and a product's costs, `salvage` and `backorder_share`. It may swap
    `shortage` between "backorder" and "lost", or between "emergency" and "backlog".

    Examples
    --------
    >>> shirt = {"prices": [6, 8, 10], "unit_cost": 3, "backorder_cost": 13}
    >>> shirts = st.Substitutes(
    ...     periods=2,
    ...     products=[{"name": "red", **shirt}, {"name": "blue", **shirt}],
    ...     demand={"model": "cross-linear", "intercepts": [12, 9], "slopes": [[-1, 0.3], [0.3, -1]]},
    ... )
    >>> solution = st.solve(shirts)
    >>> solution.order, solution.prices, round(solution.expected_profit, 2)
    ((11, 9), (10.0, 8.0), 80.28)
    """

    default_policies: ClassVar[tuple[str, ...]] = ("optimal", "resolve", "price-first", "stock-first", "independent")
    _last_resort: ClassVar[str] = "resolve"
    _truth_keys: ClassVar[tuple[str, ...]] = (
        "demand",
        "sold_out",
        "shortage",
        "products.*.backorder_share",
        "products.*.backorder_cost",
        "products.*.unit_cost",
        "products.*.holding_cost",
        "products.*.salvage",
    )

    name = "substitutes"
    problem: Literal["substitutes"] = "substitutes"
    periods: Annotated[PositiveWhole, Field(le=MAX_PERIODS)]
    products: Annotated[tuple[Product, ...], Field(min_length=1, max_length=MAX_PRODUCTS)]
    demand: JointDemand
    sold_out: Literal["spill", "drop"] = "spill"
    shortage: Literal["backorder", "lost", "emergency", "backlog"] = "backorder"
    discount: Discount = 1.0

    @field_validator("shortage", mode="before")
    @classmethod
    def _not_partial(cls, shortage: object) -> object:
        if shortage == "partial" or isinstance(shortage, float):
            raise BadKeyError("", ' cannot be partial. Leave it out, and give each product a "backorder_share".')
        return shortage

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_distinct_names("products", self.names)
        self.demand.check(self.periods, len(self.products))
        self._check_shortage()
        check_sets(self.demand, self.names)
        for place in np.flatnonzero(self.repaid_unsold & np.isinf(self.most_stock)):
            raise BadKeyError(
                f"products.{place}.salvage",
                f' repays more than a unit costs to buy and hold, so the order for "{self.names[place]}" has no '
                'limit. Lower it, or give "max_order" or "stock".',
            )
        return self

    def _check_shortage(self) -> None:
        if self.stays_on_sale and self.demand.remaining:
            raise BadKeyError(
                "demand.remaining",
                f' does not fit shortage = "{self.shortage}", under which every product stays on sale. Remove it.',
            )
        for place, product in enumerate(self.products):
            if not product.backorder_share:
                continue
            if self.shortage != "lost" and product.backorder_cost is None:
                raise BadKeyError(
                    f"products.{place}.backorder_cost", ' is missing. Give it, or set shortage = "lost".', "the key "
                )
            if self.shortage == "lost" and "backorder_share" in product.model_fields_set:
                raise BadKeyError(
                    f"products.{place}.backorder_share",
                    ' does not fit shortage = "lost", under which nothing is backordered. Remove one of them.',
                )

    @property
    def names(self) -> list[str]:
        """The products' names, in order."""
        return [product.name for product in self.products]

    def column(self, key: str) -> Floats:
        """Return one numeric key of every product, with 0 where it is not given.

        Parameters
        ----------
        key : str
            A key of `products`, such as "holding_cost".
        """
        return np.array([getattr(product, key) or 0 for product in self.products], float)

    @property
    def stays_on_sale(self) -> bool:
        """Whether a product with no stock is still priced and sold, as it is under "emergency" and "backlog"."""
        return self.shortage in ("emergency", "backlog")

    def on_sale(self, stock: Ints) -> Flags:
        """Return whether each product is on sale.

        Parameters
        ----------
        stock : ndarray of int
            Units on hand, as [case, product] or [product].
        """
        return np.asarray((stock > 0) | self.stays_on_sale)

    @property
    def ordered(self) -> Flags:
        """Whether each product's order is to be chosen, because it has no `stock`."""
        return np.array([product.stock is None for product in self.products])

    @property
    def given_stock(self) -> Ints:
        """Each product's units on hand, with 0 where the order is to be chosen."""
        return self.column("stock").astype(np.int64)

    @property
    def most_stock(self) -> Floats:
        """The most that each product can open with: its units on hand, or its `max_order`, or infinity."""
        limits = [np.inf if product.max_order is None else product.max_order for product in self.products]
        return np.where(self.ordered, np.array(limits, float), self.given_stock)

    @property
    def unit_costs(self) -> Floats:
        """Each product's cost per unit of opening stock, with 0 where the stock is already on hand."""
        return self.column("unit_cost") * self.ordered

    @property
    def unsold_worth(self) -> Floats:
        """Each product's present value of a unit that is never sold: its salvage less its holding costs."""
        held = (self.discount ** np.arange(self.periods)).sum()
        return np.asarray(self.discount**self.periods * self.column("salvage") - held * self.column("holding_cost"))

    @property
    def repaid_unsold(self) -> Flags:
        """Whether each product is ordered, and makes a profit even on a unit that is never sold."""
        return np.asarray(self.ordered & (self.unsold_worth > self.unit_costs * (1 + 1e-12)))

    def ladders(self, period: int) -> list[Floats]:
        """Return each product's allowed prices in a period, lowest first.

        Parameters
        ----------
        period : int
            Counted from 0. In period 0, a product with a `first_price` has only that price.
        """
        return [
            np.array(product.prices if period or product.first_price is None else [product.first_price])
            for product in self.products
        ]

    def means(self, period: int, prices: Floats) -> Floats:
        """Return each product's mean demand in a period at the given prices.

        Parameters
        ----------
        period : int
            Counted from 0.
        prices : ndarray
            As [case, product], with NaN for a product that is sold out.

        Returns
        -------
        ndarray
            Units, as [case, product], before the noise and so possibly negative. 0 for a product that is sold out.
        """
        return means_by_set(self.demand, self.names, period, prices, self.sold_out == "spill")

    def with_stock(self, stock: Ints) -> Substitutes:
        """Return the same problem with all stock on hand, and so nothing to order.

        Parameters
        ----------
        stock : ndarray of int
            The units of each product.
        """
        return self.replace({f"products.{place}.stock": int(units) for place, units in enumerate(stock)})

    @property
    def default_runs(self) -> int:
        return int(np.clip(round(1e6 / (self.periods * len(self.products) ** 1.5), -3), 1_000, 10_000))

    @property
    def runs_per_batch(self) -> int:
        draws = self.periods * len(self.products)
        return 12_500 if draws <= 10 else 5_000 if draws < 60 else 1_000 if draws < 200 else 200
