"""A plan at a glance."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from sellthrough.base.charts import COLOURS, Chart
from sellthrough.base.summary import printable
from sellthrough.catalogue.markdown.stages import PlanStages
from sellthrough.catalogue.results import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS = 12


def charts(plan: PlanStages) -> list[Chart]:
    found = [Chart("What to do this week", "rows", "", partial(_bars, _depths(plan.advice.rows)))]
    if (top := words.changed(words.decisions(plan), _BARS)).height:
        gains = top.select(words.label().str.head(32), "gain")
        found.append(Chart("The changes that gain most", "gain over today's price", "", partial(_bars, gains)))
    return found


def _depths(rows: pl.DataFrame) -> pl.DataFrame:
    """How many rows have each action, with markdowns by their depth from today's price."""
    cut = pl.when(pl.col("action") == "markdown").then((10 - 10 * pl.col("price") / pl.col("current_price")).round())
    counts = rows.group_by("action", cut.clip(1).cast(pl.Int64).alias("tenths")).len()
    name = pl.coalesce(pl.format("cut by about {}%", pl.col("tenths") * 10), "action")
    return counts.sort(pl.col("action") != "hold", "tenths", "action", nulls_last=True).select(name, "len")


def _bars(figures: pl.DataFrame, axes: Axes) -> None:
    names, values = figures.get_columns()
    bars = axes.barh(range(len(names)), values, color=COLOURS[0], height=0.7)
    axes.bar_label(bars, fmt="{:,.0f}", padding=3)
    axes.set_yticks(range(len(names)), [printable(name) for name in names])
    axes.set_ylim(max(len(names), 4) - 0.5, -0.5)
    axes.margins(x=0.12)
    axes.locator_params(axis="x", integer=True, nbins=6)
