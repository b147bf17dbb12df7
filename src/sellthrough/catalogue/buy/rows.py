"""Bring a list of new lines to the point at which they can be bought.

A row with no store, or in a warehouse, is for the whole chain. It becomes a group, with a row for each store.
"""

from dataclasses import replace

import polars as pl

from sellthrough.base.parallel.workers import Workers
from sellthrough.catalogue.codes import PlanCode, SkipCode, fault
from sellthrough.catalogue.inputs.read import Stock
from sellthrough.catalogue.inputs.settings import MAX_ELASTICITY, MAX_WEEKS
from sellthrough.catalogue.matching.series import with_new_rows
from sellthrough.catalogue.matching.supply import Due
from sellthrough.catalogue.quantities.rows import cost_faults, matched, with_faults, with_ladders
from sellthrough.sales.fitted import Fitted, fit_history
from sellthrough.sales.fitting import choose_estimators
from sellthrough.tables.changes import Change, remark

_OPEN_WITHIN = 13  # weeks: a store that has sold nothing for longer has closed


def buy_rows(stock: Stock, fit: Fitted) -> tuple[pl.DataFrame, Fitted, list[Change]]:
    """Return the rows of every group, the fit with their new series, and what should be said of them.

    `row` is the list's row. The sale opens `start` weeks on, and `weeks_left` counts from then.
    """
    soonest = pl.col("lead_time").fill_null(0).round(9).ceil().clip(0, MAX_WEEKS)
    given = (pl.col("start_date") + 0.5).floor().fill_null(soonest)
    start = given.clip(soonest, MAX_WEEKS)
    lost = pl.when("ends_by_date").then(start).otherwise(start - given)
    listed = stock.listed.rows.with_row_index("listed").with_columns(
        start=start.cast(pl.Int64), weeks_left=pl.col("weeks_left") - lost, started=given < start
    )
    members = _in_stores(with_faults(listed, fault(pl.col("weeks_left") <= 0, SkipCode.NO_WEEKS_TO_SELL)), fit)
    row = members["listed"].to_numpy()
    settings = replace(stock.settings, variant=stock.settings.variant[row], matches=stock.settings.matches[:, row])
    rows, fit, changes = matched(replace(stock.listed, rows=members), settings, fit)
    repaid = pl.col("salvage") >= pl.col("unit_cost")
    rows = with_faults(rows, *cost_faults(), fault(repaid, SkipCode.SALVAGE_REPAYS_COST)).with_columns(
        pl.col("case_pack").fill_null(1).clip(1),
        pl.col("min_order").fill_null(0),
        row="listed",
        group=pl.col("listed").cast(pl.Int64),
    )
    # A line for the chain needs only some of its stores to be known.
    rows = rows.with_columns(pl.col("repeated").any().over("row"), selling=pl.col("fault").is_null()).sort(
        "row", ~pl.col("selling"), maintain_order=True
    )
    own = rows.unique("row", keep="first", maintain_order=True)
    own = own.with_columns(listed["store"], weeks_left=pl.col("weeks_left") + pl.col("start"))
    due = Due.of(own, stock.orders.rows)
    on_order = (due.shared_out(own, fit) if due.pooled.any() else due.own).sum(axis=1)
    rows = rows.with_columns(on_order=on_order[rows["row"].to_numpy()])
    return with_ladders(rows, settings, only_down=True), fit, changes + due.changes


def with_launches(stock: Stock, fit: Fitted, workers: Workers) -> tuple[Stock, Fitted, list[Change]]:
    """Return the list and the fit as they are, unless the estimator can forecast none of the new items.

    The default estimator then gives their level and their life cycle, and this one only the response to price.
    """
    rows, (usual,) = stock.listed.rows, choose_estimators([None], None, plain=False)
    new = rows.filter(pl.col("fault").is_null(), ~pl.col("sales_item").is_in(fit.items["item"].implode()))
    if new.is_empty() or type(fit.demand.estimator) is type(usual):
        return stock, fit, []
    tried = replace(stock.listed, rows=_in_stores(new.with_row_index("listed"), fit))
    if with_new_rows(tried, fit).series["new"].any():
        return stock, fit, []
    elasticity = fit.items.filter(pl.col("elasticity") > 0)["elasticity"].clip(0, MAX_ELASTICITY).median()
    listed = replace(stock.listed, rows=rows.with_columns(pl.coalesce("elasticity", pl.lit(elasticity, pl.Float64))))
    said = PlanCode.LAUNCHES_BY_DEFAULT_ESTIMATOR(estimator=fit.demand.estimator.name, usual=usual.name)
    return stock._replace(listed=listed), fit_history(fit.history, usual, workers), [remark(said, warns=True)]


def _in_stores(rows: pl.DataFrame, fit: Fitted) -> pl.DataFrame:
    """Return the rows, with each for the chain replaced by one for each store that is open, or has sold its item."""
    whole = pl.col("warehouse") | (pl.col("sales_store") == "")
    chain, rows = rows.filter(whole).with_columns(warehouse=False), rows.filter(~whole)
    if chain.is_empty():
        return rows
    weeks = fit.history.weeks
    stores = weeks.filter(pl.col("week") > fit.history.calendar.last_week - _OPEN_WITHIN)["store"].unique()
    new = chain.select(item="sales_item").unique().join(fit.series, on="item", how="anti")
    pairs = pl.concat([fit.series.select("item", "store"), new.join(stores.cast(pl.String).to_frame(), how="cross")])
    pairs = pairs.select(sales_item="item", open_store="store").sort("sales_item", "open_store")
    chain = chain.join(pairs, on="sales_item", maintain_order="left_right").with_columns(
        store="open_store", sales_store="open_store"
    )
    return pl.concat([rows, chain.drop("open_store")]).sort("listed", maintain_order=True)
