"""Convert a sales table's usable rows to numbers in a fixed order, and record why the others were left out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.sales.history.calendar import Dating
from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.columns.features import Feature, feature_column, feature_values
from sellthrough.sales.history.columns.names import LARGEST
from sellthrough.sales.history.columns.roles import SalesTable
from sellthrough.sales.history.lines.id_columns import check_ids, warn_of_unlike_prices
from sellthrough.sales.history.lines.prices import per_unit, prices_paid, without_bulk_prices
from sellthrough.sales.history.lines.row_status import (
    cancelled,
    stock_movements,
    warn_of_unclear_status,
    with_returns,
)
from sellthrough.sales.history.lines.typing_errors import (
    warn_of_currencies,
    warn_of_odd_columns,
    warn_of_outliers,
    warn_of_similar_ids,
)
from sellthrough.sales.history.times.dates import Times, outlying_dates
from sellthrough.tables.numbers import null_where
from sellthrough.tables.text import distinct, matches

_UNREAD = (SalesCode.NO_DATE, SalesCode.NO_ITEM, SalesCode.NO_UNITS, SalesCode.NO_PRICE)


class SalesLines(NamedTuple):
    """The rows of a sales table as numbers. `day` counts from 1970, or is the week number."""

    table: SalesTable
    usable: pl.DataFrame  # sorted by `series` and `day`; one that sold nothing may lack a price, and still counts
    unknown: pl.DataFrame  # the `series`, `item`, `store` and `day` of the rows whose figures cannot be read
    features: Sequence[Feature]
    dating: Dating


def series_ids(table: SalesTable) -> dict[str, pl.Series]:
    """Item and store as Enums, with "" for a column that the table lacks and for a row without a store."""
    found = {}
    for role in ("item", "store"):
        ids = table.ids(role) if role in table else pl.Series([""], dtype=pl.Enum([""])).new_from_index(0, len(table))
        if role == "store" and ids.null_count():
            ids = ids.cast(pl.String).fill_null("").cast(pl.Enum(["", *distinct(ids)]))
        found[role] = ids
    return found


def read_lines(table: SalesTable, times: Times, features: Sequence[Feature]) -> SalesLines:
    """Turn the cells into numbers, and leave out the rows that cannot be used. `times` is from `read_times`."""
    units = with_returns(table, _units(table))
    price, pack = prices_paid(table, units), _pack(table, units)
    ids = series_ids(table)
    lines = pl.DataFrame(
        {
            "at": pl.int_range(len(table), dtype=pl.UInt32, eager=True),
            "row": table.row_numbers,
            **ids,
            "series": _series_numbers(ids["item"], ids["store"]),
            "day": times.values.to_physical().cast(pl.Int32),
            "units": units if pack is None else units * pack,
            "price": price if pack is None else (price / pack).round_sig_figs(12),
            "stock": _stock(table),
        }
    ).hstack([feature_values(table, feature) for feature in features])
    paid, dated = table.columns["revenue" if table.price.from_revenue else "price"], times.dated
    void, moved = cancelled(table, lines), stock_movements(table)
    faults = {
        SalesCode.TOO_MANY_CELLS(): table.overfull,
        SalesCode.CANCELLED(): void,
        SalesCode.STOCK_MOVEMENT(): moved,
        SalesCode.NO_DATE(): lines["day"].is_null(),
        SalesCode.OUTLYING_DATE(): outlying_dates(lines["day"], 366 if dated else 53),
        SalesCode.NO_ITEM(): lines["item"].is_null(),
        SalesCode.NO_UNITS(): lines["units"].is_null(),
        SalesCode.PERCENTAGE_FOR_MONEY(header=paid): table.percentages(paid),
        SalesCode.NO_PRICE(): lines["price"].is_null() & (lines["units"] != 0).fill_null(True),
        **{SalesCode.NO_FEATURE(header=f.header): lines[feature_column(f.name)].is_null() for f in features},
    }
    bad = pl.repeat(False, len(table), eager=True)
    for reason, found in faults.items():
        table.note(reason, found & ~bad, left_out=True)
        if reason.code in _UNREAD and 10 * (found & ~bad).sum() > max(len(table), 50):
            table.warn(SalesCode.MANY_LEFT_OUT(reason=reason))
        bad |= found
    _check_readable(table, lines)
    warn_of_unclear_status(table, ~bad & (units > 0))
    unknown = lines.select("series", "item", "store", "day").filter(bad & ~void & ~moved).drop_nulls()
    lines = lines.filter(~bad) if bad.any() else lines
    if not lines["price"].count():
        raise InputError(f"{table.name}: no row can be used. {' '.join(map(str, table.changes))}")
    if "store" in table:
        table.note(SalesCode.NO_STORE(), lines["row"].filter(lines["store"] == ""))
    lines = _without_copies(table, _in_order(lines), dated=dated)
    warn_of_currencies(table, lines, paid)
    warn_of_outliers(table, lines, paid)
    warn_of_similar_ids(table, lines)
    warn_of_odd_columns(table, lines)
    lines = without_bulk_prices(table, per_unit(table, lines))
    if again := repeats(lines, "day").sum():
        warn_of_unlike_prices(table, lines)
    if 3 * again >= lines.height:
        check_ids(table, lines)
    return SalesLines(table, lines, unknown, features, times.dating)


def _series_numbers(item: pl.Series, store: pl.Series) -> pl.Series:
    """Return a number for each row's series that sorts as its ids do, or null where it has no item."""
    stores = store.to_physical().to_numpy()
    numbers = np.multiply(item.to_physical().fill_null(0).to_numpy(), int(stores.max()) + 1, dtype=np.int64)
    return null_where(pl.Series(np.add(numbers, stores, out=numbers)), item.is_null())


