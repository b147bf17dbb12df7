"""The market in which each customer takes the best product that is affordable and acceptable."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from sellthrough.base.arrays import Flags, Floats
from sellthrough.lineup.customers import Distribution
from sellthrough.lineup.markets.compiled import CompiledMarket
from sellthrough.lineup.markets.curves import BudgetCurves
from sellthrough.plugin.choice import ChoiceModel, Priced, Products


class BudgetMarket(CompiledMarket):
    """The market in which each customer buys the best product that is affordable and acceptable.

    Its best prices come from a dynamic programme over the products in order of quality, refined by Newton's method.

    Parameters
    ----------
    model : ChoiceModel
        The choice model that creates this market.
    products : Products
        The products, whose qualities must all differ.
    customers : Customers
        The distribution of budgets and lowest acceptable qualities.
    """

    exact: ClassVar[bool] = True

    def __init__(self, model: ChoiceModel, products: Products, customers: Distribution) -> None:
        super().__init__(model, products)
        self.customers = customers
        self._curves = BudgetCurves(customers, products.quality, len(products), products.price_ranges)
        self._order, self._kernel = self._curves.order, self._curves.chain
        self._floor = self._curves.knots.item(0) + 1e-6 * self._curves.knots.item(1)

    @property
    def work(self) -> float:
        return len(self.products) * (3e3 + 30 * len(self.products))

    def shares(self, prices: Floats) -> Floats:
        return self._curves.shares(prices)

    def best_prices(self, costs: Floats, caps: Floats | None = None, near: Floats | None = None) -> Priced:
        found = self._curves.best_prices(costs, caps, near)
        # With ranges of prices, the kernel gets past every kink itself.
        plain = self.products.price_ranges is None
        if plain and caps is not None and np.count_nonzero(floored := found.prices <= self._floor):
            cornered = floored & (self.shares(found.prices) > caps * (1 - 1e-4))
            if len(rows := np.flatnonzero(cornered.any(axis=1))):
                other = self._by_shadow_price(costs[rows], caps[rows], found.prices[rows], cornered[rows])
                better = other.profit >= found.profit[rows] - 1e-9 * np.abs(other.profit)
                for kept, new in zip(found, other, strict=True):
                    kept[rows[better]] = new[better]
        return found

    def _by_shadow_price(self, costs: Floats, caps: Floats, near: Floats, cornered: Flags) -> Priced:
        """Find capped prices by bisection on the shadow prices of the `cornered` products.

        Those sell their whole cap at the lowest budget, a kink at which Newton's method can stall. So their caps are
        removed, and their costs are raised until they sell no more than the cap.
        """
        lifted, low = np.where(cornered, np.inf, caps), np.zeros(costs.shape)
        high = np.where(cornered, np.maximum(self._curves.knots[0] - costs, 0), 0)
        for _ in range(40):
            middle = (low + high) / 2
            over = self.shares(self._curves.best_prices(costs + middle, lifted, near).prices) > caps
            low, high = np.where(over, middle, low), np.where(over, high, middle)
        free = self._curves.best_prices(costs + high, lifted, near)
        found = self._curves.best_prices(costs, caps, free.prices)
        agree = np.isclose(found.prices, free.prices, rtol=1e-6).all(axis=1, keepdims=True)
        return found._replace(shadow_prices=np.where(agree, free.shadow_prices + high, found.shadow_prices))

    def price_bounds(self) -> Floats:
        """Return bounds on the optimal prices when stock is unlimited and there are no costs.

        Returns
        -------
        ndarray
            Prices, as [product, (lower, upper)].
        """
        bounds, lower, upper = np.empty((len(self.products), 2)), np.inf, np.inf
        for product, worse in zip(self._order, [*self._order[1:], None], strict=True):
            lower, upper = self._first_reach(product, None, lower), self._first_reach(product, worse, upper)
            bounds[product] = lower, upper
        return bounds

    def _first_reach(self, product: int, worse: int | None, previous: float) -> float:
        """Return the least p with F(p, u) + p·(f(p, u) − f(p, the worse quality)) ≥ F(previous, u)."""
        knots = self._curves.knots
        prices = np.append(0, np.linspace(knots[:-1], knots[1:], 9).T)
        target = self._curves.at(product, np.array([previous]))[0]
        for _ in range(7):
            above, density = self._curves.at(product, prices)
            if worse is not None:
                density -= self._curves.at(worse, prices)[1]
            reached = prices * np.maximum(density, 0) + target >= above
            first = int(reached.argmax()) if reached.any() else len(prices) - 1
            prices = np.linspace(prices[max(first - 1, 0)], prices[first], 65)
        return float(prices[-1])
