"""What a lineup policy sees at a review, and the check on what it answers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.lineup.model.arrays import LineupArrays
from sellthrough.lineup.problem import Lineup
from sellthrough.plugin.choice import Market
from sellthrough.plugin.history import HistoryState
from sellthrough.plugin.problem import Policy

_DEAREST = 1e100  # sums of such prices cannot overflow


@dataclass(frozen=True)
class LineupState(HistoryState):
    """What a lineup policy sees at a review: for many stock vectors at once, or with `uses_history` for every run.

    Only a policy with `uses_history` has `last_price`, `allowed`, `past_prices`, `past_sales` and `rng`. Here
    `allowed` says which products are in stock, as [run, product]. The past is [run, review, product], with an infinite
    price for a product that was not on offer.

    Attributes
    ----------
    time, time_left : float
        The time since the start and until the end, in the unit of `horizon`.
    stock : ndarray
        Units left, as [row, product], or with `uses_history` as [run, product]. Infinite where stock is unlimited.
    market : Market
        The choice model applied to these products, with `shares` and `best_prices`.
    review : int
        The review's index, from 0.
    """

    time: float
    time_left: float
    stock: Floats
    market: Market
    review: int = 0

    @property
    def last_price(self) -> Floats:
        """The prices set at the review before, as [run, product]. NaN at the first."""
        past = self._known("last_price").past_prices
        return past[:, -1].copy() if self.review else np.full(self.stock.shape, np.nan)


Decide = Callable[[Lineup, LineupState], Floats]


def decided_prices(policy: Policy, decide: Decide, arrays: LineupArrays, state: LineupState) -> Floats:
    """Return a policy's prices: checked, moved into their ranges, and infinite where there is no stock."""
    stock = state.stock
    with policy.answering():
        answer = decide(arrays.lineup, replace(state, stock=stock.copy()))
        if np.shape(answer) == stock.shape[1:]:
            answer = np.broadcast_to(answer, stock.shape)
    prices = np.where(stock > 0, policy.shaped(answer, "prices", stock.shape), np.inf)
    policy.checked(np.where(prices == np.inf, 0, prices), "prices", stock.shape, _DEAREST)
    return arrays.in_range(prices, stock)
