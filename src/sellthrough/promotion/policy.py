"""The base class of promotion policies, and the scoring of one that only decides."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.sampling import Options
from sellthrough.plugin.problem import Policy
from sellthrough.promotion.plans import Plans
from sellthrough.promotion.problem import Promotion, references
from sellthrough.promotion.solution import PromotionSolution


@dataclass(frozen=True)
class PromotionState:
    """What a policy sees as it writes one period of the plan. Arrays are by product."""

    period: int  # from 0
    reference_prices: Floats
    last_prices: Floats | None
    low: Floats
    high: Floats


class PromotionPolicy(Policy):
    """Define `decide`, and the core scores the plan with the true shoppers. Or override `solve`, and use `Plans`."""

    kind: ClassVar[str] = "promotion policy"

    def decide(self, promotion: Promotion, state: PromotionState) -> Floats | float:
        """Each product's price, from `state.low` to `state.high`. A product with a plan keeps it, whatever is given."""
        raise self.fault("must define decide or solve")

    def solve(self, problem: Promotion, options: Options) -> PromotionSolution:
        plans, memory = Plans(problem), references(problem)
        prices, remembered = plans.low.copy(), memory.first
        for period, (low, high) in enumerate(zip(plans.low.T, plans.high.T, strict=True)):
            last = prices[:, period - 1].copy() if period else None
            state = PromotionState(period, remembered.copy(), last, low.copy(), high.copy())
            with self.answering():
                chosen = np.where(low < high, self.shaped(self.decide(problem, state), "prices", low.shape), low)
            prices[:, period] = np.clip(chosen, low, high)
            for product in np.flatnonzero(~(np.abs(chosen - prices[:, period]) <= 1e-9 * high)):
                raise self.fault(
                    f'chose {chosen[product]:g} for "{problem.product_names[product]}" in period {period + 1}, '
                    f"which is not from {low[product]:g} to {high[product]:g}"
                )
            remembered = memory.after(remembered, prices[:, period])
        return plans.score(prices, self.name)
