"""Read the open orders: the units on their way to each store or warehouse.

Columns
-------
item, store
    As in the stock list. An order for a warehouse, or for no store, is shared out among the item's shops.
units
    The units ordered. Needed.
due_date
    They sell from the start of the week nearest to it. Overdue orders arrive now, with a warning, and undated ones over
    the `lead_time`.
received
    The units that have come already, which are taken off.
status
    An order that is cancelled, closed, draft or received is left out.
"""

from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from sellthrough.catalogue.codes import StockCode, examples
from sellthrough.catalogue.inputs.stock.dates import days_after_sales, undated
from sellthrough.catalogue.inputs.stock.read import known_id_counts
from sellthrough.catalogue.inputs.stock.stock_list import IDS, StockList, conform
from sellthrough.sales.history.history import History
from sellthrough.tables import ITEM, STORE, Change, Role, Source, Table, read_table
from sellthrough.tables.changes import remark
from sellthrough.tables.roles import Candidates, role_list, words, words_of
from sellthrough.tables.text import matches

_ROLES = (
    Role(
        "units",
        "outstanding, open qty, open quantity, open units, qty due, quantity due, remaining > on order, in transit >"
        "units, qty, quantity, ordered, menge, quantite, cantidad",
        needed=True,
        never="money, value, amount, cost, price, date, received, delivered, cancelled, min, pack, case, days, weeks",
    ),
    Role(
        "due_date",
        "due, due week, eta, expected date, expected delivery, expected arrival, delivery date, delivery week,"
        "arrival date, arrival, expected, required date, liefertermin",
        fallbacks="date, week",
        never="order, ordered, created, placed, raised, po, invoice, payment, ship, shipped, units, qty, quantity",
    ),
    Role(
        "received",
        "qty received, units received, delivered",
        never="date, on, by, at, value, cost, money, not",
        spare=True,
    ),
    Role("status", "order status, po status", spare=True),
)
_CLOSED = r"(?i)^(cancell?ed|void(ed)?|closed|completed?|(fully )?received|delivered|draft)$"
_NET = words_of("outstanding, open, due, remaining, on, transit")  # in the name of units from which none need come off
_MOST_UNITS = 1e12
# `week` counts from this one as 0, and is null where no date is given. `store` is null where none is.
ORDER_ROWS = pl.Schema({**dict.fromkeys(IDS, pl.String()), "units": pl.Float64(), "week": pl.Int64()})


@dataclass(frozen=True, eq=False)
class Orders:
    rows: pl.DataFrame  # ORDER_ROWS
    changes: tuple[Change, ...] = ()


def read_orders(source: Source | None, stock: StockList, history: History, date_format: str | None) -> Orders:
    """Return the orders in a table, or without one those in the stock list's `on_order`."""
    if source is None:
        listed = stock.rows.filter(pl.col("on_order") > 0)
        return Orders(conform(listed.with_columns(units="on_order", week=None), ORDER_ROWS))
    table = read_table(
        source,
        [replace(ITEM, needed="item" in stock.columns), STORE, *_ROLES],
        usual={role: stock.columns[role] for role in IDS if role in stock.columns},
        name="the orders table",
        flag=None,
        encoding=history.encoding,
        evidence=partial(_ids_by_values, stock),
        may_be_empty=True,
    )
    if not len(table):
        return Orders(ORDER_ROWS.to_frame(), (remark(StockCode.NO_ORDERS(), warns=True),))
    empty = pl.repeat(None, len(table), dtype=pl.Int64, eager=True)
    days = days_after_sales(table, "due_date", history.calendar, date_format) if "due_date" in table else empty
    if days is None:
        raise undated(f'{table.name}: "{table.columns["due_date"]}"', "Give the week's number.")
    rows = pl.DataFrame({role: table.text(role) if role in table else empty for role in IDS})
    rows = rows.with_columns(units=table.amounts("units"), week=((days - 1) / 7).round())
    wrong = ~rows["units"].is_between(0, _MOST_UNITS).fill_null(False) | (rows["item"].is_null() & ("item" in table))
    wrong |= table.unreadable("due_date", days) if "due_date" in table else False
    if "received" in table and not _NET & set(words(table.columns["units"])):
        rows = rows.with_columns(pl.col("units") - table.amounts("received").fill_null(0))
    if "status" in table:
        table.note(StockCode.ORDERS_CLOSED(table=table.name), closed := matches(table.ids("status"), _CLOSED))
        rows, wrong = rows.with_columns(pl.col("units") * ~closed), wrong & ~closed
    table.warn(StockCode.ORDERS_UNUSABLE(table=table.name), wrong)
    late = (days < -6).fill_null(False) & ~wrong & (rows["units"] > 0)
    table.warn(
        StockCode.ORDERS_OVERDUE(table=table.name, examples=examples(conform(rows, ORDER_ROWS).filter(late))), late
    )
    changes = [remark(StockCode.ORDERS_READ(table=table.name, roles=role_list(table.columns))), *table.changes]
    if "due_date" not in table:
        changes.append(remark(StockCode.ORDERS_UNDATED(table=table.name), warns=True))
    if "store" not in table and stock.rows["store"].n_unique() > 1:
        changes.append(remark(StockCode.ORDERS_FOR_NO_STORE(table=table.name), warns=True))
    if "on_order" in stock.columns:
        changes.append(remark(StockCode.ON_ORDER_NOT_USED(header=stock.columns["on_order"])))
    rows = rows.filter(~wrong, pl.col("units") > 0).with_columns(pl.col("week").clip(0))
    return Orders(conform(rows, ORDER_ROWS), tuple(changes))


def _ids_by_values(stock: StockList, table: Table, candidates: Candidates) -> dict[str, str]:
    """Return the columns that hold the stock list's items and stores, whatever they are called.

    Ids that are numbers could be mistaken for units, so a column of those must be named like an id too.
    """
    found = {}
    for role in IDS:
        known = stock.rows[role].drop_nulls().unique()
        named = [header for level in candidates.get(role, []) for header in level]
        headers = table.cells.columns if known.str.contains(r"\D").any() else named
        hits = known_id_counts(table, headers, known)
        if hits and 2 * hits[best := max(hits, key=hits.__getitem__)] > len(table):
            found[role] = best
    return found
