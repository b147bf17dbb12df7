"""Parquet files, alone or in a folder."""

import base64
import binascii
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.base.files import is_table_part
from sellthrough.base.limits import check_size
from sellthrough.tables.formats.delta import DELTA_LOG, live_files
from sellthrough.tables.formats.frames import from_arrow, from_frame
from sellthrough.tables.header import Sheet


def parquet_files(folder: Path) -> list[Path]:
    """The parts of a data set, in a fixed order, without the hidden files that their writers leave."""
    if (folder / DELTA_LOG).is_dir():
        return live_files(folder)
    return sorted(path for path in folder.rglob("*") if is_table_part(path.relative_to(folder)) and path.is_file())


def count_rows(folder: Path) -> int:
    """Return the rows in a folder's files, from their footers."""
    rows = 0
    for file in parquet_files(folder):
        with scanning(file, folder) as scan:
            rows += scan.select(pl.len()).collect().item()
    return rows


def read_parquet(path: Path) -> Sheet:
    files = parquet_files(path) if path.is_dir() else [path]
    if not files:
        raise InputError("is a folder with no .parquet files. Give the name of a file.")
    parts, cells = [], 0
    for file in files:
        with scanning(file, path) as scan:
            cells += scan.select(pl.len()).collect().item() * len(scan.collect_schema())
            check_size("the table", "Remove unused columns, or split it by item.", memory=2 * cells)
            parts.append(scan.collect())
    return from_frame(stacked(parts))


@contextmanager
def scanning(file: Path, folder: Path) -> Iterator[pl.LazyFrame]:
    """Scan one Parquet file lazily. Collect inside the `with` block, so that an error names the damaged file."""
    try:
        yield _scan(file.resolve()).with_columns(**_partition_values(file, folder))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        which = f"{file.relative_to(folder)} " if file != folder else ""
        raise InputError(f"{which}is damaged, or is not a Parquet file. Export it again.") from None


def _scan(file: Path) -> pl.LazyFrame:
    # Polars would print a crash on a zone such as +05:30, so one is looked for beforehand.
    described = pl.read_parquet_metadata(file).get("ARROW:schema", "")
    with suppress(binascii.Error, pl.exceptions.InvalidOperationError):
        if not re.search(rb"[-+]\d\d:\d\d\0", base64.b64decode(described)):
            scan = pl.scan_parquet(file, glob=False, hive_partitioning=False)
            if all(
                (kind.precision or 0) <= 38 for kind in scan.collect_schema().values() if isinstance(kind, pl.Decimal)
            ):
                return scan
    from arro3.io import read_parquet as read_any_types

    try:
        return from_arrow(read_any_types(file)).lazy()
    except Exception as error:  # it has no class of its own
        raise OSError from error


def stacked(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    try:
        return pl.concat(parts, how="diagonal_relaxed")
    except pl.exceptions.PolarsError:
        raise InputError("its Parquet files disagree on the types of their columns. Export them alike.") from None


def _partition_values(file: Path, folder: Path) -> dict[str, pl.Expr]:
    """Return the Hive partition columns in a file's path, such as store=007, as text."""
    pairs = (part.partition("=") for part in file.relative_to(folder).parts[:-1])
    return {
        key: pl.lit(None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value), pl.String)
        for key, equals, value in pairs
        if key and equals
    }
