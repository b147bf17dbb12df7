"""Read a stock list. A row that cannot be planned is kept, with the reason."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.catalogue.codes import FAULT, SkipCode, StockCode, fault
from sellthrough.catalogue.inputs.columns import EXIT_DATE, FIGURES, HOLDING_COST, MIN_PRICE, SALE_PRICE, SALVAGE
from sellthrough.catalogue.inputs.settings import MAX_ELASTICITY, MAX_WEEKS, Settings
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.hierarchy import column_name, headers_by_name, labels_in, labels_of
from sellthrough.sales.history.history import History
from sellthrough.tables import ITEM, STORE, Change, Source, Table, read_table
from sellthrough.tables.dates import FIRST_SERIAL, are_weeks
from sellthrough.tables.roles import ruled_out, words, words_of
from sellthrough.tables.text import matches

_LARGEST = 1e12
_FIGURES = (SALE_PRICE, *FIGURES)  # first, as "sale price" would also do for the price
_REDUCED = words_of("sale, markdown, reduced, discounted, discount, promo, promotional, special, offer")
_TODAY = words_of("current, now, today, todays")
# The defaults are filled in. `item`, `store`, `full_price` and `elasticity` are null where none is given.
STOCK_ROWS = pl.Schema(
    {"item": pl.String(), "store": pl.String(), **{role.name: pl.Float64() for role in FIGURES}, "fault": FAULT}
)


@dataclass(frozen=True, eq=False)
class StockList:
    rows: pl.DataFrame  # STOCK_ROWS, in the file's order
    columns: Mapping[str, str]  # role → header
    labels: pl.DataFrame  # LABELS
    cells: pl.DataFrame  # the columns by which rows share a price, under their `column_name`
    changes: tuple[Change, ...]
    name: str


def conform(rows: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    """Return just the columns that a stage of the plan declares, in its types."""
    return pl.DataFrame(
        [rows[name] if rows[name].dtype == kind else rows[name].cast(kind) for name, kind in schema.items()]
    )


def read_stock(
    source: Source,
    history: History,
    settings: Settings,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    group_by: Sequence[str] = (),
) -> StockList:
    ids = [replace(role, needed=history.has_several(role.name)) for role in (ITEM, STORE)]
    usual = {role: header for role, header in history.columns.items() if role in ("item", "store", "price", "stock")}
    if _REDUCED & set(words(usual.get("price", ""))):
        del usual["price"]
    if "price" in {role.strip().lower() for role in columns or {}}:
        columns = {"sale_price": "", **(columns or {})}
    roles = [*ids, *_FIGURES, EXIT_DATE]
    table = read_table(source, roles, columns=columns, usual=usual, name="the stock list", flag="--stock-columns")
    if not ("weeks_left" in table or "exit_date" in table or settings.weeks_left or settings.exit_date):
        raise InputError(
            f'{table.name}: does not say how long there is to sell. Add a column "weeks_left" or "exit_date", '
            "or give one for all rows, as in --set weeks_left=8."
        )
    empty = pl.repeat(None, len(table), dtype=pl.Float64, eager=True)
    rows = pl.DataFrame(
        {role.name: table.text(role.name) if role.name in table else empty.cast(pl.String) for role in ids}
        | {role.name: table.amounts(role.name) if role.name in table else empty for role in _FIGURES}
        | {"exit_date": _weeks_to_exit(table, history.calendar, date_format) if "exit_date" in table else empty}
    )
    unread = list(_unreadable(table, rows))
    _warn_of_rates(table)
    _warn_of_failed_lookups(table)
    if "sale_price" in table:
        rows = _on_sale(table, rows)
    elif "price" not in table:
        rows = rows.with_columns(price="full_price")
        table.note(StockCode.FULL_PRICE_AS_PRICE(header=table.columns["full_price"]))
    rows = rows.with_columns(
        *(pl.coalesce(key, getattr(settings, key)) for key in _DEFAULTED),
        weeks_left=pl.coalesce("weeks_left", "exit_date", _default_weeks(settings, history.calendar)).round(9),
    )
    rows = conform(rows.with_columns(fault=pl.coalesce(*unread, *_impossible(needs_item=ids[0].needed))), STOCK_ROWS)
    found = {"price" if role == "sale_price" and "price" not in table else role: h for role, h in table.columns.items()}
    labels = labels_in(table, [*group_by, *history.hierarchy.levels])
    headers = headers_by_name(table.cells.columns)
    cells = pl.DataFrame(
        {name: labels_of(table, headers[name]) for name in map(column_name, settings.shared_by) if name in headers}
    )
    return StockList(rows, found, labels, cells, tuple(table.changes), table.name)


def _on_sale(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Today's price is the sale price where there is one, and the price beside it is then the full price."""
    header, sale = table.columns["sale_price"], rows["sale_price"]
    filled = (sale != 0).fill_null(False)
    standing = "price" if "price" in table else "full_price"
    if standing not in table:
        return rows.with_columns(price=sale)
    other = table.columns[standing]
    unclear = sale != rows[standing] if _TODAY & set(words(other)) else sale > rows[standing]
    unclear = filled & unclear.fill_null(False) & (standing == "price")
    table.warn(StockCode.TWO_PRICES(header=header, other=other), unclear)
    filled &= ~unclear
    if not _TODAY & set(words(other)):
        table.note(StockCode.SALE_PRICE_USED(header=header, other=other), filled)
        rows = rows.with_columns(full_price=pl.coalesce("full_price", "price"))
    return rows.with_columns(price=sale.zip_with(filled, rows[standing]))


