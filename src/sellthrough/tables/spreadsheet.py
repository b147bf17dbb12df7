"""A table as an .xlsx workbook that is ready to read: frozen header, filters, formats and a summary sheet."""

import io
import tempfile
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from sellthrough.base.errors import TooLargeError
from sellthrough.base.results.sheets import TABLE, Sheets
from sellthrough.base.results.summary import Summary
from sellthrough.tables.numbers import in_cents, to_cents
from sellthrough.tables.roles import words
from sellthrough.tables.summary_sheet import MONEY, write_summary, write_text

MAX_ROWS, MAX_COLUMNS, MAX_CHARACTERS = 1_048_575, 16_384, 32_767
_SHARES = ("sell through", "fill rate", "service level", "share", "probability", "discount")
_WIDEST = 70
_IN_MEMORY = 500_000  # cells. A larger table is written row by row


def write_workbook(frame: pl.DataFrame, path: Path, summary: Summary | None, sheets: Sheets) -> None:
    if frame.height > MAX_ROWS or frame.width > MAX_COLUMNS:
        raise TooLargeError(
            f"the table has {frame.height:,} rows and {frame.width:,} columns, and a sheet holds {MAX_ROWS:,} and "
            f"{MAX_COLUMNS:,}. Write it as .csv or .parquet."
        )
    for column in frame:
        if (longest := max(len(column.name), _width(column) if column.dtype == pl.String else 0)) > MAX_CHARACTERS:
            raise TooLargeError(
                f'a cell of "{column.name[:40]}" has {longest:,} characters, and a sheet holds {MAX_CHARACTERS:,}. '
                "Write it as .csv or .parquet."
            )
    tables = {name: to_cents(rows, sheets.amounts) for name, rows in {TABLE: frame, **sheets.more}.items()}
    totals, money, packed = sheets.totals, [*sheets.amounts, *sheets.prices], io.BytesIO()
    opens_on = totals.sheet if totals else TABLE
    if totals and totals.by is not None and totals.by.name not in tables[opens_on]:
        tables[opens_on] = tables[opens_on].with_columns(totals.by)
    with tempfile.TemporaryDirectory() as scratch:
        large = frame.height * frame.width > _IN_MEMORY
        book = xlsxwriter.Workbook(
            packed, {"constant_memory": large, "in_memory": not large, "tmpdir": scratch, "remove_timezone": True}
        )
        book.set_properties({"created": datetime(2000, 1, 1)})  # the same table gives the same bytes
        for name, rows in tables.items():
            _write_rows(book, name, rows, money)
        book.get_worksheet_by_name(opens_on).activate()
        if summary is not None:
            write_summary(book, summary, totals, tables[opens_on], money)
        for sheet in book.worksheets():  # or Excel would mark an id such as 007, and offer to make it 7
            sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
    path.write_bytes(packed.getbuffer())


def _write_rows(book: Any, name: str, frame: pl.DataFrame, money: list[str]) -> None:
    sheet = book.add_worksheet(name)
    columns = [_storable(column) for column in frame]
    writers: list[tuple[Callable[..., int], Any]] = []
    for at, column in enumerate(columns):
        # The indents keep text from the figures beside it, and headings from their filters' buttons.
        side = {"align": "right", "indent": 2} if column.dtype.is_numeric() else {"align": "left", "indent": 1}
        heading = book.add_format(side | {"bold": True, "bottom": 1, "bg_color": "#EEF1F5"})
        style = book.add_format(side | {"num_format": _number_format(column, is_money=column.name in money)})
        sheet.set_column(at, at, min(_WIDEST, max(len(column.name), _width(column)) + 5), style)
        write_text(sheet, 0, at, column.name, heading)
        writers.append((_writer(sheet, column.dtype), style))
    for number, row in enumerate(pl.DataFrame(columns).iter_rows(), 1):
        for at, (cell, (write, style)) in enumerate(zip(row, writers, strict=True)):
            if cell is not None:
                write(number, at, cell, style)
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    if frame.width:
        sheet.autofilter(0, 0, frame.height, frame.width - 1)


def _writer(sheet: Any, kind: pl.DataType) -> Callable[..., int]:
    if kind == pl.String:
        return lambda *cell: write_text(sheet, *cell)
    writer: Callable[..., int] = sheet.write_number if kind.is_numeric() else sheet.write_datetime
    return sheet.write_boolean if kind == pl.Boolean else writer


def _storable(column: pl.Series) -> pl.Series:
    """The column in a type that a cell can hold without loss."""
    if column.dtype.is_float():
        return column.set(column.is_infinite().fill_null(False), None)
    exact = column.dtype.is_numeric() and not (column.cast(pl.Float64).abs() >= 1e15).any()
    return column if exact or column.dtype in (pl.Date, pl.Datetime, pl.Boolean) else column.cast(pl.String)


def _number_format(column: pl.Series, *, is_money: bool) -> str:
    if is_money and column.dtype.is_numeric():
        return MONEY if in_cents(column) else f"{MONEY}####"
    if column.dtype in (pl.Date, pl.Datetime):
        return "yyyy-mm-dd" if column.dtype == pl.Date else "yyyy-mm-dd hh:mm:ss"
    if not column.dtype.is_float():
        return "@" if column.dtype == pl.String else "0" if column.dtype.is_integer() else "General"
    if " ".join(words(column.name)).endswith(_SHARES) and column.is_between(0, 1).all():
        return "0.0%"
    if (column == column.round()).all() and "price" not in words(column.name):
        return "#,##0"
    return MONEY if (column.abs() >= 0.1).any() else "General"


def _width(column: pl.Series) -> int:
    if column.dtype.is_float():
        return len(f"{column.abs().max() or 0:,.2f}") + 1  # type: ignore[str-bytes-safe]
    return int(column.cast(pl.String).str.len_chars().fill_null(0).to_numpy().max(initial=0))
