"""The multinomial logit, whose best prices have a closed form."""

from typing import Annotated

import numpy as np
from pydantic import Field

from sellthrough.plugin import ChoiceModel, Floats, Market, Positive, Priced, Products

Sensitivity = Annotated[Positive, Field(ge=1e-15)]


class Logit(ChoiceModel):
    """Shares in proportion to exp(quality − price_sensitivity·price), against 1 for buying nothing"""

    name = "mnl"
    price_sensitivity: Sensitivity

    def shares(self, products: Products, prices: Floats) -> Floats:
        utility = products.quality - self.price_sensitivity * prices
        top = utility.max(axis=1, keepdims=True, initial=0)
        weights = np.exp(utility - top)
        return np.asarray(weights / (np.exp(-top) + weights.sum(axis=1, keepdims=True)))

    def market(self, products: Products) -> Market:
        return _LogitMarket(self, products)


class _LogitMarket(Market):
    """Every product has the same mark-up over its cost and shadow price: 1 / (sensitivity · the share who leave)."""

    model: Logit
    exact = True
    uses_near = False

    @property
    def work(self) -> float:
        return 1.5e3 + 300 * len(self.products)

    def best_prices(self, costs: Floats, caps: Floats | None = None, near: Floats | None = None) -> Priced:
        sensitivity = self.model.price_sensitivity
        # Products run down the first axis, along which NumPy sums a short one far faster.
        appeal = np.ascontiguousarray((self.products.quality - sensitivity * costs).T)
        profit, shadow = _lambert(appeal, 1.0), np.zeros(costs.shape)
        markup = 1 + profit
        if caps is not None:
            caps = np.where(appeal > -np.inf, np.minimum(caps.T, 1), 1)
            log_caps, capped = np.log(caps), np.zeros(appeal.shape, bool)
            # Capping a product lowers the mark-up, so one that is over its cap stays over it.
            while ((excess := appeal - markup - np.log(markup) - log_caps) > 0)[~capped].any():
                capped |= excess > 0
                taken = (caps * capped).sum(axis=0)
                room = np.maximum(1 - taken, 1e-300)
                profit = taken / room + _lambert(np.where(capped, -np.inf, appeal), room)
                markup = 1 + profit
            shadow = np.maximum(excess, 0).T
            profit = profit + (shadow * caps.T).sum(axis=1)
        prices = costs + (shadow + markup[:, None]) / sensitivity
        return Priced(prices, profit / sensitivity, shadow / sensitivity, np.ones(len(costs), bool))


def _lambert(appeal: Floats, room: Floats | float) -> Floats:
    """M − 1 / room, where room·M = 1 + Σ exp(appeal − M) and `room` is the share that capped products leave."""
    from scipy.special import wrightomega  # Lambert's W of exp(x), which cannot overflow

    top = appeal.max(axis=0, initial=-1e300)
    total = np.maximum(np.exp(appeal - top).sum(axis=0), 1)
    return np.asarray(wrightomega(top + np.log(total / room) - 1 / room))
