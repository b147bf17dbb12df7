"""The base class of curves for several products that take each other's sales."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError
from sellthrough.base.keys import LARGEST
from sellthrough.plugin.base import Plugin

_SWEEPS = 500
_HALVINGS = 64


class JointCurve(Plugin):
    """Every product's mean demand against all their prices. Declare each parameter as for one period."""

    kind: ClassVar[str] = "curve"

    @abstractmethod
    def rates(self, prices: Floats) -> Floats:
        """Return each product's units wanted in a period, as [case, product]. They may be negative.

        Parameters
        ----------
        prices : numpy.ndarray
            As [case, product].
        """

    def check_products(self, products: int) -> None:
        """Raise InputError if the parameters do not describe this many products.

        Parameters
        ----------
        products : int
            How many the problem has.
        """

    def warnings(self) -> list[str]:
        """Sentences on parameters that are allowed but unlikely."""
        return []

    def counted_prices(self, prices: Floats) -> Floats:
        """Return each price, or the lower one at which its product's rate falls to 0, given the others so counted.

        These are the prices that ``sold_out = "spill"`` counts. By default they are found by bisection, and a gone
        product whose rate never reaches 0 counts at 1e15. Override it only with a faster way.

        Parameters
        ----------
        prices : numpy.ndarray
            As [case, product]. A product that is gone has an infinite price.
        """
        counted = np.where(np.isinf(prices), 0, prices)
        for _ in range(_SWEEPS):
            before = counted.copy()
            for product in range(prices.shape[1]):
                counted[:, product] = self._choke_price(counted, product, np.minimum(prices[:, product], LARGEST))
            if np.allclose(counted, before, rtol=1e-13, atol=0):
                return counted
        raise InputError(
            'the cross effects are too strong for sold_out = "spill": the prices at which demand falls to 0 do not '
            'settle. Weaken them, or set sold_out = "drop".'
        )

    def _choke_price(self, counted: Floats, product: int, highest: Floats) -> Floats:
        """The price up to `highest` at which this product's rate reaches 0, by bisection."""
        trial = counted.copy()
        trial[:, product] = highest
        chokes = self.rates(trial)[:, product] <= 0
        if not chokes.any():
            return highest
        found, trial = highest.copy(), trial[chokes]
        # On this scale, the halvings find a price of 1 as finely as one of 1e15.
        low, high = np.full(len(trial), -np.arcsinh(LARGEST)), np.arcsinh(highest[chokes])
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            trial[:, product] = np.sinh(middle)
            sells = ~(self.rates(trial)[:, product] <= 0)
            low, high = np.where(sells, middle, low), np.where(sells, high, middle)
        found[chokes] = np.minimum(np.sinh(high), highest[chokes])
        return found
