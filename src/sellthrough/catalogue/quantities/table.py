"""The table that a user gets from `reorder`, `allocate` or `buy`, with each row's action and note."""

from collections.abc import Mapping
from typing import NamedTuple

import polars as pl

from sellthrough.base.results.summary import percent
from sellthrough.catalogue.codes import RowCode
from sellthrough.catalogue.inputs.stock.stock_list import conform
from sellthrough.catalogue.matching.series import STALE_WEEKS

HOLDING_SHARE = 0.005  # of the unit cost, a week: about a quarter in a year
# These are too common to note on each row.
_OF_THE_LIST = (RowCode.NO_HOLDING_COST, RowCode.NO_SHORTAGE_COST, RowCode.SHORT_HISTORY)


class AnswerTable(NamedTuple):
    rows: pl.DataFrame  # the decision's own columns, and each row's `fault`
    flags: dict[RowCode, pl.Series]  # the codes that apply to any row, and to which


def answer_table(
    rows: pl.DataFrame, schema: pl.Schema, action: pl.Expr, tests: Mapping[RowCode, pl.Expr], *remarks: pl.Expr
) -> AnswerTable:
    """Return the `schema`'s columns, and the rows that pass each of the `tests`. A skipped row keeps what was given."""
    sound = pl.col("fault").is_null()
    flags = {code: rows.select((sound & test).fill_null(False)).to_series() for code, test in tests.items()}
    flags = {code: which for code, which in flags.items() if which.any()}
    notes = [pl.when(which).then(pl.lit(flag_words(code))) for code, which in flags.items() if code not in _OF_THE_LIST]
    remarked = (pl.when(sound).then(remark) for remark in remarks)
    note = pl.concat_str(pl.col("fault").struct.field("text"), *remarked, *notes, separator="; ", ignore_nulls=True)
    rows = rows.with_columns(
        note=pl.when(note != "").then(note), action=pl.when(sound).then(action).otherwise(pl.lit("skipped"))
    )
    figures = pl.exclude("item", "store", "stock", "current_price", "action", "note")
    shown = conform(rows, schema).with_columns(
        pl.when(rows["fault"].is_null()).then(figures).name.keep(), rows["fault"]
    )
    return AnswerTable(shown, flags)


def flag_words(code: RowCode) -> str:
    return code(weeks=STALE_WEEKS, share=percent(HOLDING_SHARE))
