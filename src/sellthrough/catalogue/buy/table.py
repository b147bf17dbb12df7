"""The table of the season's buy, from the figures that were found for each row."""

import numpy as np
import polars as pl

from sellthrough.catalogue.codes import RowCode
from sellthrough.catalogue.quantities.rows import WHOLE_STOCK, week_label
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
        **dict.fromkeys(["order_value", "sell_through", "expected_profit", "low", "high"], pl.Float64()),
        **dict.fromkeys(["expected_units", "level_cv", "price"], pl.Float64()),
        "start_date": pl.String(),
        "weeks_left": pl.Float64(),
        "note": pl.String(),
    }
)


def _labels(rows: pl.DataFrame, fit: Fitted, *names: str) -> list[pl.Series]:
    return fit.history.hierarchy.columns_for(rows.select(item="sales_item", store="sales_store"), names)


def buy_table(rows: pl.DataFrame, earlier: Fitted, fit: Fitted, tests: dict[RowCode, pl.Expr]) -> AnswerTable:
    units = WHOLE_STOCK + pl.col("on_order") + pl.col("order")
    rows = rows.with_columns(
        order_value=pl.col("order") * pl.col("unit_cost"),
        sell_through=pl.when(units > 0).then((pl.col("sold") / units).clip(0, 1)),
        expected_profit="profit",
        # Outward to whole cents, so that a line that sells out at full price is within its range.
        low=((pl.col("low") - 0.0051) * (units > 0)).round(2) + 0.0,
        high=((pl.col("high") + 0.0051) * (units > 0)).round(2),
        start_date=week_label(fit, rows["start"]),
    )
    known = pl.col("sales_item").is_in(earlier.items["item"].implode())
    tests |= {
        RowCode.START_PASSED: pl.col("started"),
        RowCode.HAS_SALES: known,
        RowCode.BOUGHT_TWICE: pl.col("repeated"),
    }
    tests[RowCode.NO_LOT_PAYS] = (units == 0) & (pl.col("case_pack") + pl.col("min_order") > 1)
    if earlier.items["size_run"].n_unique() < earlier.items.height:
        size, *like = _labels(rows, fit, "size", "like")
        sizes = fit.history.hierarchy.columns_for(earlier.items, ["size"])[0].drop_nulls()
        like_one = like[0].is_in(earlier.items["item"].implode()).fill_null(False) if like else pl.lit(False)
        tests[RowCode.NO_SIZE] = ~known & ~size.is_in(sizes.implode()).fill_null(False) & ~like_one
    tests[RowCode.NO_MARKDOWNS_KNOWN] = ~pl.col("trusted")
    return answer_table(
        rows, _ROWS, pl.when(pl.col("order") > 0).then(pl.lit("order")).otherwise(pl.lit("hold")), tests
    )


def total_error(rows: pl.DataFrame, earlier: Fitted, fit: Fitted) -> float:
    """Return the standard deviation of the total profit. A style's sizes and stores are hits or flops together."""
    rows = rows.filter(pl.col("fault").is_null())
    style, *colour = _labels(rows, fit, "style", "colour") if "style" in fit.history.hierarchy else [rows["item"]]
    line = rows.select(pl.struct(pl.coalesce(style, "item"), *colour).rank("dense")).to_series().to_numpy()
    level, common, own = (rows[name].to_numpy() for name in ("level_variance", "common_share", "own_variance"))
    # What is typical of a launch is itself known only from the earlier ones.
    shared = level * (common + (1 - common) / earlier.items["size_run"].n_unique())
    return float(
        np.sqrt(own.sum() + (np.bincount(line, np.sqrt(level * (1 - common))) ** 2).sum() + np.sqrt(shared).sum() ** 2)
    )
