"""Each item's sales beside what was fitted and what was forecast, and its demand curve."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.charts import COLOURS, Chart
from sellthrough.base.summary import percent, printable
from sellthrough.sales.estimators.blocks import had_stock
from sellthrough.sales.estimators.log_linear import Z95
from sellthrough.sales.estimators.pooled.estimate import fitted_units
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.holdout import Holdout, predict

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sellthrough.sales.fitting import Fit

MOST_ITEMS = 50


def largest_items(fit: Fit, most: int = MOST_ITEMS) -> list[Chart]:
    """The charts of the items with the most revenue, after an overview that says how many those are."""
    names = fit.demand.items.sort("revenue", descending=True, maintain_order=True)["item"]
    charts = item_charts(fit, names[:most].to_list())
    if len(names) == 1:
        return charts
    shown = "every item" if len(names) <= most else f"the {most} with most revenue"
    held = fit.holdout.rows.group_by("week").agg(pl.col("expected_units").sum())
    sold = fit.history.weeks.group_by("week").agg(pl.col("units").sum())
    total = sold.join(held, on="week", how="left").sort("week")
    return [
        Chart(
            f"All {len(names):,} items; {shown} below", "week", "units", partial(_sales, total, fit.history.calendar)
        ),
        Chart("Elasticities", "elasticity", "items", partial(_elasticities, fit.demand.items["elasticity"])),
        *charts,
    ]


def fitted_weeks(fit: Fit, items: Sequence[str]) -> pl.DataFrame:
    """These items' rows of the history that were fitted, with the `fitted` units."""
    features, weeks = fit.history.feature_columns, fit.history.weeks_of(items).filter(fit.plain | had_stock())
    fitted = (
        predict(fit.demand, weeks, features)["expected_units"]
        if fit.plain
        else fitted_units(fit.demand, weeks, features)
    )
    return weeks.with_columns(fitted=fitted)


def item_charts(fit: Fit, items: Sequence[str], *, holdout: bool = True) -> list[Chart]:
    """Two for each item, over all its stores: weekly sales, and units against price."""
    weeks, charts = fitted_weeks(fit, items), []
    for item in items:
        own = pl.col("item") == item
        sales = weeks.filter(own).group_by("week").agg(pl.col("units", "fitted").sum(), pl.col("price").mean())
        name, error = printable(f"Item {item[:30]}".strip()), ""
        if holdout:
            held = Holdout(fit.holdout.weeks, fit.holdout.rows.filter(own))
            sales = sales.join(held.rows.group_by("week").agg(pl.col("expected_units").sum()), on="week", how="left")
            if held.wape is not None:
                error = f": held-out error {percent(held.wape, 0)} (recent average {percent(held.naive_wape, 0)})"
        found = fit.demand.items.row(by_predicate=own, named=True)
        slope = (
            "unknown" if fit.elasticity is None else f"{found['elasticity']:.2f} ± {Z95 * found['standard_error']:.2f}"
        )
        curve = partial(_curve, sales.sort("week"), found, fit.demand.series.filter(own))
        charts += [
            Chart(name + error, "week", "units", partial(_sales, sales.sort("week"), fit.history.calendar)),
            Chart(f"{name}: elasticity {slope} ({found['status'].replace('_', ' ')})", "price", "units a week", curve),
        ]
    return charts


def _sales(sales: pl.DataFrame, calendar: Calendar, axes: Axes) -> None:
    weeks = np.array([calendar.label(week) for week in sales["week"]])
    axes.plot(weeks, sales["units"], ".", color="0.35", markersize=5, label="sold")
    if "fitted" in sales:
        axes.plot(weeks, sales["fitted"], "-", color=COLOURS[0], linewidth=1.2, label="fitted")
    if "expected_units" in sales and sales["expected_units"].count():
        axes.plot(weeks, sales["expected_units"], "--", color=COLOURS[1], label="forecast when held out")
    if calendar.dated:
        from matplotlib.dates import ConciseDateFormatter

        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    _finish(axes)


def _curve(sales: pl.DataFrame, item: dict[str, Any], series: pl.DataFrame, axes: Axes) -> None:
    units, reference = (series[name].to_numpy() for name in ("reference_units", "reference_price"))

    def demand(prices: Floats, elasticity: float) -> Floats:
        return np.asarray((units * (prices[:, None] / reference) ** -elasticity).sum(axis=1))

    # Each week is moved to today's level, without promotions, so that only price and luck are left in it.
    seen = sales["price"].to_numpy()
    moved = (sales["units"] / sales["fitted"]).to_numpy() * demand(seen, item["elasticity"])
    axes.plot(seen, moved, ".", color="0.35", markersize=5, label="weeks, at today's level")
    prices = np.linspace(0.97 * seen.min(), 1.03 * seen.max(), 60)
    axes.plot(prices, demand(prices, item["elasticity"]), "-", color=COLOURS[0], label="fitted curve")
    margin = Z95 * (item["standard_error"] or 0)
    flat, steep = (demand(prices, item["elasticity"] + side * margin) for side in (-1, 1))
    axes.fill_between(
        prices, flat, steep, color=COLOURS[0], alpha=0.15, linewidth=0, label="95% interval of the elasticity"
    )
    _finish(axes)


def _finish(axes: Axes) -> None:
    axes.set_ylim(bottom=0)
    axes.legend(frameon=True)  # or its dot would pass for a week


def _elasticities(elasticities: pl.Series, axes: Axes) -> None:
    axes.hist(elasticities, bins=20, color=COLOURS[0], edgecolor="white")