def _warn_of_rates(table: Table) -> None:
    """A column such as "Salvage %" has no role, though its owner will expect it to count."""
    for role in (SALVAGE, HOLDING_COST, MIN_PRICE):
        if role.name in table:
            continue
        each = "a unit for a week" if role is HOLDING_COST else "a unit"
        for header in table.cells.columns:
            if header not in table.columns.values() and ruled_out(role, header) and "date" not in words(header):
                table.warn(StockCode.RATE_NOT_USED(header=header, each=each, role=role.name))


def _warn_of_failed_lookups(table: Table) -> None:
    for role in (*_DEFAULTED, "sale_price"):
        if role in table and not table.column(role).dtype.is_numeric():
            table.warn(StockCode.FAILED_LOOKUP(header=table.columns[role]), matches(table.ids(role), "(?i)^#n/a$"))


_DEFAULTED = ("salvage", "holding_cost", "full_price", "min_price", "elasticity")


def _weeks(days: pl.Series) -> pl.Series:
    """A date on a week's first day means gone by then, so it adds no week of one day."""
    return (days - ((days % 7 == 1) & (days > 1)).cast(pl.Int64)) / 7


def _weeks_to_exit(table: Table, calendar: Calendar, date_format: str | None) -> pl.Series:
    if calendar.last_day is not None:
        dates = table.dates("exit_date", date_format, usual=calendar.date_format)
        rest_of_week = 6 * are_weeks(table.text("exit_date")).cast(pl.Int64)
        return _weeks((dates - calendar.last_day).dt.total_days() + rest_of_week)
    numbers = table.numbers("exit_date") if not table.column("exit_date").dtype.is_temporal() else None
    if numbers is not None and (numbers < FIRST_SERIAL).any():
        return numbers - calendar.last_week
    if "weeks_left" not in table:
        raise _undated(f'{table.name}: "{table.columns["exit_date"]}"')
    return pl.repeat(None, len(table), dtype=pl.Float64, eager=True)


def _default_weeks(settings: Settings, calendar: Calendar) -> float | None:
    if settings.exit_date is None:
        return settings.weeks_left
    if calendar.last_day is None:
        raise _undated('"exit_date"')
    if settings.exit_date < calendar.last_day:
        raise InputError(
            f'"exit_date" is before the end of the last sales week, {calendar.last_day}. Give a later one.'
        )
    return float(_weeks(pl.Series([(settings.exit_date - calendar.last_day).days]))[0])


def _undated(subject: str) -> InputError:
    return InputError(f'{subject} cannot be placed, as the sales have week numbers and no dates. Give "weeks_left".')


def _unreadable(table: Table, rows: pl.DataFrame) -> Iterator[pl.Expr]:
    yield fault(table.overfull, SkipCode.ROW_TOO_LONG)
    for role in (*_FIGURES, EXIT_DATE):
        if role.name not in table:
            continue
        wrong = table.unreadable(role.name, rows[role.name])
        if role is EXIT_DATE:
            wrong &= rows["weeks_left"].is_null()
        if wrong.any():
            cell = pl.lit(table.text(role.name).str.head(40))
            yield fault(wrong & table.percentages(role.name), SkipCode.CELL_IS_PERCENTAGE, role.name, cell=cell)
            yield fault(wrong, SkipCode.CELL_UNREADABLE, role.name, cell=cell)


def _impossible(*, needs_item: bool) -> Iterator[pl.Expr]:
    for key in ("item", "stock", "price")[not needs_item :]:
        yield fault(pl.col(key).is_null(), SkipCode.CELL_MISSING, key)
    yield fault(pl.col("weeks_left").is_null(), SkipCode.NO_END_OF_SALE)
    yield fault(pl.col("weeks_left") < 0, SkipCode.SALE_ENDED)
    yield fault(pl.col("weeks_left") > MAX_WEEKS, SkipCode.TOO_MANY_WEEKS, most=MAX_WEEKS)
    for key in ("stock", "holding_cost", "min_price"):
        yield fault(pl.col(key) < 0, SkipCode.CELL_NEGATIVE, key)
    for key in ("price", "full_price"):
        yield fault(pl.col(key) < 1 / _LARGEST, SkipCode.CELL_NOT_POSITIVE, key)
    for key in ("stock", "price", "full_price", "salvage", "holding_cost"):
        yield fault(pl.col(key).abs() > _LARGEST, SkipCode.CELL_TOO_LARGE, key)
    yield fault(pl.col("elasticity") > MAX_ELASTICITY, SkipCode.ELASTICITY_TOO_LARGE, most=MAX_ELASTICITY)
