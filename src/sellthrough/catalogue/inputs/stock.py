"""Read a stock list. A row that cannot be planned is kept, with the reason."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.catalogue.codes import FAULT, SkipCode, StockCode, fault
from sellthrough.catalogue.inputs.columns import (
    DEFAULTED,
    EXIT_DATE,
    FIGURES,
    SALE_PRICE,
    WEEKS_LEFT,
)
from sellthrough.catalogue.inputs.settings import MAX_ELASTICITY, MAX_WEEKS, Settings
from sellthrough.catalogue.inputs.stock_warnings import warn_of_failed_lookups, warn_of_rates, warn_of_summed_sales
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.companions.future import warn_of_year_start
from sellthrough.sales.history.exports import stock_layouts
from sellthrough.sales.history.exports.rewriting import stores_down
from sellthrough.sales.history.hierarchy import column_name, headers_by_name, labels_in, labels_of
from sellthrough.sales.history.history import History
from sellthrough.sales.history.times.week_codes import first_days, years_and_weeks
from sellthrough.tables import ITEM, STORE, Change, Source, Table, read_table
from sellthrough.tables.dates import FIRST_SERIAL, are_weeks
from sellthrough.tables.roles import Candidates, Wanted, words, words_of
from sellthrough.tables.text import coded

IDS = ("item", "store")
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
    code_page: str | None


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
    timeless = not (settings.weeks_left or settings.exit_date)
    table = read_table(
        source,
        [*ids, *(replace(role, needed=timeless) if role is WEEKS_LEFT else role for role in _FIGURES), EXIT_DATE],
        columns=columns,
        usual=usual,
        name="the stock list",
        flag="--stock-columns",
        encoding=history.encoding,
        layouts=[
            *stock_layouts(history.calendar, date_format),
            partial(_stores_across, history),
        ],
        evidence=partial(_ids_by_values, history),
    )
    if settings.exit_date or ("exit_date" in table and not are_weeks(table.text("exit_date")).all()):
        warn_of_year_start(table, history.calendar)
    empty = pl.repeat(None, len(table), dtype=pl.Float64, eager=True)
    rows = pl.DataFrame(
        {role.name: table.text(role.name) if role.name in table else empty.cast(pl.String) for role in ids}
        | {role.name: table.amounts(role.name) if role.name in table else empty for role in _FIGURES}
        | {"exit_date": _weeks_to_exit(table, history.calendar, date_format) if "exit_date" in table else empty}
    )
    unread = list(_unreadable(table, rows))
    warn_of_rates(table)
    warn_of_failed_lookups(table)
    if history.unused:
        warn_of_summed_sales(table, with_sales_ids(rows, history.series_ids()), history)
    if "sale_price" in table:
        rows = _on_sale(table, rows)
    elif "price" not in table and "full_price" in table:
        rows = rows.with_columns(price="full_price")
        table.note(StockCode.FULL_PRICE_AS_PRICE(header=table.columns["full_price"]))
    elif "price" not in table:
        rows = rows.with_columns(price=_latest_prices(rows, history))
        table.warn(StockCode.PRICE_FROM_SALES())
    rows = rows.with_columns(
        *(pl.coalesce(key, getattr(settings, key)) for key in DEFAULTED),
        weeks_left=pl.coalesce("weeks_left", "exit_date", _default_weeks(settings, history.calendar)).round(9),
    )
    rows = conform(rows.with_columns(fault=pl.coalesce(*unread, *_impossible(needs_item=ids[0].needed))), STOCK_ROWS)
    found = {"price" if role == "sale_price" and "price" not in table else role: h for role, h in table.columns.items()}
    labels = labels_in(table, [*group_by, *history.hierarchy.levels])
    if table.system:  # its groups are for a web shop's menus, and pool the fit only if asked to
        labels = labels.filter(pl.col("column").is_in([*map(column_name, group_by), *history.hierarchy.used]))
    headers = headers_by_name(table.cells.columns)
    cells = pl.DataFrame(
        {name: labels_of(table, headers[name]) for name in map(column_name, settings.shared_by) if name in headers}
    )
    return StockList(rows, found, labels, cells, tuple(table.changes), table.name, table.code_page)


def with_sales_ids(rows: pl.DataFrame, series: pl.DataFrame) -> pl.DataFrame:
    """Add `sales_item` and `sales_store`. A table of one item or store need not name it, in the sales or the list."""
    only = {key: series[key][0] if (series[key] == series[key][0]).all() else None for key in IDS}
    keys = [key for key in IDS if only[key] is None or (only[key] and rows[key].count())]
    return rows.with_columns(
        (pl.col(key).fill_null("") if key in keys else pl.lit(only[key])).alias(f"sales_{key}") for key in IDS
    )


def _stores_across(history: History, table: Table, wanted: Wanted) -> Table | None:
    """Return the long form of a list that has a column for each store of the sales."""
    if {"stock", "store"} <= set(wanted.likely(table.cells.columns)) or "stock" in wanted.chosen:
        return None
    known = set(history.ids("store"))
    stores = {header: header for header in table.cells.columns if header in known}
    return stores_down(table, stock=stores) if len(stores) > 1 else None


def _ids_by_values(history: History, table: Table, candidates: Candidates) -> dict[str, str]:
    """Of a code and a name, say, take the one that the sales use."""
    found = {}
    for role in IDS:
        if len(headers := [header for level in candidates.get(role, []) for header in level]) > 1:
            known = history.ids(role).implode()
            hits = {h: coded(table.cells[h], ids=True).cast(pl.String).is_in(known).sum() for h in headers}
            if hits[best := max(hits, key=hits.__getitem__)] > 2 * hits[headers[0]]:
                found[role] = best
    return found


def _latest_prices(rows: pl.DataFrame, history: History) -> pl.Series:
    """Return each row's price in its item's last week of sales: in its own store, or else the others' median."""
    rows = with_sales_ids(rows, history.series_ids()).select(item="sales_item", store="sales_store")
    weeks = history.weeks_of(rows["item"].unique().to_list())
    weeks = weeks.filter(pl.col("week") == pl.max("week").over("item")).select(
        "item", "store", pl.col("price").round_sig_figs(6)
    )
    usual = weeks.group_by("item").agg(usual=pl.col("price").quantile(0.5, "lower"))
    rows = rows.join(weeks, on=IDS, how="left", maintain_order="left").join(
        usual, on="item", how="left", maintain_order="left"
    )
    price = pl.coalesce("price", "usual")
    return rows.select(pl.when(price >= 0.5).then(price.round(2)).otherwise(price)).to_series()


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


def _weeks(days: pl.Series) -> pl.Series:
    """A date on a week's first day means gone by then, so it adds no week of one day."""
    return (days - ((days % 7 == 1) & (days > 1)).cast(pl.Int64)) / 7


def _weeks_to_exit(table: Table, calendar: Calendar, date_format: str | None) -> pl.Series:
    if calendar.last_day is not None:
        dates = table.dates("exit_date", date_format, usual=calendar.date_format)
        if (codes := years_and_weeks(table.ids("exit_date"), named_weeks=False)) is not None:
            dates = first_days(codes, calendar.dating).fill_null(dates)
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
