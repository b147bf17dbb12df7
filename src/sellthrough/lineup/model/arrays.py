"""A lineup as arrays, and the numbering of its stock states."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from sellthrough._kernels.lineup.steps import all_offered
from sellthrough.base.arrays import Floats, Ints
from sellthrough.lineup.codes import LineupCode
from sellthrough.lineup.markets.compiled import keeps_to_ranges
from sellthrough.lineup.problem import Lineup
from sellthrough.plugin.choice import Market, Priced

MAX_STATES = 2_000_000


class LineupArrays:
    """A lineup's stock and costs as arrays, with its market.

    Methods take stock as [row, product], infinite where it is unlimited.
    """

    def __init__(self, lineup: Lineup) -> None:
        self.lineup, products = lineup, lineup.products
        self.stock = np.array([math.inf if product.stock is None else product.stock for product in products], float)
        self.unit_cost = np.array([product.unit_cost for product in products])
        self.salvage = np.array([0.0 if product.stock is None else product.salvage for product in products])
        # Profit is counted as the salvage of all the stock, plus each sale's margin over these costs.
        self.costs = self.unit_cost + self.salvage
        self.all_salvaged = math.fsum([product.salvage * product.stock for product in products if product.stock])
        self.converged = True  # until a search says otherwise
        described = lineup.choice_products()
        self.names, self.price_ranges = described.name, described.price_ranges
        with lineup.choice.answering():
            self.market: Market = lineup.choice.market(described)
        if self.price_ranges is not None and not keeps_to_ranges(self.market):
            self.market = Market(lineup.choice, described)

    def in_range(self, prices: Floats, stock: Floats) -> Floats:
        """Return the nearest prices that the products allow, infinite where there is no stock."""
        allowed = prices if self.price_ranges is None else np.clip(prices, *self.price_ranges.T)
        return np.where(stock > 0, allowed, np.inf)

    def costs_with(self, stock: Floats) -> Floats:
        """Return the cost of each sale (unit cost plus forgone salvage), infinite where there is no stock."""
        return np.where(stock > 0, self.costs, np.inf)

    def shares(self, prices: Floats) -> Floats:
        """Return the market's shares, as a contiguous array in the shape of `prices`."""
        model = self.lineup.choice
        with model.answering():
            return model.shaped(self.market.shares(prices), "shares", prices.shape)

    def best_prices(self, costs: Floats, caps: Floats | None = None, near: Floats | None = None) -> Priced:
        """Return the market's best prices after checking them, and record a search that did not converge."""
        model = self.lineup.choice
        with model.answering():
            prices, profit, shadow_prices, converged = self.market.best_prices(costs, caps, near)
        prices, profit = model.shaped(prices, "prices", costs.shape), model.shaped(profit, "profits", (len(costs),))
        if not all_offered(np.asarray(costs, float), prices, profit):
            raise model.fault("returned best prices or profits that are not finite for just the products on offer")
        if np.count_nonzero(converged) < np.size(converged):
            self.converged = False
        return Priced(prices, profit, shadow_prices, converged)

    @property
    def warnings(self) -> tuple[str, ...]:
        return () if self.converged else (LineupCode.SEARCH_NOT_CONVERGED(),)


class StockStates:
    """The numbering of stock vectors, in mixed radix with a digit for each product that could sell out.

    The last state is the opening stock.
    """

    def __init__(self, arrays: LineupArrays, customers: float = 0.0) -> None:
        """A stock counts as unlimited if its chance of selling out is below 1e-13.

        That is judged on the lineup's expected customers, or on `customers` if they are more.
        """
        mean, self._stock = max(arrays.lineup.expected_customers, customers), arrays.stock
        ample = mean + 8 * math.sqrt(mean) + 20
        self.limited = np.flatnonzero((arrays.stock > 0) & (arrays.stock < ample))
        self.levels = arrays.stock[self.limited].astype(np.int64) + 1
        self.count: int = math.prod(self.levels.tolist())

    @cached_property
    def strides(self) -> Ints:
        return np.cumprod(self.levels) // self.levels

    @cached_property
    def offers(self) -> Ints:
        """For each state, bit j says whether the j-th limited product is in stock."""
        offers = np.zeros(1, np.int64)
        for bit, levels in enumerate(self.levels):
            offers = np.concatenate([offers, np.tile(offers | 1 << bit, levels - 1)])
        return offers

    def stock(self, states: Ints) -> Floats:
        stock = np.tile(self._stock, (len(states), 1))
        stock[:, self.limited] = states[:, None] // self.strides % self.levels
        return stock

    def number(self, stock: Floats) -> Ints:
        return stock[:, self.limited].astype(np.int64) @ self.strides
