"""A solved policy: its prices at any time and stock."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.lineup.arrays import LineupArrays


class PricingRule(ABC):
    reviews: int | None  # equal steps, through each of which prices are held; None if they change at any moment
    work: float  # multiply-adds for one row of prices

    def __init__(self, arrays: LineupArrays) -> None:
        self.arrays = arrays

    @abstractmethod
    def prices(self, time: float, stock: Floats) -> Floats:
        """[row, product], infinite where there is no stock. With `reviews`, `time` is that of one of them."""

    def prices_between(self, times: Floats, stock: Floats, last: Floats) -> Floats:
        """The prices that follow `last` at a time for each row, with no review in between."""
        return np.where(stock > 0, last, np.inf)

    def review_times(self) -> Floats:
        """Where prices change at any moment, ten times that stand for all."""
        return np.linspace(0, self.arrays.lineup.horizon, self.reviews or 10, endpoint=False)

    def prices_at(self, time: float, stock: Floats) -> Floats:
        """The prices set at the last review up to `time`, had this been the stock."""
        if self.reviews is None:
            return self.prices(time, stock)
        if self.reviews == 1:
            return np.where(stock > 0, self.prices(0.0, self.arrays.stock[None]), np.inf)
        times = self.review_times()
        return self.prices(float(times[times.searchsorted(time * (1 + 1e-12), "right") - 1]), stock)
