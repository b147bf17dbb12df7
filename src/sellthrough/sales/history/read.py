"""Read a sales export in one pass: cells, then roles, then lines of numbers, then a History of weeks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from sellthrough.base.errors import InputError, blaming, suggest
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.columns import ROLES
from sellthrough.sales.history.dates import find_calendar, read_times
from sellthrough.sales.history.extent import Extent
from sellthrough.sales.history.features import feature_column, flag_evidence, named_features, promotion_flags
from sellthrough.sales.history.hierarchy import Hierarchy, labels_in
from sellthrough.sales.history.history import History
from sellthrough.sales.history.lines import SalesLines, read_lines
from sellthrough.sales.history.roles import read_sales_table
from sellthrough.sales.history.weekly import to_weeks
from sellthrough.tables import Source
from sellthrough.tables.changes import in_file_order

MISSING = ("unknown", "zero")


def read_sales(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    features: Sequence[str] | None = None,
    date_format: str | None = None,
    missing: str = "unknown",
    group_by: Sequence[str] = (),
) -> History:
    """Read sales by the week, the day or the till line. Without `features`, plain promotion flags are detected.

    The columns in `group_by` join the hierarchy, beside those with usual names.
    """
    check_missing(missing)
    table = read_sales_table(source, columns or {}, features or ())
    with blaming(table.name):
        found = promotion_flags(flag_evidence(table)) if features is None else named_features(table)
    lines = read_lines(table, read_times(table, date_format), found)
    extent = Extent.of(lines.usable)
    history = history_of(lines, *find_calendar(table, lines.usable, extent.days, dated=lines.dated), extent, missing)
    return replace(history, hierarchy=Hierarchy(labels_in(table, group_by)))


def check_missing(missing: str) -> None:
    if missing not in MISSING:
        raise InputError(f'--missing: "{missing}" is unknown. {suggest(str(missing), MISSING)}')


def history_of(lines: SalesLines, calendar: Calendar, week: pl.Series, extent: Extent, missing: str) -> History:
    """Sum the lines to weeks. `week` is that of each usable line."""
    table = lines.table
    weeks = to_weeks(lines._replace(usable=lines.usable.with_columns(week=week)), calendar, extent, missing == "zero")
    unused = "price" if table.price.from_revenue else "revenue"
    ids, figures = pl.col("item", "store").cast(pl.String), ("week", "units", "price", "exposure", "stock")
    return History(
        weeks=weeks.select(ids, *figures, *(feature_column(feature.name) for feature in lines.features)),
        features=tuple(feature.name for feature in lines.features),
        columns={role.name: table.columns[role.name] for role in ROLES if role.name in table and role.name != unused},
        rows=len(table),
        rows_used=int(weeks["lines"].sum()),
        changes=in_file_order(table.changes),
        calendar=calendar,
        name=table.name,
        feature_sources=tuple(lines.features),
    )
