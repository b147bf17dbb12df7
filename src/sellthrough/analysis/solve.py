"""Solve a problem with the policy asked for, or with the best one that fits the limits."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.keys import BadKeyError, under
from sellthrough.base.sampling import Options
from sellthrough.base.threads import using_threads
from sellthrough.plugin.codes import SolutionCode
from sellthrough.plugin.problem import Policy, Problem, Solution

PolicyLike = str | Mapping[str, Any] | Policy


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
        Any of the six kinds, as `load` or its own class gives it.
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
        The problem's own kind, such as a SeasonSolution.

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
    refusals: list[TooLargeError] = []
    for name in problem.default_policies:
        try:
            solution = _run(problem.policy_for(name), problem, options)
        except TooLargeError as refusal:
            refusals.append(refusal)
            continue
        if refusals:
            solution = solution.noting(SolutionCode.POLICY_PAST_LIMITS(best=problem.default_policies[0], used=name))
        return solution
    raise refusals[-1]


def resolved(problem: Problem, policy: PolicyLike | None) -> Policy:
    try:
        return problem.policy_for(policy)
    except BadKeyError:
        with under("policy"):
            raise


def _run(policy: Policy, problem: Problem, options: Options) -> Solution:
    with using_threads(options.threads):
        solution = policy.solve(problem, options)
    if not isinstance(solution, Solution):
        raise policy.fault(f"returned {type(solution).__name__} in place of a solution")
    found = tuple(warning for warning in solution._noise_warnings() if warning not in solution.warnings)
    return replace(solution, warnings=solution.warnings + found) if found else solution
