"""Tables whose columns have types already: pandas and Polars frames."""

from typing import Any

import polars as pl

from sellthrough.base.errors import InputError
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
