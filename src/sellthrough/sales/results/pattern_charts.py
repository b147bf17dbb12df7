"""What was learnt of each department: its response to price, its life cycle, its year and its size curve."""

from __future__ import annotations

import re
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from sellthrough.base.results.charts import COLOURS, Chart
from sellthrough.base.results.summary import printable
from sellthrough.sales.fitted import Fitted
from sellthrough.sales.history.calendar import Calendar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WORDS = {
    "discount": ("Response to price", "% off the full price", "demand ÷ that at full price"),
    "age": ("Life cycle", "weeks since launch", "demand ÷ that in the best week"),
    "week": ("The coming year", "week", "demand ÷ that in a usual week"),
    "size": ("Size curve", "size", "share of demand"),
}
_LINES = ("-", "--", ":", "-.")
_MOST_SIZES = 24


def pattern_charts(fit: Fitted) -> list[Chart]:
    tables = fit.estimates.patterns
    return [
        Chart(*words, partial(_draw, kind, tables[kind], fit.history.calendar))
        for kind, words in _WORDS.items()
        if kind in tables
    ]


def show_dates(axes: Axes, calendar: Calendar) -> None:
    if calendar.dated:
        from matplotlib.dates import ConciseDateFormatter

        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]


def _size_order(size: str) -> tuple[int, float, str]:
    """Letter sizes go from XXS to 3XL, then come sizes in figures, and then any others."""
    if letters := re.fullmatch(r"(\d)?(X*)([SML])", size.upper()):
        return 0, ("SML".index(letters[3]) - 1) * (1 + int(letters[1] or len(letters[2]))), size
    figures = re.search(r"\d+(\.\d+)?", size)
    return (1, float(figures[0]), size) if figures else (2, 0, size)


def _draw(kind: str, table: pl.DataFrame, calendar: Calendar, axes: Axes) -> None:
    if kind == "size":
        largest = table.group_by("at").agg(pl.sum("factor")).sort("factor", "at").tail(_MOST_SIZES)
        sizes = sorted(largest["at"], key=_size_order)
        table = table.with_columns(pl.col("at").replace_strict(sizes, range(len(sizes)), default=None)).drop_nulls()
        axes.set_xticks(range(len(sizes)), [printable(size[:8]) for size in sizes])
    groups = table.sort("group", "at").partition_by("group")
    for number, group in enumerate(groups):
        at: Any = group["at"].to_numpy() * (100 if kind == "discount" else 1)
        name = printable(group["group"][0][:24]) or ("all items" if len(groups) == 1 else "no group")
        style: dict[str, Any] = {
            "color": COLOURS[number % len(COLOURS)],
            "linestyle": _LINES[number % len(_LINES)],
            "marker": "o" * (kind == "size"),
        }
        axes.plot(
            np.array([calendar.label(int(week)) for week in at]) if kind == "week" else at,
            group["factor"],
            label=name,
            **style,
        )
    if kind == "week":
        show_dates(axes, calendar)
    axes.set_ylim(bottom=0)
    axes.legend(ncols=1 + len(groups) // 7)
