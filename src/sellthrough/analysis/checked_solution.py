"""Checks on what a policy returns, so that a wrong plugin gives an error and never a score."""

import json
import math
from numbers import Real
from typing import get_args

from sellthrough.base.results.result import plain
from sellthrough.plugin.problem import Policy, Problem
from sellthrough.plugin.solution import Method, Solution

_METHODS = get_args(Method)
# The keys that results put beside a solution's decisions.
_TAKEN = {
    *("problem", "policy", "method", "notes", "warnings", "notices", "value", "seed", "runs", "times", "paths"),
    *("expected_profit", "planned_profit", "simulated_profit", "standard_error", "upper_bound", "quantiles"),
    *("gap", "relative_gap", "difference", "difference_standard_error", "wins", "losses", "sign_test"),
}


def checked_solution(policy: Policy, problem: Problem, solution: object) -> Solution:
    if not isinstance(solution, Solution):
        raise policy.fault(f"returned {type(solution).__name__} in place of a solution")
    if solution.method not in _METHODS:
        raise policy.fault(f"returned the method {solution.method!r}. Choose from: {', '.join(_METHODS)}")
    if not _is_finite(solution.expected_profit):
        raise policy.fault(f"returned {solution.expected_profit} as its expected_profit, which must be a finite number")
    # The core's own solutions are spared the rest, which would slow the shortest solves.
    if not type(solution).__module__.startswith("sellthrough."):
        _check_figures(policy, solution)
        if solution.problem is not problem and solution.problem != problem:
            raise policy.fault("returned a solution whose problem is not the one that it was given")
        _check_decisions(policy, solution)
    return solution


def _is_finite(value: object) -> bool:
    return isinstance(value, (float, Real)) and math.isfinite(value)  # the test for Real alone is slow


def _check_figures(policy: Policy, solution: Solution) -> None:
    for key in ("standard_error", "upper_bound"):
        if (value := getattr(solution, key)) is not None and not _is_finite(value):
            raise policy.fault(f"returned {value} as its {key}, which must be a finite number or None")
    if solution.method == "simulated" and solution.standard_error is None:
        raise policy.fault("returned a simulated profit without its standard_error")


def _check_decisions(policy: Policy, solution: Solution) -> None:
    with policy.blamed("returned decisions that "):
        decisions = solution.decisions()
        json.dumps(plain(decisions))
        for key, value in decisions.items():
            if key in _TAKEN:
                raise policy.fault(f'returned a decision called "{key}", which is a key of its results. Rename it')
            if isinstance(value, Real) and not math.isfinite(value):
                raise policy.fault(f'returned {value} as its "{key}". Give None for a decision that does not apply')
