"""Warn of cells and gaps that look like typing errors. They may be correct, so the rows are kept."""

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.columns.evidence import MEASURES, copies_units, describes_items
from sellthrough.sales.history.columns.names import SAMPLE
from sellthrough.sales.history.columns.roles import SalesTable
from sellthrough.tables.numbers import currencies
from sellthrough.tables.roles import words
from sellthrough.tables.text import bare_id, distinct, per_value

_FEWEST = 6  # rows of a series, to tell what is usual in it
_FEW_UNITS = 3  # a slow seller's bulk order is no error
_UNITS, _DEAR, _CHEAP = 30, 5, 8  # outlier ratios to the rest of a series; real promotions sell 20 times the usual


def warn_of_outliers(table: SalesTable, lines: pl.DataFrame, price_header: str) -> None:
    """Warn of units and prices far from the rest of their series, by which `lines` are sorted."""
    series, units, price = (lines[name].to_numpy() for name in ("series", "units", "price"))
    starts, units = np.flatnonzero(np.append(True, series[1:] != series[:-1])), np.abs(units)
    found = [(f"units over {_UNITS} times", table.columns["units"], _outliers(units, starts, _UNITS, _FEW_UNITS))]
    if (np.fmax.reduceat(price, starts) > _DEAR * np.fmin.reduceat(price, starts)).any():  # seldom, which saves time
        found += [
            (f"a price over {_DEAR} times", price_header, _outliers(np.nan_to_num(price), starts, _DEAR)),
            (f"a price under 1/{_CHEAP} of", price_header, _outliers(np.nan_to_num(1 / price), starts, _CHEAP)),
        ]
    for what, header, at in found:
        table.warn(SalesCode.OUTLYING_CELL(what=what, header=header), lines["row"].gather(at))


def _outliers(values: Floats, starts: Ints, times: float, least: float = 0) -> Ints:
    """Return the indices of each series' few largest values, if the top one is over `times` × max(rest, `least`)."""
    sizes, top = np.diff(starts, append=len(values)), np.maximum.reduceat(values, starts)
    # A quick test that nearly all series fail, and that every one with an outlier passes.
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
    outliers: Ints = at[high & np.repeat(few & (rest > 0) & (top > times * rest), sizes)]
    return outliers


def warn_of_odd_columns(table: SalesTable, lines: pl.DataFrame) -> None:
    """Warn of a column that has kept its role, though its values do not look the part."""
    sample = lines.head(SAMPLE)
    if describes_items(sample["units"], sample["item"]) and "units" not in table.chosen:
        table.warn(SalesCode.UNITS_NEVER_VARY(header=table.columns["units"]))
    measures = MEASURES & set(words(table.columns["units"]))
    if (
        measures
        and "units" not in table.chosen
        and not table.price.from_revenue
        and "per" not in words(table.columns["price"])
    ):
        table.warn(SalesCode.UNITS_ARE_A_MEASURE(header=table.columns["units"]))
    if "stock" in table and "stock" not in table.chosen and copies_units(sample["stock"], sample["units"]):
        table.warn(SalesCode.STOCK_COPIES_UNITS(header=table.columns["stock"]))
    if header := table.price.unit_of_measure:
        named = lines.select("item", "row", unit=table.ids(header).gather(lines["at"])).drop_nulls().sort("row")
        table.warn(
            SalesCode.MIXED_UNITS(header=header), named.filter(pl.col("unit") != pl.first("unit").over("item"))["row"]
        )


def warn_of_similar_ids(table: SalesTable, lines: pl.DataFrame) -> None:
    for role in ("item", "store"):
        ids = distinct(lines[role])
        if len(twins := ids.filter(pl.select(bare_id(pl.lit(ids))).to_series().is_duplicated())):
            named = lines.select(role, "row").filter(pl.col(role).cast(pl.String).is_in(twins.implode())).sort("row")
            later = pl.col(role) != pl.col(role).first().over(bare_id(pl.col(role).cast(pl.String)))
            table.warn(SalesCode.SIMILAR_IDS(role=role), named.filter(later)["row"])


def warn_of_currencies(table: SalesTable, lines: pl.DataFrame, price_header: str) -> None:
    for header in filter(None, (price_header, table.price.currency)):
        if table.column(header).dtype.is_numeric():
            continue
        cells = table.ids(header)
        assert isinstance(cells.dtype, pl.Enum)
        if currencies(cells.dtype.categories).drop_nulls().n_unique() < 2:
            continue
        named = lines.select("item", "row", currency=per_value(cells, currencies).gather(lines["at"])).drop_nulls()
        other = named.sort("row").filter(pl.col("currency") != pl.col("currency").first().over("item"))
        table.warn(SalesCode.MIXED_CURRENCIES(header=header), other["row"])
