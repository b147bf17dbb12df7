"""The market in which a customer picks a tier by budget, and then a product in it by logit."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from sellthrough._kernels.lineup import tiers as kernel
from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.lineup.customers import Distribution
from sellthrough.lineup.markets.curves import BudgetCurves
from sellthrough.lineup.markets.shadow import meet_caps
from sellthrough.lineup.markets.tier_ranges import tier_range
from sellthrough.plugin.choice import ChoiceModel, Market, Priced, Products, price_limits

_MOST_KEPT = 32  # cached tables of curves: each sell-out changes a tier's mean quality, and so needs a new one
_MOST_KEPT_CELLS = 100_000


class TieredMarket(Market):
    """The market in which a customer picks a tier by budget, and then a product in it by logit.

    Its prices are a heuristic. Tiers are priced first, each at the mean cost of its products on offer, and then the
    products within each tier. Their own ranges of prices limit both steps, and come before the spread.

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
        self._ranges = price_limits(products)
        self._kept: dict[bytes, BudgetCurves] = {}
        self._chains: dict[bytes, tuple[BudgetCurves, Ints, Ints]] = {}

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
            return meet_caps(self, costs, caps) if self.products.price_ranges is None else self._near_caps(costs, caps)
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
            quality, ranges = self.products.quality[members], self._ranges[members]
            kernel.spread_prices(
                quality, *scaled, self._spread, sensitivity * ranges, own, margin, settled.view(np.uint8)
            )
            # Clipping undoes the rounding of the units.
            prices[:, members] = np.where(offered[:, members], np.clip(own / sensitivity, *ranges.T), np.inf)
            profit += by_tier[:, tier] * margin / sensitivity
            converged &= settled
        return Priced(prices, profit, np.zeros(costs.shape), converged)

    def _near_caps(self, costs: Floats, caps: Floats) -> Priced:
        """Price within the ranges, at the shadow prices that would meet the caps without them.

        Ranges and the spread can together hold a whole tier below the prices that its caps need. Demand that is then
        past a cap is taken as lost.
        """
        free = meet_caps(self._without_ranges, costs, caps)
        found = self.best_prices(costs + free.shadow_prices)
        margins = np.subtract(found.prices, costs, out=np.zeros(costs.shape), where=np.isfinite(costs))
        profit = (np.minimum(self.shares(found.prices), caps) * margins).sum(axis=1)
        return Priced(found.prices, profit, free.shadow_prices, free.converged & found.converged)

    @cached_property
    def _without_ranges(self) -> TieredMarket:
        products = replace(self.products, price_ranges=None)
        return TieredMarket(self.model, products, self.customers, self._sensitivity, self._spread)

    def _chain(self, offered: Flags) -> tuple[BudgetCurves, Ints, Ints]:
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

    def _rank(self, offered: Flags) -> tuple[BudgetCurves, Ints, Ints]:
        quality = self.means(self.products.quality, offered)
        quality[np.isinf(quality)] = self.products.quality[0]
        if self.products.price_ranges is None:
            distinct, which = np.unique(quality, return_inverse=True)
            qualities, ranges = distinct, None
        else:
            each = [tier_range(self._ranges[members], offered[:, members], self._spread) for members in self._members]
            described = np.dstack([quality, np.stack(each, axis=1)]).reshape(-1, 3)
            distinct, which = np.unique(described, axis=0, return_inverse=True)
            qualities, ranges = distinct[:, 0], distinct[:, 1:]
        if (curves := self._kept.get(key := distinct.tobytes())) is None:
            if len(self._kept) >= _MOST_KEPT or len(distinct) > 1_000:
                self._kept.clear()
                self._chains.clear()
            curves = self._kept[key] = BudgetCurves(self.customers, qualities, len(self.tiers), ranges)
        return curves, np.argsort(-quality, axis=1, kind="stable"), which.reshape(quality.shape)
