"""Solve a problem with the policy asked for, or with the best one that fits the limits."""

# The last overload of `solve` takes the other overloads' problems too, where their kind is not known.
# mypy: disable-error-code="overload-overlap"

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, overload

from sellthrough.analysis.checked_solution import checked_solution
from sellthrough.base.errors import InputError, TooLargeError, UnsupportedKeyError
from sellthrough.base.keys import BadKeyError, under
from sellthrough.base.overrides import parse_value
from sellthrough.base.parallel.threads import using_threads
from sellthrough.base.sampling import Options, standard_error
from sellthrough.plugin.codes import SolutionCode
from sellthrough.plugin.problem import Policy, Problem
from sellthrough.plugin.solution import Solution

if TYPE_CHECKING:
    from sellthrough.allocation import Allocation, AllocationSolution
    from sellthrough.lineup import Lineup, LineupSolution
    from sellthrough.plugin.any_kind import AnyProblem, AnySolution
    from sellthrough.promotion import Promotion, PromotionSolution
    from sellthrough.replenish import Replenish, ReplenishSolution
    from sellthrough.season import Season, SeasonSolution
    from sellthrough.substitutes import Substitutes, SubstitutesSolution

PolicyLike = str | Mapping[str, Any] | Policy

_TRIAL_SHARE = 20  # a trial gets the runs divided by this
_FEWEST_TRIAL_RUNS = 20
_TIE = 1e-9  # relative


class _How(TypedDict, total=False):
    threads: int | None
    seed: int
    runs: int | None


@overload
def solve(problem: AnyProblem, policy: PolicyLike | None = None, **how: Unpack[_How]) -> AnySolution: ...
@overload
def solve(problem: Season, policy: PolicyLike | None = None, **how: Unpack[_How]) -> SeasonSolution: ...
@overload
def solve(problem: Replenish, policy: PolicyLike | None = None, **how: Unpack[_How]) -> ReplenishSolution: ...
@overload
def solve(problem: Allocation, policy: PolicyLike | None = None, **how: Unpack[_How]) -> AllocationSolution: ...
@overload
def solve(problem: Lineup, policy: PolicyLike | None = None, **how: Unpack[_How]) -> LineupSolution: ...
@overload
def solve(problem: Substitutes, policy: PolicyLike | None = None, **how: Unpack[_How]) -> SubstitutesSolution: ...
@overload
def solve(problem: Promotion, policy: PolicyLike | None = None, **how: Unpack[_How]) -> PromotionSolution: ...
@overload
def solve(problem: Problem, policy: PolicyLike | None = None, **how: Unpack[_How]) -> AnySolution: ...
def solve(
    problem: Problem,
    policy: PolicyLike | None = None,
    *,
    threads: int | None = None,
    seed: int = 0,
    runs: int | None = None,
) -> Solution:
    """Find a problem's decisions, and what they are worth.

    Parameters
    ----------
    problem : Problem
        Of any kind, as `load` or its own class gives it.
    policy : str, mapping or Policy, optional
        A name, a table with `name` and keys, or an instance. The default is the problem's own `policy`, or else the
        best one that fits the limits.
    threads : int, optional
        By default, every core. The result does not depend on it.
    seed : int
        Of the random demand, wherever that is simulated.
    runs : int, optional
        How many times to play the whole horizon, wherever it is simulated. The default is 10,000, or fewer for a large
        problem.

    Returns
    -------
    Solution
        The problem's own kind, such as a SeasonSolution. That of a policy with history has no table of decisions.

    Examples
    --------
    >>> demand = {"model": "linear", "intercept": 12, "slope": 1}
    >>> season = st.Season(periods=2, stock=10, prices=[6, 10], demand=demand)
    >>> solution = st.solve(season)
    >>> solution.price, solution.method
    (6.0, 'exact')
    """
    return solve_with(problem, policy, Options.checked(threads, seed, runs))


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem, such as st.load(FILE) gives, not {type(problem).__name__}.")


def solve_with(problem: Problem, policy: PolicyLike | None, options: Options) -> Solution:
    check_problem(problem)
    if policy is not None or problem.policy is not None:
        return _run(resolved(problem, policy), problem, options)
    problem._installed_policies()  # which raises if a default one is missing
    optimal = problem._policies_to_try[0]
    refusals: dict[str, InputError] = {}
    try:
        first = _run(problem.policy_for(optimal), problem, options)
    except TooLargeError as refusal:
        first, refusals[optimal] = None, refusal
    if first is not None and not first._may_be_beaten:
        return first
    solution = _most_profitable(first, problem, options, refusals)
    if solution is None:
        raise refusals.get(problem._last_resort, refusals[optimal])
    if solution.policy == optimal:
        return solution
    if isinstance(cause := refusals.get(optimal), UnsupportedKeyError):
        return solution.noting(SolutionCode.POLICY_UNSUPPORTED_KEY(best=optimal, what=cause.what, used=solution.policy))
    why = SolutionCode.POLICY_PAST_LIMITS if first is None else SolutionCode.POLICY_EARNS_MORE
    return solution.noting(why(best=optimal, used=solution.policy))


def _most_profitable(
    best: Solution | None, problem: Problem, options: Options, refusals: dict[str, InputError]
) -> Solution | None:
    """Return `best` or the approximate policy that earns more, with the lowest bound that any of them proves.

    Once there is a solution to beat, each policy is first tried on a few runs, which is enough to rule out most. One
    that does not fit adds its reason to `refusals`.
    """
    few = replace(options, runs=max((options.runs or problem.default_runs) // _TRIAL_SHARE, _FEWEST_TRIAL_RUNS))
    bound = math.inf if best is None else best._bound_on_all
    for policy in map(problem.policy_for, problem._policies_to_try[1:]):
        try:
            solution = _run(policy, problem, options if best is None else few)
            bound = min(bound, solution._bound_on_all)
            if best is None:
                best = solution
            elif _may_beat(solution, best, few):
                solution = _run(policy, problem, options)
                if solution.expected_profit > best.expected_profit + _TIE * abs(best.expected_profit):
                    best = solution
        except InputError as refusal:
            refusals[policy.name] = refusal
            continue
        if best.expected_profit + (best.standard_error or 0) >= bound:
            break  # no policy could be told to be better
    return replace(best, upper_bound=bound) if best is not None and bound < math.inf else best


def _may_beat(rival: Solution, best: Solution, options: Options) -> bool:
    """Whether `rival` is ahead of `best` on the same random demand, or behind by no more than chance."""
    if rival.expected_profit > best.expected_profit:
        return True
    with using_threads(options.threads):
        ours, theirs = (solution._played(options).profit for solution in (rival, best))
    return float((ours - theirs).mean()) + 3 * standard_error(ours - theirs) > 0


def parsed(policy: PolicyLike | None) -> object:
    """Return a policy as it was given, but read a table that came as text, as it does on the command line."""
    return parse_value(policy) if isinstance(policy, str) and policy[:1] == "{" else policy


def resolved(problem: Problem, policy: PolicyLike | None) -> Policy:
    try:
        return problem.policy_for(parsed(policy))
    except BadKeyError:
        with under("policy"):
            raise


def _run(policy: Policy, problem: Problem, options: Options) -> Solution:
    with using_threads(options.threads), policy.blamed():
        solution = checked_solution(policy, problem, policy.solve(problem, options))
    found = tuple(warning for warning in solution._decision_warnings() if warning not in solution.warnings)
    return replace(solution, warnings=solution.warnings + found) if found else solution
