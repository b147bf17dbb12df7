"""Read the sales and the stock list together, since each tells something of the other."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.base.parallel.workers import Workers
from sellthrough.catalogue.codes import StockCode
from sellthrough.catalogue.inputs.defaults import with_defaults
from sellthrough.catalogue.inputs.kinds import PLAN, ListKind
from sellthrough.catalogue.inputs.orders import Orders, read_orders
from sellthrough.catalogue.inputs.row_settings import RowSettings
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.inputs.stock.read import is_for_all_stores, read_stock
from sellthrough.catalogue.inputs.stock.stock_list import StockList
from sellthrough.sales.history.companions.side_tables import with_side_tables
from sellthrough.sales.history.folder import read_shares
from sellthrough.sales.history.history import History
from sellthrough.sales.history.missing.complete import with_missing_weeks
from sellthrough.sales.history.read import Reading, better_code_page, read_sales
from sellthrough.tables import Source
from sellthrough.tables.changes import remark


class Stock(NamedTuple):
    """What there is to sell, and on what terms."""

    listed: StockList  # `with_defaults`
    settings: RowSettings
    orders: Orders

    @classmethod
    def of(
        cls,
        listed: StockList,
        orders: Source | None,
        settings: Settings,
        history: History,
        date_format: str | None = None,
        kind: ListKind = PLAN,
    ) -> Self:
        by_row = RowSettings.of(settings, listed, history)
        found = read_orders(orders, listed, history, date_format)
        listed = with_defaults(listed, by_row, history, kind)
        return cls(listed.with_changes(found.changes), by_row, found)


class Inputs(NamedTuple):
    history: History
    parts: Sequence[Any] | None  # the workers' handles to its weeks, if they read them
    stock: Stock | None


def read_inputs(
    sales: Source | History,
    stock: Source | None,
    settings: Settings,
    reading: Reading,
    stock_columns: Mapping[str, str] | None,
    side: Mapping[str, Any],
    *,
    kind: ListKind = PLAN,
    orders: Source | None = None,
    cluster: tuple[Workers, int] | None = None,
) -> Inputs:
    """Read both. A History stands as it is. `side` are the side tables, and `cluster` its workers and their threads."""
    options: dict[str, Any] = vars(reading) | {"columns": {**settings.columns, **(reading.columns or {})}}
    options["group_by"] = [*(side["group_by"] or ()), *settings.label_columns]
    if isinstance(sales, History):
        history, parts = replace(sales, encoding=reading.encoding or sales.encoding, code_page=None), None
    else:
        history, parts = (
            read_shares(sales, cluster[0], cluster[1], **options) if cluster else (read_sales(sales, **options), None)
        )

    def again(**changed: Any) -> Inputs:
        other = replace(reading, **changed)
        return read_inputs(
            sales, stock, settings, other, stock_columns, side, kind=kind, orders=orders, cluster=cluster
        )

    listed = stocked = None
    if stock is not None:
        named = {**settings.stock_columns, **(stock_columns or {})}
        try:
            listed = read_stock(stock, history, settings, named, reading.date_format, options["group_by"], kind)
        except InputError:
            unsaid = history.has_several("store") and "store" not in {*options["columns"], *named}
            if isinstance(sales, History) or not unsaid or not is_for_all_stores(stock, history, reading.date_format):
                raise
            found = again(columns={**(reading.columns or {}), "store": ""})
            changes = (*found.history.changes, remark(StockCode.STORES_ADDED_UP()))
            return found._replace(history=replace(found.history, changes=changes))
        if page := better_code_page(history, listed.rows, listed.code_page):
            return again(encoding=page)

    def completed(history: History) -> Stock | None:
        return Stock.of(listed, orders, settings, history, reading.date_format, kind) if listed else None

    if isinstance(sales, History):
        return Inputs(sales, None, completed(history))
    if listed and history.gaps and history.gaps.runs and not kind.new_lines:
        rows = listed.rows.drop_nulls("stock")
        stocked = rows.group_by(item="sales_item", store="sales_store").agg(left=(pl.col("stock") >= 0.5).any())
    history = with_side_tables(
        history, stock_labels=listed.labels if listed else None, date_format=reading.date_format, **side
    )
    workers = cluster[0] if cluster else Workers.local()
    whole = with_missing_weeks(history, reading, workers, parts, stocked=stocked)
    return Inputs(*whole, completed(history))
