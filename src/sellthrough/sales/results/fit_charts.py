"""Each item's sales beside what was fitted and what was forecast, and its demand curve."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.results.charts import COLOURS, Chart
from sellthrough.base.results.summary import percent, printable
from sellthrough.sales.fitted import Fitted
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.holdout import Holdout
from sellthrough.sales.negative_binomial import Z95
from sellthrough.sales.results.pattern_charts import pattern_charts, show_dates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ITEMS = 50


def largest_items(fit: Fitted, most: int = MOST_ITEMS) -> list[Chart]:
    """The charts of the items with the most revenue, after an overview that says how many those are."""
    names = fit.items.sort("revenue", descending=True, maintain_order=True)["item"]
    charts = item_charts(fit, names[:most].to_list())
    if len(names) == 1:
        return charts
    shown = "every item" if len(names) <= most else f"the {most} with most revenue"
    held = fit.holdout.rows.group_by("week").agg(pl.sum("expected_units"), tested=pl.sum("units"))
    sold = fit.history.weeks.group_by("week").agg(pl.col("units").sum())
    total = sold.join(held, on="week", how="left").sort("week")
    return [
        Chart(
            f"All {len(names):,} items; {shown} below", "week", "units", partial(_sales, total, fit.history.calendar)
        ),
        Chart("Elasticities", "elasticity", "items", partial(_elasticities, fit.items["elasticity"])),
        *pattern_charts(fit),
        *charts,
    ]


def demand_curves(fit: Fitted, items: pl.DataFrame, points: int) -> Floats:
    """Return next week's demand for some rows of `fit.items`, from each one's `lowest_price` to its `highest_price`.

    The first axis has the prices, the units, and the units at either end of the elasticity's 95% interval.
    """
    prices = np.linspace(0.97 * items["lowest_price"].to_numpy(), 1.03 * items["highest_price"].to_numpy(), points).T
    margin = Z95 * items["standard_error"].fill_null(0).to_numpy()
    return np.array([prices, *(fit.item_rates(items["item"], 1, prices, side * margin)[:, 0] for side in (0, -1, 1))])


def item_charts(fit: Fitted, names: Sequence[str]) -> list[Chart]:
    """Return two for each item, over all its stores: weekly sales, and units against price."""
    items = pl.DataFrame({"item": names}).join(fit.items, on="item", maintain_order="left")
    weeks, curves, charts = fit.past_weeks(names), demand_curves(fit, items, 60), []
    for at, item in enumerate(items.iter_rows(named=True)):
        held = Holdout(fit.holdout.weeks, fit.holdout.rows.filter(item=item["item"]))
        forecast = held.rows.group_by("week").agg(pl.col("expected_units").sum())
        sales = weeks.filter(item=item["item"]).join(forecast, on="week", how="left", maintain_order="left")
        name, error = printable(f"Item {item['item'][:30]}".strip()), ""
        if held.wape is not None:
            error = f": held-out error {percent(held.wape, 0)} (recent average {percent(held.naive_wape, 0)})"
        margin = f" ± {Z95 * item['standard_error']:.2f}" if item["standard_error"] else ""
        slope = "unknown" if fit.elasticity is None else f"{item['elasticity']:.2f}{margin}"
        title = f"{name}: elasticity {slope} ({item['status'].replace('_', ' ')})"
        charts += [
            Chart(name + error, "week", "units", partial(_sales, sales, fit.history.calendar)),
            Chart(title, "price", "units a week", partial(_curve, sales, curves[:, at])),
        ]
    return charts


def _sales(sales: pl.DataFrame, calendar: Calendar, axes: Axes) -> None:
    weeks = np.array([calendar.label(week) for week in sales["week"]])
    axes.plot(weeks, sales["units"], ".", color="0.35", markersize=5, label="sold")
    if "tested" in sales and (sales["tested"] < 0.98 * sales["units"]).any():
        axes.plot(weeks, sales["tested"], "x", color=COLOURS[1], markersize=4, label="sold, new lines aside")
    if "fitted" in sales:
        axes.plot(weeks, sales["fitted"], "-", color=COLOURS[0], linewidth=1.2, label="fitted")
    if "expected_units" in sales and sales["expected_units"].count():
        axes.plot(weeks, sales["expected_units"], "--", color=COLOURS[1], label="forecast when held out")
    show_dates(axes, calendar)
    _finish(axes)


def _curve(sales: pl.DataFrame, curve: Floats, axes: Axes) -> None:
    prices, units, flat, steep = curve
    # Each week is moved to next week's level, without promotions, so that only price and noise are left in it.
    moved = sales["units"] / sales["fitted"] * pl.Series(np.interp(sales["price"], prices, units))
    axes.plot(sales["price"], moved, ".", color="0.35", markersize=5, label="weeks, at next week's level")
    axes.plot(prices, units, "-", color=COLOURS[0], label="fitted curve")
    if (flat != steep).any():
        label = "95% interval of the elasticity"
        axes.fill_between(prices, flat, steep, color=COLOURS[0], alpha=0.15, linewidth=0, label=label)
    _finish(axes)


def _finish(axes: Axes) -> None:
    axes.set_ylim(bottom=0)
    axes.legend(frameon=True)  # or its dot would pass for a week


def _elasticities(elasticities: pl.Series, axes: Axes) -> None:
    axes.hist(elasticities, bins=20, color=COLOURS[0], edgecolor="white")
