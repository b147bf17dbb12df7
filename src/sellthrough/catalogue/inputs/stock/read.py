"""Read a stock list. A row that cannot be planned is kept, with the reason."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.catalogue.codes import SkipCode, StockCode, fault
from sellthrough.catalogue.inputs.kinds import PLAN, ListKind
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.inputs.stock.columns import (
    EXIT_DATE,
    EXTRAS,
    FIGURES,
    LAST_CHANGE,
    SALE_PRICE,
    STOCK,
    is_warehouse_name,
)
from sellthrough.catalogue.inputs.stock.dates import weeks_since_change, weeks_to_exit, weeks_to_start
from sellthrough.catalogue.inputs.stock.export import read_export
from sellthrough.catalogue.inputs.stock.stock_list import IDS, STOCK_ROWS, StockList, conform, with_sales_ids
from sellthrough.catalogue.inputs.stock.warnings import (
    warn_of_failed_lookups,
    warn_of_misspellings,
    warn_of_rates,
    warn_of_summed_sales,
    warn_of_uncounted_stock,
)
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.companions.future import warn_of_year_start
from sellthrough.sales.history.exports import stock_layouts
from sellthrough.sales.history.exports.rewriting import stores_down
from sellthrough.sales.history.hierarchy import LEVELS, column_name, headers_by_name, labels_in, labels_of
from sellthrough.sales.history.history import History
from sellthrough.tables import ITEM, STORE, Role, Source, Table, read_table
from sellthrough.tables.dates import are_weeks
from sellthrough.tables.roles import Candidates, Wanted, words, words_of
from sellthrough.tables.text import coded

_LONGEST_CELL = 2_000  # a column with a longer one, such as a web page's text, is not carried into the plan
_FIGURES = (SALE_PRICE, *FIGURES)  # first, as "sale price" would also do for the price
_OTHERS = (EXIT_DATE, *EXTRAS, LAST_CHANGE)
# Among new lines, a "quantity" is what someone means to buy, and an empty store is the chain and not the one above.
_OF_NEW_LINES = {STOCK: replace(STOCK, fallbacks=""), STORE: replace(STORE, key=False)}
_REDUCED = words_of("sale, markdown, reduced, discounted, discount, promo, promotional, special, offer")
_NO_STORE = (
    "no column looks like the store, though the sales have several. Say which it is with --stock-columns store=NAME. "
    'If the list is for them all together, add up their sales with --columns store="".'
)
_WEEKS_IN = {"day": 1 / 7, "month": 365 / 12 / 7}
_TODAY = words_of("current, now, today, todays")


def read_stock(
    source: Source,
    history: History,
    settings: Settings,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    group_by: Sequence[str] = (),
    kind: ListKind = PLAN,
) -> StockList:
    needed = {role.name: history.has_several(role.name) for role in (ITEM, STORE)}
    needed |= {"weeks_left": kind.needs_end and not settings.says_when_sale_ends, "stock": True}
    needed |= {"item": True, "store": False, "stock": False} if kind.new_lines else {}
    needed |= {"store": False, "stock": False} if kind.by_item else {}
    roles = [_OF_NEW_LINES.get(r, r) if kind.new_lines else r for r in (ITEM, STORE, *kind.columns, *_FIGURES)]
    usual = {role: header for role, header in history.columns.items() if role in ("item", "store", "price", "stock")}
    if _REDUCED & set(words(usual.get("price", ""))):
        del usual["price"]
    if "price" in {role.strip().lower() for role in columns or {}}:
        columns = {"sale_price": "", **(columns or {})}
    roles = [replace(role, advice=_NO_STORE) if role is STORE else role for role in roles]
    roles = [*(replace(role, needed=needed.get(role.name, role.needed)) for role in roles), *_OTHERS]
    table = read_table(
        source,
        roles,
        columns=columns,
        usual=usual,
        name="the stock list",
        flag="--stock-columns",
        encoding=history.encoding,
        layouts=[
            *stock_layouts(history.calendar, date_format),
            partial(_stores_across, history, settings.warehouse),
        ],
        evidence=partial(_ids_by_values, history),
    )
    if settings.exit_date or ("exit_date" in table and not are_weeks(table.text("exit_date")).all()):
        warn_of_year_start(table, history.calendar)
    table = _without_flags(table)
    remembers = "last_change" in table and any(each.rules.min_hold > 1 for each in settings.each_exception)
    checked = (*_FIGURES, EXIT_DATE, *[LAST_CHANGE] * remembers, *kind.columns)
    empty = pl.repeat(None, len(table), dtype=pl.Float64, eager=True)
    rows = pl.DataFrame(
        {role: table.text(role) if role in table else empty.cast(pl.String) for role in IDS}
        | {role.name: table.amounts(role.name) if role.name in table else empty for role in (*_FIGURES, *EXTRAS)}
        | {"exit_date": weeks_to_exit(table, history.calendar, date_format) if "exit_date" in table else empty}
        | {"last_change": weeks_since_change(table, history.calendar, date_format) if remembers else empty}
        | {role.name: _term(table, role.name, history.calendar, date_format) for role in kind.columns}
    )
    rows, unread = with_sales_ids(rows, history.series_ids()), list(_unreadable(table, rows, checked))
    rows = rows.with_columns(pl.col("fixed_price").replace(0, None))  # as a system writes an empty price
    for role in (role.name for role in EXTRAS if role.name in table):
        wrong = table.unreadable(role, rows[role]) | (rows[role] < 0).fill_null(False)
        table.warn(StockCode.NOT_AN_AMOUNT(header=table.columns[role]), wrong)
        rows = rows.with_columns(rows[role].set(wrong, None))
    for unit, weeks in _WEEKS_IN.items():
        if {unit, f"{unit}s"} & set(words(table.columns.get("lead_time", ""))):
            rows = rows.with_columns(pl.col("lead_time") * weeks)
            table.note(StockCode.LEAD_TIME_CONVERTED(header=table.columns["lead_time"], unit=unit))
    rows = _without_oversold(table, rows) if table.system and kind is PLAN else rows
    warn_of_uncounted_stock(table)
    warn_of_misspellings(table)
    warn_of_rates(table)
    warn_of_failed_lookups(table)
    if history.unused:
        warn_of_summed_sales(table, rows, history)
    if "sale_price" in table:
        rows = _on_sale(table, rows)
    elif "price" not in table and "full_price" in table:
        rows = rows.with_columns(price="full_price")
        table.note(StockCode.FULL_PRICE_AS_PRICE(header=table.columns["full_price"]))
    elif "price" not in table:
        rows = rows.with_columns(price=latest_prices(rows, history))
        table.warn(StockCode.PRICE_FROM_SALES())
    rows = rows.with_columns(
        ends_by_date=pl.col("weeks_left").is_null() & pl.col("exit_date").is_not_null(),
        weeks_left=pl.coalesce("weeks_left", "exit_date"),
        weeks_held="last_change",
        fault=pl.coalesce(unread),
    )
    rows = conform(rows, STOCK_ROWS).hstack(
        rows.select("sales_item", "sales_store", *(role.name for role in kind.columns))
    )
    found = {"price" if role == "sale_price" and "price" not in table else role: h for role, h in table.columns.items()}
    labels = labels_in(table, [*group_by, *history.hierarchy.levels])
    if table.system:  # its groups are for a web shop's menus, and pool the fit only if asked to, or beside sizes
        of_sizes = ("department", "style", "colour", "size") if "size" in table.cells else ()
        labels = labels.filter(
            pl.col("column").is_in([*map(column_name, group_by), *history.hierarchy.used, *of_sizes])
        )
    headers = headers_by_name(table.cells.columns)
    wanted = [*map(column_name, settings.label_columns), *LEVELS, "style", "colour", "size"]
    cells = pl.DataFrame({name: labels_of(table, headers[name]) for name in wanted if name in headers})
    # Prices that were read from a column of the user's choice may not be those that the system charges.
    chosen = {role.strip().lower() for role in columns or {}} & {"price", "sale_price", "full_price"}
    export = read_export(table, source, roles, history.encoding) if kind is PLAN and not chosen else (None, [])
    own, changes = _own_columns(table), tuple(table.changes)
    return StockList(rows, found, labels, cells, own, changes, table.name, table.code_page, *export)


def is_for_all_stores(source: Source, history: History, date_format: str | None) -> bool:
    """Return whether a list is a web shop's export of products, which has one stock and one price for all locations."""
    layouts = stock_layouts(history.calendar, date_format)
    try:
        table = read_table(source, [ITEM, STORE, STOCK], encoding=history.encoding, layouts=layouts)
    except InputError:
        return False
    return bool(table.system) and "store" not in table


