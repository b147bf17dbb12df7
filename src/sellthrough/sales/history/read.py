"""Read a sales export in one pass: cells, then roles, then lines of numbers, then a History of weeks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import polars as pl

from sellthrough.base.errors import InputError, blaming, suggest
from sellthrough.base.parallel.threads import in_threads
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.columns.evidence import roles_by_values
from sellthrough.sales.history.columns.features import feature_column, flag_evidence, named_features, promotion_flags
from sellthrough.sales.history.columns.names import PRICE, ROLES
from sellthrough.sales.history.columns.roles import SalesTable
from sellthrough.sales.history.columns.tax import warn_of_taxed_column
from sellthrough.sales.history.exports import SALES_LAYOUTS
from sellthrough.sales.history.gaps import Gaps
from sellthrough.sales.history.hierarchy import Hierarchy, labels_in
from sellthrough.sales.history.history import History
from sellthrough.sales.history.lines.extent import Extent
from sellthrough.sales.history.lines.read import SalesLines, read_lines
from sellthrough.sales.history.lines.weekly import to_weeks
from sellthrough.sales.history.times.dates import read_times
from sellthrough.sales.history.times.find_weeks import find_calendar, week_numbers
from sellthrough.tables import Role, Source, read_table
from sellthrough.tables.changes import in_file_order
from sellthrough.tables.formats.encoding import matching_code_page
from sellthrough.tables.pivot import weeks_across
from sellthrough.tables.text import decoded, distinct

MISSING = ("unknown", "zero")
_EXAMPLES = 200  # rows
_NO_PRICE = "\0"  # the header of the price that stands in for those of a price history


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How the sales are to be read. `fit` explains those that the user gives."""

    columns: Mapping[str, str] | None = None
    features: Sequence[str] | None = None
    date_format: str | None = None
    missing: str | None = None
    encoding: str | None = None
    year_start: date | str | None = None
    prices: Source | None = None
    group_by: Sequence[str] = ()  # columns that join the hierarchy, beside those with usual names
    plain: bool = False  # nothing is inferred about the weeks without a row
    closures: bool = True  # a week in which a store sold nothing may be taken for one in which it was closed

    def __post_init__(self) -> None:
        if self.missing not in (None, *MISSING):
            raise InputError(f'--missing: "{self.missing}" is unknown. {suggest(str(self.missing), MISSING)}')

    @property
    def first_day(self) -> date | None:
        try:
            found = None if self.year_start is None else date.fromisoformat(str(self.year_start)[:10])
        except ValueError:
            found = date.min
        if found and not 1950 <= found.year <= 2150:
            raise InputError(f'--year-start: "{self.year_start}" is not a date such as 2025-02-02.')
        return found


def read_sales(source: Source, **options: Any) -> History:
    """Read sales by the month, week, day or till line, with the `options` of a Reading."""
    reading = Reading(**options)
    table = read_sales_table(source, reading)
    with blaming(table.name):
        found = promotion_flags(flag_evidence(table)) if reading.features is None else named_features(table)
    lines = read_lines(table, read_times(table, reading.date_format, year_start=reading.first_day), found)
    extent = Extent.of(lines.usable)
    history = history_of(lines, *find_calendar(table, lines.usable, extent.days, lines.dating), extent, reading)
    return replace(history, hierarchy=Hierarchy(labels_in(table, reading.group_by)))


def read_sales_table(
    source: Source, reading: Reading, name: str = "the sales table", settled: Mapping[str, str] | None = None
) -> SalesTable:
    """Read the cells and find the roles, unless those are `settled` already."""
    names = reading.features.split(",") if isinstance(reading.features, str) else reading.features or ()
    # Each feature is a role, so that no other role can take its column.
    extra = {f"feature {at}": name for at, name in enumerate(dict.fromkeys(filter(None, map(str.strip, names))), 1)}
    roles = [replace(role, needed=reading.prices is None) if role is PRICE else role for role in ROLES]
    table = read_table(
        source,
        [*roles, *map(Role, extra)],
        columns={**(settled or reading.columns or {}), **extra},
        name=name,
        encoding=reading.encoding,
        layouts=(*SALES_LAYOUTS, weeks_across),
        evidence=None if settled else roles_by_values,
    )
    if "price" not in table and "revenue" not in table:
        table = replace(
            table,
            cells=table.cells.with_columns(pl.lit(1.0).alias(_NO_PRICE)),
            columns={**table.columns, "price": _NO_PRICE},
        )
    sales = SalesTable.of(table, reading.columns or (), [table.columns[role] for role in extra])
    warn_of_taxed_column(sales)
    return sales


def history_of(lines: SalesLines, calendar: Calendar, week: pl.Series, extent: Extent, reading: Reading) -> History:
    """Sum the lines to weeks. `week` is that of each usable line."""
    table = lines.table
    weeks, empty = to_weeks(
        lines._replace(usable=lines.usable.with_columns(week=week)), calendar, extent, reading.missing == "zero"
    )
    unused = "price" if table.price.from_revenue or table.columns["price"] == _NO_PRICE else None
    columns = {role.name: table.columns[role.name] for role in ROLES if role.name in table and role.name != unused}
    if not table.price.from_revenue:
        columns.pop("revenue", None)
    unread = lines.unknown.select("item", "store", week=week_numbers(lines.unknown, calendar))
    zeros = int(((lines.usable["units"] == 0) & lines.usable["price"].is_not_null()).sum())
    by_lines = extent.repeats_days or bool(calendar.trading_days)
    figures = ["week", "units", "price", "exposure", "stock", *(feature_column(each.name) for each in lines.features)]
    others = table.cells.select(c for c in table.cells if c.name not in (*columns.values(), _NO_PRICE))
    return History(
        weeks=_with_text_ids(weeks, figures),
        features=tuple(feature.name for feature in lines.features),
        columns=columns,
        rows=len(table),
        rows_used=int(weeks["lines"].sum()),
        changes=in_file_order(table.changes),
        calendar=calendar,
        name=table.name,
        feature_sources=tuple(lines.features),
        gaps=Gaps.of(weeks, unread, 5 if calendar.dating.monthly else 1, zeros, by_lines=by_lines),
        empty_weeks=_with_text_ids(empty, ["week"]),
        encoding=reading.encoding,
        code_page=table.code_page,
        unused={column.name: set(distinct(column)) for column in others.gather_every(1 + len(table) // _EXAMPLES | 1)},
    )


def _with_text_ids(weeks: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    return pl.DataFrame([*in_threads(decoded, weeks[["item", "store"]].get_columns()), *weeks[columns]])


def better_code_page(history: History, rows: pl.DataFrame, guessed: str | None) -> str | None:
    """Return a code page under which more of the `rows`' items and stores are in the sales than under those guessed."""
    if history.code_page is None and guessed is None:
        return None
    own, other = (
        [*table["item"].drop_nulls().unique(), *table["store"].drop_nulls().unique()]
        for table in (history.series_ids(), rows)
    )
    return matching_code_page((own, history.code_page), (other, guessed))
