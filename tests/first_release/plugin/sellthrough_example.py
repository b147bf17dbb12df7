"""An outsider's plugins. Install this folder, and `sellthrough plugins` lists them."""

import numpy as np
from pydantic import Field

from sellthrough.plugin import ChoiceModel, Curve, Floats, NonNegative, Positive, Products, hookimpl
from sellthrough.season import Season, SeasonPolicy, SeasonState


class Hill(Curve):
    """Half of the arrivals buy at half_price, and steepness says how sharply that changes"""

    name = "hill"
    arrivals: NonNegative
    half_price: Positive
    steepness: Positive = 4.0

    def rate(self, price: Floats) -> Floats:
        return np.asarray(self.arrivals / (1 + (price / self.half_price) ** self.steepness))


class NestedLogit(ChoiceModel):
    """A logit in which the products of one tier are closer substitutes, the more so the lower the dissimilarity"""

    name = "nested-logit"
    price_sensitivity: Positive
    dissimilarity: float = Field(gt=0, le=1)

    def shares(self, products: Products, prices: Floats) -> Floats:
        utility = (products.quality - self.price_sensitivity * prices) / self.dissimilarity
        # Sums of exponentials are kept as logarithms, which cannot overflow.
        nest, everything = np.empty(prices.shape), np.zeros((len(prices), 1))
        for tier in dict.fromkeys(products.tier):
            members = [own == tier for own in products.tier]
            nest[:, members] = inside = np.logaddexp.reduce(utility[:, members], axis=1, keepdims=True)
            everything = np.logaddexp(everything, self.dissimilarity * inside)
        return np.asarray(np.exp(utility - nest + self.dissimilarity * nest - everything))


class Cover(SeasonPolicy):
    """The highest price at which today's rate of sale would clear the stock in time"""

    name = "cover"
    uses_last_price = False
    slack: Positive = 1.0

    def decide(self, season: Season, state: SeasonState) -> Floats:
        sales = season.demand.mean(state.period, state.prices) * state.time_left * self.slack
        clears = sales[:, None] >= state.stock
        return np.asarray(np.where(clears, state.prices[:, None], state.prices[0]).max(axis=0))


@hookimpl
def sellthrough_demand_models() -> list[type]:
    return [Hill]


@hookimpl
def sellthrough_choice_models() -> list[type]:
    return [NestedLogit]


@hookimpl
def sellthrough_policies() -> list[type]:
    return [Cover]
