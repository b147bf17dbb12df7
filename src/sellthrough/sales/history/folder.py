"""Read sales from a folder of Parquet files in parallel, so that no process holds them all.

Each worker reads a share: all the rows of some items. Columns, features and calendar are chosen here for all shares.
"""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from sellthrough.base.errors import InputError, TooLargeError, blaming
from sellthrough.base.parallel.workers import Workers
from sellthrough.sales.history import folder_merge
from sellthrough.sales.history.calendar import Calendar, Dating
from sellthrough.sales.history.columns.features import Feature, flag_evidence, named_features, promotion_flags
from sellthrough.sales.history.columns.names import ROLES
from sellthrough.sales.history.columns.roles import SalesTable
from sellthrough.sales.history.gaps import Gaps
from sellthrough.sales.history.hierarchy import Hierarchy, labels_in
from sellthrough.sales.history.history import History
from sellthrough.sales.history.lines.extent import Extent
from sellthrough.sales.history.lines.read import SalesLines, read_lines
from sellthrough.sales.history.read import Reading, history_of, read_sales, read_sales_table
from sellthrough.sales.history.series import first_rows
from sellthrough.sales.history.times.dates import read_times
from sellthrough.sales.history.times.find_weeks import find_calendar, week_numbers
from sellthrough.tables import Source
from sellthrough.tables.formats.folder import Folder, Index, Selection, census
from sellthrough.tables.formats.frames import from_frame
from sellthrough.tables.formats.parquet import count_rows, parquet_files

SHARE_ROWS = 500_000
MOST_HELD_ROWS = 5_000_000  # of a folder that one process reads whole: about 1 GB with the fit


@dataclass(frozen=True)
class _ShareReader:
    """The options with which every share is read."""

    name: str
    reading: Reading  # whose `prices` only say that there are some
    roles: Mapping[str, str]  # as they were found

    def table(self, share: Selection) -> SalesTable:
        with blaming(self.name):
            rows, places = share.read()
        table = read_sales_table(rows, self.reading, self.name, self.roles)
        # The share's rows were numbered from 2, as under a header.
        changes = [replace(c, first_row=c.first_row and places[c.first_row - 2] + 2) for c in table.changes]
        return replace(table, row_numbers=places.gather(table.row_numbers - 2) + 2, changes=changes)

    def lines(self, features: Sequence[Feature], table: SalesTable, like: Calendar | None = None) -> SalesLines:
        table = _copy(table)
        return read_lines(table, read_times(table, self.reading.date_format, like, self.reading.first_day), features)


def _copy(table: SalesTable) -> SalesTable:
    """Copy a table's mutable parts. A worker's job may be run again, so it must not change its input."""
    return replace(table, changes=list(table.changes), date_orders=dict(table.date_orders))


@dataclass(frozen=True, kw_only=True, eq=False)
class FolderHistory(History):
    """A History that reads `weeks` from its folder on first use. A plan and its report never need all of them."""

    weeks: pl.DataFrame = field(init=False, repr=False)
    index: Index
    reader: _ShareReader
    extent: Extent
    series: pl.DataFrame  # each `item` and `store`, with its first `week`
    step: Callable[[pl.DataFrame], pl.DataFrame] | None = None  # that completes the weeks as read

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name != "weeks":
            raise AttributeError(name)
        object.__setattr__(self, name, self._read(self.index.entries))
        return self.weeks

    def completed(self, step: Callable[[pl.DataFrame], pl.DataFrame] | None, **changed: Any) -> History:
        return replace(self, step=step, gaps=None, **changed)

    def weeks_of(self, items: Sequence[str]) -> pl.DataFrame:
        return self._read(self.index.entries.filter(pl.col("id").is_in(items)))

    @property
    def first_week(self) -> int:
        return int(self.series["week"].to_numpy().min())

    def series_ids(self) -> pl.DataFrame:
        return self.series.select("item", "store")

    def has_several(self, role: str) -> bool:
        return self.series[role].n_unique() > 1

    def _read(self, entries: pl.DataFrame) -> pl.DataFrame:
        read = self.reader.lines(self.feature_sources, self.reader.table(self.index.select(entries)), self.calendar)
        week = week_numbers(read.usable, self.calendar)
        weeks = history_of(read, self.calendar, week, self.extent, self.reader.reading).weeks
        return self.step(weeks) if self.step else weeks


def is_large_folder(source: Source) -> bool:
    """Return whether the sales are a Parquet folder that is best read in shares, even on one machine."""
    if not (isinstance(source, str | os.PathLike) and os.path.isdir(source)):  # noqa: PTH112 (Path's may raise)
        return False
    with blaming(os.fspath(source)):
        return count_rows(Path(source)) > MOST_HELD_ROWS


