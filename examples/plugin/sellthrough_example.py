"""An outsider's plugins. Install this folder, and `sellthrough plugins` lists them."""

import numpy as np

from sellthrough.plugin import Curve, Floats, NonNegative, Positive, hookimpl
from sellthrough.season import Season, SeasonPolicy, SeasonState


class Hill(Curve):
    """Half of the arrivals buy at half_price, and steepness says how sharply that changes"""

    name = "hill"
    arrivals: NonNegative
    half_price: Positive
    steepness: Positive = 4.0

    def rate(self, price: Floats) -> Floats:
        return np.asarray(self.arrivals / (1 + (price / self.half_price) ** self.steepness))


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
def sellthrough_policies() -> list[type]:
    return [Cover]
