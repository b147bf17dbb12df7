"""Solve a season: find the best decisions, or the exact expected profit of given ones."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError
from sellthrough.base.prices import Interval
from sellthrough.base.sampling import Options
from sellthrough.plugin.models import Noise
from sellthrough.plugin.solution import Method
from sellthrough.season.codes import SeasonCode
from sellthrough.season.continuous import backward as continuous
from sellthrough.season.interval.ladders import refine
from sellthrough.season.model.graph import Graph
from sellthrough.season.model.policy_table import PolicyTable
from sellthrough.season.problem import Season
from sellthrough.season.solution import SeasonSolution
from sellthrough.season.solver.backward import backward, evaluate
from sellthrough.season.solver.order import choose_opening_stock
from sellthrough.season.solver.state_dependent.order import order_bound
from sellthrough.season.target import meet_target
from sellthrough.season.timeline import Timeline, spans

# The season, its spans, its graph and the most stock → the opening values and the choices.
Recursion = Callable[[Season, Timeline, Graph, int], tuple[Floats, PolicyTable]]


def optimise(problem: Season, policy: str, options: Options, *, assuming: Noise | None = None) -> SeasonSolution:
    """Find a season's optimal order, prices and exits by dynamic programming.

    With a `level_cv`, prices and exits are planned on the mean level, and the order is the best for that plan. An
    interval of prices is solved on ever finer ladders, and the solution has an `error_estimate`.

    Parameters
    ----------
    problem : Season
        The problem.
    policy : str
        The policy name to report in the solution.
    options : Options
        Not used, as nothing is simulated.
    assuming : Noise, optional
        Optimise as if demand had this noise, and then value those decisions under the true noise. Not for continuous
        review.

    Returns
    -------
    SeasonSolution
    """
    if assuming is None and not problem.level_cv:
        recursion = continuous.backward if problem.continuous else backward
        return solve_by(recursion, problem, policy, "exact")
    check_reviews(problem, policy)

    def under_assumptions(season: Season, true_spans: Timeline, graph: Graph, top: int) -> tuple[Floats, PolicyTable]:
        believed = season if assuming is None else season.replace(demand=season.demand.with_noise(assuming))
        _, table = backward(believed, spans(believed), graph, top)
        return evaluate(season, true_spans, graph, top, table.choices)

    solution = solve_by(under_assumptions, problem, policy, "approximate")
    return solution.noting(SeasonCode.PLANNED_ON_MEAN_LEVEL()) if problem.level_cv else solution


def check_reviews(season: Season, policy: str) -> None:
    if season.continuous:
        raise InputError(f'the policy "{policy}" decides review by review. Give "reviews" as times.')


def solve_by(
    recursion: Recursion, season: Season, policy: str, method: Method, remember: bool = False
) -> SeasonSolution:
    """Solve a season with `recursion`, choosing the order and meeting any sell-through target."""
    remember = remember or season.demand.uses_last_price
    if isinstance(season.prices, Interval):
        return refine(season, lambda ladder: solve_by(recursion, ladder, policy, method, remember), remember=remember)
    timeline = spans(season)
    if season.continuous:
        graph = Graph.for_continuous_review(season.prices, season.rules)
    else:
        graph = Graph.of(season.prices, season.rules, len(timeline), remember=remember)

    def solve(season: Season) -> SeasonSolution:
        bound = order_bound(season, timeline, graph.prices, optimises=method == "exact")
        opening = choose_opening_stock(season, bound, partial(recursion, season, timeline, graph))
        return SeasonSolution.of(season, policy, method, opening)

    return meet_target(season, solve)
