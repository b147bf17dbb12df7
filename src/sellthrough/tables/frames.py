"""Tables whose columns have types already: Parquet files, and pandas and Polars frames."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.tables.header import Sheet, distinct_names


def from_frame(frame: Any) -> Sheet:
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pl.DataFrame):
        names, columns = frame.columns, [_plain(column) for column in frame]
    elif hasattr(frame, "iloc") and hasattr(frame, "columns"):
        names, columns = _from_pandas(frame)
    else:
        raise InputError(f"must be a path, a pandas frame or a Polars frame, and not {type(frame).__name__}.")
    headers = distinct_names(" ".join(name.split()) for name in names)
    return Sheet.under(1, pl.DataFrame(dict(zip(headers, columns, strict=True))))


def parquet_files(folder: Path) -> list[Path]:
    """The parts of a data set, in a fixed order, without the hidden files that their writers leave."""
    found = (path for path in folder.rglob("*") if path.suffix.lower() in (".parquet", ".pq") and path.is_file())
    return sorted(path for path in found if not any(part[0] in "._" for part in path.relative_to(folder).parts))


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
        scan = pl.scan_parquet(file.resolve(), glob=False, hive_partitioning=False)
        yield scan.with_columns(**_partition_values(file, folder))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        which = f"{file.relative_to(folder)} " if file != folder else ""
        raise InputError(f"{which}is damaged, or is not a Parquet file. Export it again.") from None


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


def _plain(column: pl.Series) -> pl.Series:
    """The column as text, numbers, truth values, dates or local times."""
    kind = column.dtype
    if isinstance(kind, pl.Datetime):
        return column.dt.replace_time_zone(None)
    if kind.is_float():
        # By way of text, a 32-bit 9.99 stays 9.99.
        return (column if kind == pl.Float64 else column.cast(pl.String).cast(pl.Float64)).fill_nan(None)
    if kind.is_decimal():
        return column.cast(pl.String).cast(pl.Float64)
    if kind.is_integer() or kind in (pl.String, pl.Boolean, pl.Date):
        return column
    if kind in (pl.Categorical, pl.Enum, pl.Null, pl.Time):
        return column.cast(pl.String)
    return pl.Series([None if cell is None else _spelt(cell) for cell in column.to_list()], dtype=pl.String)


def _spelt(cell: object) -> str:
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return text.encode(errors="replace").decode()


def _from_pandas(frame: Any) -> tuple[list[str], list[pl.Series]]:
    """Convert a pandas frame by column, as Polars' own way needs pyarrow. A named or date index becomes a column."""
    labelled = [(label, frame.iloc[:, at]) for at, label in enumerate(frame.columns)]
    for level, label in reversed(list(enumerate(frame.index.names))):
        values = frame.index.get_level_values(level).to_series()
        label = "date" if label is None and values.dtype.kind == "M" else label
        if label is not None and label not in frame.columns:
            labelled.insert(0, (label, values))
    names = [" ".join(map(_spelt, label if isinstance(label, tuple) else [label])) for label, _ in labelled]
    return names, [_plain(_pandas_column(column)) for _, column in labelled]


def _pandas_column(column: Any) -> pl.Series:
    import numpy as np

    if str(column.dtype).startswith("period"):
        column = column.dt.start_time
    if getattr(column.dtype, "tz", None) is not None:
        column = column.dt.tz_localize(None)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufM":
        return pl.Series(column.to_numpy("datetime64[us]") if column.dtype.kind == "M" else column.to_numpy())
    try:
        codes, values = column.factorize()
    except TypeError:  # lists in the cells
        codes, values = column.astype(str).factorize()
    numbers = column.dtype.kind == "f"
    distinct = pl.Series([*map(_spelt, values), None], dtype=pl.String).cast(pl.Float64 if numbers else pl.String)
    return distinct.gather(np.where(codes < 0, len(values), codes))