def read_shares(source: Source, workers: Workers, least: int, **options: Any) -> tuple[History, Sequence[Any] | None]:
    """Read sales as `read_sales` does, but a Parquet folder on the workers, in `least` shares or more.

    Also returns the workers' handles to the shares, for `fit_history`, or None if this process read the sales.
    """
    if not (isinstance(source, str | os.PathLike) and Path(source).is_dir() and parquet_files(Path(source))):
        return read_sales(source, **options), None
    name, reading = os.fspath(source), Reading(**options)
    with blaming(name):
        folder = Folder.of(Path(source))
    head = read_sales_table(folder.head, reading, name)
    stored = from_frame(folder.head.clear()).cells.columns
    # Rows that were reshaped, or ids that were joined, cannot be shared out by what the files hold.
    if head.system or head.cells.columns[: len(stored)] != stored or head.columns.get("item") not in stored:
        return read_sales(source, **options), None
    column = folder.stored_name(head.columns["item"])
    with blaming(name):
        index = Index.of(folder, column, workers.collect(partial(census, folder.path, column), folder.files))
    roles = {role.name: head.columns.get(role.name, "").strip("\0") for role in ROLES}
    reader = _ShareReader(name, replace(reading, prices=None if reading.prices is None else True), roles)
    try:
        return _read_apart(index, reader, workers, least)
    except InputError as refusal:
        # A share may fail where the whole table would not. Read the whole, so that any error describes the whole.
        try:
            history = read_sales(source, **options)
        except TooLargeError:
            raise refusal from None
        warnings.warn(f"{str(refusal).rstrip('.')}. So one process read the whole folder.", stacklevel=2)
        return history, None


def _read_apart(index: Index, reader: _ShareReader, workers: Workers, least: int) -> tuple[History, Sequence[Any]]:
    tables = workers.map(reader.table, index.shares(min(SHARE_ROWS, -(-index.rows_before[-1] // max(least, 1)))))
    if reader.reading.features is None:
        features = promotion_flags(*workers.collect(flag_evidence, tables))
    else:
        named = workers.collect(named_features, tables)
        features = folder_merge.same(named, reader.name, "the values of a feature")
    labels = pl.concat(workers.collect(partial(labels_in, named=reader.reading.group_by), tables))
    readings = workers.map(partial(reader.lines, features), tables)
    del tables  # so that the workers can let them go
    extents, datings = zip(*workers.collect(_extent, readings), strict=True)
    folder_merge.same(datings, reader.name, "how they name their weeks")
    extent = Extent.joined(extents)
    calendar = folder_merge.calendar(workers.collect(partial(_calendar, extent), readings), reader.name)
    histories = workers.map(partial(_history, extent, calendar, reader.reading), readings)
    del readings
    outlines = workers.collect(_outline, histories)
    if not any(outline.sold for outline in outlines):
        raise InputError(f"{reader.name}: nothing was sold in any week, so there is no demand to fit.")
    parts = [outline.history for outline in outlines]
    history = FolderHistory(
        features=parts[0].features,
        columns=parts[0].columns,
        rows=sum(part.rows for part in parts),
        rows_used=sum(part.rows_used for part in parts),
        changes=folder_merge.changes([part.changes for part in parts], extent, reader.name),
        calendar=calendar,
        name=reader.name,
        feature_sources=tuple(features),
        gaps=Gaps.joined([part.gaps for part in parts if part.gaps]),
        encoding=reader.reading.encoding,
        unused=parts[0].unused,
        index=index,
        reader=reader,
        extent=extent,
        hierarchy=Hierarchy(labels),
        series=pl.concat(part.weeks for part in parts),
    )
    return history, workers.map(_weeks, histories)


class _Outline(NamedTuple):
    """The small summary of a share's History that a worker sends back."""

    history: History  # whose `weeks` are just the first of each series
    sold: bool


def _extent(read: SalesLines) -> tuple[Extent, Dating]:
    return Extent.of(read.usable), read.dating


def _calendar(extent: Extent, read: SalesLines) -> Calendar:
    return find_calendar(_copy(read.table), read.usable, extent.days, read.dating)[0]


def _history(extent: Extent, calendar: Calendar, reading: Reading, read: SalesLines) -> History:
    read = read._replace(table=_copy(read.table))
    _, week = find_calendar(read.table, read.usable, extent.days, read.dating)
    return history_of(read, calendar, week, extent, reading)


def _outline(history: History) -> _Outline:
    weeks = history.weeks
    first = weeks[["item", "store", "week"]][first_rows(weeks)[1]]
    return _Outline(replace(history, weeks=first), (weeks["units"] > 0).any())


def _weeks(history: History) -> pl.DataFrame:
    return history.weeks
