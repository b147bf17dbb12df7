"""The base class of promotion policies, and the plan of one that only decides."""

from __future__ import annotations

from functools import partial
from typing import ClassVar

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.sampling import Options
from sellthrough.plugin.history import one_answer, times_to_ask
from sellthrough.plugin.problem import Policy
from sellthrough.promotion.model.references import references
from sellthrough.promotion.problem import Promotion, mean_over_shoppers
from sellthrough.promotion.solution import PromotionSolution
from sellthrough.promotion.solver.plans import Plans
from sellthrough.promotion.state import PromotionState


class PromotionPolicy(Policy):
    """Base class of promotion policies.

    Define `decide`, and the core finds the shoppers' response and the profit. Or override `solve`, and use `Plans`.

    Notes
    -----
    The calendar is built more than once, and two different ones are a `PluginError`.

    Examples
    --------
    >>> class Undercut(PromotionPolicy):
    ...     name = "undercut"
    ...
    ...     def decide(self, promotion, state):
    ...         return np.clip(0.9 * state.reference_prices, state.low, state.high)
    >>> st.solve(st.load("promotion-prices.toml"), Undercut()).prices[:, 0].round(2).tolist()
    [13.5, 14.4]
    """

    kind: ClassVar[str] = "promotion policy"

    def decide(self, promotion: Promotion, state: PromotionState) -> Floats | float:
        """Return the prices to charge in one period.

        Parameters
        ----------
        promotion : Promotion
            The problem.
        state : PromotionState
            The period, the reference prices and the allowed range.

        Returns
        -------
        ndarray or float
            Each product's price, from `state.low` to `state.high`. It is ignored for a product with a fixed `plan`.
        """
        raise self.fault("must define decide or solve")

    def solve(self, problem: Promotion, options: Options) -> PromotionSolution:
        """Build a plan by calling `decide` for each period in turn, and score it.

        Parameters
        ----------
        problem : Promotion
            The problem.
        options : Options
            Unused, as nothing is simulated.

        Returns
        -------
        PromotionSolution
        """
        plans = Plans(problem)
        # Whole plans are compared, as a policy may keep count of its promotions from the first period on.
        return plans.score(one_answer(self, partial(self._plan, plans), times_to_ask(problem.periods)), self.name)

    def _plan(self, plans: Plans) -> Floats:
        problem, memory = plans.promotion, references(plans.promotion)
        prices, remembered = plans.low.copy(), np.tile(memory.first, (len(problem.segments), 1))
        visiting = np.array([segment.visiting(problem.periods) for segment in problem.segments])
        for period, (low, high) in enumerate(zip(plans.low.T, plans.high.T, strict=True)):
            last = prices[:, period - 1].copy() if period else None
            state = PromotionState(period, mean_over_shoppers(problem, remembered), last, low.copy(), high.copy())
            with self.answering():
                chosen = np.where(low < high, self.shaped(self.decide(problem, state), "prices", low.shape), low)
            prices[:, period] = np.clip(chosen, low, high)
            for product in np.flatnonzero(~(np.abs(chosen - prices[:, period]) <= 1e-9 * high)):
                raise self.fault(
                    f'chose {chosen[product]:g} for "{problem.product_names[product]}" in period {period + 1}, '
                    f"which is not from {low[product]:g} to {high[product]:g}"
                )
            seeing = visiting[:, period]
            remembered[seeing] = memory.after(remembered[seeing].T, prices[:, [period]]).T
        return prices
