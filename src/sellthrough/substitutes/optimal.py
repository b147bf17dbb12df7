"""The optimal order and prices, and the limits on finding them."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import TooLargeError
from sellthrough.base.limits import MAX_WORK, check_size
from sellthrough.base.sampling import Options
from sellthrough.substitutes.model.menu import REMEDY, Menus, typical_terms
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.solution import SubstitutesSolution
from sellthrough.substitutes.solver.order import Relaxation, most_demand, stock_range, useful_stock
from sellthrough.substitutes.solver.pricing_table import follow_path, optimal_table
from sellthrough.substitutes.solver.step import RANKS, slab_rows

MAX_OFFERS = 1_000_000
_WHAT = "Solving these products exactly"


def optimise(problem: Substitutes, policy: str, options: Options) -> SubstitutesSolution:
    """Find the optimal order and prices, by dynamic programming over the joint stock.

    Parameters
    ----------
    problem : Substitutes
        The problem.
    policy : str
        The policy name to report.
    options : Options
        Unused, as nothing is simulated.

    Returns
    -------
    SubstitutesSolution
        Its method is "exact".

    Raises
    ------
    TooLargeError
        If the estimated memory or work is past the limits. Each table is checked before it is built.
    """
    _check_offers(problem)
    menus = Menus(problem)
    means = {}
    for period in range(problem.periods):
        if menus.demand_key(period) not in means:
            means[menus.demand_key(period)] = problem.means(period, menus.offers(period))
    shape = _proven_range(problem, menus, lambda period: means[menus.demand_key(period)])
    _check_size(problem, shape, means[menus.demand_key(problem.periods - 1)])
    means.clear()
    table = optimal_table(problem, menus, shape)
    return SubstitutesSolution.of(problem, policy, "exact", table, table.best_opening(problem))


def _proven_range(problem: Substitutes, menus: Menus, means: Callable[[int], Floats]) -> tuple[int, ...]:
    """Return the shape of a stock table that is proven to contain the optimal order."""
    if not problem.ordered.any():
        return stock_range(problem, problem.given_stock)
    path, sales = Relaxation(problem, menus, lambda period: np.maximum(means(period), 0)).path()
    most = useful_stock(problem, most_demand(problem, means, menus.demand_key))
    ample = useful_stock(problem, 1.2 * sales.sum(axis=0) + 2 * np.sqrt(sales.sum(axis=0)) + 1)
    likely = stock_range(problem, np.minimum(ample, most))
    _check_size(problem, likely, means(problem.periods - 1))
    plan = follow_path(problem, path, likely)
    profit = plan.profits[tuple(plan.best_opening(problem))]
    relaxation = Relaxation(problem, menus, lambda period: menus.menu(period, likely).sales)
    return stock_range(problem, np.minimum(relaxation.most_worth_ordering(profit), most))


def _check_offers(problem: Substitutes) -> None:
    offers = math.prod(len(product.prices) + (not problem.stays_on_sale) for product in problem.products)
    if offers > MAX_OFFERS:
        raise TooLargeError(
            f"{_WHAT} needs {offers:.3g} combinations of their prices, and the limit is {MAX_OFFERS:,}. {REMEDY}"
        )
    kinds = len({problem.demand.demand_key(period) for period in range(problem.periods)})
    cells = offers * len(problem.products)
    check_size(_WHAT, REMEDY, memory=(24.0 * kinds + 200) * cells, work=2e3 * problem.periods * cells)


def _check_size(problem: Substitutes, shape: tuple[int, ...], means: Floats) -> None:
    """Raise TooLargeError if the dynamic programme is past the limits.

    The work is an estimate, as the number of offers that `step` prunes is not known in advance.
    """
    states, rest, offers = math.prod(map(float, shape)), math.prod(map(float, shape[1:])), len(means)
    check_size(_WHAT, REMEDY, memory=(4.0 * problem.periods + 40) * states)
    if problem.periods * offers * (states + 1e3) * sum(shape) < MAX_WORK / 100:
        return  # it fits even if no offer is pruned
    last = problem.periods - 1
    terms = [
        typical_terms(problem.demand.noise(last, product), problem.demand.centres(last, product, column), size // 2)
        for product, (column, size) in enumerate(zip(means.T, shape, strict=True))
    ]
    bracketed = 2 * RANKS[0] <= min(shape[0], rest)
    per_state = 8 + sum(terms) / (30 if bracketed else 1)
    per_offer = shape[0] / slab_rows(shape) * (2e3 + 20 * sum(shape))
    work = offers * (problem.periods * per_offer + states * (4 + last * per_state))
    # Counted for a fixed number of threads, so that what fits does not depend on the machine.
    scratch = 4 * 24.0 * max(slab_rows(shape), max(RANKS) * bracketed) * rest
    check_size(_WHAT, REMEDY, memory=(4.0 * problem.periods + 40) * states + scratch, work=work)
