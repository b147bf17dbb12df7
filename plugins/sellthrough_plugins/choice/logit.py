"""The multinomial logit, whose best prices have a closed form."""

from typing import Annotated

import numpy as np
from pydantic import Field

from sellthrough.lineup import LogitMarket
from sellthrough.plugin import ChoiceModel, Floats, Positive, Products

Sensitivity = Annotated[Positive, Field(ge=1e-15)]


class Logit(ChoiceModel):
    """Shares in proportion to exp(quality − price_sensitivity·price), against 1 for buying nothing

    All products take the same mark-up over their full cost, cut off at the ends of any range of prices. A heavy cost of
    disposal can therefore make a price negative.

    Parameters
    ----------
    price_sensitivity : float
        The utility lost per unit of money. Above 0.
    """

    name = "mnl"
    price_sensitivity: Sensitivity

    def shares(self, products: Products, prices: Floats) -> Floats:
        utility = products.quality - self.price_sensitivity * prices
        top = utility.max(axis=1, keepdims=True, initial=0)
        weights = np.exp(utility - top)
        return np.asarray(weights / (np.exp(-top) + weights.sum(axis=1, keepdims=True)))

    def market(self, products: Products) -> LogitMarket:
        return LogitMarket(self, products, self.price_sensitivity)
