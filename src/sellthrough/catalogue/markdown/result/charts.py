"""A plan at a glance."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.results.charts import Chart
from sellthrough.catalogue.codes import label
from sellthrough.catalogue.markdown.result import words
from sellthrough.catalogue.markdown.result.comparisons import Comparisons
from sellthrough.catalogue.markdown.stages import PlanStages
from sellthrough.catalogue.results.charts import bars

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS = 12


def charts(plan: PlanStages, comparisons: Comparisons) -> list[Chart]:
    found = [Chart("What to do this week", "rows", "", partial(bars, _depths(plan.advice.rows)))]
    if (top := words.changed(words.decisions(plan, comparisons), _BARS)).height:
        gains = top.select(label().str.head(32), "gain")
        found.append(Chart("The changes that gain most", "gain over today's price", "", partial(bars, gains)))
    if (curve := comparisons.spend_curve) is not None and np.ptp(curve[:, 1]) >= 0.01:
        title, earned = "What markdown spend earns", "revenue plus salvage less holding"
        found.append(Chart(title, "markdown spend", earned, partial(_spend_curve, curve, comparisons)))
    return found


def _spend_curve(curve: Floats, comparisons: Comparisons, axes: Axes) -> None:
    plan = comparisons.plan
    axes.plot(curve[:, 1], curve[:, 0], marker=".", label="the best for that spend")
    axes.plot(plan.total("markdown_spend"), plan.total("expected_profit"), "o", markersize=9, label="this plan")
    if rule := comparisons.cover_rule:
        axes.plot(rule["markdown_spend"], rule["expected_profit"], "s", label="weeks-of-cover rule")
    if (budget := plan.settings.budget) is not None and budget < 1.2 * curve[:, 1].max():
        axes.axvline(budget, color="grey", linestyle=":", label="budget")
    axes.locator_params(axis="x", nbins=5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,.0f}")


def _depths(rows: pl.DataFrame) -> pl.DataFrame:
    """How many rows have each action, with markdowns by their depth from today's price."""
    cut = pl.when(pl.col("action") == "markdown").then((10 - 10 * pl.col("price") / pl.col("current_price")).round())
    counts = rows.group_by("action", cut.clip(1).cast(pl.Int64).alias("tenths")).len()
    name = pl.coalesce(pl.format("cut by about {}%", pl.col("tenths") * 10), "action")
    return counts.sort(pl.col("action") != "hold", "tenths", "action", nulls_last=True).select(name, "len")
