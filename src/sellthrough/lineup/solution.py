"""The answer to a lineup problem."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError
from sellthrough.base.lookups import as_numbers, as_rows
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.summary import Summary, TextTable, money, percent, units
from sellthrough.base.sampling import Player
from sellthrough.lineup import charts, simulate
from sellthrough.lineup.markets.budget import BudgetMarket
from sellthrough.lineup.model.arrays import LineupArrays
from sellthrough.lineup.model.rule import PricingRule
from sellthrough.lineup.problem import Lineup
from sellthrough.lineup.results import table, words
from sellthrough.lineup.results.approximate_bounds import approximate_bounds
from sellthrough.lineup.results.lookups import Stock, checked_stock
from sellthrough.plugin.solution import Solution

if TYPE_CHECKING:
    import polars as pl

_MOST_ROWS = 30
_BOUNDS = ("price_bounds", "approximate_bounds")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LineupSolution(Solution):
    """The prices that a policy sets for a lineup, and their expected profit.

    Arrays follow the order of the products. See `Solution` for the attributes that all solutions have.

    Attributes
    ----------
    problem : Lineup
        What was solved.
    prices : ndarray
        The price of each product now. NaN for one that is not on offer.
    shares : ndarray
        The share of arriving customers who buy each product at those prices.
    fluid_profit : float or None
        The profit if demand kept to its mean. This and the next two are None unless the policy sets the fluid prices
        once, as "fluid" does.
    fluid_sales : ndarray or None
        The units of each product sold over the horizon if demand kept to its mean.
    shadow_prices : ndarray or None
        The money that one more unit of each product would add to `fluid_profit`, beyond its salvage. NaN for a product
        with no stock.

    Notes
    -----
    `expected_profit` allows for random arrivals and sell-outs, and includes salvage. It is computed without sampling
    where that takes a few seconds, and is otherwise simulated. A shadow price can be negative for a product that is
    held at its highest price.

    `to_frame` and ``--out`` give each product's price by time and stock, with evenly spaced stock levels where all
    would be too many.
    """

    problem: Lineup
    prices: Floats
    shares: Floats
    fluid_profit: float | None = None
    fluid_sales: Floats | None = None
    shadow_prices: Floats | None = None
    _rule: PricingRule

    @classmethod
    def of(cls, rule: PricingRule, prices: Floats, **figures: Any) -> LineupSolution:
        """Build a solution from a pricing rule, its opening prices and the remaining attributes."""
        return cls(problem=rule.arrays.lineup, _rule=rule, **shown_prices(rule.arrays, prices), **figures)

    @cached_property
    def price_bounds(self) -> Floats | None:
        """Bounds on the optimal prices, as [product, (lower, upper)].

        None unless the choice model is "budget", all stock is unlimited, and there are no costs or ranges of prices.
        """
        market = self._paper_market()
        return market.price_bounds() if market and np.isinf(self._rule.arrays.stock).all() else None

    @cached_property
    def approximate_bounds(self) -> Floats | None:
        """The paper's first-order bounds on each price, given the worse products' prices, as [product, (lower, upper)].

        An optimal price can lie outside them. They are NaN for the worst product on offer and for any that is not on
        offer, and None unless the choice model is "budget" and there are no costs or ranges of prices.
        """
        market = self._paper_market()
        return approximate_bounds(self._rule.arrays, market.customers, self.prices) if market else None

    def _paper_market(self) -> BudgetMarket | None:
        """Return the market if this is the case for which the paper bounds prices."""
        arrays = self._rule.arrays
        plain = not arrays.costs.any() and arrays.price_ranges is None
        return arrays.market if plain and isinstance(arrays.market, BudgetMarket) else None

    def prices_at(self, time: ArrayLike, stock: Stock | None = None) -> Floats:
        """Return the policy's prices at a given time and stock, or at arrays of them that broadcast.

        Parameters
        ----------
        time : float or array_like
            From 0 to below the horizon. A policy with reviews gives the prices of the last review up to this time.
        stock : mapping or array_like of int, optional
            Units left, and at most the opening stock: a number or an array by product name, or as [..., product].
            A product that is left out, or None, has its opening stock.

        Returns
        -------
        ndarray
            Prices as [..., product]. NaN for one that is not on offer.
        """
        times = as_numbers("time", time).astype(float)
        if not ((times >= 0) & (times < self.problem.horizon)).all():
            raise InputError(f"time must be from 0 to below the horizon, {self.problem.horizon:g}.")
        columns = checked_stock(self._rule.arrays, {} if stock is None else stock)
        shape, (times, *levels) = as_rows(time=times[..., None], **columns)
        prices = self._rule.prices_at(times[:, 0], np.hstack(levels)) if len(times) else np.empty(0)
        return np.where(np.isinf(prices), np.nan, prices).reshape(*shape, len(levels))

    def decisions(self) -> dict[str, Any]:
        return {"prices": self.prices}

    def _decision_names(self) -> list[str]:
        return [product.name for product in self.problem.products]

    def _figures(self) -> dict[str, Any]:
        extras = {key: getattr(self, key) for key in ("fluid_profit", "fluid_sales", "shadow_prices", *_BOUNDS)}
        always = {"products": self._decision_names(), "shares": self.shares}
        return super()._figures() | always | {key: value for key, value in extras.items() if value is not None}

    def to_frame(self) -> pl.DataFrame:
        """Return the policy as a table, with a price for each time, stock vector and product.

        Stock levels are evenly spaced where there are too many to list.
        """
        return table.to_frame(self._rule)

    def player(self) -> Player:
        return simulate.player(self._rule, self._rule.arrays)

    def player_against(self, truth: Lineup) -> Player:
        return simulate.player(self._rule.covering(truth.expected_customers), LineupArrays(truth))

    def charts(self) -> list[Chart]:
        return charts.charts(self._rule, self.prices, self.shares, self.price_bounds, self.approximate_bounds)

    def summary(self) -> Summary:
        answer, offered = words.advice(self.problem, self.prices), np.count_nonzero(~np.isnan(self.prices))
        if not offered:
            return self._summary(answer)
        details = [f"At these prices {percent(self.shares.sum())} of customers buy. {self._changes()}"]
        if held := self._at_highest_price():
            details.append(
                f"At the highest price allowed: {', '.join(held[: words.MOST_NAMED])}. A higher one may earn more."
            )
        if self.fluid_profit is not None and np.isfinite(self._rule.arrays.stock).any():
            details.append(f"If demand kept to its mean, the profit would be {money(self.fluid_profit)}.")
        if self.approximate_bounds is not None and offered > 1:
            details.append(
                "approximate_bounds is a rule of thumb for each price, given those of the worse products. "
                "It takes demand at its mean, and the best price can lie outside it."
            )
        return self._summary(answer, details, [self._table()])

    def _at_highest_price(self) -> list[str]:
        pairs = zip(self.problem.products, self.prices, strict=True)
        return [p.name for p, price in pairs if p.prices and price >= p.prices.max * (1 - 1e-9)]

    def _changes(self) -> str:
        if self._rule.reviews is None:
            return "The prices change as time passes and stock sells."
        if self._rule.reviews == 1:
            return "The prices hold to the end."
        return f"The prices are set {self._rule.reviews:,} times in all, from the stock then left."

    def _table(self) -> TextTable:
        products = self.problem.products
        columns = {
            "products": [product.name for product in products],
            "quality": [f"{product.quality:g}" for product in products],
            "stock": [units(product.stock) for product in products],
            "prices": ["" if np.isnan(price) else money(price) for price in self.prices],
            "shares": [percent(share) for share in self.shares],
        }
        if self.fluid_sales is not None and self.shadow_prices is not None:
            columns["fluid_sales"] = [f"{sales:,.1f}" for sales in self.fluid_sales]
            columns["shadow_prices"] = [money(price) if abs(price) > 0 else "" for price in self.shadow_prices]
        for key in _BOUNDS:
            if (bounds := getattr(self, key)) is not None:
                columns[key] = ["" if np.isnan(low) else f"{money(low)} - {money(high)}" for low, high in bounds]
        columns = {heading: cells[:_MOST_ROWS] for heading, cells in columns.items() if any(cells)}
        title = "Now" if len(products) <= _MOST_ROWS else f"Now, for the first {_MOST_ROWS} of {len(products):,}"
        return TextTable(title, list(columns), list(zip(*columns.values(), strict=True)))


def shown_prices(arrays: LineupArrays, prices: Floats) -> dict[str, Any]:
    """Return a solution's `prices` and `shares`, from opening prices that are infinite for a product not on offer."""
    return {"prices": np.where(np.isinf(prices), np.nan, prices), "shares": arrays.shares(prices[None])[0]}
