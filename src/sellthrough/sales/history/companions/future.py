"""Read the rows to forecast."""

from dataclasses import dataclass, replace

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.columns.features import Feature, feature_column, feature_header, feature_values
from sellthrough.sales.history.columns.names import DATE, PRICE
from sellthrough.sales.history.columns.roles import SalesTable
from sellthrough.sales.history.events import Events
from sellthrough.sales.history.hierarchy import Rank, labels_in
from sellthrough.sales.history.history import History
from sellthrough.sales.history.lines.prices import shelf_prices, usable
from sellthrough.sales.history.lines.read import series_ids
from sellthrough.sales.history.times.dates import Times, read_times
from sellthrough.sales.history.times.find_weeks import a_month_apart
from sellthrough.tables import ITEM, STORE, Change, Source, Table, read_table
from sellthrough.tables.roles import find_header


@dataclass(frozen=True, eq=False)
class Future:
    """The rows to forecast, in their order: as they were given, and as a model needs them."""

    original: pl.DataFrame
    weeks: pl.DataFrame  # `row` (its number in the file), `item`, `store`, `week`, `price`, `exposure`, the features
    labels: pl.DataFrame  # LABELS, for new items
    changes: tuple[Change, ...]
    name: str
    code_page: str | None


def read_future(source: Source, history: History, *, date_format: str | None = None) -> Future:
    """Read the rows to forecast. Its columns are looked for under the names that they have in the sales."""
    roles = [
        replace(role, needed=True)
        for role in (DATE, ITEM, STORE, PRICE)
        if role.name in history.columns or role is PRICE
    ]
    table = SalesTable.of(
        read_table(source, roles, usual=history.columns, name="the future table", flag=None, encoding=history.encoding)
    )
    calendar = history.calendar
    times, week = weeks_like(table, calendar, date_format)
    weeks = pl.DataFrame(
        {
            "row": table.row_numbers,
            **{role: ids.cast(pl.String) for role, ids in series_ids(table).items()},
            "week": week,
            "price": usable(shelf_prices(table)),
        }
    )
    # After daily sales, rows on several days of the week are for days too.
    daily = calendar.trading_days and (times.values.to_physical() % 7).n_unique() > 1
    weeks = weeks.with_columns(exposure=pl.lit(1 / len(calendar.trading_days) if daily else 1.0))
    days = times.values.drop_nulls().unique().sort()
    by_month = calendar.dating.monthly and (a_month_apart(days.to_physical().to_numpy()) or (days.dt.day() == 1).all())
    if times.dating.monthly or by_month:
        middle = calendar.weeks(times.values.dt.month_start().to_physical() + 14)
        weeks = weeks.with_columns(week=middle, exposure=calendar.month_lengths(middle))
    labels = labels_in(table, history.hierarchy.levels)
    events = history.events.placed_in(history.hierarchy.with_labels(labels, Rank.AFTER_THE_FIT))
    weeks = weeks.with_columns(pl.col("price").fill_null(events.values(weeks)["price"]))
    weeks = weeks.hstack([_future_feature(table, feature, history.events) for feature in history.feature_sources])
    needs = {"week": "a date that can be read", "item": "an item", "price": "a price above zero"}
    needs |= {feature_column(f.name): f'a number for "{f.header}"' for f in history.feature_sources}
    for column, need in needs.items():
        if weeks[column].null_count():
            row = weeks["row"].filter(weeks[column].is_null())[0]
            raise InputError(f"{table.name}: row {row} needs {need}. Fill it in, or remove the row.")
    return Future(table.as_given(), weeks, labels, tuple(dict.fromkeys(table.changes)), table.name, table.code_page)


def weeks_like(table: SalesTable, calendar: Calendar, date_format: str | None) -> tuple[Times, pl.Series]:
    """Return a table's dates as they were read, and their weeks in the calendar of the sales."""
    times = read_times(table, date_format, like=calendar)
    if times.values.count() and times.dated != calendar.dated:
        kinds = ("week numbers", "dates") if calendar.dated else ("dates", "week numbers")
        raise InputError(f"{table.name}: has {kinds[0]} where the sales have {kinds[1]}. Write both the same way.")
    if not times.coded:
        warn_of_year_start(table, calendar)
    return times, calendar.weeks(times.values) if calendar.dated else times.values.cast(pl.Int64)


def warn_of_year_start(table: Table, calendar: Calendar) -> None:
    """Warn a table that has real dates, if the dates of the sales are a guess."""
    if header := calendar.dating.guessed:
        table.warn(SalesCode.YEAR_START_UNKNOWN(header=header, table=table.name))


def _future_feature(table: SalesTable, feature: Feature, events: Events) -> pl.Series:
    name = feature_column(feature.name)
    if header := find_header(feature.header, table.cells.columns):
        return feature_values(table, replace(feature, header=header)).alias(name)
    if feature_header(feature.name) not in events.features:
        table.note(SalesCode.ABSENT_FEATURE(table=table.name, header=feature.header))
    return pl.zeros(len(table), pl.Float64, eager=True).alias(name)
