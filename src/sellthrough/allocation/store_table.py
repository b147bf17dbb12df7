"""Stores from a table with a row for each store and period.

Columns
-------
store
    Its name. Needed.
period
    Consecutive numbers, labels such as "week 3", or dates. The earliest is now. Needed.
price, mean
    The planned price, and the demand that is expected at it. Both are needed.
sd
    With it a store's demand is normal, and without it Poisson.
stock, capacity
    Given in the store's first period. Later rows may repeat them or be blank.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import polars as pl

from sellthrough.base.errors import InputError, blaming
from sellthrough.base.keys import LARGEST
from sellthrough.base.limits import check_store_periods
from sellthrough.base.notices import reworded
from sellthrough.tables import STORE, Role, Source, Table, read_table

_MONEY = "money, value, amount, revenue, cost, price"
_SPREAD = "sd, std, stdev, stddev, dev, deviation, sigma"
ROLES = (
    Role("store", fallbacks=f"{STORE.fallbacks} > name", needed=True, yields="name", never=STORE.never, key=True),
    Role("period", "period > week, wk", needed=True, fallbacks="date, day, month"),
    Role("price", "planned price, selling price, unit price", needed=True, never="cost, base, regular, list, full"),
    Role(
        "mean",
        "mean, expected demand, expected units > forecast",
        needed=True,
        fallbacks="demand, units",
        never=f"{_MONEY}, {_SPREAD}, error, stock",
    ),
    Role("sd", f"{_SPREAD}, standard deviation", never=_MONEY),
    Role("stock", "on hand, inventory, soh", never=f"{_MONEY}, warehouse, dc, safety, min, max, capacity"),
    Role("capacity"),
)
_WEEK_OF_YEAR = 190_000  # from here up, a period such as 202452 is followed by 202501

Column = list[Any]


def read_stores(source: Source) -> tuple[list[dict[str, Any]], list[str]]:
    """The stores as a problem file would list them, in the table's order, and what the reader had to assume."""
    table = read_table(source, ROLES, name="the stores table", flag=None)
    periods = _periods(table)
    with blaming(table.name):
        if not len(table):
            raise InputError("has no stores. Give a row for each store and period.")
        check_store_periods(len(table))
        _check(table, "period", pl.Series([period is None for period in periods]), "a number or a date")
        names = table.text("store")
        _check(table, "store", names.is_null(), "a name")
        columns = {role.name: _figures(table, role) for role in ROLES[2:] if role.name in table}
        by_store = _rows_by_store(table, names.to_list(), periods)
        stores = [_store(table, name, rows, columns) for name, rows in by_store.items()]
    return stores, [reworded(change.reason, f"{table.name}: {change}") for change in table.changes]


def _periods(table: Table) -> Column:
    """Numbers, labels such as "week 3", or dates: whatever most of the column is."""
    if not table.column("period").dtype.is_temporal():
        numbers = table.text("period").str.extract(r"^[^\W\d]{0,2}\s*(\d{1,9})(\.0+)?$").cast(pl.Int64, strict=False)
        labels = table.text("period").str.extract(r"(?i)^(?:week|period|day|month)\W*(\d{1,9})$")
        numbers = numbers.fill_null(labels.cast(pl.Int64, strict=False))
        if 2 * numbers.count() >= table.text("period").count():
            return numbers.to_list()
    return table.dates("period").to_list()


def _figures(table: Table, role: Role) -> Column:
    values = table.numbers(role.name)
    _check(table, role.name, values.is_null() if role.needed else table.unreadable(role.name, values), "a number")
    _check(table, role.name, ~values.is_between(0, LARGEST), f"from 0 to {LARGEST:g}")
    if role.name in ("stock", "capacity"):
        _check(table, role.name, values != values.round(), "a whole number")
    return values.to_list()


def _check(table: Table, role: str, wrong: pl.Series, needed: str) -> None:
    if wrong.any():
        at = int(wrong.arg_true()[0])
        if table.overfull[at]:
            raise InputError(f"row {table.row_numbers[at]} has more cells than the header. Put quotes round its text.")
        cell = table.text(role)[at]
        found = "is empty" if cell is None else f'is "{cell[:40]}"'
        raise InputError(f'row {table.row_numbers[at]}: "{table.columns[role]}" {found}, and must be {needed}.')


def _rows_by_store(table: Table, names: Column, periods: Column) -> dict[str, list[int]]:
    """Each store's rows in the order of the periods, which must be the same for all."""
    found: dict[str, dict[Any, int]] = {}
    for at, (name, period) in enumerate(zip(names, periods, strict=True)):
        if (earlier := found.setdefault(name, {}).setdefault(period, at)) != at:
            rows = f"rows {table.row_numbers[earlier]} and {table.row_numbers[at]}"
            raise InputError(f'{rows} are both "{name}" in period {period}. Give one row for each store and period.')
    season = sorted(set(periods))
    for name, own in found.items():
        if len(own) < len(season):
            missing = next(period for period in season if period not in own)
            raise InputError(f'"{name}" has no row for period {missing}. Every store needs the same periods.')
    for period, following in pairwise(season):
        if isinstance(period, int) and following != period + 1 and period < _WEEK_OF_YEAR:
            raise InputError(f"period {period} is followed by {following}. Number the periods in order, or give dates.")
    return {name: [own[period] for period in season] for name, own in found.items()}


def _store(table: Table, name: str, rows: Sequence[int], columns: dict[str, Column]) -> dict[str, Any]:
    own = {role: [column[at] for at in rows] for role, column in columns.items()}

    def fault(place: int, what: str) -> InputError:
        return InputError(f'row {table.row_numbers[rows[place]]}: "{name}" {what}.')

    demand: dict[str, Any] = {"model": "linear", "intercept": own["mean"], "slope": 0}
    if any(sd is not None for sd in own.get("sd", ())):
        if None in own["sd"]:
            raise fault(own["sd"].index(None), "has no sd here. Give it for all of a store's periods, or for none")
        demand["noise"] = {"model": "normal", "sd": own["sd"]}
    store: dict[str, Any] = {"name": name, "prices": own["price"], "demand": demand}
    for role, blanks in (("stock", (None, 0)), ("capacity", (None,))):
        first, *rest = own.get(role, [None])
        for place, value in enumerate(rest, start=1):
            if value != first and value not in blanks:
                raise fault(place, f"has a {role} that its first period does not. Give it once, in the first period")
        store[role] = first
    if store["capacity"] is not None and (store["stock"] or 0) > store["capacity"]:
        raise fault(0, "has more stock than capacity. Correct one of them")
    return store
