"""Bring a stock list's rows to the point at which they can be reordered.

A shop orders for itself, unless its item has a row in a warehouse. That row then orders for all the item's shops.
"""

import numpy as np
import polars as pl

from sellthrough.catalogue.codes import SkipCode, fault
from sellthrough.catalogue.inputs.kinds import REORDER
from sellthrough.catalogue.inputs.read import Stock
from sellthrough.catalogue.inputs.settings import MAX_WEEKS
from sellthrough.catalogue.matching.supply import Due
from sellthrough.catalogue.quantities.rows import (
    NET_PRICE,
    SOUND_SHOP,
    WHOLE_STOCK,
    cost_faults,
    matched,
    shopless_warehouses,
    with_faults,
    with_ladders,
    with_warehouse_ends,
)
from sellthrough.catalogue.quantities.table import HOLDING_SHARE
from sellthrough.sales.fitted import Fitted
from sellthrough.tables.changes import Change

_WEEKS_AFTER = 27  # from an order's arrival, that are forecast for a line with no end
_TERMS = ("lead_time", "unit_cost", "holding_cost", *(role.name for role in REORDER.columns))


def reorder_rows(stock: Stock, fit: Fitted, *, reprice: bool) -> tuple[pl.DataFrame, Fitted, list[Change]]:
    """Return the rows with their terms complete, the fit with their new series, and what should be said of them."""
    rows, fit, changes = matched(stock.listed, stock.settings, fit)
    rows = _with_groups(with_warehouse_ends(rows).with_columns(pl.col("holding_cost").replace(0, None)))
    lead = pl.col("lead_time")
    rows = with_faults(
        rows,
        fault(lead.is_null(), SkipCode.CELL_MISSING, "lead_time"),
        fault(lead > MAX_WEEKS, SkipCode.CELL_TOO_LARGE, "lead_time"),
        fault((pl.col("stock") < 0) & pl.col("shortage").ne_missing("backlog"), SkipCode.CELL_NEGATIVE, "stock"),
        *cost_faults(),
    )
    rows, shortage = with_faults(rows, shopless_warehouses()), pl.col("shortage").fill_null("lost")
    lead, cost = (lead - 1e-9).ceil(), pl.col("unit_cost")
    usual_shortage_cost = (
        pl.when(shortage == "backlog").then(NET_PRICE - cost).when(shortage == "emergency").then(NET_PRICE)
    )
    rows = rows.with_columns(
        pl.col("min_order", "order_cost", "service_level").fill_null(0),
        pl.col("case_pack").fill_null(1).clip(1),
        shortage,
        lead,
        pl.coalesce("holding_cost", HOLDING_SHARE * pl.when(cost > 0).then(cost).otherwise(NET_PRICE)),
        pl.coalesce("shortage_cost", usual_shortage_cost, 0),
        holding_assumed=pl.col("holding_cost").is_null(),
        shortage_assumed=pl.col("shortage_cost").is_null() & (shortage != "lost"),
        # What is left of a line that goes on saves buying it again.
        salvage=pl.when(pl.col("weeks_left").is_null()).then(cost).otherwise(pl.min_horizontal("salvage", cost)),
        weeks_left=pl.col("weeks_left").fill_null(lead + _WEEKS_AFTER).clip(1e-9),
        selling=SOUND_SHOP,
        trusted=pl.col("trusted") & (pl.col("group") == pl.col("row")),
    )
    rows, left_out = _with_arrivals(rows, stock.orders.rows, fit)
    return with_ladders(rows, stock.settings, only_down=False) if reprice else rows, fit, changes + left_out


def _with_groups(rows: pl.DataFrame) -> pl.DataFrame:
    """Give each row the `group` of the row that orders for it, and that row's terms, or failing those a shop's."""
    orders_for_all = pl.col("warehouse") & pl.col("fault").is_null()
    rows = rows.with_columns(
        group=pl.coalesce(pl.col("row").filter(orders_for_all).min().over("item"), "row").cast(pl.Int64)
    )
    if not rows["warehouse"].any():
        return rows
    terms = pl.when(pl.col("fault").is_null()).then(pl.col(_TERMS)).sort_by(~pl.col("warehouse"), "row")
    return rows.with_columns(terms.drop_nulls().first().over("group"))


def _with_arrivals(rows: pl.DataFrame, orders: pl.DataFrame, fit: Fitted) -> tuple[pl.DataFrame, list[Change]]:
    """Add each row's `on_order`, and all that is `stored` in warehouses and `arriving` by week for its group."""
    due, group, warehouse = Due.of(rows, orders), rows["group"].to_numpy(), rows["warehouse"].to_numpy()
    central = np.flatnonzero(warehouse & (group == np.arange(len(group))))
    due.own[central] += due.pooled[due.item[central]]
    due.pooled[due.item[central]] = 0
    own = due.shared_out(rows, fit) if due.pooled.any() else due.own
    arriving = np.zeros(own.shape)
    np.add.at(arriving, group, own)
    stored = (WHOLE_STOCK * (pl.col("warehouse") & pl.col("fault").is_null())).sum().over("group")
    return rows.with_columns(on_order=own.sum(axis=1), arriving=arriving[group], stored=stored), due.changes
