"""Bring a stock list's rows to the point at which each item can be allocated. An item's rows are one group."""

import numpy as np
import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.base.results.summary import counted
from sellthrough.catalogue.codes import StockCode
from sellthrough.catalogue.inputs.read import Stock
from sellthrough.catalogue.inputs.settings import MAX_WEEKS
from sellthrough.catalogue.matching.supply import Due
from sellthrough.catalogue.quantities.rows import (
    NET_PRICE,
    SOUND_SHOP,
    matched,
    shopless_warehouses,
    with_faults,
    with_warehouse_ends,
)
from sellthrough.sales.fitted import Fitted
from sellthrough.tables.changes import Change, remark

_RESUPPLY_WEEKS = 4  # that are planned for a line with no end and no lead time


def check_supplied(stock: Stock) -> None:
    rows = stock.listed.rows
    if not (rows["warehouse"].any() or rows["transfer_cost"].count()):
        raise InputError(
            f"{stock.listed.name} has no warehouse to send from. Name its rows with --warehouse NAME, or give a "
            "transfer_cost to move stock between stores."
        )


def allocate_rows(
    stock: Stock, fit: Fitted, calendar: pl.DataFrame | None
) -> tuple[pl.DataFrame, Fitted, list[Change]]:
    """Return the rows with their terms complete, the fit with their new series, and what should be said of them.

    Each has its item's `stored` and `incoming` units, and its own `arriving` ones by week. Its `ladder` is this week's
    price and the next, which holds from the week `switch`. They are today's, or those of a plan's `calendar`.
    """
    rows, fit, changes = matched(stock.listed, stock.settings, fit)
    rows, endless = with_faults(with_warehouse_ends(rows), shopless_warehouses()), pl.col("weeks_left").is_null()
    stored = pl.col("warehouse") & pl.col("fault").is_null()
    rows = rows.with_columns(
        pl.col("case_pack").fill_null(pl.col("case_pack").filter(stored).max().over("item")).fill_null(1).clip(1),
        pl.col("min_display").fill_null(0),
        pl.col("capacity").fill_null(np.inf),
        pl.col("transfer_cost").filter(SOUND_SHOP).max().over("item").fill_null(np.inf),
        # A line that goes on is planned until the warehouse can be supplied again, and what is left saves buying it.
        salvage=pl.when(endless & (pl.col("unit_cost") < NET_PRICE)).then("unit_cost").otherwise("salvage"),
        weeks_left=pl.coalesce(
            "weeks_left", pl.max("lead_time").over("item").clip(1, MAX_WEEKS - 1) + 1, _RESUPPLY_WEEKS
        ).clip(1e-9),
        warehouse_holding_cost=pl.col("holding_cost").filter(stored & (pl.col("holding_cost") > 0)).min().over("item"),
        stored=((pl.col("stock") + 1e-9).floor() * stored).sum().over("item"),
        group=pl.col("row").min().over("item").cast(pl.Int64),
    )
    due, warehouse = Due.of(rows, stock.orders.rows), rows["warehouse"].to_numpy()
    incoming = due.pooled.sum(axis=1) + np.bincount(due.item, due.own.sum(axis=1) * warehouse)
    rows = rows.with_columns(
        incoming=incoming[due.item],
        arriving=due.own,
        on_order=due.own.sum(axis=1),
        selling=SOUND_SHOP & ((pl.col("stored") > 0) | pl.col("transfer_cost").is_finite()),
    )
    rows = _with_calendar(rows, calendar)
    if calendar is not None:
        planned = rows.filter(pl.coalesce("planned", "next_price").is_not_null()).height
        changes.append(remark(StockCode.PRICES_FROM_PLAN(rows=counted(planned, "row"))))
    return rows, fit, changes + due.changes


def _with_calendar(rows: pl.DataFrame, calendar: pl.DataFrame | None) -> pl.DataFrame:
    if calendar is None:
        return rows.with_columns(switch=0.0)
    rows = rows.join(calendar, on=["sales_item", "sales_store"], how="left", maintain_order="left")
    now = pl.coalesce("planned", "price")
    prices = rows.select(now.alias("now"), pl.min_horizontal("next_price", now).alias("next")).to_numpy()
    return rows.with_columns(pl.col("switch").fill_null(0), ladder=np.ascontiguousarray(prices))
