"""The multinomial logit market: shares in proportion to exp(quality − price_sensitivity·price), and 1 for no sale."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from sellthrough._kernels.lineup.logit import LogitPricer
from sellthrough.base.arrays import Floats
from sellthrough.lineup.markets.compiled import CompiledMarket, broadcast_to_costs
from sellthrough.plugin.choice import ChoiceModel, Priced, Products


class LogitMarket(CompiledMarket):
    """The multinomial logit market, whose best prices have a closed form.

    Every product has the same mark-up over its cost plus shadow price: 1 / (price_sensitivity · the no-purchase share).
    Ranges of prices cut that mark-up off at their ends, and it is then found by a search along one line.

    Parameters
    ----------
    model : ChoiceModel
        The choice model that creates this market, and gives its shares.
    products : Products
        The products.
    price_sensitivity : float
        The utility lost per unit of money: a product's utility is quality − price_sensitivity·price.
    """

    exact: ClassVar[bool] = True
    uses_near: ClassVar[bool] = False
    _kernel: LogitPricer

    def __init__(self, model: ChoiceModel, products: Products, price_sensitivity: float) -> None:
        super().__init__(model, products)
        quality = np.ascontiguousarray(products.quality, float)
        self._kernel = LogitPricer(quality, price_sensitivity, products.price_ranges)

    @property
    def work(self) -> float:
        return (200 + 50 * len(self.products)) * (1 if self.products.price_ranges is None else 4)

    def best_prices(self, costs: Floats, caps: Floats | None = None, near: Floats | None = None) -> Priced:
        return Priced(
            *self._kernel.best_prices(np.asarray(costs, float), broadcast_to_costs(costs, caps)),
            np.ones(len(costs), bool),
        )
