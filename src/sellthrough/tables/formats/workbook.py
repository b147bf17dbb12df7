"""Workbooks (.xlsx, .xls, .xlsb, .ods): check that one is safe to open, and read the sheet with the table."""

import io
import re
import zipfile
import zlib
from dataclasses import dataclass
from typing import IO

import fastexcel
import polars as pl

from sellthrough.base.errors import InputError, TooLargeError, suggest
from sellthrough.tables.changes import Change, remark, warning
from sellthrough.tables.codes import TableCode
from sellthrough.tables.formats.special_cells import UNCALCULATED, special_cells_as_text
from sellthrough.tables.header import TOP_ROWS, Header, Sheet, find_header_row
from sellthrough.tables.numbers import TWO_WAYS
from sellthrough.tables.roles import Wanted, find_header, words

MAX_UNPACKED = 1e9  # bytes
MAX_CELLS = 30_000_000
_MAX_RATIO = 100  # real sheets pack to about a tenth
_CELL = re.compile(rb"""\sr=["']([A-Za-z]+)(\d{1,12})["'][^<>]*(?<!/)>""")
_MAIN_PARTS = ("workbook.xml", "workbook.bin", "content.xml")  # of .xlsx, .xlsb and .ods
_DAMAGED = "is damaged, or is not a workbook, or has a password. Save it again as .xlsx or CSV."


@dataclass(frozen=True)
class _Page:
    """One worksheet: its name, its header and the rows under that."""

    name: str
    header: Header
    sheet: Sheet


def read_workbook(data: bytes, wanted: Wanted, sheet_name: str | None, subject: str) -> Sheet:
    """Read the table in a workbook. Its name, `subject`, decides between sheets such as Sales and Stock."""
    settings = _check_extent(data) if data.startswith(b"PK") else b""
    try:
        book = fastexcel.read_excel(special_cells_as_text(data, settings) if settings else data)
        names = book.sheet_names
        if sheet_name is not None:
            named = find_header(sheet_name, names)
            if named is None:
                raise InputError(f'there is no sheet "{sheet_name}". {suggest(sheet_name, names)}')
            names = [named]
        pages = [page for name in names if (page := _read_page(book, name, wanted, hidden=len(names) == 1))]
    except BaseException as error:
        # A panic in the compiled reader has a class that cannot be imported.
        if isinstance(error, fastexcel.FastExcelError | pl.exceptions.PolarsError) or "Panic" in type(error).__name__:
            raise InputError(_DAMAGED) from None
        raise
    if not pages:
        raise InputError("is empty. Export it again.")
    sheet = _choose(pages, wanted, subject)
    sheet.from_1904 = bool(re.search(rb"""date1904=["'](1|true)""", settings))
    _warn_of_formulas(sheet, wanted)
    for page in pages:
        if page.sheet is not sheet and not page.header.wordy and page.sheet.cells.width == sheet.cells.width:
            sheet.changes.append(remark(TableCode.SHEET_WITHOUT_HEADER(sheet=page.name), warns=True))
    return sheet


def _warn_of_formulas(sheet: Sheet, wanted: Wanted) -> None:
    for header in wanted.likely(sheet.cells.columns).values():
        reason = TableCode.UNCALCULATED_FORMULA(header=header, cell=UNCALCULATED)
        sheet.changes += warning(reason, sheet.row_numbers.filter(sheet.cells[header] == UNCALCULATED))


