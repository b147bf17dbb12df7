"""The entry point for reading any table: detect the file type, read it, tidy it and find its columns' roles."""

import gzip
import os
import zlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from sellthrough.base.errors import InputError, TooLargeError, blaming, suggest
from sellthrough.base.limits import MAX_BYTES
from sellthrough.tables.codes import TableCode
from sellthrough.tables.dates import to_the_hour
from sellthrough.tables.formats.delimited import read_delimited
from sellthrough.tables.formats.encoding import check_encoding
from sellthrough.tables.formats.frames import from_frame, read_arrow_file
from sellthrough.tables.formats.parquet import read_parquet
from sellthrough.tables.header import Sheet
from sellthrough.tables.layout import drop_rows_without_data, fill_blocks, fill_orders
from sellthrough.tables.polars_pool import check_polars_pool
from sellthrough.tables.roles import Candidates, Role, Wanted
from sellthrough.tables.table import Table
from sellthrough.tables.text import coded, rounded_ids

Source = Any  # a path, a pandas or Polars frame, or an Arrow table
# Rewrites a table that it recognises, whose columns have no roles yet, and may give some in `columns`. Or returns None.
Layout = Callable[[Table, Wanted], Table | None]
# Looks at the values of the candidates, and returns role → header where their names alone would mislead.
Evidence = Callable[[Table, Candidates], Mapping[str, str]]


def read_table(
    source: Source,
    roles: Sequence[Role],
    *,
    columns: Mapping[str, str] | None = None,
    usual: Mapping[str, str] | None = None,
    name: str = "the table",
    flag: str | None = "--columns",
    encoding: str | None = None,
    layouts: Sequence[Layout] = (),
    evidence: Evidence | None = None,
    may_be_empty: bool = False,
) -> Table:
    """Read a table and find its columns.

    `columns` maps roles to the headers that the user chose with `flag`. `usual` maps them to those of a companion
    table, which are taken if this one has them too. In either, "A+B" joins two columns. `name` stands for a data frame
    in messages. The user's choice stands over that of the first of the `layouts` to fit, and that over the `evidence`.
    """
    check_polars_pool()
    check_encoding(encoding)
    chosen = {role.strip().lower(): str(header).strip() for role, header in (columns or {}).items()}
    wanted = Wanted(roles, chosen, flag, usual or {})
    known = [role.name for role in roles]
    for role in wanted.chosen:
        if role not in known:
            raise InputError(f'{flag or "columns"}: unknown role "{role}". {suggest(role, known)}')
    on_disk = isinstance(source, str | os.PathLike)
    label = os.fspath(source) if on_disk else name
    with blaming(label):
        table = _without_roles(_read_path(Path(source), wanted, name, encoding) if on_disk else from_frame(source))
        if may_be_empty and not len(table):
            return table
        table = next(
            (found for layout in layouts if len(table) and (found := layout(table, wanted)) is not None), table
        )
        if table.system:
            table.note(TableCode.SYSTEM_EXPORT(system=table.system))
        table = _with_joined_columns(table, [*chosen.values(), *wanted.usual.values()])
        headers = table.cells.columns
        wanted = wanted.with_defaults(table.columns, headers)
        if evidence and len(table):
            wanted = wanted.with_defaults(evidence(table, wanted.levels(headers)), headers)
        table = _tidied(replace(table, name=label, columns=_assign(table.cells, wanted)), roles)
    guessed = [c.reason.values["encoding"] for c in table.changes if c.reason.code is TableCode.NOT_UTF8]
    # Another code page is tried by reading again, which a pipe does not allow.
    return replace(table, code_page=guessed[0]) if guessed and not encoding and Path(source).is_file() else table


def read_verbatim(source: Source, roles: Sequence[Role], name: str, encoding: str | None) -> Table | None:
    """Read again, with every row and each cell as it was written, a file that `read_table` has read.

    Returns None for a data frame, which has lost its text, or a pipe.
    """
    if not isinstance(source, str | os.PathLike) or (Path(source).exists() and not Path(source).is_file()):
        return None
    with blaming(os.fspath(source)):
        return _without_roles(_read_path(Path(source), Wanted(roles, {}, None, {}), name, encoding, verbatim=True))


def _without_roles(sheet: Sheet) -> Table:
    return Table(
        "",
        sheet.cells,
        sheet.row_numbers,
        {},
        sheet.changes,
        _among(sheet.row_numbers, pl.Series(sheet.overfull, dtype=sheet.row_numbers.dtype)),
        sheet.separator,
        sheet.numeric,
        sheet.from_1904,
    )


def _among(rows: pl.Series, some: pl.Series) -> pl.Series:
    return rows.is_in(some.implode()) if len(some) else pl.repeat(False, len(rows), eager=True)


def _with_joined_columns(table: Table, names: Sequence[str]) -> Table:
    """Add a column for each name such as "Retailer+City", with cells such as "Norvik/Leeds"."""
    for name in names:
        parts = name.split("+")
        if len(parts) > 1 and not table.headers(name) and len(headers := table.headers(*parts)) == len(parts):
            ids = [coded(table.cells[header], ids=True).cast(pl.String) for header in headers]
            joined = pl.concat_str(ids, separator="/", ignore_nulls=True).replace("", None)
            table = table.with_cells(pl.select(joined).to_series().alias(name))
    return table


