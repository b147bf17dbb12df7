"""The figures behind the plan page's table and charts, as its script reads them."""

from typing import Any

import numpy as np
import polars as pl
import polars.selectors as cs

from sellthrough.base.arrays import Floats
from sellthrough.base.result import plain
from sellthrough.base.summary import printable
from sellthrough.catalogue.markdown.rows import whole_units
from sellthrough.catalogue.results.plan import Plan
from sellthrough.sales.estimators.log_linear import Z95
from sellthrough.sales.fitting import Fit
from sellthrough.sales.results.fit_charts import fitted_weeks

MOST_ITEMS = 1_000  # with a sales history in the page
MOST_HISTORY = 500_000  # rows of it, as they are fitted again to be drawn
_TEXTS = ("item", "store", "action", "note")
_FIGURES = ("row", "place", "look", "stock", "current_price", "price", "next_price", "next_week", "weeks_left")
_ESTIMATES = ("gain", "sell_through", "elasticity")


def row_data(plan: Plan, rows: pl.DataFrame) -> dict[str, list[Any]]:
    """A list for each column. `prices` and `stocks` are a row's path, the stock from now to after the last week."""
    columns = {key: [text and printable(text) for text in rows[key]] for key in _TEXTS}
    columns |= rows.select(*_FIGURES, pl.col(_ESTIMATES).round(4)).to_dict(as_series=False)
    prices: list[list[float]] = [[]] * rows.height
    stocks = prices.copy()
    solved = (rows["path"].is_not_null() & rows["fault"].is_null()).arg_true()
    if len(solved):
        path = rows["path"][solved].to_numpy()
        for at, price, stock in zip(solved, path, _stocks(rows[solved], path, plan._factors), strict=True):
            prices[at], stocks[at] = price[~np.isnan(price)].tolist(), stock[~np.isnan(stock)].round(1).tolist()
    return {key: plain(values) for key, values in columns.items()} | {"prices": prices, "stocks": stocks}


def _stocks(rows: pl.DataFrame, prices: Floats, factors: Floats) -> Floats:
    """As `Plan.path` gives them for one row."""
    units, reference, response, weeks_left = (
        rows[key].to_numpy()[:, None] for key in ("reference_units", "reference_price", "response", "weeks_left")
    )
    lengths = np.clip(weeks_left - np.arange(prices.shape[1]), 0, 1)
    sales = units * np.exp(-response * np.log(prices / reference)) * factors[rows["place"].to_numpy()] * lengths
    return np.asarray(np.maximum(whole_units(rows)[:, None] - np.pad(sales, ((0, 0), (1, 0))).cumsum(axis=1), 0))


def item_data(fit: Fit, places: pl.Series) -> dict[int, dict[str, Any]]:
    """By place in the fit, for as many of these items as the page holds, first come first served."""
    items = fit.demand.items.with_row_index("place")[places.drop_nulls().unique(maintain_order=True)]
    items = items.filter(pl.col("rows").cum_sum() - pl.col("rows") < MOST_HISTORY).head(MOST_ITEMS)
    if items.is_empty():
        return {}
    history = (
        fitted_weeks(fit, items["item"].to_list())
        .group_by("item", "week")
        .agg(pl.col("units", "fitted").sum(), pl.col("price").mean())
        .sort("week")
        .with_columns(cs.float().round_sig_figs(5))
        .group_by("item")
        .agg(pl.all())
    )
    curves = _curves(fit.demand.series.join(items.select("item", "elasticity"), on="item"))
    known = pl.when(pl.lit(fit.elasticity is not None))
    items = items.select("item", "place", elasticity=known.then("elasticity"), margin=Z95 * pl.col("standard_error"))
    found = items.join(curves, on="item").join(history, on="item").drop("item").sort("place")
    return {item.pop("place"): plain(item) for item in found.with_columns(cs.float().round_sig_figs(5)).to_dicts()}


def _curves(series: pl.DataFrame) -> pl.DataFrame:
    """An item's stores share an elasticity, so their curves add up to one of the same form."""
    units, price = pl.col("reference_units"), pl.col("reference_price")
    pivot = ((units * price.log()).sum() / units.sum()).exp().fill_nan(price.mean())
    return series.group_by("item").agg(
        reference_price=pivot,
        reference_units=(units * (pivot / price) ** -pl.col("elasticity")).sum(),
        stores=pl.len(),
    )
