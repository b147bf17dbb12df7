"""Read CSV and other delimited text: with Polars if it is well formed, otherwise with the more lenient csv module."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.tables.changes import Change
from sellthrough.tables.codes import TableCode
from sellthrough.tables.formats.encoding import to_utf8
from sellthrough.tables.header import TOP_ROWS, Header, Sheet, find_header_row
from sellthrough.tables.roles import Wanted
from sellthrough.tables.text import FORMULA_SIGNS

if TYPE_CHECKING:
    from _csv import Reader

SEPARATORS = ",;\t|"
_TOP_BYTES = 1 << 18
_BATCH = 50_000


def read_delimited(data: bytes, wanted: Wanted, encoding: str | None = None, *, verbatim: bool = False) -> Sheet:
    data, changes = to_utf8(data, encoding, verbatim=verbatim)
    if re.match(rb"\s*(<\?xml|<!doctype|<html|<table|\[?\s*\{\s*\")", data[:100], re.IGNORECASE):
        raise InputError("is a web page, XML or JSON, and not a table. Save it as CSV or .xlsx.")
    if data[-8:].rstrip().endswith(b"\n```"):
        data = data.rstrip()[:-3]
    separator, header, lines_above = _sniff(data[:_TOP_BYTES], wanted)
    check_size("the table", "Remove unused columns.", memory=4 * len(header.names) * _line_count(data))
    cells = _read_regular(data, separator, header, lines_above)
    sheet = _read_irregular(data, separator, header) if cells is None else Sheet.under(header.at + 1, cells)
    if (
        not verbatim
        and (b"'" in data or b"=" in data)
        and re.search(rb"'[ \t\n]*([-=+@]|\xef\xbc|\xe3\x80\x80)|=\"", data)
    ):
        sheet.cells = sheet.cells.select(_unguarded(pl.all()))
        sheet.cells.columns = _unguarded_names(header.names)
    sheet.separator = separator
    sheet.changes = changes + ([Change(TableCode.ABOVE_HEADER(), header.at, 1)] if header.at else [])
    return sheet


def _line_count(data: bytes) -> int:
    """Count the line ends, in a third of the time of `bytes.count`."""
    octets = np.frombuffer(data, np.uint8)
    return sum(int(np.count_nonzero(octets[at : at + _TOP_BYTES] == 10)) for at in range(0, len(data), _TOP_BYTES))


def _unguarded(text: pl.Expr) -> pl.Expr:
    """Undo the two ways of making a spreadsheet keep text as text: '=1+2 and ="007"."""
    return text.str.replace(rf"^'('*\s*[{FORMULA_SIGNS}])", "$1").str.replace(r'^="([^"]*)"$', "$1")


def _unguarded_names(names: list[str]) -> list[str]:
    plain = pl.select(_unguarded(pl.lit(pl.Series(names)))).to_series().to_list()
    return plain if len(set(plain)) == len(plain) else names


def _records(data: bytes, separator: str) -> "Reader":
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _sniff(top: bytes, wanted: Wanted) -> tuple[str, Header, int]:
    """The separator that gives the best header, that header, and the number of lines above it."""
    declared = re.match(rb'"?sep=([ -~\t])"?[,;\t]*\n', top, re.IGNORECASE)
    present = [separator for separator in SEPARATORS if separator.encode() in top] or ","
    found = []
    for separator in declared[1].decode().replace('"', ",") if declared else present:
        records, rows, lines = _records(top, separator), [], [0]
        with suppress(csv.Error):
            for row in islice(records, TOP_ROWS):
                rows.append(row)
                lines.append(records.line_num)
        if header := find_header_row(rows, wanted):
            found.append((separator, header, lines[header.at]))
    if not found:
        raise InputError("is empty, or has no header in its first rows. Export it again.")
    return max(found, key=lambda option: (option[1].score, len(option[1].names)))


def _read_regular(data: bytes, separator: str, header: Header, lines_above: int) -> pl.DataFrame | None:
    if b'"' in data:
        mark = f"\\x{ord(separator):02x}"
        cell = f'(?:"(?:[^"]|"")*"|[^"\\n{mark}]*)'
        if not pl.Series([data]).cast(pl.String).str.contains(f"\\A{cell}(?:[\\n{mark}]{cell})*\\z").item():
            return None
    try:
        cells = pl.read_csv(data, has_header=False, separator=separator, skip_lines=lines_above, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    if cells.width != len(header.names):
        return None
    cells.columns = header.names
    return cells.slice(1)


def _read_irregular(data: bytes, separator: str, header: Header) -> Sheet:
    overfull: list[int] = []
    rows = _even_rows(data, separator, header, overfull)
    schema = dict.fromkeys(header.names, pl.String)
    batches = [pl.DataFrame(schema=schema)]
    while batch := list(islice(rows, _BATCH)):
        batches.append(pl.DataFrame(dict(zip(schema, zip(*batch, strict=True), strict=True)), schema=schema))
    sheet = Sheet.under(header.at + 1, pl.concat(batches))
    sheet.overfull = overfull
    return sheet


def _even_rows(data: bytes, separator: str, header: Header, overfull: list[int]) -> Iterator[list[str]]:
    """Rows cut or padded to the header's width. The numbers of those that lose something go into `overfull`."""
    width, number, line = len(header.names), 0, 0
    records = _records(data, separator)
    with suppress(csv.Error):
        for row in records:
            if records.line_num > line + 1 and any("\n" in c and c.count(separator) >= width - 1 for c in row):
                break
            number, line = number + 1, records.line_num
            if len(row) > width and "".join(row[width:]).strip():
                overfull.append(number)
            if number > header.at + 1:
                yield row if len(row) == width else (row + [""] * width)[:width]
        else:
            return
    raise InputError(f"row {number + 1} opens a quotation mark that is never closed. Close it or remove it.")
