"""Solve rows one at a time, by a policy that the user names."""

from collections.abc import Callable
from typing import Any, TypeVar

import polars as pl

from sellthrough.analysis.solve import PolicyLike, solve_with
from sellthrough.base.errors import InputError, PluginError
from sellthrough.base.sampling import Options
from sellthrough.catalogue.codes import FAULT, SkipCode, fault
from sellthrough.catalogue.inputs.kinds import ListKind
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.plugin.problem import Policy, Problem
from sellthrough.plugin.registry import choose

T = TypeVar("T")
_RUNS = 40  # only the decision is wanted, but a policy may tune itself by simulation


def policy_unless_usual(kind: ListKind, settings: Settings, asked: PolicyLike | None, usual: str) -> Policy | None:
    """Return the policy asked for, or else the settings' own. None is the `usual` one, which runs in batches."""
    if (settings.policy if asked is None else asked) in (None, usual):
        return None
    policy = choose(Policy, settings.policy, asked, f"{kind.problem} policy")  # type: ignore[type-abstract]
    if kind.uses("budget") and any(each.budget is not None for each in settings.each_exception):
        raise InputError(f'the policy "{policy.name}" cannot allow for "budget". Drop one.')
    return policy


def each_solved(
    policy: Policy, problem: Callable[[int], Problem], count: int, decision: Callable[[Any], T]
) -> tuple[list[T | None], pl.Series]:
    """Return the `decision` in the solution of each problem, and a FAULT for those that have none."""
    found: list[T | None] = [None] * count
    failures: list[str | None] = [None] * count
    for at in range(count):
        try:
            found[at] = decision(solve_with(problem(at), policy, Options(runs=_RUNS)))
        except (InputError, PluginError) as error:
            failures[at] = str(error).rstrip(".")
    reason = pl.lit(pl.Series(failures, dtype=pl.String))
    return found, pl.select(
        fault=fault(reason.is_not_null(), SkipCode.NOT_SOLVED, reason=reason).cast(FAULT)
    ).to_series()
