"""Turn each row's answer into an action, and say what a person should know about it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.catalogue.codes import SkipCode, fault
from sellthrough.catalogue.inputs.read import Stock
from sellthrough.catalogue.inputs.stock.stock_list import conform
from sellthrough.catalogue.markdown.advice.flags import Flagged, confidence, flagged, look, row_notes
from sellthrough.catalogue.markdown.advice.reasons import reason
from sellthrough.catalogue.markdown.advice.warehouses import with_warehouse_figures
from sellthrough.catalogue.markdown.fixed_prices import broken_rules
from sellthrough.catalogue.markdown.pricing.base import PricedRows
from sellthrough.sales.fitted import Fitted

ACTIONS = ("markdown", "hold", "exit", "markup", "skipped")
CHANGED = pl.col("action").is_in(["markdown", "markup"])

# The table that a user gets. docs/reference/columns.md explains each column.
PLAN_ROWS = pl.Schema(
    {
        **dict.fromkeys(["item", "store"], pl.String()),
        **dict.fromkeys(["stock", "current_price"], pl.Float64()),
        "action": pl.String(),
        **dict.fromkeys(["price", "expected_profit", "unchanged_profit", "sell_through", "next_price"], pl.Float64()),
        "next_week": pl.Int64(),
        **dict.fromkeys(["elasticity", "standard_error"], pl.Float64()),
        "note": pl.String(),
        **dict.fromkeys(["weeks_of_cover", "markdown_spend", "margin"], pl.Float64()),
        **dict.fromkeys(["confidence", "reason"], pl.String()),
        "look": pl.Int64(),
        **dict.fromkeys(["override_cost", "on_order", "from_warehouse"], pl.Float64()),
        "week": pl.String(),
        "expected_units": pl.Float64(),
    }
)


@dataclass(frozen=True, eq=False)
class Advice:
    """Each field has an entry for every stock row, in the list's order."""

    rows: pl.DataFrame  # PLAN_ROWS
    upper_bound: pl.Series  # on its profit, or null
    faults: pl.Series  # a FAULT where it is skipped, or null
    flags: Flagged
    broken_rules: pl.Series  # by its fixed price, in words, or null


