"""The answer to a substitutes problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.keys import LARGEST
from sellthrough.base.limits import check_size
from sellthrough.base.lookups import are_whole, as_numbers, as_rows, by_time, period_indices
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.summary import Summary, TextTable, money, percent, units
from sellthrough.base.sampling import Player
from sellthrough.plugin.noise_checks import built_means, mean_warnings
from sellthrough.plugin.solution import Method, Solution
from sellthrough.substitutes import charts, simulate
from sellthrough.substitutes.codes import SubstitutesCode
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.results import words
from sellthrough.substitutes.solver.forward import Outcome, forward
from sellthrough.substitutes.solver.pricing_table import Pricing, PricingTable, priced

if TYPE_CHECKING:
    import polars as pl

_LEANS = 0.01  # warn if mean demand is negative with at least this probability in some period


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SubstitutesSolution(Solution):
    """The order and prices that a policy chooses for substitutes, and their expected profit.

    Sequences follow the order of `products`. See `Solution` for the attributes that all solutions have.

    Attributes
    ----------
    problem : Substitutes
        What was solved.
    stock : tuple of int
        The opening units of each product, whether given or ordered.
    pricing : Pricing
        The policy as a function from the period, counted from 0, and stock as [case, product] to prices in that shape.

    Notes
    -----
    `expected_profit` is discounted, and after the cost of the order. It is found without sampling where the joint stock
    can be listed, and is otherwise simulated.

    `to_frame` and ``--out`` list the prices for each period and each joint stock up to the opening one, or for a
    simulated policy the expected paths. The charts show profit over two orders, the price paths, and each price over
    two stocks in period 2.
    """

    problem: Substitutes
    stock: tuple[int, ...]
    pricing: Pricing
    _sampled: Outcome | None = None  # the expected paths, if they were simulated or already computed

    @classmethod
    def of(
        cls, problem: Substitutes, policy: str, method: Method, table: PricingTable, opening: Ints
    ) -> SubstitutesSolution:
        """Build a solution from a table of prices and profits, and the opening stock."""
        profit = float(table.profits[tuple(opening)]) + 0.0
        stock = tuple(opening.tolist())
        return cls(
            problem=problem, policy=policy, method=method, expected_profit=profit, stock=stock, pricing=table
        ).warned()

    def warned(self) -> SubstitutesSolution:
        """Return a copy with its notes, the demand model's warnings, and under "drop" one for a negative mean."""
        found = list(self.problem.demand.warnings())
        unused = self.problem.shortage == "lost" and self.problem.column("backorder_cost").any()
        notes = (SubstitutesCode.BACKORDER_COST_UNUSED(),) if unused else ()
        if self.problem.sold_out != "drop" or len(self.stock) == 1:
            return replace(self, warnings=tuple(found), notes=notes)
        outcome = self._outcome
        negative_mean_chance = outcome.negative_mean_chance
        product, period = map(int, np.unravel_index(negative_mean_chance.argmax(), negative_mean_chance.shape))
        if negative_mean_chance.max() >= _LEANS:
            name, chance = self.problem.names[product], percent(negative_mean_chance.max(), 0)
            found.append(SubstitutesCode.NEGATIVE_MEAN(period=period + 1, product=name, chance=chance))
        return replace(self, warnings=tuple(found), notes=notes, _sampled=outcome)

    def _decision_warnings(self) -> tuple[str, ...]:
        problem, periods = self.problem, range(self.problem.periods)
        demand, prices = problem.demand, np.array([self.prices], float)
        means = np.vstack([problem.means(period, prices) for period in periods]).clip(0)
        built = np.hstack(
            [built_means([demand.noise(t, at) for t in periods], means[:, [at]]) for at in range(prices.size)]
        )
        built[:, np.isnan(prices[0])] = 0
        return mean_warnings(
            means.sum(axis=0), built.sum(axis=0), lambda at: f'for "{problem.names[at]}" at its first price'
        )

    @cached_property
    def _outcome(self) -> Outcome:
        if self._sampled is not None:
            return self._sampled
        assert isinstance(self.pricing, PricingTable)
        return forward(self.problem, self.pricing, np.array(self.stock))

    @property
    def order(self) -> tuple[int | None, ...] | None:
        """The units to buy of each product, with None for one whose stock is given.

        It is None, not a tuple, if every product's stock is given.
        """
        ordered = self.problem.ordered
        return (
            tuple(x if chosen else None for x, chosen in zip(self.stock, ordered, strict=True))
            if ordered.any()
            else None
        )

    @property
    def prices(self) -> tuple[float | None, ...]:
        """Each product's price in the first period, with None for one that is not on sale."""
        return self.prices_at(period=1, stock=self.stock)

    @property
    def expected_price(self) -> Floats:
        """The mean price given that the product is on sale, as [product, period]. NaN where it never is."""
        return self._outcome.expected_price.copy()

    @property
    def expected_stock(self) -> Floats:
        """The mean units on hand at the start of each period, as [product, period]."""
        return self._outcome.expected_stock.copy()

    @overload
    def prices_at(self, period: int, stock: Sequence[int]) -> tuple[float | None, ...]: ...
    @overload
    def prices_at(self, period: ArrayLike, stock: ArrayLike) -> Floats: ...
    def prices_at(self, period: ArrayLike, stock: ArrayLike) -> tuple[float | None, ...] | Floats:
        """Return the policy's prices for a given period and stock, or for arrays of them that broadcast.

        Parameters
        ----------
        period : int or array_like
            Counted from 1.
        stock : array_like of int
            The units at the start of the period, as [..., product], within the range that was solved.

        Returns
        -------
        tuple or ndarray
            For one period and stock, a tuple of each product's price, with None for one that is not on sale.
            Otherwise an array as [..., product], with NaN for those.
        """
        indices, levels = period_indices(period, self.problem.periods), as_numbers("stock", stock)
        if levels.shape[-1:] != (len(self.stock),) or not are_whole(levels, 0, LARGEST).all():
            raise InputError(f"stock must be a list of {len(self.stock)} whole numbers from 0, not {stock!s:.60}.")
        shape, (indices, levels) = as_rows(period=indices[..., None], stock=levels.astype(np.int64))
        found = by_time(partial(priced, self.problem, self.pricing), indices[:, 0], levels).astype(float)
        if shape:
            return found.reshape(*shape, len(self.stock))
        return tuple(None if np.isnan(price) else price for price in found[0].tolist())

    def decisions(self) -> dict[str, Any]:
        return {"prices": self.prices} if self.order is None else {"order": self.order, "prices": self.prices}

    def _figures(self) -> dict[str, Any]:
        paths = {"expected_price": self.expected_price, "expected_stock": self.expected_stock}
        return super()._figures() | {"products": self.problem.names, "stock": self.stock, **paths}

    def to_frame(self) -> pl.DataFrame:
        """Return a table of prices: for the opening stock, then for every stock up to it in each later period.

        A simulated policy has too many states to list, so its table holds the expected price and stock by period.
        """
        import polars as pl

        names, periods = self.problem.names, self.problem.periods
        if not isinstance(self.pricing, PricingTable):
            paths = {"expected_price": self.expected_price.ravel(), "expected_stock": self.expected_stock.ravel()}
            labels = {"product": np.repeat(names, periods), "period": np.tile(np.arange(1, periods + 1), len(names))}
            return pl.DataFrame(labels | paths, nan_to_null=True)
        opening = np.array(self.stock)
        cells = (periods - 1) * (opening + 1.0).prod() * (2 * len(names) + 1)
        check_size("Listing every price", "Count in larger units, or look prices up in Python.", memory=16 * cells)
        later = np.indices((opening + 1).tolist()).reshape(len(names), -1).T if periods > 1 else opening[None]
        later = later if self.problem.stays_on_sale else later[1:]
        parts = []
        for period, stock in enumerate([opening[None], *[later] * (periods - 1)]):
            prices = priced(self.problem, self.pricing, period, stock)
            columns = {f"stock of {name}": column for name, column in zip(names, stock.T, strict=True)}
            columns |= {f"price of {name}": column for name, column in zip(names, prices.T, strict=True)}
            parts.append(pl.DataFrame({"period": np.full(len(stock), period + 1), **columns}, nan_to_null=True))
        return pl.concat(parts)

    def player(self) -> Player:
        return simulate.player(self.problem, self.pricing, np.array(self.stock))

    def player_against(self, truth: Substitutes) -> Player:
        if truth.stays_on_sale != self.problem.stays_on_sale:
            raise InputError(
                f'the true "shortage" cannot be "{truth.shortage}" where the file has "{self.problem.shortage}", as '
                'only one of them prices a product with no stock. Pair "backorder" with "lost", or "emergency" with '
                '"backlog".'
            )
        return simulate.player(truth, self.pricing, np.array(self.stock))

    def charts(self) -> list[Chart]:
        return charts.charts(self.problem, self.pricing, np.array(self.stock), self._outcome)

    def summary(self) -> Summary:
        if not self.problem.on_sale(np.array(self.stock)).any():
            return self._summary("There is no stock to sell." if self.order is None else "Buy nothing: no order pays.")
        names = self.problem.names
        now = [
            [name, units(order), units(stock), money(price)]
            for name, order, stock, price in zip(
                names, self.order or [None] * len(names), self.stock, self.prices, strict=True
            )
        ]
        keep = [0, *[1] * (self.order is not None), *[2] * (not self.problem.ordered.all()), 3]
        headings = [["product", "order", "stock", "price"][at] for at in keep]
        tables = [TextTable("Now", headings, [[row[at] for at in keep] for row in now])]
        tables += words.by_period(self.problem, self._outcome)
        return self._summary(words.advice(self.problem, self.stock, self.prices), [], tables)
