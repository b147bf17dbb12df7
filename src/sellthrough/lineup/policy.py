"""The base class of lineup policies, and the valuation of one that only decides."""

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
    """What a policy sees at a review: many stocks at once."""

    time: float
    time_left: float
    stock: Floats  # [row, product], infinite where it is unlimited
    market: Market


class LineupPolicy(Policy):
    """Define `decide`, and the core finds the true expected profit. Or override `solve`."""

    kind: ClassVar[str] = "lineup policy"

    def review_count(self) -> int:
        """How many times `decide` is asked, at equal steps from time 0. Prices are held in between."""
        return 10

    def decide(self, lineup: Lineup, state: LineupState) -> Floats:
        """Prices in the shape of `state.stock`, or one list for every row. Infinity holds a product back."""
        raise self.fault("must define decide or solve")

    def solve(self, problem: Lineup, options: Options) -> LineupSolution:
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
        return prices
