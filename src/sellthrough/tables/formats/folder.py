"""Index a folder of Parquet files by one column, and read only the rows that have chosen values in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.tables.formats.frames import from_frame
from sellthrough.tables.formats.parquet import parquet_files, scanning, stacked
from sellthrough.tables.text import coded

_HEAD = 2_000
_TEXT, _PLACE = "\0text", "\0place"  # no file has these names


@dataclass(frozen=True, eq=False)
class Folder:
    """A folder of Parquet files. `head` is its first rows, with the columns and types of all the files together."""

    path: Path
    files: Sequence[Path]
    head: pl.DataFrame

    @classmethod
    def of(cls, path: Path) -> Self:
        path = path.resolve()
        files, heads, wanted = parquet_files(path), [], _HEAD
        for file in files:
            with scanning(file, path) as scan:
                heads.append(scan.head(wanted).collect())
            wanted -= heads[-1].height
        return cls(path, files, stacked(heads))

    def stored_name(self, header: str) -> str:
        """A header as the files spell it, before it was tidied."""
        return self.head.columns[from_frame(self.head.clear()).cells.columns.index(header)]


def census(folder: Path, column: str, file: Path) -> pl.DataFrame:
    """Each `value` of a column in one file, as text, and the number of its `rows`."""
    if not file.is_file():
        raise InputError(f"a Dask worker cannot find {file}. Every worker must see the folder at this same path.")
    with scanning(file, folder) as scan:
        return _with_text(scan, column).group_by(value=_TEXT).agg(rows=pl.len().cast(pl.Int64)).collect()


def _with_text(scan: pl.LazyFrame, column: str) -> pl.LazyFrame:
    values = pl.col(column) if column in scan.collect_schema() else pl.lit(None)
    return scan.with_columns(values.cast(pl.String).alias(_TEXT))


@dataclass(frozen=True, eq=False)
class Selection:
    """The rows that have one of `values` in `column`. `files` are those that hold any, each with the rows before it."""

    folder: Path
    blank: pl.DataFrame
    column: str
    values: pl.Series
    files: Sequence[tuple[Path, int]]
    rows: int

    def read(self) -> tuple[pl.DataFrame, pl.Series]:
        """The rows, and the place of each in the whole folder, from 0."""
        check_size("one worker's share", "Remove unused columns.", memory=2 * self.rows * self.blank.width)
        wanted = pl.col(_TEXT).is_in(self.values.drop_nulls().implode()).fill_null(self.values.has_nulls())
        parts = [self.blank]
        for file, before in self.files:
            with scanning(file, self.folder) as scan:
                rows = _with_text(scan.with_row_index(_PLACE), self.column).filter(wanted).drop(_TEXT).collect()
            parts.append(rows.with_columns(pl.col(_PLACE).cast(pl.Int64) + before))
        rows = stacked(parts)
        return rows, rows.drop_in_place(_PLACE)


@dataclass(frozen=True, eq=False)
class Index:
    """Where each id of one column is: `entries` has `id` (as a reader cleans it), `value`, `rows` and `files`."""

    folder: Folder
    column: str
    entries: pl.DataFrame
    rows_before: Sequence[int]  # the number of rows before each file, and last the total

    @classmethod
    def of(cls, folder: Folder, column: str, censuses: Sequence[pl.DataFrame]) -> Self:
        counts = pl.concat(found.with_columns(files=at) for at, found in enumerate(censuses))
        entries = counts.group_by("value").agg(pl.col("rows").sum(), "files")
        entries = entries.with_columns(id=coded(entries["value"], ids=True).cast(pl.String)).sort("id", "value")
        sizes = pl.Series([0, *(found["rows"].sum() for found in censuses)])
        return cls(folder, column, entries, sizes.cum_sum().to_list())

    def select(self, entries: pl.DataFrame) -> Selection:
        holding = entries["files"].explode().unique().sort()
        files = [(self.folder.files[at], self.rows_before[at]) for at in holding]
        blank = self.folder.head.clear()
        return Selection(self.folder.path, blank, self.column, entries["value"], files, int(entries["rows"].sum()))

    def shares(self, rows: int) -> list[Selection]:
        """Split into selections of about `rows` rows, keeping each id whole. Rows without an id go in the first."""
        named = pl.col("id").is_not_null()
        before = (pl.col("rows") * named).cum_sum() - pl.col("rows") * named
        entries = self.entries.with_columns(share=before // rows).with_columns(pl.col("share").min().over("id"))
        return [self.select(part) for part in entries.partition_by("share")]
