"""The base class of choice models, and the market that one makes with a range of products."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from sellthrough.base.arrays import Flags, Floats
from sellthrough.plugin.base import Plugin
from sellthrough.plugin.price_search import PriceSearch


@dataclass(frozen=True, eq=False)
class Products:
    """What a choice model knows of the products, in the file's order."""

    name: tuple[str, ...]
    quality: Floats
    tier: tuple[str | None, ...]

    def __len__(self) -> int:
        return len(self.name)


class Priced(NamedTuple):
    """The best prices that a search found, for each row of costs."""

    prices: Floats  # [row, product], infinite where a product is not on offer
    profit: Floats  # [row], from one customer
    shadow_prices: Floats  # [row, product], 0 unless a cap binds
    converged: Flags  # [row]


class ChoiceModel(Plugin):
    """Which product a customer buys. Define `shares`, and the core finds the prices."""

    kind: ClassVar[str] = "choice model"

    @abstractmethod
    def shares(self, products: Products, prices: Floats) -> Floats:
        """The chance that a customer buys each product, for prices given as [row, product].

        A product that is not on offer has an infinite price, and its share may be 0 or NaN.
        """

    def check_products(self, products: Products) -> None:
        """Raise InputError if the model cannot describe these products."""

    def market(self, products: Products) -> Market:
        """Override it only with a subclass of Market that has a faster way to the best prices."""
        return Market(self, products)


class Market:
    """A choice model and its products, for the length of one solve. It may be used from several threads."""

    # True promises that `best_prices` without caps is the best of all prices, and that no withdrawal could beat it.
    exact: ClassVar[bool] = False
    uses_near: ClassVar[bool] = True  # False saves the searches that check a local one

    def __init__(self, model: ChoiceModel, products: Products) -> None:
        self.model, self.products = model, products

    @property
    def work(self) -> float:
        """Roughly what one row of `best_prices` costs, in multiply-adds, for the limits."""
        return 2e4 + 1e3 * len(self.products) ** 3

    def shares(self, prices: Floats) -> Floats:
        """The model's shares, checked."""
        model, absent = self.model, np.isinf(prices)
        with model.answering():
            shares = model.shaped(model.shares(self.products, prices.copy()), "shares", prices.shape)
        if absent.any():
            if (shares[absent] > 1e-12).any():
                raise model.fault("gave a share to a product that is not on offer, whose price is infinite")
            shares = np.where(absent, 0, shares)
        total = (model.checked(shares, "shares", prices.shape) @ np.ones(prices.shape[1])).max(initial=0)
        if total > 1 + 1e-9:
            raise model.fault(f"returned shares that sum to {total:g}, and they may sum to at most 1")
        return shares

    def best_prices(self, costs: Floats, caps: Floats | None = None, near: Floats | None = None) -> Priced:
        """For each row of costs, the prices that earn most from a customer. An infinite cost means not on offer.

        No share may exceed its cap. `near` holds the answer to similar costs, and allows a local search from there.
        """
        return Priced(*self._search.best(costs, caps, near))

    @cached_property
    def _search(self) -> PriceSearch:
        return PriceSearch(self.shares, len(self.products), self.model.name)