def _read_path(path: Path, wanted: Wanted, subject: str, encoding: str | None, *, verbatim: bool = False) -> Sheet:
    sheet_name = None
    try:
        if "#" in path.name and not path.exists():
            stem, _, sheet_name = path.name.rpartition("#")
            path = path.parent / stem
        data = b"PAR1" if path.is_dir() else _read_bytes(path)
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise InputError("is damaged. Unpack it, or export it again.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from sellthrough.tables.formats.workbook import read_workbook

        return read_workbook(data, wanted, sheet_name, subject)
    if sheet_name is not None:
        raise InputError(f'cannot be read: there is no such file, and "{path.name}" has no sheets.')
    if data.startswith(b"ARROW1"):
        return read_arrow_file(data)
    return read_parquet(path) if data == b"PAR1" else read_delimited(data, wanted, encoding, verbatim=verbatim)


def _read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is gzip. For Parquet, which is read elsewhere, return only b"PAR1"."""
    too_large = TooLargeError(f"is larger than {MAX_BYTES / 1e9:g} GB. Save it as Parquet, or split it by item.")
    with path.open("rb") as file:
        mark = file.peek(4)[:4]
        if mark == b"PAR1":
            return mark
        if path.stat().st_size > MAX_BYTES:
            raise too_large
        if path.is_file() and mark[:2] != b"\x1f\x8b":
            return path.read_bytes()  # `file` would copy it all to join it to what was peeked at
        stream = gzip.GzipFile(fileobj=file) if mark[:2] == b"\x1f\x8b" else file
        limit = min(MAX_BYTES, 5e7 + 200 * path.stat().st_size) if path.is_file() else MAX_BYTES
        blocks: list[bytes] = []
        while block := stream.read(1 << 24):
            blocks.append(block)
            if sum(map(len, blocks)) > limit:
                raise TooLargeError(f"runs to more than {limit / 1e6:,.0f} MB. Save it as plain CSV or Parquet.")
    return b"".join(blocks)


def _assign(cells: pl.DataFrame, wanted: Wanted) -> dict[str, str]:
    @cache
    def merit(header: str) -> int:
        sample = [text for cell in cells[header].drop_nulls().head(200).cast(pl.String) if (text := cell.strip())]
        if not sample:
            return min(1, coded(cells[header]).count())
        return 1 + (2 * sum(any(map(str.isdigit, text)) for text in sample) > len(sample))

    def twice(one: str, other: str) -> bool:
        """Return whether `other` is a duplicate of `one`, as a join can leave."""
        return other.startswith(f"{one} (") and cells[one].equals(cells[other])

    return wanted.assign(cells.columns, merit, twice)


def _tidied(table: Table, roles: Sequence[Role]) -> Table:
    """Encode the role columns as Enums, drop the rows without data and fill down keys.

    Timestamp columns keep their full text, and their Enums are truncated to the hour.
    """
    sheet, found = Sheet(table.cells, table.row_numbers, table.changes), table.columns
    keys = [found[role.name] for role in roles if role.key and role.name in found]
    ids = {*keys, found.get("item"), found.get("store")}
    stamps = {}
    for header in set(keys) - {found.get("item"), found.get("store")}:
        if sheet.cells[header].dtype == pl.String and (hours := to_the_hour(sheet.cells[header])) is not None:
            stamps[header] = sheet.cells[header].alias(f"\0{header}")
            sheet.cells = sheet.cells.with_columns(stamps[header], hours)
    texts = [
        column
        for column in map(sheet.cells.get_column, found.values())
        if column.dtype == pl.String or (column.name in ids and not column.dtype.is_temporal())
    ]
    for column in texts:
        if column.name in ids - {found.get("date")} and (rounded := rounded_ids(column)) is not None:
            table.warn(TableCode.ROUNDED_IDS(header=column.name), sheet.row_numbers.filter(rounded))
    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:  # Polars gives each column only one thread
        sheet.cells = sheet.cells.with_columns(*pool.map(lambda column: coded(column, ids=column.name in ids), texts))
    drop_rows_without_data(sheet, list(found.values()))
    if sheet.cells.is_empty():
        raise InputError("has no rows under its header. Export it again.")
    if not table.system:  # whose blanks mean what its layout says
        if found.get("date") in keys and len(keys) > 1:
            fill_orders(sheet, found["date"], keys)
        fill_blocks(sheet, keys)
    codes = {header: sheet.cells[header] for header in stamps}
    whole = [sheet.cells.drop_in_place(column.name).alias(header) for header, column in stamps.items()]
    overfull = _among(sheet.row_numbers, table.row_numbers.filter(table.overfull))
    return replace(
        table, cells=sheet.cells.with_columns(whole), row_numbers=sheet.row_numbers, overfull=overfull, _coded=codes
    )