def advise(rows: pl.DataFrame, priced: PricedRows, held_by: pl.Series, fit: Fitted, stock: Stock) -> Advice:
    """`rows` are MATCHED_ROWS. `priced` has a line for each, and `held_by` any limit that keeps its price."""
    settings, calendar = stock.settings, fit.history.calendar
    seen = fit.items.select(pl.col("lowest_price", "highest_price", "last_week").gather(rows["item_index"]))
    rows = rows.with_columns(*seen, held_by=held_by, broken_rules=broken_rules(rows, settings))
    rows = rows.rename({"price": "current_price"}).hstack(_figures(priced))
    failure, price, today = pl.col("failure"), pl.col("price"), pl.col("current_price")
    unsolved = (
        fault(pl.col("unforecast") == 1, SkipCode.NOT_FORECAST),
        fault(failure.is_not_null(), SkipCode.NOT_SOLVED, reason=failure),
    )
    rows = rows.with_columns(
        pl.col("lowest_price", "highest_price") * pl.col("sales_basis"),
        fault=pl.coalesce("fault", *unsolved),
        weeks_of_cover=pl.when(pl.col("weekly_demand") > 1e-9).then(pl.col("stock") / pl.col("weekly_demand")),
    )
    markdown_only = settings.column(lambda each: each.rules.markdown_only, pl.Boolean)
    rows = with_warehouse_figures(rows, markdown_only=markdown_only)
    # Nothing was solved for rows with no stock, no time to sell it, or no shop to send it to.
    idle, nothing = pl.col("fault").is_null() & pl.col("expected_profit").is_null(), pl.col("stock") < 0.5
    rows = rows.with_columns(fault=pl.coalesce("fault", fault(idle & pl.col("warehouse") & ~nothing, SkipCode.NO_SHOP)))
    rows = rows.with_columns(empty=idle & nothing, ended=idle & ~nothing, idle=idle)
    # A row that has sold out still changes its label with the others in its group.
    label = pl.when(pl.col("group_name").is_not_null()).then(price.min().over("group")).fill_null(today)
    label = pl.coalesce("fixed_price", pl.when(markdown_only).then(pl.min_horizontal(label, today)).otherwise(label))
    scrap = pl.when("idle").then((pl.col("stock") + 0.5).floor() * pl.col("salvage") + 0.0)
    rows = rows.with_columns(
        *(pl.coalesce(name, scrap) for name in ("expected_profit", "unchanged_profit", "upper_bound")),
        *(pl.coalesce(name, pl.when("idle").then(0.0)) for name in ("markdown_spend", "expected_units")),
        weeks_of_cover=pl.coalesce("weeks_of_cover", pl.when("empty").then(0.0)),
        price=pl.when("empty").then(label).otherwise(price),
        sell_through=pl.when("idle").then(pl.col("empty").cast(pl.Float64)).otherwise("sell_through"),
    )
    # Under a cap or a running hold, a row that only follows others changes only when they do.
    capped = settings.column("max_markdowns").is_not_null()
    strict = capped | (pl.col("weeks_held") < settings.column(lambda each: each.rules.min_hold)).fill_null(False)
    led = (pl.col("selling") & (price != today)).any()
    stays = strict & ~pl.col("selling") & ~led.over("decision") & ~(pl.col("warehouse") & led.over("item"))
    rows = rows.with_columns(
        price=pl.when(stays, price.is_not_null(), pl.col("fixed_price").is_null()).then(today).otherwise(price)
    )
    tests = {"skipped": pl.col("fault").is_not_null(), "exit": price.is_null() & ~pl.col("empty")}
    tests |= {"markdown": price < today, "markup": price > today}
    action = pl.coalesce(*(pl.when(test).then(pl.lit(name)) for name, test in tests.items()), pl.lit("hold"))
    rows = rows.with_columns(action=action)
    looks = look(rows, flags := flagged(rows, fit))
    note = pl.concat_str(
        pl.col("fault").struct.field("text"),
        pl.when("empty").then(pl.lit("there is no stock")).when("ended").then(pl.lit("no time is left to sell")),
        *row_notes(flags, looks),
        separator="; ",
        ignore_nulls=True,
    )
    table = rows.with_columns(
        stock=stock.listed.rows["stock"],
        note=pl.when(note != "").then(note),
        margin=1 - pl.col("unit_cost") * (1 + pl.col("vat")) / price,
        confidence=confidence(rows, flags),
        reason=reason(rows, settings),
        look=looks,
        week=pl.lit(str(calendar.label(calendar.last_week + 1))),
    )
    return Advice(conform(table, PLAN_ROWS), rows["upper_bound"], rows["fault"], flags, rows["broken_rules"])


def next_markdowns(paths: Floats) -> dict[str, Floats]:
    """Return the `next_price` along each path, and its `next_week`, or NaN."""
    path = np.column_stack([paths, np.full(len(paths), np.nan)])
    week = np.column_stack([path[:, 1:-1] < path[:, :-2], np.ones(len(path), bool)]).argmax(axis=1) + 1
    next_price = path[np.arange(len(path)), week]
    return {"next_price": next_price, "next_week": week + 0 * next_price}


def _figures(priced: PricedRows) -> pl.DataFrame:
    """Return the answers as columns, with this week's `price` and the next markdown."""
    figures = {name: values for name, values in vars(priced).items() if values.ndim == 1 and values.dtype == float}
    figures |= {"price": priced.path[:, 0], **next_markdowns(priced.path)}
    failure = pl.Series("failure", priced.fault.tolist(), pl.String)
    return pl.DataFrame(figures, nan_to_null=True).with_columns(failure)
