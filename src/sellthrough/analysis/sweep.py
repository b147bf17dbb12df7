"""Solve a problem again for each value of one key."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from sellthrough.analysis.solve import PolicyLike, check_problem, resolved, solve_with
from sellthrough.base.errors import InputError, blaming
from sellthrough.base.keys import as_keys, native
from sellthrough.base.parallel.threads import free_threads, in_threads, using_threads
from sellthrough.base.results import rows
from sellthrough.base.results.charts import COLOUR_MAP, COLOURS, Chart, name_label
from sellthrough.base.results.result import Result
from sellthrough.base.results.summary import Summary, TextTable, money
from sellthrough.base.sampling import Options
from sellthrough.cluster.running import on_cluster
from sellthrough.plugin.any_kind import AnySolution
from sellthrough.plugin.problem import Policy, Problem
from sellthrough.plugin.registry import registry
from sellthrough.plugin.solution import Solution

if TYPE_CHECKING:
    import polars as pl
    from distributed import Client
    from matplotlib.axes import Axes

_MOST_NAMED = 12  # lines in a chart's legend


def sweep(
    problem: Problem,
    key: str,
    values: Iterable[Any],
    policy: PolicyLike | None = None,
    *,
    threads: int | None = None,
    seed: int = 0,
    runs: int | None = None,
    client: Client | None = None,
) -> Sweep:
    """Solve a problem again for each value of one key.

    Parameters
    ----------
    problem : Problem
        Of any kind, as `load` or its own class gives it.
    key : str
        Dotted, with list positions from 0: "demand.noise.cv" or "products.0.stock".
    values : iterable
        All are checked before any is solved.
    policy, threads, seed, runs
        As for `solve`.
    client : distributed.Client, optional
        A Dask cluster, whose workers then take the values.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> demand = {"model": "linear", "intercept": 12, "slope": 1}
    >>> season = st.Season(periods=2, stock=10, prices=[6, 10], demand=demand)
    >>> [solution.price for solution in st.sweep(season, "stock", [2, 20]).solutions]
    [10.0, 6.0]
    """
    check_problem(problem)
    options, tried = Options.checked(threads, seed, runs), tuple(native(list(values)))
    if not tried:
        raise InputError(f'give at least one value for "{key}".')
    if policy is not None and key.partition(".")[0] == "policy":
        # The key must reach the policy that is used.
        problem, policy = problem.replace(policy=policy if isinstance(policy, str) else as_keys(native(policy))), None
    cases = []
    for value in tried:
        label = f"with {key} = {rows.as_text(value)}"
        with blaming(label):
            cases.append((label, problem.replace({key: value})))
    with on_cluster(client, (_uses(policy, *case) for case in cases)) as cluster:
        solve = partial(_solve, policy, options)
        if cluster:  # whose threads each take a value
            solutions = cluster.workers("Sweeping").collect(solve, cases)
        else:
            with using_threads(options.threads):
                start = time.perf_counter()
                first = solve(cases[0])
                # A shorter solve is nearly all Python. A longer one uses the threads itself, and may need much memory.
                short = 0.01 < time.perf_counter() - start < 1
                # Nothing says that two solves by another package's policy may overlap.
                parallel = short and all(_built_in(_uses(policy, *case)[1]) for case in cases)
                solutions = [first, *in_threads(solve, cases[1:], "Sweeping", parallel=parallel)]
    return Sweep(key=key, values=tried, solutions=tuple(cast(list[AnySolution], solutions)))


def _uses(policy: PolicyLike | None, label: str, problem: Problem) -> tuple[Problem, Policy | None]:
    with blaming(label):
        return problem, None if policy is None and problem.policy is None else resolved(problem, policy)


def _built_in(policy: Policy | None) -> bool:
    entry = policy and registry.of_kind(policy.kind).get(policy.name)
    return policy is None or bool(entry and entry.plugin is type(policy) and entry.package == "sellthrough")


def _solve(policy: PolicyLike | None, options: Options, case: tuple[str, Problem]) -> Solution:
    label, problem = case
    with blaming(label):
        return solve_with(problem, policy, replace(options, threads=free_threads()))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(Result):
    """A problem's solution at each value of one key.

    Attributes
    ----------
    key : str
        As it was given.
    values : tuple
        In the order given.
    solutions : tuple of Solution
        One for each value.

    JSON keys
    ---------
    key
        The key that was varied.
    results
        Each solution, with its `value`.
    """

    key: str
    values: tuple[Any, ...]
    solutions: tuple[AnySolution, ...]

    def _rows(self) -> list[rows.Row]:
        found = []
        for value, solution in zip(self.values, self.solutions, strict=True):
            row = {solution.profit_key: solution.expected_profit, **solution.decisions()}
            if solution.standard_error is not None:
                row["standard_error"] = solution.standard_error
            row |= {"policy": solution.policy, "method": solution.method}
            # A swept key can share its name with a result, as "prices" does.
            found.append({"value" if self.key in row else self.key: value, **row})
        return found

    def _figures(self) -> dict[str, Any]:
        results = [
            {"value": value, **found.to_dict()} for value, found in zip(self.values, self.solutions, strict=True)
        ]
        return {"problem": self.solutions[0].problem.problem, "key": self.key, "results": results}

    def to_frame(self) -> pl.DataFrame:
        return rows.to_frame(self._rows())

    def summary(self) -> Summary:
        labels = [rows.as_text(value) for value in self.values]
        ranked = sorted(zip((solution.expected_profit for solution in self.solutions), labels, strict=True))
        (least, worst), (most, best) = ranked[0], ranked[-1]
        answer = f"Profit runs from {money(least)} at {self.key} = {worst} to {money(most)} at {best}."
        if money(least) == money(most):
            answer = f"Profit is {money(most)} at every value of {self.key}."
        table = rows.to_table("Results", self._rows())
        cells = [[label, *row[1:]] for label, row in zip(labels, table.rows, strict=True)]
        pairs = list(zip(labels, self.solutions, strict=True))
        notes = [f"At {label}: {note}" for label, solution in pairs for note in solution.notes]
        warnings = [f"at {label}: {warning}" for label, solution in pairs for warning in solution.warnings]
        return Summary(answer, notes, [TextTable(table.title, table.headings, cells)], warnings)

    def charts(self) -> list[Chart]:
        found, charts = self._rows(), []
        for key in rows.headings(found)[1:]:
            column = [row.get(key) for row in found]
            numbers = {type(native(value)) for value in column if value is not None}
            named = numbers == {list} and all(solution._decision_names() for solution in self.solutions)
            if named or (key != "standard_error" and numbers and numbers <= {int, float}):
                label, draw = key.replace("_", " "), partial(self._lines if named else self._line, column)
                charts.append(Chart(f"{label.capitalize()} against {self.key}", self.key, label, draw))
        return charts

    def _lines(self, column: list[Any], axes: Axes) -> None:
        """Draw a decision that is a list, with a line for each name in it."""
        from matplotlib import colormaps

        pairs = zip(self.solutions, column, strict=True)
        by_name = [dict(zip(solution._decision_names(), values, strict=True)) for solution, values in pairs]
        names = rows.headings(by_name)
        for place, name in enumerate(names):
            look = {"color": colormaps[COLOUR_MAP](0.9 * place / len(names))} if len(names) > len(COLOURS) else {}
            self._line([values.get(name) for values in by_name], axes, label=name_label(name), **look)
        axes.legend(handles=axes.lines[:: 1 + (len(names) - 1) // _MOST_NAMED], loc="upper left", bbox_to_anchor=(1, 1))

    def _line(self, column: list[Any], axes: Axes, **look: Any) -> None:
        heights = [float("nan") if value is None else value for value in column]
        if all(type(value) in (int, float) for value in self.values):
            axes.plot(*zip(*sorted(zip(self.values, heights, strict=True)), strict=True), marker="o", **look)
        else:
            axes.plot(heights, "o", **look)
            axes.set_xticks(range(len(heights)), map(rows.as_text, self.values), rotation=20, ha="right")
