"""Find where each item and each series begins, in rows that are sorted by item, store and week."""

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Ints


def first_rows(weeks: pl.DataFrame) -> tuple[Ints, Ints]:
    """Return the first row of each item, and of each series.

    Comparing text is slow. So where a stretch of rising weeks ends with the ids that it began with, no more are read.
    """
    if weeks.is_empty():
        return np.empty(0, np.int64), np.empty(0, np.int64)
    week, ids = weeks["week"].to_numpy(), weeks[["item", "store"]]
    opens = np.append(True, week[1:] <= week[:-1])
    rows = np.flatnonzero(opens)
    sizes = np.diff(rows, append=len(week))
    first, last = ids[rows], ids[rows + sizes - 1]
    if (mixed := (first["item"] != last["item"]) | (first["store"] != last["store"])).any():
        rows = np.flatnonzero(opens | np.repeat(mixed.to_numpy(), sizes))
        first = ids[rows]
    new_item, new_store = map(_differs_from_last, first)
    return rows[new_item], rows[new_item | new_store]


def _differs_from_last(ids: pl.Series) -> Flags:
    return np.append(True, (ids[1:] != ids[:-1]).to_numpy())