def _term(table: Table, role: str, calendar: Calendar, date_format: str | None) -> pl.Series:
    """Return one of a decision's own columns. A `start_date` is in weeks from the end of the sales."""
    is_text = role in ("supplier", "shortage")
    if role not in table:
        return pl.repeat(None, len(table), dtype=pl.String if is_text else pl.Float64, eager=True)
    if is_text:
        labels = labels_of(table, role).cast(pl.String)
        return labels.str.to_lowercase() if role == "shortage" else labels
    if role == "start_date":
        return weeks_to_start(table, calendar, date_format)
    if role == "service_level":  # 95 can only mean 95%
        shares = table.numbers(role)
        return (shares / 100).zip_with(shares.is_between(50, 100).fill_null(False), shares)
    return table.amounts(role)


def _without_oversold(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Count a stock below zero as none, so that the variant still changes its price with the others."""
    table.note(StockCode.OVERSOLD(), (rows["stock"] < 0).fill_null(False))
    return rows.with_columns(pl.col("stock").clip(0))


def _without_flags(table: Table) -> Table:
    """Take its role from a column "Fixed price" that only says yes or no."""
    flags = table.flags("fixed_price").drop_nulls() if "fixed_price" in table else pl.Series()
    if not len(flags) or not flags.is_in([0.0, 1.0]).all():
        return table
    if flags.sum():
        table.warn(StockCode.FIXED_PRICE_IS_FLAG(header=table.columns["fixed_price"]))
    return replace(table, columns={role: header for role, header in table.columns.items() if role != "fixed_price"})


def _own_columns(table: Table) -> pl.DataFrame:
    read = [header for role, header in table.columns.items() if role != "last_change"]
    own = replace(table, cells=table.cells.drop(read), columns={}, changes=[], separator=",")
    return pl.DataFrame(
        column
        for column in own.as_given()
        if not column.name.startswith("\0")
        and (column.dtype != pl.String or not (column.str.len_bytes() > _LONGEST_CELL).any())
    )


def _stores_across(history: History, warehouses: Sequence[str], table: Table, wanted: Wanted) -> Table | None:
    """Return the long form of a list that has a column for each store of the sales, and for any warehouse."""
    if {"stock", "store"} <= set(wanted.likely(table.cells.columns)) or "stock" in wanted.chosen:
        return None
    known = set(history.ids("store"))
    if len(stores := [header for header in table.cells.columns if header in known]) < 2:
        return None
    named = {name.casefold() for name in warehouses}
    stores += [
        h for h in table.cells.columns if h.casefold() in named or (is_warehouse_name(h) and table.amounts(h).count())
    ]
    return stores_down(table, stock={header: header for header in stores})


def known_id_counts(table: Table, headers: Sequence[str], known: pl.Series) -> dict[str, int]:
    """Return how many cells of each of these columns hold one of the `known` ids."""
    return {h: int(coded(table.cells[h], ids=True).cast(pl.String).is_in(known.implode()).sum()) for h in headers}


def _ids_by_values(history: History, table: Table, candidates: Candidates) -> dict[str, str]:
    """Of a code and a name, say, take the one that the sales use."""
    found = {}
    for role in IDS:
        if len(headers := [header for level in candidates.get(role, []) for header in level]) > 1:
            hits = known_id_counts(table, headers, history.ids(role))
            if hits[best := max(hits, key=hits.__getitem__)] > 2 * hits[headers[0]]:
                found[role] = best
    return found


def latest_prices(rows: pl.DataFrame, history: History) -> pl.Series:
    """Return each row's price in its item's last week of sales: in its own store, or else the others' median."""
    rows = rows.select(item="sales_item", store="sales_store")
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


def _unreadable(table: Table, rows: pl.DataFrame, roles: Sequence[Role]) -> Iterator[pl.Expr]:
    yield fault(table.overfull, SkipCode.ROW_TOO_LONG)
    for role in roles:
        if role.name not in table:
            continue
        wrong = table.unreadable(role.name, rows[role.name])
        if role is EXIT_DATE:
            wrong &= rows["weeks_left"].is_null()
        if wrong.any():
            cell = pl.lit(table.text(role.name).str.head(40))
            yield fault(wrong & table.percentages(role.name), SkipCode.CELL_IS_PERCENTAGE, role.name, cell=cell)
            yield fault(wrong, SkipCode.CELL_UNREADABLE, role.name, cell=cell)
