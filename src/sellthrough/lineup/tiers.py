"""The market in which a customer picks a tier by budget, and then a product in it by logit."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from sellthrough._kernels.lineup import tiers as kernel
from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.lineup.curves import Curves
from sellthrough.lineup.customers import Distribution
from sellthrough.lineup.shadow import meet_caps
from sellthrough.plugin.choice import ChoiceModel, Market, Priced, Products

_MOST_KEPT = 32  # cached tables of curves: each sell-out changes a tier's mean quality, and so needs a new one
_MOST_KEPT_CELLS = 100_000


class TieredMarket(Market):
    """The market in which a customer picks a tier by budget, and then a product in it by logit.

    Its prices are a heuristic. Tiers are priced first, each at the mean cost of its products on offer, and then the
    products within each tier.

    Parameters
    ----------
    model : ChoiceModel
        The choice model that creates this market.
    products : Products
        The products, each with a tier.
    customers : Customers
        The distribution of budgets and lowest acceptable qualities.
    price_sensitivity : float
        The utility lost per unit of money, in the choice within a tier.
    spread : float
        The most that a product's price may differ from its tier's mean price, as a fraction of that mean.
    """

    uses_near: ClassVar[bool] = False

    def __init__(
        self, model: ChoiceModel, products: Products, customers: Distribution, price_sensitivity: float, spread: float
    ) -> None:
        super().__init__(model, products)
        self.customers, self._sensitivity, self._spread = customers, price_sensitivity, spread
        self.tiers = tuple(dict.fromkeys(products.tier))
        self._members = [np.flatnonzero([tier == name for tier in products.tier]) for name in self.tiers]
        self._belongs = np.array([[tier == name for name in self.tiers] for tier in products.tier], float)
        self._kept: dict[bytes, Curves] = {}
        self._chains: dict[bytes, tuple[Curves, Ints, Ints]] = {}

    @property
    def work(self) -> float:
        return sum(1e4 + 2e3 * len(members) ** 3 for members in self._members)

    def means(self, values: Floats, offered: Flags) -> Floats:
        """Average a quantity over the products on offer in each tier.

        Parameters
        ----------
        values : ndarray
            Prices, costs or qualities, as [row, product] or [product].
        offered : ndarray of bool
            Which products are on offer, as [row, product].

        Returns
        -------
        ndarray
            Unweighted means, as [row, tier] in the order of `tiers`. Infinite for a tier with nothing on offer.
        """
        totals, counts = np.where(offered, values, 0) @ self._belongs, offered @ self._belongs
        return np.where(counts > 0, totals / np.maximum(counts, 1), np.inf)

    def shares(self, prices: Floats) -> Floats:
        offered, shares = np.isfinite(prices), np.zeros(prices.shape)
        curves, order, which = self._chain(offered)
        by_tier = curves.shares(self.means(prices, offered), order, which)
        for tier, members in enumerate(self._members):
            utility = self.products.quality[members] - self._sensitivity * prices[:, members]
            weights = np.exp(utility - utility.max(axis=1, keepdims=True, initial=-1e300))
            shares[:, members] = by_tier[:, tier, None] * weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)
        return shares

    def best_prices(self, costs: Floats, caps: Floats | None = None, near: Floats | None = None) -> Priced:
        if caps is not None:
            return meet_caps(self, costs, caps)
        offered, sensitivity = np.isfinite(costs), self._sensitivity
        curves, order, which = self._chain(offered)
        # Always search globally: with a local search from `near`, the same costs could give different profits.
        tiers = curves.best_prices(self.means(costs, offered), None, None, order, which)
        by_tier = curves.shares(tiers.prices, order, which)
        prices, profit, converged = np.empty(costs.shape), np.zeros(len(costs)), tiers.converged
        for tier, members in enumerate(self._members):
            own = np.full((len(costs), len(members)), np.inf)
            margin, settled = np.empty(len(costs)), np.empty(len(costs), bool)
            scaled = sensitivity * costs[:, members], sensitivity * tiers.prices[:, tier]
            kernel.spread_prices(
                self.products.quality[members], *scaled, self._spread, own, margin, settled.view(np.uint8)
            )
            prices[:, members] = own / sensitivity
            profit += by_tier[:, tier] * margin / sensitivity
            converged &= settled
        return Priced(prices, profit, np.zeros(costs.shape), converged)

    def _chain(self, offered: Flags) -> tuple[Curves, Ints, Ints]:
        """Return the curves, each row's tiers from the best down (the first listed, in a tie), and each tier's curve.

        Results are cached, as the steps of `optimal` ask about the same blocks of states many times.
        """
        if offered.size > _MOST_KEPT_CELLS:
            return self._rank(offered)
        if (found := self._chains.get(key := offered.tobytes())) is None:
            if len(self._chains) >= _MOST_KEPT:
                self._chains.clear()
            found = self._chains[key] = self._rank(offered)
        return found

    def _rank(self, offered: Flags) -> tuple[Curves, Ints, Ints]:
        quality = self.means(self.products.quality, offered)
        quality[np.isinf(quality)] = self.products.quality[0]
        distinct, which = np.unique(quality, return_inverse=True)
        if (curves := self._kept.get(key := distinct.tobytes())) is None:
            if len(self._kept) >= _MOST_KEPT or len(distinct) > 1_000:
                self._kept.clear()
                self._chains.clear()
            curves = self._kept[key] = Curves(self.customers, distinct, len(self.tiers), None)
        return curves, np.argsort(-quality, axis=1, kind="stable"), which.reshape(quality.shape)
