"""The best single price for a whole season."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sellthrough.base.prices import Interval
from sellthrough.base.results.summary import money
from sellthrough.base.sampling import Options
from sellthrough.season.calendars.solve import Calendars, with_set_reviews
from sellthrough.season.codes import SeasonCode
from sellthrough.season.interval.ladders import on_ladder, refine, rungs
from sellthrough.season.interval.single_price import Best, best_price, demand_falls
from sellthrough.season.problem import Season
from sellthrough.season.solution import SeasonSolution

_FIRST_CELLS = 32


def optimise_static(problem: Season, policy: str, options: Options) -> SeasonSolution:
    """Find a season's best single price, and its order, with no exit.

    In an interval of prices, the solution's `upper_bound` is on any single price. If demand rises with the price
    somewhere, or depends on the stock or the last price, no bound is known, and it has an `error_estimate`.

    Parameters
    ----------
    problem : Season
        The problem, which must not have a `level_cv`.
    policy : str
        The policy name to report in the solution.
    options : Options
        Not used, as nothing is simulated.

    Returns
    -------
    SeasonSolution
    """

    def best_rung(season: Season) -> SeasonSolution:
        calendars = Calendars(season, options)
        prices = calendars.prices[calendars.allowed(calendars.prices[:, None])]
        return calendars.best(np.broadcast_to(prices[:, None], (len(prices), calendars.reviews)), policy)

    if not isinstance(problem.prices, Interval):
        return best_rung(problem)
    if problem.demand.state_dependent or not demand_falls(problem):
        return refine(problem, best_rung)
    season = on_ladder(problem, rungs(problem, _FIRST_CELLS))
    first, edges, calendars = best_rung(season), np.array(season.prices), Calendars(problem, options)
    assert first.price is not None
    # The ladder has each price at which a rule starts to bind, so a cell is allowed as a whole or not at all.
    allowed = calendars.allowed((edges[:-1] + edges[1:])[:, None] / 2)
    best = best_price(with_set_reviews(problem), edges, allowed, Best(first.price, first.expected_profit))
    solution = calendars.best(np.full((1, calendars.reviews), best.price), policy)
    gap = best.upper_bound - best.profit
    solution = replace(solution, upper_bound=solution.expected_profit + gap)
    if gap > problem.prices.tolerance * abs(best.profit):
        return solution.noting(SeasonCode.BOUND_NOT_CLOSED(gap=money(gap)))
    return solution
