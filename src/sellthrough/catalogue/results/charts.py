"""The chart that every decision draws."""

from typing import TYPE_CHECKING

import polars as pl

from sellthrough.base.results.charts import COLOURS
from sellthrough.base.results.summary import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def bars(figures: pl.DataFrame, axes: "Axes") -> None:
    """Draw a horizontal bar for each row of a name and a figure."""
    names, values = figures.get_columns()
    drawn = axes.barh(range(len(names)), values, color=COLOURS[0], height=0.7)
    axes.bar_label(drawn, fmt="{:,.0f}", padding=3)
    axes.set_yticks(range(len(names)), [printable(name) for name in names])
    axes.set_ylim(max(len(names), 4) - 0.5, -0.5)
    axes.margins(x=0.12)
    axes.locator_params(axis="x", integer=True, nbins=6)
