"""The market in which each customer takes the best product that is affordable and acceptable."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.lineup.curves import Curves
from sellthrough.lineup.customers import Distribution
from sellthrough.plugin.choice import ChoiceModel, Market, Priced, Products


class BudgetMarket(Market):
    """Its best prices come from a dynamic programme down the chain of products, refined by Newton's method."""

    exact: ClassVar[bool] = True

    def __init__(self, model: ChoiceModel, products: Products, customers: Distribution) -> None:
        super().__init__(model, products)
        self.customers = customers
        self._order = np.argsort(-products.quality, kind="stable")
        self._curves = Curves(customers, products.quality, len(products))

    @property
    def work(self) -> float:
        return len(self.products) * (3e3 + 30 * len(self.products))

    def shares(self, prices: Floats) -> Floats:
        shares = np.empty(prices.shape)
        shares[:, self._order] = self._curves.shares(self._order, prices[:, self._order])
        return shares

    def best_prices(self, costs: Floats, caps: Floats | None = None, near: Floats | None = None) -> Priced:
        return self._curves.best_prices(self._order, np.arange(len(self.products)), costs, caps, near)

    def price_bounds(self) -> Floats:
        """[product, (lower, upper)]: limits on the best prices when stock is unlimited and nothing has a cost."""
        bounds, lower, upper = np.empty((len(self.products), 2)), np.inf, np.inf
        for product, worse in zip(self._order, [*self._order[1:], None], strict=True):
            lower, upper = self._first_reach(product, None, lower), self._first_reach(product, worse, upper)
            bounds[product] = lower, upper
        return bounds

    def _first_reach(self, product: int, worse: int | None, previous: float) -> float:
        """The first p at which F(p, u) + p·f(p, u), less p·f(p, the worse quality), reaches F(previous, u)."""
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
