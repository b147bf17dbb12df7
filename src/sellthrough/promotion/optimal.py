"""The best prices: proven for linear shoppers within the limits, and otherwise the best of many local searches."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.results.summary import counted
from sellthrough.base.sampling import Options
from sellthrough.promotion.codes import PromotionCode
from sellthrough.promotion.problem import Promotion
from sellthrough.promotion.solution import PromotionSolution
from sellthrough.promotion.solver.bounds.branching import PROOF, BranchAndBound
from sellthrough.promotion.solver.bounds.by_segment import bound_by_segment
from sellthrough.promotion.solver.plans import Plans
from sellthrough.promotion.solver.search import MultiStart

MAX_PROVEN = 4_000  # prices whose curvature is checked, as one dense matrix


def optimise(
    problem: Promotion, policy: str, options: Options, *, starts: Callable[[Plans], Iterable[Floats]] = lambda _: ()
) -> PromotionSolution:
    """Find the most profitable price for every product and period.

    For linear shoppers the optimum is proven if profit is a concave quadratic, or if branch and bound ends within its
    work limit. Otherwise the result is the best of local searches from many starts.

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
        Its method is "exact" if the optimum is proven or every price is fixed, and otherwise "approximate". For linear
        shoppers it has an `upper_bound`.
    """
    plans = Plans(problem)
    if not plans._seen.any():
        return _proven(plans.score(plans._usual, policy))
    if problem.shopper != "linear":
        return _search(
            plans, policy, [*starts(plans)], f"With the {problem.shopper} shopper, profit need not be concave"
        )
    plans._check_search()
    found, bounds = [], []
    if plans._is_quadratic and plans.free.sum() <= MAX_PROVEN:
        prices, bound = _concave_relaxation(plans)
        solution = plans.score(prices, policy)
        if bound - solution.expected_profit <= PROOF * solution._turnover:
            return _proven(solution)
        found, bounds = [prices], [bound]
    tree = BranchAndBound(plans, found[0] if found else plans._usual)
    tree.run()
    if tree.proven:
        return _proven(plans.score(tree.prices, policy))
    why = "The optimum could not be proven within the work limit"
    solution = _search(plans, policy, [*found, *starts(plans)], why, known=[tree.prices])
    bound = min(*bounds, tree.bound, bound_by_segment(plans))
    return replace(solution, upper_bound=max(bound, solution.expected_profit))


def _proven(solution: PromotionSolution) -> PromotionSolution:
    return replace(solution, method="exact", upper_bound=solution.expected_profit)


def _concave_relaxation(plans: Plans) -> tuple[Floats, float]:
    """Return the plan that maximises profit, made concave if it is not, and an upper bound. There must be no budget."""
    seen = plans._seen[plans.free]
    profit, low, high = plans._quadratic.restricted(seen), plans.low[plans._seen], plans.high[plans._seen]
    prices = plans._usual.copy()
    prices[plans._seen], bound = profit.concave_overestimate(low, high).peak(low, high)
    return prices, bound


def _search(
    plans: Plans, policy: str, rivals: list[Floats], why: str, known: Iterable[Floats] = ()
) -> PromotionSolution:
    """Search from the `rivals` and other starts. The result is no worse than they are, or than a `known` plan."""
    search = MultiStart(plans)
    best = search.run(rivals)
    # The search approximates the shopper, so starting plans that come close to its best are also scored in full.
    close = [plan for plan in (*rivals, *known) if plans.profit(plan)[0] > search.profit - 1e-4 * abs(search.profit)]
    scored = (plans.score(np.where(plans._seen, plan, plans._usual), policy) for plan in [best, *close])
    solution = max(scored, key=lambda found: found.expected_profit)
    return solution.noting(PromotionCode.BEST_OF_SEVERAL_STARTS(why=why, starts=counted(search.climbs, "start")))
