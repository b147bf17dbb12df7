"""The optimal decisions, and the best with a single price or with the inventory position as the only state."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, TooLargeError, UnsupportedKeyError
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.progress import track
from sellthrough.base.results.summary import money
from sellthrough.base.sampling import Options
from sellthrough.plugin.solution import Method
from sellthrough.replenish.codes import ReplenishCode
from sellthrough.replenish.model.demands import Demands
from sellthrough.replenish.model.moves import Moves
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.simulate import check_simulation
from sellthrough.replenish.solution import ReplenishSolution
from sellthrough.replenish.solver.backward import Solved
from sellthrough.replenish.solver.bellman import BellmanOperator
from sellthrough.replenish.solver.pipeline import PipelineStage, WholePipelineStage
from sellthrough.replenish.solver.position import Assumed, PositionStage
from sellthrough.replenish.solver.stock_range import Recursion, check_endless, keeps_up_with_backlog
from sellthrough.replenish.tiers import rate_above


def optimise(problem: Replenish, policy: str, options: Options) -> ReplenishSolution:
    """Find the optimal orders and prices by dynamic programming.

    Parameters
    ----------
    problem : Replenish
        The problem. Its lead time may be up to 4, or with a backlog up to 2, or any with a backlog and a single price.
    policy : str
        The policy name to report in the solution.
    options : Options
        The seed and threads, for the results that the solution computes on first use.

    Returns
    -------
    ReplenishSolution
    """
    recursion = _exact(problem, Moves.of(problem))
    return _valued(_solution(recursion, recursion.solve(), policy, "exact", options))


def optimise_one_price(problem: Replenish, policy: str, options: Options) -> ReplenishSolution:
    """Find the best price that never changes, with the optimal orders for it.

    Parameters
    ----------
    problem : Replenish
        The problem. Its lead time may be above 4 only with a backlog.
    policy : str
        The policy name to report in the solution.
    options : Options
        The seed and threads, for the results that the solution computes on first use.

    Returns
    -------
    ReplenishSolution
    """
    moves = Moves.of(problem)
    prices = moves.at(0).open_prices(moves.opening)
    check_size("Trying each price", 'Use fewer "prices".', work=1e6 * len(prices) * problem.horizon)
    demands = Demands(problem, prices, listed_to=0)
    check_endless(problem, demands)
    upper_bounds = np.where(
        keeps_up_with_backlog(problem, demands), _profit_upper_bounds(problem, prices, demands), -np.inf
    )
    best: tuple[Recursion, Solved] | None = None
    for number in track(np.argsort(-upper_bounds, kind="stable"), "Trying prices", len(prices)):
        if upper_bounds[number] == -np.inf or (best and upper_bounds[number] < best[1].profit - _slack(best[1])):
            break
        recursion = _exact(problem, Moves.only(prices[number]))
        solved = recursion.solve()
        if best is None or _better(solved, best[1], problem.rules.current_price):
            best = recursion, solved
    assert best is not None  # check_endless has found a price at which orders keep up with demand
    return _valued(_solution(*best, policy, "exact" if len(moves.prices) == 1 else "approximate", options))


def optimise_position(problem: Replenish, policy: str, options: Options, *, assumed: Assumed) -> ReplenishSolution:
    """Choose orders and prices from the inventory position (stock plus pipeline) alone, for any lead time.

    Parameters
    ----------
    problem : Replenish
        The problem, which must have ``shortage="backlog"``.
    policy : str
        The policy name to report in the solution.
    options : Options
        The runs, seed and threads of the simulation.
    assumed : {"held", "best"}
        The prices assumed until an order arrives: today's, or those that keep holding and backlog costs lowest.

    Returns
    -------
    ReplenishSolution
        Its profit comes from simulating the true system. Its `upper_bound` is the value planned under "best".
    """
    if not problem.backlog:
        raise InputError(f'the policy "{policy}" needs shortage = "backlog".')
    _check_keys(problem)
    check_simulation(problem)
    moves = Moves.of(problem)
    recursion = Recursion(problem, moves, partial(PositionStage, assumed="best"))
    solved = relaxed = recursion.solve()
    if assumed == "held":
        recursion = replace(recursion, stage=partial(PositionStage, assumed="held"))
        solved = recursion.solve()
    solution = _solution(recursion, solved, policy, "simulated", options)
    return replace(solution, upper_bound=None if problem.level_cv else relaxed.profit + relaxed.error).scored()


def _check_keys(problem: Replenish) -> None:
    """Refuse the keys that no recursion allows for."""
    refused = {
        '"service_level"': problem.service_level,
        '"case_pack" with a backlog': problem.backlog and problem.case_pack > 1,
        '"min_order" with a backlog': problem.backlog and problem.min_order > 1,
        'a "pipeline" that is due as late as a new order': problem._is_due_late,
    }
    if given := [what for what, is_given in refused.items() if is_given]:
        raise UnsupportedKeyError(" or ".join(given), "projected")


def _exact(problem: Replenish, moves: Moves) -> Recursion:
    _check_keys(problem)
    in_lots = problem._least_order > 1
    if (problem._longest_lead == 0 and not in_lots) or not (problem._due or any(term.most for term in problem.terms())):
        return Recursion(problem, moves, BellmanOperator)
    if problem.backlog and len(moves.prices) == 1:
        return Recursion(problem, moves, partial(PositionStage, assumed="held"))
    if problem._random_lead:
        raise UnsupportedKeyError('a random "lead_time" with more than one price', "held-price")
    limit, other = (2, "held-price") if problem.backlog else (4, "projected")
    if problem._longest_lead > limit:
        raise TooLargeError(
            f'"lead_time" is {problem._longest_lead}, and the limit for an exact answer is {limit}. '
            f'Use the policy "{other}".'
        )
    return Recursion(problem, moves, WholePipelineStage if in_lots or problem._longest_lead > 2 else PipelineStage)


def _valued(solution: ReplenishSolution) -> ReplenishSolution:
    """The recursion plans on the mean level, so under an uncertain one its profit must be simulated."""
    return solution.scored() if solution.problem.level_cv else solution


def _solution(recursion: Recursion, solved: Solved, policy: str, method: Method, options: Options) -> ReplenishSolution:
    warnings = []
    if not solved.converged:
        method = "approximate" if method == "exact" else method
        warnings.append(ReplenishCode.RECURSION_NOT_CONVERGED(error=money(solved.error)))
    return ReplenishSolution(
        problem=recursion.problem,
        policy=policy,
        method=method,
        expected_profit=solved.profit + 0.0,
        warnings=tuple(warnings),
        converged=solved.converged,
        error_bound=solved.error,
        _rule=solved.rule,
        _recursion=recursion,
        _options=options,
        _keeps_mean=solved.keeps_mean,
    )


def _profit_upper_bounds(problem: Replenish, prices: Floats, demands: Demands) -> Floats:
    """Bound the profit at each price: every customer served, at the lowest possible unit cost, with no holding."""
    cost, shortage_cost = min(problem.unit_cost), min(map(rate_above, problem.shortage_cost))
    cost, discount = min(cost, shortage_cost) if problem.shortage == "emergency" else cost, problem.discount
    if problem.backlog and discount < 1:  # a unit that is bought late costs less
        cost = min(cost, shortage_cost / (1 - discount))
    if not problem.endless and problem.salvage > cost:
        return np.full(len(prices), np.inf)
    margin = discount * prices - cost
    if problem.shortage == "lost":
        margin = np.maximum(margin, 0)
    if problem.averaged:
        return margin * demands[0].mean
    weight = 1 / (1 - discount) if problem.endless else 1.0
    sales = sum(weight * discount**period * spread.mean for period, spread in enumerate(demands.spreads))
    return np.asarray(margin * sales + cost * problem._position)


def _slack(solved: Solved) -> float:
    return 1e-11 * abs(solved.profit) + solved.error * solved.converged


def _better(solved: Solved, best: Solved, current: float | None) -> bool:
    """Whether `solved` beats `best`. A tie goes to the current price, or else to the higher."""
    if abs(solved.profit - best.profit) > _slack(solved) + _slack(best):
        return solved.profit > best.profit
    ours, theirs = solved.rule.moves.prices[0], best.rule.moves.prices[0]
    return bool((ours == current, ours) > (theirs == current, theirs))
