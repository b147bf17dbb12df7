"""A solved policy: its prices at any time and stock."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.lookups import by_time
from sellthrough.lineup.model.arrays import LineupArrays


class PricingRule(ABC):
    reviews: int | None  # how many times prices are set, at equal steps; None if they change continuously
    work: float  # multiply-adds for one row of prices

    def __init__(self, arrays: LineupArrays) -> None:
        self.arrays = arrays

    @abstractmethod
    def prices(self, time: float, stock: Floats) -> Floats:
        """Return prices as [row, product], infinite where there is no stock.

        If the rule has reviews, `time` must be the time of one.
        """

    def prices_between(self, times: Floats, stock: Floats, last: Floats) -> Floats:
        """Return the prices at each row's time, given its `last` prices and no review since."""
        return np.where(stock > 0, last, np.inf)

    def covering(self, customers: float) -> PricingRule:
        """Return the same policy, able to price every stock that so many expected customers may leave."""
        return self

    def review_times(self) -> Floats:
        """Return the times of the reviews, or ten equally spaced times if prices change continuously."""
        return np.linspace(0, self.arrays.lineup.horizon, self.reviews or 10, endpoint=False)

    def prices_at(self, times: Floats, stock: Floats) -> Floats:
        """Return the prices that the last review up to each row's time would have set for its stock."""
        if self.reviews == 1:
            return np.where(stock > 0, self.prices(0.0, self.arrays.stock[None]), np.inf)
        reviews = self.review_times()
        return by_time(self.prices, reviews[reviews.searchsorted(times * (1 + 1e-12), "right") - 1], stock)
