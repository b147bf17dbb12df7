"""A table as an .xlsx workbook that is ready to read: frozen header, filters, formats and a summary sheet."""

import io
import tempfile
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from sellthrough.base.errors import TooLargeError
from sellthrough.base.summary import Summary, shortened
from sellthrough.tables.roles import words

MAX_ROWS, MAX_COLUMNS, MAX_CHARACTERS = 1_048_575, 16_384, 32_767
_SHARES = ("sell through", "fill rate", "service level", "share", "probability", "discount")
_WIDEST = 70


def write_workbook(
    frame: pl.DataFrame, path: Path, summary: Summary | None, sheets: Mapping[str, pl.DataFrame]
) -> None:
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
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(packed, {"constant_memory": True, "tmpdir": scratch, "remove_timezone": True})
        book.set_properties({"created": datetime(2000, 1, 1)})  # the same table gives the same bytes
        for name, rows in {"Table": frame, **sheets}.items():
            _write_rows(book, name, rows)
        if summary is not None:
            _write_summary(book, summary)
        for sheet in book.worksheets():  # or Excel would mark an id such as 007, and offer to make it 7
            sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
    path.write_bytes(packed.getbuffer())


def _write_rows(book: Any, name: str, frame: pl.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#EEF1F5"})
    columns = [_storable(column) for column in frame]
    writers: list[tuple[Callable[..., int], Any]] = []
    for at, column in enumerate(columns):
        style = book.add_format({"num_format": _number_format(column)})
        sheet.set_column(at, at, min(_WIDEST, max(len(column.name) + 4, _width(column) + 2)), style)
        _write_text(sheet, 0, at, column.name, heading)
        writers.append((_writer(sheet, column.dtype), style))
    for number, row in enumerate(pl.DataFrame(columns).iter_rows(), 1):
        for at, (cell, (write, style)) in enumerate(zip(row, writers, strict=True)):
            if cell is not None:
                write(number, at, cell, style)
    sheet.freeze_panes(1, 0)
    if frame.width:
        sheet.autofilter(0, 0, frame.height, frame.width - 1)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> int:
    # XlsxWriter takes text of this form for its own markup, and would copy it into the sheet unescaped.
    if text.startswith("<r>") and text.endswith("</r>"):
        text += " "
    return int(sheet.write_string(row, column, text, style))


def _writer(sheet: Any, kind: pl.DataType) -> Callable[..., int]:
    if kind == pl.String:
        return lambda *cell: _write_text(sheet, *cell)
    writer: Callable[..., int] = sheet.write_number if kind.is_numeric() else sheet.write_datetime
    return sheet.write_boolean if kind == pl.Boolean else writer


def _storable(column: pl.Series) -> pl.Series:
    """The column in a type that a cell can hold without loss."""
    if column.dtype.is_float():
        return column.set(column.is_infinite().fill_null(False), None)
    exact = column.dtype.is_numeric() and not (column.cast(pl.Float64).abs() >= 1e15).any()
    return column if exact or column.dtype in (pl.Date, pl.Datetime, pl.Boolean) else column.cast(pl.String)


def _number_format(column: pl.Series) -> str:
    if column.dtype in (pl.Date, pl.Datetime):
        return "yyyy-mm-dd" if column.dtype == pl.Date else "yyyy-mm-dd hh:mm:ss"
    if not column.dtype.is_float():
        return "@" if column.dtype == pl.String else "0" if column.dtype.is_integer() else "General"
    if " ".join(words(column.name)).endswith(_SHARES) and column.is_between(0, 1).all():
        return "0.0%"
    if (column == column.round()).all() and "price" not in words(column.name):
        return "#,##0"
    return "#,##0.00" if (column.abs() >= 0.1).any() else "General"


def _width(column: pl.Series) -> int:
    if column.dtype.is_float():
        return len(f"{column.abs().max() or 0:,.2f}") + 1  # type: ignore[str-bytes-safe]
    return int(column.cast(pl.String).str.len_chars().fill_null(0).to_numpy().max(initial=0))


def _write_summary(book: Any, summary: Summary) -> None:
    sheet = book.add_worksheet("Summary")
    sheet.hide_gridlines(2)
    sheet.set_column(0, 11, 18)
    bold, right = book.add_format({"bold": True}), book.add_format({"align": "right"})
    headings = [book.add_format({"bold": True, "bottom": 1, "align": side}) for side in ("left", "right")]
    lines: list[list[tuple[str, Any]]] = [[(summary.answer, bold)], *([(detail, None)] for detail in summary.details)]
    if summary.warnings:
        lines += [[], *([(f"Warning: {warning}", None)] for warning in summary.warnings)]
    for table in summary.tables:
        numeric = table.numeric()
        lines += [[], [(table.title, bold)], [(h, headings[n]) for h, n in zip(table.headings, numeric, strict=True)]]
        lines += [[(cell, right if n else None) for cell, n in zip(row, numeric, strict=True)] for row in table.rows]
    for number, line in enumerate(lines):
        for at, (text, style) in enumerate(line):
            _write_text(sheet, number, at, shortened(text), style)
