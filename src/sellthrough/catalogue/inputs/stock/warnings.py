"""Warn of columns of a stock list that will not count as their owner expects."""

import re
from difflib import get_close_matches

import polars as pl

from sellthrough.catalogue.codes import StockCode
from sellthrough.catalogue.inputs.stock.columns import DEFAULTED, HOLDING_COST, MIN_PRICE, SALVAGE, is_warehouse_name
from sellthrough.sales.history.hierarchy import column_name
from sellthrough.sales.history.history import History
from sellthrough.tables import Table
from sellthrough.tables.roles import ruled_out, words, words_of
from sellthrough.tables.text import distinct, matches

_ELSEWHERE = re.compile(
    r"\b(transit|incoming|inbound|on (order|po)|open (po|orders?))\b|"
    r"(?=.*\b(warehouse|dc)\b).*\b(stock|units|qty|quantity|hand|inventory)\b"
)
_NOT_UNITS = words_of("money, value, cost, price, date, weeks, days, time, id, code, number, no")


def warn_of_rates(table: Table) -> None:
    """A column such as "Salvage %" has no role, though its owner will expect it to count."""
    for role in (SALVAGE, HOLDING_COST, MIN_PRICE):
        if role.name in table:
            continue
        each = "a unit for a week" if role is HOLDING_COST else "a unit"
        for header in table.cells.columns:
            if header not in table.columns.values() and ruled_out(role, header) and "date" not in words(header):
                table.warn(StockCode.RATE_NOT_USED(header=header, each=each, role=role.name))


def warn_of_uncounted_stock(table: Table) -> None:
    """Name a column of units in a warehouse or on their way, if it has no role."""
    for header in table.cells.columns:
        elsewhere = _ELSEWHERE.search(" ".join(words(header))) or is_warehouse_name(header)
        if (
            elsewhere
            and header not in table.columns.values()
            and not _NOT_UNITS & set(words(header))
            and (table.amounts(header) > 0).any()
        ):
            table.warn(StockCode.STOCK_NOT_COUNTED(header=header))


def warn_of_misspellings(table: Table) -> None:
    """Name a column that planners type themselves, if its header is a letter or two off."""
    free = {"_".join(words(header)): header for header in table.cells.columns if header not in table.columns.values()}
    for role in ("fixed_price", "last_change", "changes_made"):
        for name in get_close_matches(role, set(free) - {role}, 1, 0.88) if role not in table else ():
            table.warn(StockCode.MISSPELT_COLUMN(header=free[name], role=role))


def warn_of_failed_lookups(table: Table) -> None:
    for role in (*DEFAULTED, "sale_price"):
        if role in table and not table.column(role).dtype.is_numeric():
            table.warn(StockCode.FAILED_LOOKUP(header=table.columns[role]), matches(table.ids(role), "(?i)^#n/a$"))


def warn_of_summed_sales(table: Table, rows: pl.DataFrame, history: History) -> None:
    """Name an unused column of the sales whose values tell apart this list's rows, as a store's would."""
    series = rows.select("sales_item", "sales_store")
    if (count := series.n_unique()) > 0.9 * len(table):
        return
    figures = [header for role, header in table.columns.items() if role != "store"]
    for header in table.cells.columns:
        if header in figures or column_name(header) == "size":  # summed sizes have a warning of their own
            continue
        if 2 * series.with_columns(label=table.ids(header)).n_unique() > count + len(table):
            values = set(distinct(table.ids(header)))
            for other, seen in history.unused.items():
                if len(seen) > 1 and len(seen & values) > 0.8 * len(seen):
                    store = "+".join(filter(None, [history.columns.get("store"), other]))
                    table.warn(StockCode.SALES_SUMMED(header=header, other=other, store=store))
                    return
