"""`truth`: a policy plans on the problem, and the customers follow the problem with some keys changed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

from sellthrough.analysis.solve import PolicyLike, solve_with
from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, blaming
from sellthrough.base.overrides import overridden
from sellthrough.base.results.rows import as_text
from sellthrough.base.results.summary import money, shortened
from sellthrough.base.sampling import Options, control_variate, standard_error
from sellthrough.plugin.codes import SolutionCode
from sellthrough.plugin.problem import Problem
from sellthrough.plugin.solution import Solution

TruthLike = Iterable[str] | Mapping[str, Any] | Problem

CLAIRVOYANT = "clairvoyant"


def true_problem(belief: Problem, truth: TruthLike | None) -> Problem | None:
    """Return the problem that the customers follow, or None if `truth` is not given."""
    if truth is None or (not isinstance(truth, Problem) and not truth):
        return None
    with blaming("truth"):
        true = truth.replace(policy=None) if isinstance(truth, Problem) else _changed(belief, truth)
        if type(true) is not type(belief):
            raise InputError(f"expected changes to the keys, or a {belief.problem} problem, not a {true.problem} one.")
        if true.policy is not None:
            raise InputError('the customers have no "policy". Name the seller\'s with --policy.')
        keys = belief._truth_keys
        for key, _ in _differences(_keys(belief), _keys(true), "", keys):
            raise InputError(
                f'"{key}" is the seller\'s own, so the truth cannot differ in it. Change it for both with --set. '
                f"The truth may change: {', '.join(keys)}."
            )
        return true


def changes(belief: Problem, truth: Problem | None) -> list[str]:
    """Return how the truth differs from the belief, as "KEY=VALUE"."""
    found = () if truth is None else _differences(_keys(belief), _keys(truth), "", ())
    return [f"{key}={as_text(getattr(value, 'name', value))}" for key, value in found if value is not None]


def _changed(belief: Problem, truth: Iterable[str] | Mapping[str, Any]) -> Problem:
    try:
        keys = {key: value for key, value in belief.to_keys().items() if key != "policy"}
        return type(belief)(**overridden(keys, truth))
    except InputError as error:
        whole = ' To change a model, give its whole table, as in demand={model="linear", intercept=20, slope=1}.'
        raise InputError(f"{error}{whole * ('.model' in str(truth))}") from None


def _keys(problem: Problem) -> dict[str, Any]:
    return problem.to_keys() | {"problem": None, "policy": None}


def _differences(ours: Any, theirs: Any, path: str, allowed: Iterable[str]) -> Iterator[tuple[str, Any]]:
    """Yield each dotted key whose values differ, with theirs, other than those at or under an `allowed` pattern."""
    if path and any(fnmatchcase(path, pattern) for pattern in allowed):
        return
    if isinstance(ours, list) and isinstance(theirs, list) and len(ours) == len(theirs):
        ours, theirs = dict(enumerate(ours)), dict(enumerate(theirs))
    if isinstance(ours or theirs, dict) and all(isinstance(table, dict | None) for table in (ours, theirs)):
        ours, theirs = ours or {}, theirs or {}
        for key in ours | theirs:
            yield from _differences(ours.get(key), theirs.get(key), f"{path}.{key}".lstrip("."), allowed)
    elif ours != theirs:
        yield path, theirs


def described(changed: Sequence[str]) -> str:
    return f"The truth has {shortened(', '.join(changed), 300)}." if changed else "The truth is the same as the belief."


def solve_on_belief(belief: Problem, truth: Problem | None, policy: PolicyLike | None, options: Options) -> Solution:
    """Solve the belief with a policy. Only `clairvoyant` is given the truth, which it solves as well as it can."""
    if policy != CLAIRVOYANT:
        return solve_with(belief, policy, options)
    if truth is None:
        raise InputError(f'"{CLAIRVOYANT}" is the optimum for the truth. Give that with --truth KEY=VALUE.')
    return replace(solve_with(truth, None, options), policy=CLAIRVOYANT)


def valued_under_truth(played: list[tuple[Solution, Floats]]) -> list[tuple[Solution, Floats]]:
    """Give each solution the worth of its simulated profits, in place of the one that it planned on.

    The clairvoyant, if it is first and was valued without sampling, is the control variate of the rest.
    """
    first, control = played[0]
    known = first.policy == CLAIRVOYANT and first.method != "simulated"

    def valued(solution: Solution, profits: Floats) -> Solution:
        if known and solution is first:
            return solution
        profits = control_variate(profits, control, first.expected_profit) if known else profits
        sampled = solution.problem.random
        return replace(
            solution.noting(SolutionCode.PLAYED_AGAINST_TRUTH(planned=money(solution.expected_profit))),
            method="simulated" if sampled else "approximate",
            expected_profit=float(profits.mean()),
            standard_error=standard_error(profits) if sampled else None,
            upper_bound=solution.upper_bound if solution.policy == CLAIRVOYANT else None,
        )

    return [(valued(solution, profits), profits) for solution, profits in played]
