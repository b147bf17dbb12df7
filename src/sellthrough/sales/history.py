"""From a sales export to one row for each item, store and week."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from sellthrough.sales.calendar import EPOCH, Calendar
from sellthrough.tables import Change, Role, Source, Table, read_table

ROLES = (
    Role("date", "week"),
    Role("item", "sku, upc, product, brand"),
    Role("store"),
    Role("units", "qty, sales", needed=True),
    Role("price", needed=True),
    Role("stock", "inventory"),
)


def feature_column(name: str) -> str:
    return f"feature:{name}"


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

    @property
    def feature_columns(self) -> list[str]:
        return [feature_column(name) for name in self.features]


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
    table = read_table(source, ROLES, columns=columns, name="the sales table")
    flags = [name for name in table.cells.columns if name.lower().startswith(("feat", "deal", "display", "promo"))]
    names = tuple(features if features is not None else flags if detect_features else ())
    days = table.dates("date", date_format)
    origin = None if days.null_count() else EPOCH + timedelta(days.cast(pl.Int64)[0] % 7)
    weeks = _rows(table, Calendar(0, origin), names).with_columns(
        units=table.numbers("units"),
        stock=table.numbers("stock") if "stock" in table else pl.lit(None, pl.Float64),
    )
    weeks = weeks.filter(pl.col("price") > 0).sort("item", "store", "week")
    calendar = Calendar(weeks["week"].sort()[-1], origin)
    return History(weeks, names, table.columns, len(table), weeks.height, (), calendar, table.name)


def read_future(source: Source, history: History, *, date_format: str | None = None) -> Future:
    table = read_table(source, [role for role in ROLES if role.name != "units"], name="the future table")
    weeks = _rows(table, history.calendar, history.features).with_columns(row=table.row_numbers)
    return Future(table.cells, weeks, (), table.name)


def _rows(table: Table, calendar: Calendar, features: Sequence[str]) -> pl.DataFrame:
    week = calendar.weeks(table.dates("date")) if calendar.dated else table.numbers("date").cast(pl.Int64)
    return pl.select(
        **{role: table.text(role) if role in table else pl.lit("") for role in ("item", "store")},
        week=week,
        price=table.numbers("price"),
        exposure=pl.lit(1.0),
        **{feature_column(name): table.flags(name) for name in features},
    )