def _check_extent(data: bytes) -> bytes:
    """Refuse a workbook that would fill the memory: the reader holds every cell up to the furthest one in use.

    Returns the settings of an .xlsx, and nothing for the other kinds.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
            if unpacked > min(MAX_UNPACKED, 5e7 + _MAX_RATIO * len(data)):
                raise TooLargeError(f"unpacks to {unpacked / 1e6:,.0f} MB, which is too much. Save the table as CSV.")
            main = next((name for name in archive.namelist() if name.endswith(_MAIN_PARTS)), None)
            if main is None:
                raise InputError("is an archive, and not a workbook. Unpack it, or save it as .xlsx or CSV.")
            settings = archive.read(main) if main.endswith("workbook.xml") else b""
            cells = _ods_span(archive.read(main)) if main.endswith("content.xml") else 0
            for part in archive.infolist():
                # Reading each part to its end also proves that its stated size is true.
                with archive.open(part) as stream:
                    cells += _span(stream)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError):
        raise InputError(_DAMAGED) from None
    if cells > MAX_CELLS:
        raise TooLargeError(
            f"spans {cells:,} cells, and the limit is {MAX_CELLS:,}. Delete stray cells far from the table, or use CSV."
        )
    return settings


def _ods_span(content: bytes) -> int:
    """Return how many cells an .ods sheet spans. It can say in a few bytes that a row or a cell recurs."""

    def repeats(tag: bytes) -> int:
        found = re.search(rb"""-repeated=["'](\d{1,12})""", tag)
        return int(found[1]) if found else 1

    height = width = rows = 0
    for row in re.split(rb"<table:table-row\b", content)[1:]:
        rows += repeats(row.partition(b">")[0])
        cells = re.findall(rb"<table:(?:covered-)?table-cell\b[^<>]*", row)
        if used := [at for at, cell in enumerate(cells, 1) if b"value" in cell]:
            height, width = max(height, rows), max(width, sum(map(repeats, cells[: used[-1]])))
        rows *= b"</table:table>" not in row
    return height * width


def _span(stream: IO[bytes]) -> int:
    height, width, tail = 0, 0, b""
    while block := stream.read(1 << 22):
        if found := _CELL.findall(tail + block):
            letters, digits = zip(*found, strict=True)
            height = max(height, *map(int, set(digits)))
            for column in set(letters):
                width = max(width, sum((c % 32) * 26**at for at, c in enumerate(column[::-1][:8])))
        tail = block[-200:]
    return height * width


def _read_page(book: fastexcel.ExcelReader, name: str, wanted: Wanted, *, hidden: bool) -> _Page | None:
    try:
        loaded = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    except fastexcel.InvalidParametersError:  # a sheet without cells
        return None
    grid = loaded.to_polars()
    header = find_header_row(grid.head(TOP_ROWS).rows(), wanted)
    if header is None or (loaded.visible != "visible" and not hidden):
        return None
    grid.columns = header.names
    cells = grid.slice(header.at + 1).select(pl.all().str.strip_suffix(" 00:00:00"))
    sheet = Sheet.under(header.at + 1, cells)
    sheet.changes = [Change(TableCode.ABOVE_HEADER(), header.at, 1)] if header.at else []
    doubtful = {column.name: found for column in grid if (found := column.str.contains(TWO_WAYS)).any()}
    if doubtful:
        # Read as truth values, numbers give true or false and text gives nothing.
        typed = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="boolean").to_polars()
        typed.columns = header.names
        sheet.numeric = frozenset(key for key, found in doubtful.items() if typed[key].filter(found).count())
    return _Page(name, header, sheet)


def _choose(pages: list[_Page], wanted: Wanted, subject: str) -> Sheet:
    complete = [page for page in pages if page.header.complete and page.sheet.cells.height]
    if len(complete) < 2:
        return (complete or [max(pages, key=lambda page: page.header.score)])[0].sheet
    named = [page for page in complete if set(words(page.name)) & set(words(subject)) - {"the", "table"}] or complete
    best = max(named, key=lambda page: page.header.score)
    level = [page for page in named if page.header.score == best.header.score]
    listed = ", ".join(f'"{page.name}"' for page in level)
    if not _continue_one_another(level, wanted):
        raise InputError(
            f'the sheets {listed} could each be the table. Put "#{best.name}" after the file\'s name. '
            'If each is a store, put their rows in one sheet, with a column "store".'
        )
    return Sheet(
        pl.concat([page.sheet.cells for page in level]),
        pl.concat([page.sheet.row_numbers for page in level]),
        [*best.sheet.changes, remark(TableCode.SHEETS_READ(sheets=listed, verb="were" if level[1:] else "was"))],
        numeric=frozenset().union(*(page.sheet.numeric for page in level)),
    )


def _continue_one_another(pages: list[_Page], wanted: Wanted) -> bool:
    """Whether the sheets are parts of one table, such as a sheet for each year: the same columns, and no row twice."""
    names = pages[0].header.names
    if len(pages) == 1 or any(page.header.names != names for page in pages):
        return len(pages) == 1
    found = wanted.likely(names)
    keys = {found[role.name] for role in wanted.roles if role.key and role.name in found}
    if not keys:
        return False
    seen = pl.concat([page.sheet.cells.select(sorted(keys)).drop_nulls().unique() for page in pages])
    return not seen.is_duplicated().any()
