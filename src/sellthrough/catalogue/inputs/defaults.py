"""Complete a stock list from the settings, and find the rows that cannot be planned."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from sellthrough.base.errors import InputError, suggest
from sellthrough.base.results.summary import first_few
from sellthrough.catalogue.codes import SkipCode, StockCode, fault
from sellthrough.catalogue.inputs.kinds import ListKind
from sellthrough.catalogue.inputs.row_settings import RowSettings, described
from sellthrough.catalogue.inputs.settings import MAX_ELASTICITY, MAX_WEEKS, Settings
from sellthrough.catalogue.inputs.stock.columns import DEFAULTED, WAREHOUSE_NAMES
from sellthrough.catalogue.inputs.stock.dates import default_weeks_left
from sellthrough.catalogue.inputs.stock.stock_list import StockList
from sellthrough.catalogue.inputs.terms import with_terms
from sellthrough.sales.history.columns.tax import includes_tax
from sellthrough.sales.history.history import History
from sellthrough.tables.changes import Change, remark
from sellthrough.tables.text import bare_id

_LARGEST = 1e12


def with_defaults(stock: StockList, settings: RowSettings, history: History, kind: ListKind) -> StockList:
    """Return the list with its empty cells filled in and its faults found. Its rows gain `warehouse`, a flag."""
    stores, sold_nothing = history.ids("store"), history.gaps.idle_stores if history.gaps else ()
    names, changes = _warehouses(stock, settings.plan, set(stores), alone=kind.new_lines)
    changes += _shops_without_sales(stock.rows.filter(~pl.col("store").is_in(names)), stores, sold_nothing)
    changes += _idle_defaults(stock, settings, kind)
    changes += _tax_without_a_rate(stock, settings, history)
    rows = stock.rows.with_columns(
        *(pl.coalesce(key, settings.column(partial(_number, key))) for key in DEFAULTED),
        pl.coalesce("weeks_left", settings.column(lambda each: default_weeks_left(each, history.calendar))).round(9),
        ends_by_date=pl.col("ends_by_date")
        | (pl.col("weeks_left").is_null() & settings.column(lambda each: bool(each.exit_date), pl.Boolean)),
        warehouse=pl.col("store").is_in(names).fill_null(False),
    )
    rows = with_terms(rows, kind, settings, history.calendar)
    if kind.new_lines:  # a line that is bought for a warehouse is for the whole chain, and needs all that a shop's does
        rows = rows.with_columns(pl.col("stock").fill_null(0))
    uncosted = settings.column("min_margin").is_not_null() & rows["unit_cost"].is_null()
    if uncosted.any() and not rows["unit_cost"].count():
        raise InputError(
            f'{stock.name}: "min_margin" needs each row\'s cost. Add a column "unit_cost", or name one with '
            "--stock-columns unit_cost=NAME."
        )
    of_shops = pl.coalesce(*_impossible_in_a_shop(kind), fault(uncosted, SkipCode.CELL_MISSING, "unit_cost"))
    needed = ["item"] * (history.has_several("item") or kind.new_lines)
    needed += ["stock"] * (not kind.by_item or "stock" in stock.columns)
    faults = pl.coalesce(
        "fault",
        *_impossible(needed, rows),
        pl.when(~pl.col("warehouse") | kind.new_lines).then(of_shops),
    )
    return replace(stock, rows=rows.with_columns(faults), changes=(*stock.changes, *settings.changes, *changes))


def _idle_defaults(stock: StockList, settings: RowSettings, kind: ListKind) -> Iterator[Change]:
    """Name the settings that are for another decision, and those that stand in for empty cells where there are none."""
    plan, scopes = settings.plan, list(zip(settings.plan.except_, settings.matches, strict=True))
    for keys, matches in ((plan.to_keys(), np.ones(stock.rows.height, bool)), *scopes):
        if unused := [f'"{key}"' for key in keys if key != "where" and not kind.uses(key)]:
            yield remark(StockCode.SETTINGS_NOT_USED(command=kind.command, keys=", ".join(unused)), warns=True)
        for key in (*DEFAULTED, "weeks_left", *(role.name for role in kind.columns)):
            if key in keys and matches.any() and not stock.rows[key].filter(pl.Series(matches)).has_nulls():
                where = f" for {described(keys)}" if "where" in keys else ""
                yield remark(StockCode.DEFAULT_NOT_USED(key=key, where=where), warns=bool(where))


def _number(key: str, settings: Settings) -> float | None:
    value = getattr(settings, key)
    return None if value == "history" else value


def _warehouses(stock: StockList, settings: Settings, sell: set[str], *, alone: bool) -> tuple[list[str], list[Change]]:
    """Return the list's locations that are not shops. `sell` has the stores of the sales.

    A usual name counts if it has no sales, and unless it may stand `alone`, if shops are listed.
    """
    listed = stock.rows["store"].drop_nulls().unique().sort()
    spelling, named = {name.casefold(): name for name in listed}, []
    for given in settings.warehouse:
        for name in map(str.strip, [given] if given.strip().casefold() in spelling else given.split(",")):
            if name.casefold() not in spelling:
                hint = suggest(name, listed.head(30)) if len(listed) else "It has no column of stores."
                raise InputError(f'--warehouse: {stock.name} has no rows for "{name}". {hint}')
            named.append(spelling[name.casefold()])
    usual = listed.filter(listed.str.contains(WAREHOUSE_NAMES) & ~listed.is_in(named)).to_list()
    found = [name for name in usual if name not in sell] if alone or len(usual) < len(listed) else []
    changes = [remark(StockCode.WAREHOUSE_FOUND(name=name)) for name in found]
    changes += [remark(StockCode.WAREHOUSE_SELLS(name=name), warns=True) for name in named if name in sell]
    return named + found, changes


def _shops_without_sales(shops: pl.DataFrame, stores: pl.Series, sold_nothing: tuple[str, ...]) -> Iterator[Change]:
    """Warn of the locations that hold stock and have sold nothing, as they may be stockrooms. The fullest is first."""
    held = shops.filter(pl.col("stock") > 0).group_by("store", "sales_store").agg(pl.sum("stock"))
    sell = stores.to_frame().filter(~pl.col("store").is_in(sold_nothing))
    # A name that differs only in case or leading zeros is a typing error, which its rows' faults point out.
    idle = held.join(sell, left_on=bare_id(pl.col("sales_store")), right_on=bare_id(pl.col("store")), how="anti")
    if names := idle.sort(-pl.col("stock"), "store")["store"].to_list():
        listed = first_few((f'"{name}"' for name in names), 3)
        yield remark(StockCode.STOCK_WITHOUT_SALES(names=listed, name=names[0]), warns=True)


def _tax_without_a_rate(stock: StockList, settings: RowSettings, history: History) -> Iterator[Change]:
    """Warn if a heading says that the prices include tax, and no `vat` was given."""
    headers = [columns.get(role, "") for columns in (stock.columns, history.columns) for role in ("price", "revenue")]
    if (taxed := next(filter(includes_tax, headers), None)) and not settings.column("vat").max():
        yield remark(StockCode.VAT_NOT_GIVEN(header=taxed), warns=True)


def _impossible(needed: list[str], rows: pl.DataFrame) -> Iterator[pl.Expr]:
    for key in needed:
        yield fault(pl.col(key).is_null(), SkipCode.CELL_MISSING, key)
    owed = rows["shortage"].eq_missing("backlog") if "shortage" in rows else pl.lit(False)
    yield fault((pl.col("stock") < 0) & ~owed, SkipCode.CELL_NEGATIVE, "stock")
    yield fault(pl.col("fixed_price") < 1 / _LARGEST, SkipCode.CELL_NOT_POSITIVE, "fixed_price")
    for key in ("stock", "on_order", "fixed_price"):
        yield fault(pl.col(key).abs() > _LARGEST, SkipCode.CELL_TOO_LARGE, key)


def _impossible_in_a_shop(kind: ListKind) -> Iterator[pl.Expr]:
    yield fault(pl.col("price").is_null() & (not kind.by_item), SkipCode.CELL_MISSING, "price")
    yield fault(pl.col("weeks_left").is_null() & kind.needs_end, SkipCode.NO_END_OF_SALE)
    yield fault(pl.col("weeks_left") < 0, SkipCode.SALE_ENDED)
    yield fault(pl.col("weeks_left") > MAX_WEEKS, SkipCode.TOO_MANY_WEEKS, most=MAX_WEEKS)
    for key in ("holding_cost", "min_price"):
        yield fault(pl.col(key) < 0, SkipCode.CELL_NEGATIVE, key)
    for key in ("price", "full_price"):
        yield fault(pl.col(key) < 1 / _LARGEST, SkipCode.CELL_NOT_POSITIVE, key)
    for key in ("price", "full_price", "salvage", "holding_cost"):
        yield fault(pl.col(key).abs() > _LARGEST, SkipCode.CELL_TOO_LARGE, key)
    yield fault(pl.col("elasticity") > MAX_ELASTICITY, SkipCode.ELASTICITY_TOO_LARGE, most=MAX_ELASTICITY)