def _units(table: SalesTable) -> pl.Series:
    units = table.amounts("units")
    if units.null_count() and not (units == 0).any():
        dashes = matches(table.column("units"), "^[-–—]$") & ~table.overfull
        table.note(SalesCode.DASH_FOR_UNITS(), dashes)
        units = units.set(dashes, 0.0)
    return null_where(units, (units > LARGEST) | (units < -LARGEST))


def _pack(table: SalesTable, units: pl.Series) -> pl.Series | None:
    """Return how many single units each row's unit of measure holds, if the table says."""
    if (header := table.price.pack or table.price.single_units) is None:
        return None
    pack = table.numbers(header) if table.price.pack else (table.numbers(header) / units).abs()
    pack = pack.set(~pack.is_between(1 / LARGEST, LARGEST).fill_null(False), 1.0)
    table.note(SalesCode.PACKS_AS_UNITS(header=header), pack != 1)
    return pack


def _stock(table: SalesTable) -> pl.Series:
    if "stock" not in table:
        return pl.repeat(None, len(table), dtype=pl.Float64, eager=True)
    stock = table.numbers("stock")
    if not stock.count() and (in_stock := table.flags("stock")).count():
        return in_stock.set((in_stock > 0).fill_null(False), None)  # "no" is none, and "yes" an unknown amount
    table.note(SalesCode.UNREADABLE_STOCK(), table.unreadable("stock", stock))
    table.note(SalesCode.NEGATIVE_STOCK(), stock < 0)
    return stock.clip(0)


def _check_readable(table: SalesTable, lines: pl.DataFrame) -> None:
    """Refuse a table with mostly overlong rows, or a mostly unreadable column, which is probably the wrong one."""
    if 2 * table.overfull.sum() > len(table):
        raise InputError(
            f"{table.name}: row {table.row_numbers.filter(table.overfull)[0]} and most others have more cells than the "
            "header. Put quotes around text and numbers that hold the separator, or save the table as .xlsx."
        )
    for role, values in (("date", lines["day"]), ("units", lines["units"]), ("price", None)):
        if role in table and (role != "price" or 2 * lines["price"].null_count() > len(table)):
            read = table.amounts(role) if values is None else values
            unread = table.unreadable(role, read)
            if unread.sum() > read.count():
                at = unread.arg_true()[0]
                remedy = "Give its form with --date-format, or name" if role == "date" else "Name"
                raise InputError(
                    f'{table.name}: row {table.row_numbers[at]}: "{table.text(role)[at][:60]}" in column '
                    f'"{table.columns[role]}" is not a {"date" if role == "date" else "number"}, nor are most others. '
                    f"{remedy} the right column with --columns {role}=NAME."
                )


def repeats(lines: pl.DataFrame, period: str) -> pl.Series:
    """Which of the sorted lines are for the same series and period as the one before."""
    series, time = lines["series"].to_numpy(), lines[period].to_numpy()
    again = np.zeros(lines.height, bool)
    again[1:] = (series[1:] == series[:-1]) & (time[1:] == time[:-1])
    return pl.Series(again)


def _in_order(lines: pl.DataFrame) -> pl.DataFrame:
    """Sort by series and day, then by the figures, so that sums are the same to the last bit in any file order."""
    series, day = lines["series"].to_numpy(), lines["day"].to_numpy()
    if ((series[1:] > series[:-1]) | ((series[1:] == series[:-1]) & (day[1:] > day[:-1]))).all():
        return lines
    key = lines["series"] * (1 << 18) + lines["day"]
    if not key.is_sorted():
        lines = lines[key.arg_sort()]
    if repeats(lines, "day").any():
        return lines.sort("series", "day", *lines.columns[lines.columns.index("units") :], "row")
    return lines


def _without_copies(table: SalesTable, lines: pl.DataFrame, *, dated: bool) -> pl.DataFrame:
    """Drop duplicated rows, unless the table looks like till lines, where identical rows can be separate sales."""
    again = repeats(lines, "day")
    if not again.any() or 2 * (lines["units"] == 1).sum() > lines.height:
        return lines
    if (again & (lines["units"].diff() != 0)).any():
        return lines
    if not table.cells[lines["at"].filter(again)].equals(table.cells[lines["at"].shift(1).filter(again)]):
        return lines
    if 4 * again.sum() > lines.height and not _are_overlapping_exports(lines, again, dated=dated):
        table.warn(SalesCode.POSSIBLE_DUPLICATES(), lines["row"].filter(again))
        return lines
    table.note(SalesCode.DUPLICATE_ROW(), lines["row"].filter(again), left_out=True)
    return lines.filter(~again)


def _are_overlapping_exports(lines: pl.DataFrame, again: pl.Series, *, dated: bool) -> bool:
    """Return whether duplicates look like overlapping weekly exports: one weekday, and some rows with no copy."""
    if dated and (lines["day"] % 7).n_unique() > 1:
        return False
    return (~again & ~again.shift(-1, fill_value=False)).any()
