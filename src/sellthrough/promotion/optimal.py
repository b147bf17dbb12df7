"""The best prices: proven where profit is a concave quadratic, and otherwise the best of many local searches."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.sampling import Options
from sellthrough.base.summary import counted
from sellthrough.plugin.codes import SolutionCode
from sellthrough.promotion.plans import Plans
from sellthrough.promotion.problem import Promotion
from sellthrough.promotion.search import MultiStart
from sellthrough.promotion.solution import PromotionSolution

MAX_PROVEN = 4_000  # prices whose curvature is checked, as one dense matrix
_PROOF = 1e-8  # the largest gap to the bound that counts as optimal, as a share of turnover


def optimise(
    problem: Promotion, policy: str, options: Options, *, starts: Callable[[Plans], Iterable[Floats]] = lambda _: ()
) -> PromotionSolution:
    """Find the most profitable price for every product and period.

    If profit is a concave quadratic, as it can be for linear shoppers with no budget, the optimum is proven. Otherwise
    the result is the best of local searches from many starts.

    Parameters
    ----------
    problem : Promotion
        The problem.
    policy : str
        The policy name to report.
    options : Options
        Unused, as nothing is simulated.
    starts : callable, optional
        Takes the problem's `Plans`, and gives extra starting plans, each as [product, period]. The result of a search
        earns at least as much as each of them.

    Returns
    -------
    PromotionSolution
        Its method is "exact" if the optimum is proven or every price is fixed, and otherwise "approximate".
    """
    plans = Plans(problem)
    rivals = starts(plans)
    if not plans.free.any():
        return replace(plans.score(plans.low, policy), method="exact")
    if not plans._is_quadratic:
        cause = "a budget" if plans.promotion.shopper == "linear" else f"the {plans.promotion.shopper} shopper"
        return _search(plans, policy, list(rivals), f"With {cause}, profit need not be concave")
    if plans.free.sum() > MAX_PROVEN:
        return _search(plans, policy, list(rivals), f"Concavity is checked for up to {MAX_PROVEN:,} prices")
    profit, low, high = plans._quadratic, plans.low[plans.free], plans.high[plans.free]
    convexity, prices = profit.convexity(), plans.low.copy()
    prices[plans.free], bound = (profit.concave_overestimate(convexity, low, high) if convexity else profit).peak(
        low, high
    )
    if convexity:
        solution = _search(plans, policy, [prices, *rivals], "Profit is not concave in the prices")
    else:
        solution = plans.score(prices, policy)
        turnover = np.abs(solution.prices * solution.purchases).sum() + abs(solution.expected_profit)
        if abs(bound - solution.expected_profit) <= _PROOF * turnover:
            return replace(solution, method="exact")
    return replace(solution, upper_bound=max(bound, solution.expected_profit))


def _search(plans: Plans, policy: str, rivals: list[Floats], why: str) -> PromotionSolution:
    search = MultiStart(plans)
    best = search.run(rivals)
    # The search approximates the shopper, so starting plans that come close to its best are also scored in full.
    close = [rival for rival in rivals if plans.profit(rival)[0] > search.profit - 1e-4 * abs(search.profit)]
    solution = max((plans.score(prices, policy) for prices in [best, *close]), key=lambda found: found.expected_profit)
    return solution.noting(SolutionCode.BEST_OF_SEVERAL_STARTS(why=why, starts=counted(search.climbs, "start")))
