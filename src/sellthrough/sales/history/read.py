"""From a sales export to one row for each item, store and week."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import polars as pl

from sellthrough.base.errors import InputError, blaming, suggest
from sellthrough.base.summary import counted
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.columns import DATE, PRICE, ROLES
from sellthrough.sales.history.dates import dated_calendar, numbered_calendar, read_times, week_numbers
from sellthrough.sales.history.extent import Extent
from sellthrough.sales.history.features import (
    Feature,
    feature_column,
    feature_values,
    flag_evidence,
    named_features,
    promotion_flags,
)
from sellthrough.sales.history.lines import NO_PRICE, check_told_apart, note, read_lines, series_ids
from sellthrough.sales.history.prices import shelf_prices, usable, uses_revenue
from sellthrough.sales.history.typing_errors import warn_of_slow_gaps
from sellthrough.sales.history.weekly import exposure, sum_to_weeks, with_zero_weeks
from sellthrough.tables import ITEM, STORE, Change, Role, Source, Table, read_table
from sellthrough.tables.changes import in_file_order, remark
from sellthrough.tables.roles import find_header

__all__ = ["Future", "History", "feature_column", "read_future", "read_sales"]

MISSING = ("unknown", "zero")


@dataclass(frozen=True, eq=False)
class History:
    """Weekly sales, and the account of how they were read.

    `weeks` has one row for each series and week, sorted by item, store and week: `item` and `store` (text, "" if the
    file has none), `week` (Int64), `units`, `price`, `exposure` (the share of the week that the row covers), `stock`
    (at the close, null if unknown) and the `feature_columns`, all Float64. Only `stock` has nulls.
    """

    weeks: pl.DataFrame
    features: tuple[str, ...]  # as the file names them
    columns: Mapping[str, str]  # role → header
    rows: int
    rows_used: int
    changes: tuple[Change, ...]
    calendar: Calendar
    name: str = "the sales table"  # for messages
    feature_sources: tuple[Feature, ...] = ()  # where each feature comes from

    @property
    def feature_columns(self) -> list[str]:
        return [feature_column(name) for name in self.features]

    def weeks_of(self, items: Sequence[str]) -> pl.DataFrame:
        return self.weeks.filter(pl.col("item").is_in(items))

    def has_several(self, role: str) -> bool:
        """Whether there is more than one "item", or "store"."""
        return bool((self.weeks[role] != self.weeks[role][0]).any())


@dataclass(frozen=True, eq=False)
class Future:
    """The rows to forecast, in their order: as they were given, and as a model needs them."""

    original: pl.DataFrame
    weeks: pl.DataFrame  # `row` (its number in the file), `item`, `store`, `week`, `price`, `exposure`, the features
    changes: tuple[Change, ...]
    name: str


def read_sales(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    features: Sequence[str] | None = None,
    date_format: str | None = None,
    missing: str = "unknown",
    detect_features: bool = True,
) -> History:
    """Read sales by the week, the day or the till line. Without `features`, plain promotion flags are detected."""
    check_missing(missing)
    table, headers = sales_table(source, columns or {}, features or ())
    with blaming(table.name):
        detect = features is None and detect_features
        found = promotion_flags(flag_evidence(table)) if detect else named_features(table, headers)
    read = usable_lines(table, read_times(table, date_format), found, columns or {})
    extent = Extent.of(read.lines)
    return summed(*in_weeks(read, extent), extent, missing)


def check_missing(missing: str) -> None:
    if missing not in MISSING:
        raise InputError(f'--missing: "{missing}" is unknown. {suggest(str(missing), MISSING)}')


class Reading(NamedTuple):
    """A sales table on its way to a History. `lines` and `lost` are those of `read_lines`."""

    table: Table
    lines: pl.DataFrame
    lost: pl.DataFrame
    features: Sequence[Feature]
    dated: bool
    by_revenue: bool


def usable_lines(table: Table, times: pl.Series, features: Sequence[Feature], columns: Mapping[str, str]) -> Reading:
    chosen = {role.strip().lower() for role in columns}
    by_revenue = uses_revenue(table, chosen)
    lines, lost = read_lines(table, times, features, by_revenue=by_revenue, vouched="price" in chosen)
    if "item" not in chosen or "item" in table:
        check_told_apart(table, lines)
    return Reading(table, lines, lost, features, times.dtype == pl.Date, by_revenue)


def in_weeks(read: Reading, extent: Extent) -> tuple[Reading, Calendar]:
    """Find the calendar, and give each line its `week`."""
    table, lines = read.table, read.lines
    calendar = dated_calendar(table, lines, extent.days) if read.dated else numbered_calendar(table, extent.days)
    weeks = week_numbers(lines, calendar)
    return read._replace(lines=lines.with_columns(week=weeks)), replace(calendar, last_week=int(weeks.to_numpy().max()))


def summed(read: Reading, calendar: Calendar, extent: Extent, missing: str) -> History:
    table, lines, lost, found, _, by_revenue = read
    names = [feature_column(feature.name) for feature in found]
    weeks = _weeks(table, lines, lost, calendar, extent, names, zeros=missing == "zero")
    unused = "price" if by_revenue else "revenue"
    return History(
        weeks.select(pl.col("item", "store").cast(pl.String), "week", "units", "price", "exposure", "stock", *names),
        tuple(feature.name for feature in found),
        {role.name: table.columns[role.name] for role in ROLES if role.name in table and role.name != unused},
        len(table),
        int(weeks["lines"].sum()),
        in_file_order(table.changes),
        calendar,
        table.name,
        tuple(found),
    )


def sales_table(
    source: Source, columns: Mapping[str, str], features: Sequence[str], name: str = "the sales table"
) -> tuple[Table, list[str]]:
    """The table and the headers of the features. Each is a role, so that no other role can take its column."""
    names = features.split(",") if isinstance(features, str) else features
    extra = {f"feature {at}": name for at, name in enumerate(dict.fromkeys(filter(None, map(str.strip, names))), 1)}
    table = read_table(source, [*ROLES, *map(Role, extra)], columns={**columns, **extra}, name=name)
    return table, [table.columns[role] for role in extra]


def _weeks(
    table: Table,
    lines: pl.DataFrame,
    lost: pl.DataFrame,
    calendar: Calendar,
    extent: Extent,
    features: list[str],
    *,
    zeros: bool,
) -> pl.DataFrame:
    weeks = sum_to_weeks(lines, features)
    if zeros:
        unknown = lost.select(
            "series", week=calendar.weeks(lost["day"]) if calendar.dated else lost["day"].cast(pl.Int64)
        )
        weeks = with_zero_weeks(weeks, unknown, features, calendar.last_week)
    elif not extent.lists_zeros:
        warn_of_slow_gaps(table, weeks)
    weeks = weeks.with_columns(exposure=exposure(weeks, lines, lost, calendar, extent, zeros=zeros))
    if weeks["price"].null_count():
        unpriced = weeks.filter(pl.col("price").is_null())
        _note_weeks(table, f"nothing sold and {NO_PRICE}", unpriced, left_out=True)
        weeks = weeks.drop_nulls("price")
    note(table, "returns, netted off their week", lines.select("row").filter(lines["units"] < 0))
    account = weeks.select("row", "lines", "units", "exposure")
    _note_weeks(table, "summed to weeks, at the units-weighted price", account.filter(pl.col("lines") > 1))
    _note_weeks(table, "in a week of more returns than sales, which counts as 0", account.filter(pl.col("units") < 0))
    _note_weeks(table, "in a part week, which counts for its days", account.filter(pl.col("exposure") < 1))
    if added := int((weeks["lines"] == 0).sum()):
        table.changes.append(remark(f"{counted(added, 'missing week')} counted as selling nothing"))
    return weeks.with_columns(pl.col("units").clip(0) + 0.0)


def _note_weeks(table: Table, reason: str, weeks: pl.DataFrame, *, left_out: bool = False) -> None:
    if count := int(weeks["lines"].sum()):
        table.changes.append(Change(reason, count, int(weeks["row"].drop_nulls().to_numpy().min()), left_out))


def read_future(source: Source, history: History, *, date_format: str | None = None) -> Future:
    """Read the rows to forecast. Its columns are looked for under the names that they have in the sales."""
    roles = [
        replace(role, needed=True)
        for role in (DATE, ITEM, STORE, PRICE)
        if role.name in history.columns or role is PRICE
    ]
    table = read_table(source, roles, usual=history.columns, name="the future table", flag=None)
    calendar = history.calendar
    times = read_times(table, date_format, like=calendar)
    if times.count() and (times.dtype == pl.Date) != calendar.dated:
        kinds = ("week numbers", "dates") if calendar.dated else ("dates", "week numbers")
        raise InputError(f"{table.name}: has {kinds[0]} where the sales have {kinds[1]}. Write both the same way.")
    weeks = pl.DataFrame(
        {
            "row": table.row_numbers,
            **{role: ids.cast(pl.String) for role, ids in series_ids(table).items()},
            "week": calendar.weeks(times) if calendar.dated else times.cast(pl.Int64),
            "price": usable(shelf_prices(table)),
        }
    )
    # After daily sales, rows on several days of the week are for days too.
    daily = calendar.trading_days and (times.to_physical() % 7).n_unique() > 1
    weeks = weeks.with_columns(exposure=pl.lit(1 / len(calendar.trading_days) if daily else 1.0))
    weeks = weeks.hstack([_future_feature(table, feature) for feature in history.feature_sources])
    needs = {"week": "a date that can be read", "item": "an item", "price": "a price above zero"}
    needs |= {feature_column(f.name): f'a number for "{f.header}"' for f in history.feature_sources}
    for column, need in needs.items():
        if weeks[column].null_count():
            row = weeks["row"].filter(weeks[column].is_null())[0]
            raise InputError(f"{table.name}: row {row} needs {need}. Fill it in, or remove the row.")
    return Future(table.as_given(), weeks, tuple(dict.fromkeys(table.changes)), table.name)


def _future_feature(table: Table, feature: Feature) -> pl.Series:
    name = feature_column(feature.name)
    if header := find_header(feature.header, table.cells.columns):
        return feature_values(table, replace(feature, header=header)).alias(name)
    table.changes.append(remark(f'{table.name} has no column "{feature.header}", so it counts as 0'))
    return pl.zeros(len(table), pl.Float64, eager=True).alias(name)
