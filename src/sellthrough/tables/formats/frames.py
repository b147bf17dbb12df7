"""Tables whose columns have types already: pandas and Polars frames, and Arrow tables."""

import io
import json
from decimal import Decimal
from typing import Any

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.tables.header import Sheet, distinct_names

_IN_A_DAY = {"D": 1, "h": 24, "H": 24, "min": 1440, "T": 1440, "s": 86_400, "S": 86_400}
_PERIOD = "pandas.period"

# Before version 2, Polars loads a type that it was not told of as bare numbers.
if pl.get_extension_type(_PERIOD) is None:
    pl.register_extension_type(_PERIOD, pl.Extension)


def from_frame(frame: Any) -> Sheet:
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    elif hasattr(frame, "__arrow_c_stream__") and not (isinstance(frame, pl.DataFrame) or hasattr(frame, "iloc")):
        frame = from_arrow(frame)
    if isinstance(frame, pl.DataFrame):
        names, columns = frame.columns, [_plain(column) for column in frame]
    elif hasattr(frame, "iloc") and hasattr(frame, "columns"):
        names, columns = _from_pandas(frame)
    else:
        raise InputError(f"must be a path, a pandas or Polars frame or an Arrow table, and not {type(frame).__name__}.")
    headers = distinct_names(" ".join(name.split()) for name in names)
    return Sheet.under(1, pl.DataFrame(dict(zip(headers, columns, strict=True))))


def read_arrow_file(data: bytes) -> Sheet:
    """Read a file in Arrow's own format, which is also called Feather."""
    from arro3.io import read_ipc

    try:
        table = read_ipc(io.BytesIO(data)).read_all()
    except BaseException as error:  # its errors and its panics have no class that can be imported
        if isinstance(error, KeyboardInterrupt | SystemExit):
            raise
        raise InputError("is damaged, or is not an Arrow file. Export it again.") from None
    return from_frame(table)


def from_arrow(stream: Any) -> pl.DataFrame:
    """Convert an Arrow table, with the types that Polars lacks: very wide decimals, and zones such as +05:30."""
    from arro3.core import DataType, Table

    try:
        table, columns = Table.from_arrow(stream), []
    except (TypeError, ValueError):
        raise InputError("is not a table of named columns.") from None
    for name, column in zip(distinct_names(table.column_names), table.columns, strict=True):
        if DataType.is_decimal256(column.type):
            columns.append(pl.Series(column.cast(DataType.string())).alias(name).cast(pl.Float64))
        elif DataType.is_timestamp(column.type) and ":" in (column.type.tz or ""):
            local = pl.Series(column.cast(DataType.string())).alias(name).str.head(19)
            columns.append(local.str.to_datetime("%Y-%m-%dT%H:%M:%S", strict=False))
        else:
            columns.append(pl.Series(column).alias(name))
    return pl.DataFrame(columns)


def _period_starts(column: pl.Series, frequency: str) -> pl.Series:
    """Return the first day of each pandas Period, which Parquet holds as a count of periods from 1970."""
    count, (unit, _, anchor) = pl.lit(column), frequency.partition("-")
    if unit == "M":
        return pl.select(pl.date(1970 + count // 12, count % 12 + 1, 1)).to_series()
    if unit == "W":  # week 1 ends between 4 and 10 January 1970
        ends = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT").index(anchor or "SUN")
        return (7 * column + ends - 10).cast(pl.Date)
    if unit not in _IN_A_DAY:
        raise InputError(f'"{column.name}" holds pandas periods of "{frequency}". Store them as dates.')
    return (column // _IN_A_DAY[unit]).cast(pl.Date)


def _plain(column: pl.Series) -> pl.Series:
    """The column as text, numbers, truth values, dates or local times."""
    kind = column.dtype
    if isinstance(kind, pl.BaseExtension):
        stored = column.ext.storage()
        is_period = kind.ext_name() == _PERIOD
        return _period_starts(stored, json.loads(kind.ext_metadata() or "")["freq"]) if is_period else _plain(stored)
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
    # As text, a Decimal of 1.125 could be read as having a thousands mark.
    kinds = set(map(type, values))
    numbers = column.dtype.kind == "f" or (kinds <= {Decimal, float, int} and any("." in str(v) for v in values))
    distinct = pl.Series([*map(_spelt, values), None], dtype=pl.String).cast(pl.Float64 if numbers else pl.String)
    return distinct.gather(np.where(codes < 0, len(values), codes))
