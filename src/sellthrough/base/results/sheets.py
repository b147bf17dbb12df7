"""What a result asks of a spreadsheet, beside its table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

TABLE = "Table"  # the name of the first sheet


@dataclass(frozen=True, kw_only=True)
class Totals:
    """A table of totals, in formulas, over the sheet on which a workbook opens."""

    sheet: str
    by: pl.Series | None  # a label for each of its rows. The sheet gains this column if it has none of that name
    actions: Sequence[str]  # values of its "action" to count
    sums: Sequence[str]
    differences: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # between two of the sums
    budget: tuple[str, float] | None = None  # on one of the sums


@dataclass(frozen=True, kw_only=True)
class Sheets:
    """How to write a table for people. The columns that are named need not all be there."""

    more: Mapping[str, pl.DataFrame] = field(default_factory=dict)  # for a workbook, by the name of their sheet
    amounts: Sequence[str] = ()  # money that is rounded to two decimals
    prices: Sequence[str] = ()  # money for one unit, which keeps any further decimals
    totals: Totals | None = None
