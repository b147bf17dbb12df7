"""Figures that look like slips. They may be true, so they are kept and named. Each is judged within its own item."""

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.tables import Table
from sellthrough.tables.changes import doubt
from sellthrough.tables.numbers import currencies
from sellthrough.tables.roles import find_header
from sellthrough.tables.text import per_value

_FEWEST = 6  # rows of a series, to tell what is usual in it
_FEW_UNITS = 3  # a slow seller's bulk order is no slip
_UNITS, _DEAR, _CHEAP = 30, 5, 8  # times beyond the rest; real promotions sell 20 times the usual


def warn_of_wild_cells(table: Table, lines: pl.DataFrame, price_header: str) -> None:
    """`lines` are sorted by series."""
    starts = (lines["series"].diff() != 0).fill_null(True).arg_true().to_numpy().astype(np.int64)
    units, price = lines["units"].abs().to_numpy(), lines["price"].to_numpy()
    found = [(f"units over {_UNITS} times", table.columns["units"], _wild(units, starts, _UNITS, _FEW_UNITS))]
    if (np.fmax.reduceat(price, starts) > _DEAR * np.fmin.reduceat(price, starts)).any():  # seldom, which saves time
        found += [
            (f"a price over {_DEAR} times", price_header, _wild(np.nan_to_num(price), starts, _DEAR)),
            (f"a price under 1/{_CHEAP} of", price_header, _wild(np.nan_to_num(1 / price), starts, _CHEAP)),
        ]
    for what, header, at in found:
        reason = f'{what} the item\'s others, used as given. Check "{header}", and correct or remove any slip'
        table.changes.extend(doubt(reason, lines["row"].gather(at)))


def _wild(values: Floats, starts: Ints, times: float, least: float = 0) -> Ints:
    """The places of the few largest values of each series, if they are so many `times` all the rest, and `least`."""
    sizes, top = np.diff(starts, append=len(values)), np.maximum.reduceat(values, starts)
    # A quick test that nearly all series fail, and that every wild one passes.
    most = np.maximum(sizes // 10, 1)
    suspect = (sizes >= _FEWEST) & (top > times * least)
    suspect &= np.add.reduceat(values, starts) < top * (most + sizes / times)
    if not suspect.any():
        return starts[:0]
    at, sizes, top = np.flatnonzero(np.repeat(suspect, sizes)), sizes[suspect], top[suspect]
    values, starts = values[at], np.cumsum(sizes) - sizes
    high = 2 * values > np.repeat(top, sizes)
    rest = np.maximum.reduceat(np.where(high, 0, values), starts)
    few = np.add.reduceat(high.astype(np.int64), starts) <= most[suspect]
    wild: Ints = at[high & np.repeat(few & (rest > 0) & (top > times * rest), sizes)]
    return wild


def warn_of_currencies(table: Table, lines: pl.DataFrame, price_header: str) -> None:
    for header in filter(None, (price_header, find_header("currency", table.cells.columns))):
        if table.column(header).dtype.is_numeric():
            continue
        cells = table.ids(header)
        assert isinstance(cells.dtype, pl.Enum)
        if currencies(cells.dtype.categories).drop_nulls().n_unique() < 2:
            continue
        named = lines.select("item", "row", currency=per_value(cells, currencies).gather(lines["at"])).drop_nulls()
        other = named.sort("row").filter(pl.col("currency") != pl.col("currency").first().over("item"))
        reason = (
            f'another currency in "{header}" than the item\'s first row has, and the amounts were mixed as they '
            "stand. Convert them to one currency, or give each currency its own file"
        )
        table.changes.extend(doubt(reason, other["row"]))
