"""The base class of choice models, and the market that one makes with a range of products."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from sellthrough.base.arrays import Flags, Floats
from sellthrough.plugin.base import Plugin
from sellthrough.plugin.price_search.search import PriceSearch


@dataclass(frozen=True, eq=False)
class Products:
    """What a choice model knows of the products, in the file's order.

    Attributes
    ----------
    name : tuple of str
        Each product's own.
    quality : numpy.ndarray
        In whatever unit the model reads it.
    tier : tuple of str or None
        The group that each belongs to, if any.
    price_ranges : numpy.ndarray or None
        The prices allowed, as [product, (min, max)], infinite where there is no limit. None if no product has one.
    """

    name: tuple[str, ...]
    quality: Floats
    tier: tuple[str | None, ...]
    price_ranges: Floats | None = None

    def __len__(self) -> int:
        return len(self.name)


def price_limits(products: Products) -> Floats:
    """Return the products' `price_ranges`, which here are infinite even if no product has one."""
    return np.tile([-np.inf, np.inf], (len(products), 1)) if products.price_ranges is None else products.price_ranges


class Priced(NamedTuple):
    """The best prices that a search found, for each row of costs.

    Attributes
    ----------
    prices : numpy.ndarray
        As [row, product], and infinite where a product is not on offer.
    profit : numpy.ndarray
        For each row, the money expected from one customer.
    shadow_prices : numpy.ndarray
        As [row, product]: what a cap adds to the product's cost, or 0 if it does not bind.
    converged : numpy.ndarray
        For each row, whether the search settled.
    """

    prices: Floats
    profit: Floats
    shadow_prices: Floats
    converged: Flags


class ChoiceModel(Plugin):
    """Which product a customer buys. Define `shares`, and the core finds the prices.

    The policies "optimal", "fluid" and "resolve" use a general search, which keeps to each product's `price` or
    `prices`. It starts from many lists of prices but cannot prove its answer the best, so the method is "approximate".
    On 600 random mixed logits with 2 to 6 products, it fell short of a 300-start search once, by 1.9%. Its work grows
    with the cube of the number of products.
    """

    kind: ClassVar[str] = "choice model"

    @abstractmethod
    def shares(self, products: Products, prices: Floats) -> Floats:
        """Return the chance that a customer buys each product.

        Parameters
        ----------
        products : Products
            The range, in the order of the prices' columns.
        prices : numpy.ndarray
            As [row, product]. A product that is not on offer has an infinite price, and its share may be 0 or NaN.

        Returns
        -------
        numpy.ndarray
            As [row, product]. Each row sums to at most 1.
        """

    def check_products(self, products: Products) -> None:
        """Raise InputError if the model cannot describe these products.

        Parameters
        ----------
        products : Products
            The range to be priced.
        """

    def market(self, products: Products) -> Market:
        """Return the Market of these products. Override it only with one that has a faster way to the best prices.

        Parameters
        ----------
        products : Products
            The range to be priced.
        """
        return Market(self, products)


class Market:
    """A choice model and its products, for the length of one solve. It may be used from several threads.

    A subclass may give `best_prices` by a faster way, and sets ``exact = True`` if those are the best of all prices,
    even with products withdrawn. If a product has a `price` or `prices`, the general search replaces it. `LogitMarket`,
    `BudgetMarket` and `TieredMarket` in `sellthrough.lineup` are the built-in ones, and the last two take a key of the
    type `Customers`.

    Parameters
    ----------
    model : ChoiceModel
        With its keys.
    products : Products
        The range to be priced.
    """

    # True promises that `best_prices` without caps is the best of all prices allowed, and that no withdrawal of a
    # product without a range of prices could beat it.
    exact: ClassVar[bool] = False
    uses_near: ClassVar[bool] = True  # False saves the searches that check a local one

    def __init__(self, model: ChoiceModel, products: Products) -> None:
        self.model, self.products = model, products

    @property
    def work(self) -> float:
        """Roughly what one row of `best_prices` costs, in multiply-adds, for the limits."""
        return 2e4 + 1e3 * len(self.products) ** 3

    def shares(self, prices: Floats) -> Floats:
        """Return the model's shares as [row, product], after checking them.

        Parameters
        ----------
        prices : numpy.ndarray
            As [row, product], and infinite where a product is not on offer.
        """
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
        """Return the prices that earn most from a customer, for each row of costs.

        They keep to the products' `price_ranges`. Where that leaves demand past a cap, only the cap earns anything.
        A market that passes the rest to other products shows it by a price above the range, which sells just the cap.

        Parameters
        ----------
        costs : numpy.ndarray
            Money for a unit, as [row, product]. An infinite cost means not on offer.
        caps : numpy.ndarray, optional
            The largest share that each product may have, as [row, product].
        near : numpy.ndarray, optional
            The best prices at similar costs, which allow a local search from there.

        Returns
        -------
        Priced
        """
        return Priced(*self._search.best(costs, caps, near))

    @cached_property
    def _search(self) -> PriceSearch:
        return PriceSearch(self.shares, price_limits(self.products), self.model.name)
