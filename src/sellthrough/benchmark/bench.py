"""Time and score every installed policy and model."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from sellthrough.analysis.compare import as_list, distinct_names, numbered
from sellthrough.analysis.load import load
from sellthrough.analysis.solve import PolicyLike, check_problem, parsed
from sellthrough.base.errors import InputError, PluginError, suggest
from sellthrough.base.files import PathLike
from sellthrough.base.parallel.progress import track
from sellthrough.base.parallel.threads import using_threads
from sellthrough.base.sampling import Options
from sellthrough.benchmark.cases import BASELINES, STANDARD, WITH_EVERY_MODEL
from sellthrough.benchmark.measurements import Measurements
from sellthrough.benchmark.models import model_keys
from sellthrough.benchmark.result import Benchmark
from sellthrough.plugin.problem import Policy, Problem
from sellthrough.plugin.registry import registry

Step = Callable[[], None]
ProblemLike = Problem | PathLike


def bench(
    problems: ProblemLike | Iterable[ProblemLike] | None = None,
    policies: PolicyLike | Iterable[PolicyLike] | None = None,
    *,
    threads: int | None = None,
    seed: int = 0,
    runs: int | None = None,
) -> Benchmark:
    """Time every installed policy and model that fits, score it against the optimum, and race the core against NumPy.

    Parameters
    ----------
    problems : Problem or path, or iterable of them, optional
        The default is the standard problems, which take up to a minute.
    policies : str, mapping or Policy, or iterable of them, optional
        Time only these, each as for `solve`, and no other models. The default is all that are installed.
    threads : int, optional
        By default, every core. Only the times depend on it. The race against NumPy is on one.
    seed : int
        Of the random demand, wherever that is simulated.
    runs : int, optional
        How many times to play the whole horizon, wherever it is simulated. The default is 10,000, or fewer for a large
        problem.

    Returns
    -------
    Benchmark
        What does not fit a problem, or is at fault, is listed in it with the reason.

    Notes
    -----
    A time runs from the loaded problem to its solution, with any simulation that values it. A solve of under two
    seconds is repeated, and the best time is kept. Run nothing beside it. On an infinite horizon without discounting,
    the profit is a period's. A simulated profit can pass the optimum by chance, and its gap is then negative. A plugin
    that is at fault, or claims more than the optimum, gets a warning and no score.

    Most models' keys have no defaults. So each other curve, noise and choice model takes the place of the problem's
    own, with its numeric keys fitted to give the nearest rates, probabilities or shares, and a curve gets the
    `seasonality` that keeps each period's demand. The default policy then solves it. That is another problem, which
    ``problem.replace(overrides)`` gives: its gap is to its own optimum, and its profit does not rank the models. Of the
    standard problems, one of each kind is solved so. A model that needs a list or a table is timed only by a file that
    uses it, as are the models of an allocation's stores.

    Examples
    --------
    >>> (row,) = st.bench("season-fashion.toml", "static").results
    >>> row["problem"], row["policy"], round(row["relative_gap"], 3)
    ('season-fashion', 'static', 0.007)
    """
    found = Measurements(Options.checked(threads, seed, runs))
    given, asked = as_list(problems), as_list(policies)
    loaded = {}
    for name, source in (_named(given) or STANDARD).items():
        with found.passing_over(name, errors=PluginError):
            loaded[name] = source()
    steps = [step for name, problem in loaded.items() for step in _policy_steps(found, name, problem, asked)]
    if not found.errors:  # or else a faulty plugin may be why a policy is missing
        _check_known(asked, list(loaded.values()))
    if not asked:
        for name, problem in loaded.items():
            steps += _model_steps(found, name, problem) if given or name in WITH_EVERY_MODEL else []
    if not asked and not given:
        _list_the_untimed(found, loaded.values())
    races = list(BASELINES)[:1] if given or asked else BASELINES  # the first is quick
    steps += [partial(found.race_numpy, name) for name in races]
    with using_threads(found.options.threads):
        for step in track(steps, "Timing", len(steps)):
            step()
    for package, error in registry.broken.items():
        found.skip(None, f"the package {package} failed to load: {error}")
    if not found.results:
        raise found.errors[0]
    return Benchmark(
        results=tuple(found.results),
        baselines=tuple(found.baselines),
        skipped=tuple(found.skipped),
        threads=found.options.threads,
        seed=seed,
        warnings=tuple(found.warnings),
    )


def _named(given: Sequence[ProblemLike]) -> dict[str, Callable[[], Problem]]:
    """Name each problem by its file, or else by its kind, and number any that share a name."""
    names, readers = [], list[Callable[[], Problem]]()
    for source in given:
        if isinstance(source, str | os.PathLike):
            names.append(Path(source).stem)
            readers.append(partial(load, source))
        else:
            check_problem(source)
            names.append(source.problem)
            readers.append(partial(lambda problem: problem, source))
    return dict(zip(numbered(names), readers, strict=True))


def _name_of(policy: PolicyLike) -> object:
    table = parsed(policy)
    name = table.get("name") if isinstance(table, Mapping) else table
    return getattr(name, "name", name)


def _is_for(policy: PolicyLike, problem: Problem) -> bool:
    kind = f"{problem.problem} policy"
    return policy.kind == kind if isinstance(policy, Policy) else str(_name_of(policy)) in registry.of_kind(kind)


def _check_known(asked: Sequence[PolicyLike], problems: Sequence[Problem]) -> None:
    for policy in asked:
        if not any(_is_for(policy, problem) for problem in problems):
            known = {name: None for problem in problems for name in problem._installed_policies()}
            name = str(_name_of(policy))
            raise InputError(
                f'none of these problems has the policy "{name}". {suggest(name, known)}{registry.failures()}'
            )


def _policy_steps(found: Measurements, name: str, problem: Problem, asked: Sequence[PolicyLike]) -> Iterator[Step]:
    with found.passing_over(name, errors=PluginError):
        policies = [policy for policy in asked if _is_for(policy, problem)] if asked else problem._installed_policies()
        labels = distinct_names(problem, policies) if asked else list(map(str, policies))
        for label, policy in zip(labels, policies, strict=True):
            yield partial(found.time_policy, name, problem, label, policy)
        yield partial(found.score_policies, name, problem, all_were_timed=not asked)


def _model_steps(found: Measurements, name: str, problem: Problem) -> Iterator[Step]:
    with found.passing_over(name, model="other models"):
        for key in model_keys(problem):
            for entry in registry.of_kind(key.base.kind).values():
                if issubclass(entry.plugin, key.base) and entry.plugin is not type(key.own):
                    yield partial(found.time_model, name, problem, key, entry.plugin)


def _list_the_untimed(found: Measurements, problems: Iterable[Problem]) -> None:
    """Say why the plugins that no standard problem can use are missing."""
    kinds = {problem.problem for problem in problems}
    with found.passing_over("the installed plugins"):
        for name in registry.of_kind("estimator"):
            found.skip(None, "it needs sales, on which `fit --estimator` scores it.", model=f"estimator {name}")
        for name, entry in registry.of_kind("problem").items():
            if name not in kinds and entry.package != "sellthrough":
                found.skip(name, "no standard problem is of this kind. Give a file of it.")
