"""Match a stock list to the fit, and cut it into blocks.

The rows are MATCHED_ROWS with their decision's own columns. Those of one `group` are solved together, and the group's
answer belongs to the stock row of that number.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.catalogue.codes import RowCode, SkipCode, fault
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.demand.ladders import ladders
from sellthrough.catalogue.inputs.row_settings import RowSettings
from sellthrough.catalogue.inputs.settings import MAX_WEEKS, Settings
from sellthrough.catalogue.inputs.stock.stock_list import StockList, conform
from sellthrough.catalogue.matching.past_prices import on_the_basis_of_the_sales
from sellthrough.catalogue.matching.series import STALE_WEEKS, TRUSTED, match_to_fit, with_full_prices, with_new_rows
from sellthrough.catalogue.quantities.forecast import group_starts
from sellthrough.sales.checked import later
from sellthrough.sales.fitted import Fitted
from sellthrough.tables.changes import Change

_BLOCK_ROWS, _BLOCK_RATES = 2_500, 600_000
SOUND_SHOP = pl.col("fault").is_null() & ~pl.col("warehouse")
NET_PRICE = pl.col("price") / (1 + pl.col("vat"))
WHOLE_STOCK = (pl.col("stock") + 0.5).floor()


def matched(listed: StockList, settings: RowSettings, fit: Fitted) -> tuple[pl.DataFrame, Fitted, list[Change]]:
    """Return the rows, the fit with their new series, and what should be said of them."""
    fit = with_new_rows(listed, fit)
    rows, changes = on_the_basis_of_the_sales(match_to_fit(listed.rows, fit, settings), fit)
    rows = with_full_prices(rows, fit, settings).hstack(listed.rows.drop(rows.columns, strict=False))
    return rows, fit, changes


def with_faults(rows: pl.DataFrame, *faults: pl.Expr) -> pl.DataFrame:
    return rows.with_columns(pl.coalesce("fault", *faults))


def cost_faults() -> list[pl.Expr]:
    """Return the faults of a row whose units are to be paid for."""
    above = ~pl.col("warehouse") & (pl.col("unit_cost") > NET_PRICE * (1 + 1e-9))
    return [
        fault(pl.col("unit_cost").is_null(), SkipCode.CELL_MISSING, "unit_cost"),
        fault(above, SkipCode.COST_ABOVE_PRICE),
    ]


def shopless_warehouses() -> pl.Expr:
    return fault(pl.col("warehouse") & ~SOUND_SHOP.any().over("item"), SkipCode.NO_SHOP)


def with_ladders(rows: pl.DataFrame, settings: RowSettings, *, only_down: bool) -> pl.DataFrame:
    """Add the `ladder` of the `selling` rows: the prices open to each, highest first and then NaN."""
    found = []
    for (variant,), part in rows.with_row_index("place").filter("selling").group_by("variant"):
        own = settings.variants[variant]
        given = own.to_keys().get("rules", {}).get("markdown_only", False)
        own = own.replace({"rules.markdown_only": only_down or given})
        prices, today = ladders(part, own)[0], part["price"].to_numpy()[:, None]
        allowed = only_down | own.rules.permits(today, prices) | (prices == today)
        found.append((part["place"].to_numpy(), -np.sort(-np.where(allowed, prices, np.nan), axis=1)))
    ladder = np.full((rows.height, max((prices.shape[1] for _, prices in found), default=1)), np.nan)
    for places, prices in found:
        ladder[places, : prices.shape[1]] = prices
    return rows.with_columns(ladder=ladder)


def prices_of(block: StockBlock) -> Floats:
    """Return the rows' `ladder`, or without one today's price, as [row, price]."""
    return block.column("ladder") if "ladder" in block.rows else block.column("price")[:, None]


def block_of(rows: pl.DataFrame, fit: Fitted) -> StockBlock:
    """Return the `selling` rows, in the order of their groups. Their money is as the list has it.

    Their first week is the one that is planned, or where they have a `start`, so many later.
    """
    block = StockBlock.of(rows.filter("selling").sort("group", "row", "series_index"), fit, Settings())
    return replace(block, next_week=later(block.next_week, pl.lit(block.rows["start"]))) if "start" in rows else block


def blocks_of(rows: pl.DataFrame, fit: Fitted) -> list[StockBlock]:
    """Return the `selling` rows in blocks of whole groups. The cuts do not depend on who will solve them."""
    if not rows["selling"].any():
        return []
    whole = block_of(rows, fit)
    size = np.maximum(1 / _BLOCK_ROWS, whole.column("weeks_left") * prices_of(whole).shape[1] / _BLOCK_RATES)
    firsts = group_starts(whole)
    cuts = firsts[np.flatnonzero(np.diff((size.cumsum() - size)[firsts] // 1, prepend=-1))]
    return [whole.part(first, end) for first, end in pairwise([*cuts.tolist(), whole.rows.height])]


def with_warehouse_ends(rows: pl.DataFrame) -> pl.DataFrame:
    """Give a shop that has no `weeks_left` that of its item's row in a warehouse, with that row's salvage."""
    given = pl.col("warehouse") & pl.col("fault").is_null() & pl.col("weeks_left").is_between(0, MAX_WEEKS)
    ends = pl.col("weeks_left", "salvage").filter(given).first().over("item")
    return rows.with_columns(
        pl.when(pl.col("weeks_left").is_null() & given.any().over("item"))
        .then(ends)
        .otherwise(pl.col("weeks_left", "salvage"))
    )


def price_flag_tests(rows: pl.DataFrame, fit: Fitted) -> dict[RowCode, pl.Expr]:
    """Return which stock rows the events give a lower price, and those of them whose response to it is not known."""
    if not (fit.history.events.has("price", since=fit.history.calendar.last_week + 1) and rows["selling"].any()):
        return {}
    block = block_of(rows, fit)
    lower = block.rows.filter(block.planned_prices.min(axis=1) < block.column("price"))
    planned, unknown = (
        pl.col("row").is_in(some["row"].implode()) for some in (lower, lower.filter(~pl.col("basis").is_in(TRUSTED)))
    )
    return {RowCode.PLANNED_PRICE: planned & ~unknown, RowCode.PLANNED_PRICE_UNKNOWN_EFFECT: unknown}


def history_flag_tests(fit: Fitted) -> dict[RowCode, pl.Expr]:
    """Return which rows have a forecast that rests on little."""
    last_week = pl.lit(fit.items["last_week"]).gather(pl.col("item_index"))
    return {
        RowCode.NEW_SERIES: pl.col("new"),
        RowCode.STALE_HISTORY: last_week < fit.history.calendar.last_week - STALE_WEEKS,
        RowCode.SHARED_HISTORY: pl.col("repeated"),
        RowCode.SHORT_HISTORY: pl.lit(fit.history.calendar.last_week - fit.history.first_week + 1 < STALE_WEEKS),
    }


def with_figures(rows: pl.DataFrame, found: Sequence[pl.DataFrame], schema: pl.Schema) -> pl.DataFrame:
    """Add the figures that the blocks `found` for each `row`, or null."""
    schema = pl.Schema({"row": pl.UInt32(), **schema})
    figures = pl.concat([schema.to_frame(), *(conform(part, schema) for part in found)])
    return rows.join(figures, on="row", how="left", maintain_order="left")


def week_label(fit: Fitted, weeks_on: pl.Series) -> pl.Series:
    """Return, as the sales would name it, the week so many after the one that is planned."""
    calendar = fit.history.calendar
    weeks = weeks_on.cast(pl.Int64) + calendar.last_week + 1
    return (calendar.dates(weeks) if calendar.dated else weeks).cast(pl.String)
