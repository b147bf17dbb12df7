"""The table of this week's orders, from the figures that were found for each row."""

import polars as pl

from sellthrough.catalogue.codes import RowCode
from sellthrough.catalogue.quantities.rows import history_flag_tests, price_flag_tests, week_label
from sellthrough.catalogue.quantities.table import AnswerTable, answer_table
from sellthrough.sales.fitted import Fitted

# docs/reference/columns.md explains each column.
_ROWS = pl.Schema(
    {
        **dict.fromkeys(["item", "store"], pl.String()),
        "stock": pl.Float64(),
        "on_order": pl.Int64(),
        "action": pl.String(),
        "order": pl.Int64(),
        **dict.fromkeys(["order_value", "fill_rate", "weeks_of_cover"], pl.Float64()),
        **dict.fromkeys(["runs_out", "due_date"], pl.String()),
        **dict.fromkeys(["current_price", "price", "expected_units"], pl.Float64()),
        "note": pl.String(),
    }
)


def reorder_table(rows: pl.DataFrame, fit: Fitted, *, reprice: bool) -> AnswerTable:
    planned, own, order = price_flag_tests(rows, fit), pl.col("group") == pl.col("row"), pl.col("order").fill_null(0)
    held = (pl.col("stock") + pl.col("on_order")) * pl.col("fault").is_null()
    weekly = pl.coalesce("group_weekly", "weekly")
    rows = rows.with_columns(
        fault=pl.coalesce("fault", "shop_fault", pl.col("group_fault").gather("group")),
        order=order,
        order_value=order * pl.col("unit_cost"),
        weeks_of_cover=pl.when(weekly > 1e-6).then(
            pl.when(own).then(held.sum().over("group")).otherwise(held) / weekly
        ),
        runs_out=week_label(fit, rows["short_in"]),
        due_date=pl.when(order > 0).then(week_label(fit, rows["lead_time"].clip(0, 1e3))),
        current_price="price",
        price=pl.when(pl.col("warehouse")).then("price").otherwise(pl.coalesce("new_price", "price")),
        expected_units=pl.when(pl.col("warehouse")).then(0.0).otherwise(pl.coalesce("expected_units", "weekly")),
    )
    tests = (
        history_flag_tests(fit)
        | planned
        | {
            RowCode.LONG_SUPPLY: pl.col("long_supply")
            & (pl.col("case_pack") + pl.col("min_order") + pl.col("order_cost") > 1),
            RowCode.SHOPS_SKIPPED: own & pl.col("warehouse") & pl.col("fault").is_not_null().any().over("group"),
            RowCode.NO_HOLDING_COST: own & pl.col("holding_assumed"),
            RowCode.NO_SHORTAGE_COST: own & pl.col("shortage_assumed"),
            RowCode.ARRIVES_TOO_LATE: pl.col("too_late"),
            RowCode.BELOW_SERVICE_LEVEL: ~pl.col("too_late") & (pl.col("fill_rate") < pl.col("service_level") - 1e-6),
            RowCode.NOT_REPRICED: ~pl.col("trusted") & ~pl.col("warehouse") & reprice,
        }
    )
    action = pl.when(order > 0).then(pl.lit("order")).otherwise(pl.lit("hold"))
    return answer_table(rows, _ROWS, action, tests, pl.when(~own).then(pl.lit("the warehouse orders for it")))
