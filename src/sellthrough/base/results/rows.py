"""Several solutions as the rows of one table."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sellthrough.base.results.result import plain
from sellthrough.base.results.summary import TextTable, money, percent

if TYPE_CHECKING:
    import polars as pl

Row = dict[str, Any]
_WIDEST = 44  # characters of a list that a printed cell shows


def headings(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(plain(value), ensure_ascii=False, default=str)


def to_frame(rows: Sequence[Row]) -> pl.DataFrame:
    """A column of lists or of mixed kinds becomes text, which every file format can hold."""
    import polars as pl

    columns = {}
    for key in headings(rows):
        values = [plain(row.get(key)) for row in rows]
        kinds = {type(value) for value in values if value is not None}
        if not (kinds <= {int, float} or kinds == {bool}):
            values = [None if value is None else as_text(value) for value in values]
        columns[key] = pl.Series(key, values, dtype=pl.Float64 if kinds <= {float} or kinds == {int, float} else None)
    return pl.DataFrame(columns)


def to_table(title: str, rows: Sequence[Row], shares: Sequence[str] = ()) -> TextTable:
    """Columns that are empty throughout are left out."""
    keys = [key for key in headings(rows) if any(row.get(key) is not None for row in rows)]
    cells = [
        [percent(row.get(key), 2) if key in shares else _cell(plain(row.get(key))) for key in keys] for row in rows
    ]
    return TextTable(title, keys, cells)


def _cell(value: Any) -> str:
    if isinstance(value, list):
        text = f"[{', '.join(map(_cell, value))}]"
        return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 4]} ..."
    if value is None or isinstance(value, float):
        return money(value)
    return f"{value:,}" if type(value) is int else as_text(value)
