"""Play a policy against random demand."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from sellthrough.analysis.solve import PolicyLike, check_problem
from sellthrough.analysis.truth import TruthLike, changes, described, solve_on_belief, true_problem
from sellthrough.base.notices import notice_figures, reworded
from sellthrough.base.parallel.threads import using_threads
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.fans import QUANTILES, bands, run_charts
from sellthrough.base.results.result import Result
from sellthrough.base.results.summary import Summary, TextTable, money
from sellthrough.base.sampling import Options, Runs
from sellthrough.plugin.any_kind import AnySolution
from sellthrough.plugin.codes import SolutionCode
from sellthrough.plugin.problem import Problem
from sellthrough.plugin.solution import Method

if TYPE_CHECKING:
    import polars as pl

_MOST_ROWS, _MOST_COLUMNS = 26, 6


def simulate(
    problem: Problem,
    policy: PolicyLike | None = None,
    *,
    threads: int | None = None,
    seed: int = 0,
    runs: int | None = None,
    truth: TruthLike | None = None,
) -> Simulation:
    """Play a policy against random demand.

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
        Of the random demand.
    runs : int, optional
        How many times to play the whole horizon. The default is 10,000, or fewer for a large problem.
    truth : iterable of str, mapping or Problem, optional
        How the customers differ from what the policy believes, as "KEY=VALUE" or as a mapping from dotted keys to
        values. The policy plans on `problem`, and is played against `problem` with these changes.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> demand = {"model": "linear", "intercept": 12, "slope": 1}
    >>> season = st.Season(periods=2, stock=10, prices=[6, 10], demand=demand)
    >>> played = st.simulate(season, runs=500)
    >>> abs(played.expected_profit - played.solution.expected_profit) < 4 * played.standard_error
    True
    """
    check_problem(problem)
    options, true = Options.checked(threads, seed, runs), true_problem(problem, truth)
    with using_threads(options.threads):
        solution = solve_on_belief(problem, true, policy, options)
        played = solution._played(options, true)
    return Simulation(
        solution=cast(AnySolution, solution), seed=seed, truth=true, _runs=played, _changes=changes(problem, true)
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation(Result):
    """A policy's profit and stock over many runs of random demand.

    Attributes
    ----------
    solution : Solution
        The decisions that were played.
    seed : int
        Of the random demand.
    truth : Problem or None
        What the customers followed, if it was not the solution's own problem.

    JSON keys
    ---------
    expected_profit, standard_error, quantiles
        Of a run's profit. `--out` writes each run's. On an infinite horizon, a warning says if the runs are too short
        to settle.
    runs, seed
        Those that were used.
    paths, times
        Each path, such as the stock, with its mean and quantiles at those times, from the first 5,000 runs.
    """

    solution: AnySolution
    seed: int
    truth: Problem | None = None
    _runs: Runs
    _changes: list[str]  # of the truth

    @property
    def runs(self) -> int:
        """How many times the horizon was played."""
        return len(self._runs.profit)

    @property
    def expected_profit(self) -> float:
        """The mean of the runs' profits, in money."""
        return self._runs.mean

    @property
    def standard_error(self) -> float:
        """The standard error of `expected_profit`."""
        return self._runs.standard_error

    @property
    def quantiles(self) -> dict[float, float]:
        """One run's profit at the 5%, 25%, 50%, 75% and 95% points, by share."""
        return dict(zip(QUANTILES, np.quantile(self._runs.profit, QUANTILES).tolist(), strict=True))

    @property
    def _method(self) -> Method:
        if self.solution.problem.random:
            return "simulated"
        return self.solution.method if self.truth is None else "approximate"

    def _figures(self) -> dict[str, Any]:
        solution = self.solution
        return {
            "problem": solution.problem.problem,
            "policy": solution.policy,
            "method": self._method,
            solution.profit_key: self.expected_profit,
            "standard_error": self.standard_error,
            **({} if self.truth is None else {"planned_profit": solution.expected_profit, "truth": self._changes}),
            "quantiles": {str(share): profit for share, profit in self.quantiles.items()},
            "runs": self.runs,
            "seed": self.seed,
            **solution.decisions(),
            "times": self._runs.times,
            "paths": {name: bands(path) for name, path in self._runs.paths.items()},
            "notes": self._notes(),
            **notice_figures(self._warnings(), self._notes()),
        }

    def _warnings(self) -> tuple[str, ...]:
        if self.truth:
            return self.solution._warnings_against(self.truth)
        return self.solution._simulation_warnings(self._runs.profit)

    def _notes(self) -> list[str]:
        alone = [] if self.solution.problem.random else [SolutionCode.NO_RANDOMNESS()]
        planned = SolutionCode.PLAYED_AGAINST_TRUTH(planned=money(self.solution.expected_profit))
        truth = [reworded(planned, f"{described(self._changes)} {planned}")] if self.truth else []
        return [*truth, *alone, *self.solution.notes]

    def to_frame(self) -> pl.DataFrame:
        """Each run's profit, or the one path of a model with no randomness."""
        import polars as pl

        if not self.solution.problem.random:
            return pl.DataFrame({"time": self._runs.times} | {name: path[0] for name, path in self._runs.paths.items()})
        return pl.DataFrame({"run": np.arange(1, self.runs + 1), "profit": self._runs.profit})

    def summary(self) -> Summary:
        solution, quantiles = self.solution, self.quantiles
        if not solution.problem.random:
            answer = f'The policy "{solution.policy}" earns {money(self.expected_profit)}.'
            return Summary(answer, self._notes(), [self._one_path()], self._warnings())
        per = "" if solution.profit_key == "expected_profit" else " a period"
        answer = (
            f'Over {self.runs:,} runs, the policy "{solution.policy}" earns {money(self.expected_profit)}{per} '
            f"on average (standard error {money(self.standard_error)})."
        )
        details = [f"Nine runs in ten earn between {money(quantiles[0.05])} and {money(quantiles[0.95])}."]
        if solution.method != "simulated" and self.truth is None:
            details.append(f"Without sampling, the solver's figure is {money(solution.expected_profit)}.")
        table = TextTable("Profit", ["quantile", "profit"], [[f"{q:.0%}", money(v)] for q, v in quantiles.items()])
        return Summary(answer, [*details, *self._notes()], [table], self._warnings())

    def _one_path(self) -> TextTable:
        times, paths = self._runs.times[:_MOST_ROWS], dict(list(self._runs.paths.items())[:_MOST_COLUMNS])
        rows = [[f"{time:g}", *(money(path[0, at]) for path in paths.values())] for at, time in enumerate(times)]
        whole = len(times) == len(self._runs.times) and len(paths) == len(self._runs.paths)
        return TextTable("The path" if whole else "The path (in part: --out writes all)", ["time", *paths], rows)

    def charts(self) -> list[Chart]:
        return run_charts(self._runs)
