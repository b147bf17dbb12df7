"""What `bench` measured."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from sellthrough.base.notices import notice_figures
from sellthrough.base.results import rows
from sellthrough.base.results.charts import COLOURS, Chart
from sellthrough.base.results.result import Result
from sellthrough.base.results.summary import Summary, TextTable, counted, percent, printable
from sellthrough.benchmark.timing import duration

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Benchmark(Result):
    """The time and worth of each policy and model, on this machine.

    Attributes
    ----------
    results : tuple of dict
        One for each solve, with `problem`, `policy`, `seconds` and `relative_gap` among its keys. Its `model` is None
        for the problem as it was given.
    baselines : tuple of dict
        One for each race against plain NumPy, with `problem`, `seconds`, `numpy_seconds` and their `ratio`.
    skipped : tuple of dict
        What was passed over: its `problem`, its `policy` or `model`, and the `reason`.
    threads, seed : int
        Those that were used.
    warnings : tuple of str
        A sentence on each plugin that was at fault.

    JSON keys
    ---------
    results
        A row for each solve, which `--out` writes: the `problem`, which is the file's name, and its `kind`; the
        `policy`, `method`, `seconds`, `expected_profit`, `standard_error` and `relative_gap`; `gap_to`, which is
        "optimum", or else "bound", or else "best"; and `model` and `overrides`, which are null for the problem as it
        was given.
    baselines
        A row for each race of the compiled core against plain NumPy, on one thread. If the two answers differ, a
        warning takes its place. With files or `--policy`, there is only the race on "season-fashion".
    skipped
        What was passed over: its `problem`, `policy`, `model` and `reason`.
    """

    results: tuple[dict[str, Any], ...]
    baselines: tuple[dict[str, Any], ...]
    skipped: tuple[dict[str, Any], ...]
    threads: int
    seed: int
    warnings: tuple[str, ...] = ()

    def _figures(self) -> dict[str, Any]:
        keys = ("results", "baselines", "skipped", "threads", "seed")
        return {key: getattr(self, key) for key in keys} | notice_figures(self.warnings)

    def to_frame(self) -> pl.DataFrame:
        return rows.to_frame(self.results)

    def summary(self) -> Summary:
        policies, models = ([row for row in self.results if bool(row["model"]) == other] for other in (False, True))
        names = list(dict.fromkeys(printable(row["problem"]) for row in self.results))
        problems = " and ".join(names) if 0 < len(names) <= 2 else counted(len(names), "problem")
        answer = f"Timed {counted(len(self.results), 'solve')} of {problems}, on {counted(self.threads, 'thread')}."
        # The one race that goes with a user's files is not on them, and would be misread here as if it were.
        if len(ratios := [row["ratio"] for row in self.baselines]) > 1:
            answer += (
                f" The compiled core is {statistics.median(ratios):.1f} times as fast as plain NumPy, "
                f"the median of {len(ratios)} cases."
            )
        scored = ("policy", "method", "seconds", "expected_profit", "relative_gap", "gap_to")
        raced = ("seconds", "numpy_seconds", "ratio")
        tables = [
            _table("Policies", policies, *scored),
            _table("Other models, with keys fitted to the problem's own", models, "model", *scored),
            _table("The core against NumPy, on bundled examples and one thread", self.baselines, *raced),
            self._passed_over(),
        ]
        return Summary(answer, (), [table for table in tables if table.rows], self.warnings)

    def _passed_over(self) -> TextTable:
        """A row for each reason, which is often the same in several problems."""
        problems: dict[tuple[str, str], list[str]] = {}
        for row in self.skipped:
            problems.setdefault((row["policy"] or row["model"] or "", row["reason"]), []).append(row["problem"] or "")
        cells = [
            [names[0] + f" and {len(names) - 1} more" * (len(names) > 1), *what] for what, names in problems.items()
        ]
        return TextTable("Passed over", ["problem", "policy or model", "reason"], cells)

    def charts(self) -> list[Chart]:
        races = [Chart("The compiled core against plain NumPy", "times as fast", "problem", self._ratios)]
        by_problem: dict[tuple[str, bool], list[rows.Row]] = {}
        for row in self.results:
            by_problem.setdefault((row["problem"], bool(row["model"])), []).append(row)
        return [
            Chart(f"{printable(name)}: time of each model", "seconds", "model", partial(_times, "model", own))
            if models
            else Chart(f"{printable(name)}: time and gap", "seconds", "policy", partial(_times, "policy", own))
            for (name, models), own in by_problem.items()
        ] + races * bool(self.baselines)

    def _ratios(self, axes: Axes) -> None:
        names = [row["problem"].replace(", ", ",\n") for row in self.baselines]
        axes.bar_label(axes.barh(names, [row["ratio"] for row in self.baselines]), fmt="%.1f", padding=4)
        axes.axvline(1, color="black", linewidth=1)
        axes.margins(x=0.15)
        axes.invert_yaxis()


def _table(title: str, found: Sequence[rows.Row], *keys: str) -> TextTable:
    def cell(key: str, value: Any) -> Any:
        return f"{value:.5f}" if key.endswith("seconds") else value

    shown = [{key: cell(key, row[key]) for key in ("problem", *keys)} for row in found]
    return rows.to_table(title, shown, ["relative_gap"])


def _times(key: str, found: Sequence[rows.Row], axes: Axes) -> None:
    """Dots, as the length of a bar means nothing on a scale of logarithms."""
    times = [row["seconds"] for row in found]
    axes.plot(times, range(len(found)), "o", color=COLOURS[0], linestyle="")
    for place, row in enumerate(found):
        gap = f", gap {percent(row['relative_gap'], 2)}" * (key == "policy" and row["relative_gap"] is not None)
        label = duration(row["seconds"]) + gap
        axes.annotate(label, (row["seconds"], place), (7, 0), textcoords="offset points", verticalalignment="center")
    axes.set(xscale="log", xlim=(min(times) / 2, max(times) * 30), ylim=(len(found) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.set_yticks(range(len(found)), [printable(row[key]) for row in found])
