"""The base class of lineup policies, and the pricing rule for one that defines only `decide`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.limits import MAX_PERIODS
from sellthrough.base.sampling import Options
from sellthrough.lineup.arrays import LineupArrays
from sellthrough.lineup.held_prices import worth
from sellthrough.lineup.problem import Lineup
from sellthrough.lineup.rule import PricingRule
from sellthrough.lineup.solution import LineupSolution
from sellthrough.plugin.choice import Market
from sellthrough.plugin.problem import Policy

_DEAREST = 1e100  # sums of such prices cannot overflow


@dataclass(frozen=True)
class LineupState:
    """What a lineup policy sees at a review, for many stock vectors at once.

    Attributes
    ----------
    time, time_left : float
        The time since the start and until the end, in the unit of `horizon`.
    stock : ndarray
        Units left, as [row, product]. Infinite where stock is unlimited.
    market : Market
        The choice model applied to these products, with `shares` and `best_prices`.
    """

    time: float
    time_left: float
    stock: Floats
    market: Market


class LineupPolicy(Policy):
    """Base class of lineup policies.

    Define `decide`, and the core finds the policy's expected profit. Or override `solve`.
    """

    kind: ClassVar[str] = "lineup policy"

    def review_count(self) -> int:
        """Return the number of reviews: equally spaced times, from 0, at which `decide` sets prices.

        Prices are held between reviews. The default is 10.
        """
        return 10

    def decide(self, lineup: Lineup, state: LineupState) -> Floats:
        """Return the prices to charge until the next review.

        Parameters
        ----------
        lineup : Lineup
            The problem.
        state : LineupState
            The time, and the stock vectors to price.

        Returns
        -------
        ndarray
            Prices as [row, product], or as [product] for all rows. An infinite price withholds a product.
            A product with a `price` or `prices` is always on offer, at the nearest price that it allows.
        """
        raise self.fault("must define decide or solve")

    def solve(self, problem: Lineup, options: Options) -> LineupSolution:
        """Value the prices that `decide` sets: without sampling where that is quick, and otherwise by simulation.

        Parameters
        ----------
        problem : Lineup
            The problem.
        options : Options
            The runs, seed and threads for a simulation.

        Returns
        -------
        LineupSolution
        """
        rule = _Decided(LineupArrays(problem), self)
        prices = rule.prices(0.0, rule.arrays.stock[None])[0]
        return LineupSolution.of(rule, prices, policy=self.name, **worth(rule, options, every_unit=rule.reviews != 1))


class _Decided(PricingRule):
    def __init__(self, arrays: LineupArrays, policy: LineupPolicy) -> None:
        super().__init__(arrays)
        with policy.answering():
            self.policy, self.reviews, self.work = policy, policy.review_count(), 1e3 * len(arrays.stock)
        if not (isinstance(self.reviews, int) and 1 <= self.reviews <= MAX_PERIODS):
            raise policy.fault(f"asked for {self.reviews!r} reviews, which must be from 1 to {MAX_PERIODS:,}")

    def prices(self, time: float, stock: Floats) -> Floats:
        lineup, policy = self.arrays.lineup, self.policy
        with policy.answering():
            answer = policy.decide(lineup, LineupState(time, lineup.horizon - time, stock.copy(), self.arrays.market))
            if np.shape(answer) == stock.shape[1:]:
                answer = np.broadcast_to(answer, stock.shape)
        prices = np.where(stock > 0, policy.shaped(answer, "prices", stock.shape), np.inf)
        policy.checked(np.where(prices == np.inf, 0, prices), "prices", stock.shape, _DEAREST)
        return self.arrays.in_range(prices, stock)
