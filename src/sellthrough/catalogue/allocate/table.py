"""The table of this week's shipments, from the figures that were found for each row."""

import polars as pl

from sellthrough.catalogue.codes import RowCode
from sellthrough.catalogue.quantities.rows import history_flag_tests, price_flag_tests
from sellthrough.catalogue.quantities.table import AnswerTable, answer_table
from sellthrough.sales.fitted import Fitted

# docs/reference/columns.md explains each column.
_ROWS = pl.Schema(
    {
        **dict.fromkeys(["item", "store"], pl.String()),
        "stock": pl.Float64(),
        "on_order": pl.Int64(),
        "action": pl.String(),
        **dict.fromkeys(["ship", "transfer"], pl.Int64()),
        **dict.fromkeys(
            ["stock_after", "weeks_of_cover", "expected_units", "current_price", "shadow_price"], pl.Float64()
        ),
        "note": pl.String(),
    }
)


def allocate_table(rows: pl.DataFrame, fit: Fitted) -> AnswerTable:
    rows = rows.with_columns(pl.col("ship", "transfer").fill_null(0))
    # Of several warehouses, the first in the list is emptied first.
    held = (pl.col("stock") + 1e-9).floor() * (pl.col("warehouse") & pl.col("fault").is_null())
    sent = (pl.sum("ship") - held.cum_sum() + held).clip(0, held).over("group").fill_null(0)
    after = (
        pl.col("stock")
        + pl.col("ship")
        + pl.col("transfer")
        - sent
        + pl.col("arriving").arr.first() * ~pl.col("warehouse")
    )
    rows = rows.with_columns(
        pl.col("shadow_price").max().over("group"),
        stock_after=after,
        weeks_of_cover=pl.when(pl.col("expected_units") > 1e-6).then(after / pl.col("expected_units")),
        current_price="price",
    ).with_columns(pl.when(pl.col("stored") > 0).then("shadow_price"))
    bare = ~pl.col("warehouse") & (pl.col("stock_after") < pl.col("min_display"))
    action = pl.when(pl.col("ship") > 0).then(pl.lit("ship")).when(pl.col("transfer") != 0).then(pl.lit("transfer"))
    tests = {
        code: test & pl.col("selling") for code, test in (history_flag_tests(fit) | price_flag_tests(rows, fit)).items()
    }
    return answer_table(rows, _ROWS, action.otherwise(pl.lit("hold")), tests | {RowCode.BELOW_MIN_DISPLAY: bare})
