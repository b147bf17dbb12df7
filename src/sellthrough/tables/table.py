"""A table as it was read: its cells, the row number of each, and which column plays which role."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

import polars as pl

from sellthrough.base.errors import blaming
from sellthrough.base.notices import Notice
from sellthrough.tables.changes import Change, remark, tally, warning
from sellthrough.tables.codes import TableCode
from sellthrough.tables.dates import read_dates, without_times
from sellthrough.tables.numbers import PLAIN, Readings, flag_words, null_where
from sellthrough.tables.roles import find_header
from sellthrough.tables.text import NOTHING, coded, decoded, distinct, matches, per_value


@dataclass(frozen=True, eq=False)
class Table:
    """The data rows of a table. Accessors take a role or a header, and give null for an empty or unreadable cell."""

    name: str  # for messages
    cells: pl.DataFrame
    row_numbers: pl.Series
    columns: Mapping[str, str]  # role → header
    changes: list[Change]  # accessors add to it when they have to assume something
    overfull: pl.Series  # rows with more cells than the header: their figures may have shifted, so none is read
    separator: str = ""
    numeric: frozenset[str] = frozenset()
    from_1904: bool = False
    code_page: str | None = None  # that was guessed for its text
    system: str | None = None  # the shop system that wrote it
    _coded: dict[str, pl.Series] = field(default_factory=dict, repr=False)
    date_orders: dict[str, str] = field(default_factory=dict)  # header → the order that `dates` found, as a format

    def __len__(self) -> int:
        return self.cells.height

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def note(self, reason: Notice, rows: pl.Series | None = None, *, left_out: bool = False) -> None:
        """Record what was assumed of the whole table, or done to some `rows`: a mask, or their numbers."""
        self.changes.extend([remark(reason)] if rows is None else tally(reason, self._numbers(rows), left_out=left_out))

    def warn(self, reason: Notice, rows: pl.Series | None = None) -> None:
        """As `note`, where the reading may be wrong."""
        self.changes.extend([remark(reason, warns=True)] if rows is None else warning(reason, self._numbers(rows)))

    def with_cells(self, *columns: pl.Series, rows: pl.Series | None = None) -> Self:
        """Return a copy with only these `rows`, a mask or places that may repeat, and then these new `columns`."""
        parts = pl.DataFrame([self.row_numbers.alias("row"), self.overfull.alias("overfull")])
        cells, parts = (
            frame if rows is None else frame.filter(rows) if rows.dtype == pl.Boolean else frame[rows]
            for frame in (self.cells, parts)
        )
        return replace(
            self, cells=cells.with_columns(columns), row_numbers=parts["row"], overfull=parts["overfull"], _coded={}
        )

    def headers(self, *names: str) -> list[str]:
        """Return those of these columns that the table has, as it spells them."""
        return [header for name in names if (header := find_header(name, self.cells.columns))]

    def header(self, *names: str) -> str | None:
        """Return the first of these `headers`, if there is one."""
        return next(iter(self.headers(*names)), None)

    def _numbers(self, rows: pl.Series) -> pl.Series:
        return self.row_numbers.filter(rows) if rows.dtype == pl.Boolean else rows

    def column(self, key: str) -> pl.Series:
        return self.cells[self.columns.get(key, key)]

    def text(self, key: str) -> pl.Series:
        return decoded(self.ids(key))

    def ids(self, key: str) -> pl.Series:
        """The text as an Enum, which is small and sorts alphabetically at the speed of numbers."""
        column = self.column(key)
        if column.name not in self._coded:
            self._coded[column.name] = coded(column)
        return self._coded[column.name]

    def numbers(self, key: str) -> pl.Series:
        column = self.column(key)
        if not column.dtype.is_numeric():
            return self._aligned(per_value(self.ids(key), lambda texts: self._read_numbers(texts, column.name)))
        values = column.cast(pl.Float64)
        return null_where(values, ~values.is_finite())

    def percentages(self, key: str) -> pl.Series:
        """Which cells are written with a percent sign."""
        if self.column(key).dtype.is_numeric():
            return pl.repeat(False, len(self), eager=True)
        return matches(self.ids(key), "[%％]")

    def amounts(self, key: str) -> pl.Series:
        """Return `numbers`, with null for percentages, which cannot be money or units."""
        return null_where(self.numbers(key), self.percentages(key))

    def flags(self, key: str) -> pl.Series:
        """Numbers, with yes as 1 and no as 0."""
        column = self.column(key)
        if column.dtype.is_numeric():
            return self.numbers(key)
        return self._aligned(
            per_value(self.ids(key), lambda texts: flag_words(texts).fill_null(self._read_numbers(texts, column.name)))
        )

    def dates(self, key: str, date_format: str | None = None, *, usual: str | None = None) -> pl.Series:
        """Return a column as dates. An ambiguous day and month is an error, without `date_format` or `usual`."""
        column = self.column(key)
        if column.dtype.is_temporal():
            days = column.cast(pl.Date)
            return days.zip_with(
                days.is_between(date(1901, 1, 1), date(2199, 12, 31)).fill_null(False), days.clear(len(days))
            )

        def read(texts: pl.Series) -> pl.Series:
            days, order = read_dates(texts.to_list(), date_format, usual)
            if order:
                self.date_orders[column.name] = order
            later = 1462 * self.from_1904 * texts.str.contains(r"^\d{5}(\.\d+)?$").cast(pl.Int32)
            return (pl.Series(days, dtype=pl.Date).to_physical() + later).cast(pl.Date)

        with blaming(f'{self.name}: column "{column.name}"'.removeprefix(": ")):
            return self._aligned(per_value(self.ids(key), lambda texts: per_value(without_times(texts), read)))

    def unreadable(self, key: str, values: pl.Series) -> pl.Series:
        """Which cells hold something, and yet came out null in `values`. A dash or "n/a" is as good as empty."""
        if not values.null_count():
            return values.is_null()
        cells = self.ids(key)
        return values.is_null() & cells.is_not_null() & ~matches(cells, NOTHING)

    def as_given(self) -> pl.DataFrame:
        """The rows to write out again: text stays as it was, and columns of plain numbers become numbers."""
        ids = {self.columns.get("item"), self.columns.get("store")}
        columns = []
        for column in self.cells:
            given = column.cast(pl.String) if column.dtype == pl.Enum else column
            if given.dtype == pl.String and given.name not in ids and given.count():
                if given.str.contains(r"^-?(0|[1-9]\d{0,10})$").all():
                    given = given.cast(pl.Int64)
                elif given.str.contains(r"^-?(0|[1-9]\d{0,10})(\.\d+)?$").all() and not self.overfull.any():
                    given = self.numbers(given.name)
            columns.append(given)
        return pl.DataFrame(columns)

    def _aligned(self, values: pl.Series) -> pl.Series:
        return values.clear(len(self)).zip_with(self.overfull, values) if self.overfull.any() else values

    def _read_numbers(self, texts: pl.Series, header: str) -> pl.Series:
        if texts.str.contains(PLAIN).all():
            return texts.cast(pl.Float64) + 0.0
        readings = Readings(texts)
        if header in self.numeric or not readings.doubtful.any():
            return readings.values(".")
        if mark := readings.proven_mark() or self._mark_elsewhere():
            return readings.values(mark)
        mark = "." if self.separator == "," else readings.likely_mark() or ("," if self.separator == ";" else ".")
        values, at = readings.values(mark), readings.doubtful.arg_true()[0]
        assumed = remark(TableCode.DECIMAL_MARK_ASSUMED(header=header, cell=texts[at], number=values[at]))
        if assumed not in self.changes:
            self.changes.append(assumed)
        return values

    def _mark_elsewhere(self) -> str | None:
        """Return the decimal mark that a text file's number columns agree on. None for any other source."""
        if not self.separator:
            return None
        figures = [self.cells[header] for role, header in self.columns.items() if role not in ("item", "store", "date")]
        marks = {Readings(distinct(column)).proven_mark() for column in figures} - {None}
        return marks.pop() if len(marks) == 1 else None
