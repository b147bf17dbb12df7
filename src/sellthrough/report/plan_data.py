"""The figures behind the plan page's table and charts, as its script reads them."""

from typing import Any

import numpy as np
import polars as pl
import polars.selectors as cs

from sellthrough.base.result import plain
from sellthrough.base.summary import printable
from sellthrough.catalogue.demand.ladders import units_of
from sellthrough.catalogue.results.plan import Plan
from sellthrough.sales.fitted import Fitted
from sellthrough.sales.negative_binomial import Z95
from sellthrough.sales.results.fit_charts import demand_curves

MOST_ITEMS = 1_000  # with a sales history in the page
MOST_HISTORY = 500_000  # rows of it, as they are fitted again to be drawn
_CURVE_POINTS = 21
_TEXTS = ("item", "store", "action", "note", "reason", "confidence")
_FIGURES = ("row", "item_index", "look", "stock", "current_price", "price", "next_price", "next_week", "weeks_left")
_ESTIMATES = ("gain", "sell_through", "elasticity")


def row_data(plan: Plan, rows: pl.DataFrame) -> dict[str, list[Any]]:
    """A list for each column. `prices` and `stocks` are a row's path, the stock from now to after the last week."""
    columns = {key: [text and printable(text) for text in rows[key]] for key in _TEXTS}
    columns |= rows.select(*_FIGURES, pl.col(_ESTIMATES).round(4)).to_dict(as_series=False)
    priced, row = plan.stages.priced, rows["row"].to_numpy()
    left = np.column_stack([units_of(plan.stages.matched)[row], priced.stock_path[row]]).round(1)
    paths = {"prices": priced.path[row], "stocks": left}
    known = {key: [line[~np.isnan(line)].tolist() for line in lines] for key, lines in paths.items()}
    return {key: plain(values) for key, values in columns.items()} | known


def item_data(fit: Fitted, rows: pl.DataFrame) -> dict[int, dict[str, Any]]:
    """By `item_index`, for as many of these rows' items as the page holds, first come first served."""
    prices = pl.col("current_price", "price")
    shown = rows.drop_nulls("item_index").with_columns(pl.when(pl.col("price").is_not_null()).then(prices).name.keep())
    shown = shown.group_by("item_index", maintain_order=True).agg(
        low=pl.min_horizontal(prices).min(), high=pl.max_horizontal(prices).max()
    )
    items = shown.hstack(fit.items[shown["item_index"]]).with_columns(
        pl.min_horizontal("lowest_price", "low"), pl.max_horizontal("highest_price", "high")
    )
    items = items.filter(pl.col("rows").cum_sum() - pl.col("rows") < MOST_HISTORY).head(MOST_ITEMS)
    if items.is_empty():
        return {}
    weeks = fit.past_weeks(items["item"].to_list())
    history = weeks.with_columns(cs.float().round_sig_figs(5)).group_by("item").agg(pl.all())
    curves = zip(
        ("curve_prices", "curve_units", "flat", "steep"), demand_curves(fit, items, _CURVE_POINTS), strict=True
    )
    found = items.select(
        "item",
        "item_index",
        *(pl.Series(name, lines.ravel()).round_sig_figs(5).reshape(lines.shape) for name, lines in curves),
        elasticity=pl.when(pl.lit(fit.elasticity is not None)).then("elasticity").round_sig_figs(5),
        margin=(Z95 * pl.col("standard_error")).round_sig_figs(5),
    )
    found = found.join(history, on="item").join(fit.series.group_by("item").len("stores"), on="item").drop("item")
    return {item.pop("item_index"): plain(item) for item in found.sort("item_index").to_dicts()}
