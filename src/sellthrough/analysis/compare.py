"""Play every policy that fits against the same random demand."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from sellthrough.analysis.comparison import Comparison
from sellthrough.analysis.solve import PolicyLike, check_problem, resolved
from sellthrough.analysis.truth import (
    CLAIRVOYANT,
    TruthLike,
    changes,
    solve_on_belief,
    true_problem,
    valued_under_truth,
)
from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, PluginError
from sellthrough.base.parallel.progress import track
from sellthrough.base.parallel.threads import using_threads
from sellthrough.base.results import rows
from sellthrough.base.sampling import Options, control_variate, standard_error
from sellthrough.plugin.any_kind import AnySolution
from sellthrough.plugin.base import Plugin
from sellthrough.plugin.history import SimulatedSolution
from sellthrough.plugin.problem import Problem
from sellthrough.plugin.solution import Solution


def compare(
    problem: Problem,
    policies: PolicyLike | Iterable[PolicyLike] | None = None,
    *,
    threads: int | None = None,
    seed: int = 0,
    runs: int | None = None,
    truth: TruthLike | None = None,
) -> Comparison:
    """Score several policies on the same random demand, with the gap from each to the optimum or to a bound.

    Parameters
    ----------
    problem : Problem
        Of any kind, as `load` or its own class gives it.
    policies : iterable of str, mapping or Policy, optional
        Each as for `solve`. The default is all that are installed, and then one that does not fit the problem is listed
        with its reason. Two settings of one policy are named by the keys in which they differ.
    threads : int, optional
        By default, every core. The result does not depend on it.
    seed : int
        Of the random demand.
    runs : int, optional
        How many times to play the whole horizon. The default is 10,000, or fewer for a large problem.
    truth : iterable of str, mapping or Problem, optional
        As for `simulate`. Every policy is then valued under the truth, and "clairvoyant", the optimum for it, is added.
        Under a truth, `planned_profit` is what a policy expected to earn.

    Returns
    -------
    Comparison

    Notes
    -----
    The clairvoyant is the default policy for the truth. If that has a `level_cv`, it knows that the level is uncertain,
    and not which was drawn. A `service_level` or `rules.sell_through` binds a policy only under its belief, so under
    the truth it may miss the target and earn more than the clairvoyant.

    A policy that is valued without sampling shows, by its own runs, how lucky the simulated customers were. That luck
    is taken out of the `expected_profit` of a policy with history, and of every policy under a truth (a control
    variate). `simulated_profit` is the plain mean of the runs, as `simulate` gives it.

    Examples
    --------
    >>> demand = {"model": "linear", "intercept": 12, "slope": 1}
    >>> season = st.Season(periods=2, stock=10, prices=[6, 10], demand=demand)
    >>> [solution.policy for solution in st.compare(season, ["static", "optimal"]).solutions]
    ['optimal', 'static']
    """
    check_problem(problem)
    options, true = Options.checked(threads, seed, runs), true_problem(problem, truth)
    asked = as_list(policies)
    tried = asked or problem._installed_policies()
    if true is not None:
        tried = [CLAIRVOYANT, *(policy for policy in tried if policy != CLAIRVOYANT)]
    played: list[tuple[Solution, Floats]] = []
    skipped: dict[str, InputError | PluginError] = {}
    names = distinct_names(problem, tried) if asked else list(map(str, tried))
    # Policies take turns with all the threads: one of them is often most of the work, and any may need all the memory.
    with using_threads(options.threads):
        for name, policy in track(zip(names, tried, strict=True), "Comparing", len(tried)):
            try:
                solution = solve_on_belief(problem, true, policy, options)
                solution = solution if solution.policy == name else replace(solution, policy=name)
                played.append((solution, solution._played(options, true).profit))
            except (InputError, PluginError) as error:
                if policy in asked:
                    raise
                skipped[name] = error
    if not played:
        raise next(iter(skipped.values()))
    planned = {} if true is None else {solution.policy: solution.expected_profit for solution, _ in played}
    if true is None:
        profits = {id(solution): found for solution, found in played}  # an outside solution may have no hash
        valued = with_control_variate([solution for solution, _ in played], lambda solution: profits[id(solution)])
        played = [(solution, found) for solution, (_, found) in zip(valued, played, strict=True)]
    else:
        played = valued_under_truth(played)
    played.sort(key=lambda pair: (pair[0].method != "exact", -float(f"{pair[0].expected_profit:.12g}")))
    return Comparison(
        solutions=tuple(cast(AnySolution, solution) for solution, _ in played),
        skipped={name: str(error) for name, error in skipped.items()},
        seed=seed,
        truth=true,
        _profits=np.array([profit for _, profit in played]),
        _planned=planned,
        _changes=changes(problem, true),
    )


def with_control_variate(solutions: Sequence[Solution], profits_of: Callable[[Solution], Floats]) -> list[Solution]:
    """Value each policy that uses history against the best one of known worth, so that luck does not put it ahead."""
    known = [found for found in solutions if found.method != "simulated"]
    if not known or not any(isinstance(found, SimulatedSolution) for found in solutions):
        return list(solutions)
    best = max(known, key=lambda found: found.expected_profit)
    control = profits_of(best)

    def valued(solution: Solution) -> Solution:
        profits = control_variate(profits_of(solution), control, best.expected_profit)
        return replace(solution, expected_profit=float(profits.mean()), standard_error=standard_error(profits))

    return [valued(found) if isinstance(found, SimulatedSolution) else found for found in solutions]


def distinct_names(problem: Problem, policies: Sequence[PolicyLike]) -> list[str]:
    """Return a distinct name for each policy: its own, with the keys in which it differs from its namesakes."""
    found = [None if policy == CLAIRVOYANT else resolved(problem, policy) for policy in policies]
    own = [(CLAIRVOYANT, {}) if policy is None else (policy.name, dict(policy)) for policy in found]
    labels = []
    for name, keys in own:
        namesakes = [other for other_name, other in own if other_name == name]
        shown = {key: rows.as_text(value) for key, value in keys.items()}
        differing = [key for key in keys if any(rows.as_text(other.get(key)) != shown[key] for other in namesakes)]
        labels.append(f"{name}({', '.join(f'{key}={shown[key]}' for key in differing)})" if differing else name)
    return numbered(labels)


def numbered(names: Sequence[str]) -> list[str]:
    """Return the names, with "(2)", "(3)" and so on after those that repeat an earlier one."""
    earlier = [names[:place].count(name) for place, name in enumerate(names)]
    return [f"{name} ({count + 1})" if count else name for name, count in zip(names, earlier, strict=True)]


def as_list(given: Any) -> list[Any]:
    """Return an argument that may be one policy or problem, several, or None, as a list."""
    alone = isinstance(given, str | Mapping | Plugin) or not isinstance(given, Iterable | None)
    return [given] if alone else list(given or ())
