"""Take a benchmark's measurements one at a time, and keep those that fail from stopping the rest."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from sellthrough.analysis.compare import with_control_variate
from sellthrough.analysis.comparison import upper_bound
from sellthrough.analysis.solve import PolicyLike, solve_with
from sellthrough.base.errors import InputError, PluginError
from sellthrough.base.results.rows import Row
from sellthrough.base.sampling import Options
from sellthrough.benchmark.cases import BASELINES
from sellthrough.benchmark.codes import BenchmarkCode
from sellthrough.benchmark.models import ModelKey, closest
from sellthrough.benchmark.timing import answer_and_seconds
from sellthrough.plugin.base import Plugin
from sellthrough.plugin.problem import Problem
from sellthrough.plugin.solution import Solution

_SOLVER_ERROR = 1e-4  # relative: well above that of any solver which stops at a tolerance


class Measurements:
    """The rows of a Benchmark, as they are gathered. A `name` is that of a problem in them."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.results: list[Row] = []
        self.baselines: list[Row] = []
        self.skipped: list[Row] = []
        self.errors: list[InputError | PluginError] = []
        self.warnings: list[str] = []
        self._unscored: list[tuple[str, Solution, float]] = []

    @contextmanager
    def passing_over(
        self,
        name: str | None,
        *,
        policy: str | None = None,
        model: str | None = None,
        errors: Any = (InputError, PluginError),
    ) -> Iterator[None]:
        """Record an error raised inside as the reason to pass over this policy or model, or else the whole problem.

        With `errors=PluginError`, an InputError still stops the work, as that of a user's own file should.
        """
        try:
            yield
        except errors as error:
            self.errors.append(error)
            self.skip(name, str(error), policy=policy, model=model)
            if isinstance(error, PluginError):
                self.warnings.append(BenchmarkCode.PLUGIN_AT_FAULT(problem=name, error=error))

    def skip(self, name: str | None, reason: str, *, policy: str | None = None, model: str | None = None) -> None:
        self.skipped.append({"problem": name, "policy": policy, "model": model, "reason": reason})

    def time_policy(self, name: str, problem: Problem, label: str, policy: PolicyLike) -> None:
        """Its row waits for `score_policies`, as its gap depends on the others."""
        with self.passing_over(name, policy=label):
            self._unscored.append((label, *answer_and_seconds(partial(solve_with, problem, policy, self.options))))

    def score_policies(self, name: str, problem: Problem, *, all_were_timed: bool) -> None:
        timed, self._unscored = self._unscored, []
        rivals = [solution for _, solution, _ in timed]
        # The problem's own optimum is trusted above any other policy's claim to be exact.
        optimum = [each for each in rivals if each.policy == problem.default_policies[0] and each.method == "exact"]
        if timed and not optimum and not all_were_timed:
            with self.passing_over(name, policy=problem.default_policies[0]):
                best = solve_with(problem.replace(policy=None), None, self.options)
                optimum, rivals = [best] * (best.method == "exact"), [*rivals, best]
        with self.passing_over(name):
            rivals = with_control_variate(rivals, lambda solution: solution._played(self.options).profit)
        for (label, _, took), solution in zip(timed, rivals, strict=False):
            self._add(name, label, solution, took, optimum or rivals)

    def time_model(self, name: str, problem: Problem, key: ModelKey, model: type[Plugin]) -> None:
        label = f"{model.kind} {model.name}"
        with self.passing_over(name, model=label):
            overrides = key.overrides(closest(model, key))
            changed = problem.replace(overrides, policy=None)
            solution, took = answer_and_seconds(partial(solve_with, changed, None, self.options))
            self._add(name, solution.policy, solution, took, [solution], model=label, overrides=overrides)

    def _add(
        self,
        name: str,
        label: str,
        solution: Solution,
        took: float,
        rivals: list[Solution],
        *,
        model: str | None = None,
        overrides: dict[str, Any] | None = None,
    ) -> None:
        """Add a solution's row, with its gap to what the `rivals`, which may include it, prove or earn."""
        bound, profit = upper_bound(rivals), solution.expected_profit
        ceiling = max(rival.expected_profit for rival in rivals) if bound is None else bound
        gap_to = "optimum" if any(rival.method == "exact" for rival in rivals) else "best" if bound is None else "bound"
        too_high = profit > ceiling + _SOLVER_ERROR * (1 + abs(ceiling))
        if too_high and gap_to == "optimum" and solution.method != "simulated":
            with self.passing_over(name, policy=label):
                raise PluginError(f'the policy "{label}" claims {profit:g}, and the optimum is {ceiling:g}.')
            return
        self.results.append(
            {
                "problem": name,
                "kind": solution.problem.problem,
                "model": model,
                "policy": label,
                "method": solution.method,
                "seconds": took,
                "expected_profit": profit,
                "standard_error": solution.standard_error,
                "relative_gap": (ceiling - profit) / abs(ceiling) if ceiling else None,
                "gap_to": gap_to,
                "overrides": overrides,
            }
        )

    def race_numpy(self, name: str) -> None:
        case = BASELINES[name]
        with self.passing_over(name):
            ours, took = answer_and_seconds(partial(solve_with, case.problem(), "optimal", Options(threads=1)))
            theirs, numpy_took = answer_and_seconds(partial(case.numpy_profit, ours))
            if math.isclose(ours.expected_profit, theirs, rel_tol=case.tolerance):
                row = {"problem": name, "seconds": took, "numpy_seconds": numpy_took, "ratio": numpy_took / took}
                self.baselines.append(row)
            else:
                self.warnings.append(
                    BenchmarkCode.BASELINE_DISAGREES(problem=name, ours=ours.expected_profit, numpy=theirs)
                )
