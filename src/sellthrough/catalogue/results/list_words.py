"""What every decision says: how its files were read, which rows were skipped, the fit's error and a budget's cost."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import polars as pl

from sellthrough.base.errors import InputError, PluginError
from sellthrough.base.notices import Notice
from sellthrough.base.results.summary import TextTable, counted, money, percent, units
from sellthrough.catalogue.codes import PlanCode, SkipCode, named_rows
from sellthrough.catalogue.inputs.stock.columns import DEFAULTED
from sellthrough.catalogue.inputs.stock.stock_list import StockList
from sellthrough.catalogue.limits.search import Constraint
from sellthrough.sales.fitted import Fitted
from sellthrough.sales.history.history import History
from sellthrough.sales.holdout import Holdout
from sellthrough.sales.results import fit_words
from sellthrough.tables.changes import sentences
from sellthrough.tables.roles import role_list

TABLE_ROWS = 10
REASONS = 5  # for skipping rows, that get a warning each
_MONEY = ("price", "value", "cost", "profit", "gain", "spend", "low", "high")
_SHARES = ("fill_rate", "sell_through")
_MUCH_WORSE = 1.25  # times the error of a recent average


def reading(history: History, stock: StockList | None) -> list[str]:
    """Say how both tables were read."""
    first, *changes = fit_words.reading(history)
    if stock is not None:
        roles = role_list(stock.columns)
        changes += [
            f"Stock list: {counted(stock.rows.height, 'row')}: {roles}.",
            *sentences(stock.changes, warns=False),
        ]
    return [f"Sales: u{first[1:]}", *changes]


def reading_warnings(fitted: Fitted, stock: StockList) -> list[str]:
    return [
        *fit_words.reading_warnings(fitted.history),
        *fit_words.always_sold_out(fitted),
        *fit_words.mean_only(fitted),
        *sentences(stock.changes, warns=True),
    ]


def reading_notes(history: History, stock: StockList) -> list[str]:
    return [*fit_words.changes(history), *sentences(stock.changes, warns=False)]


def skips(rows: pl.DataFrame, most: int | None) -> list[str]:
    """Return a sentence for each of the `most` commonest of the rows' faults, and one for the rest."""
    skipped = rows.drop_nulls("fault").unnest("fault")
    reasons = sorted(skipped.partition_by("code", "key"), key=lambda part: -part.height)
    found: list[str] = []
    for part in reasons[:most]:
        others = ", and the like" if part["text"].n_unique() > 1 else ""
        code, key = SkipCode[part["code"][0]], part["key"][0]
        may_be_set = code is SkipCode.CELL_MISSING and key in DEFAULTED
        remedy = f" Fill in that column, or give one figure for all with --set {key}=NUMBER." * may_be_set
        found.append(Notice(f"Skipped {named_rows(part)}: {part['text'][0]}{others}.{remedy}", code))
    if rest := sum(part.height for part in reasons[len(found) :]):
        found.append(PlanCode.MORE_SKIPPED(rows=counted(rest, "more row")))
    return found


def holdout_of(fitted: Fitted) -> Holdout | None:
    """Return None if the estimator cannot be fitted to the earlier weeks, which is no reason to lose the answer."""
    try:
        return fitted.quick_holdout
    except (InputError, PluginError):
        return None


def holdout_error(held: Holdout | None) -> list[str]:
    if not held or held.wape is None:
        return []
    return [
        f"On the last {counted(held.weeks, 'week')}, held out, the fit's error (WAPE) was {percent(held.wape)}, "
        f"against {percent(held.naive_wape)} for the recent average."
    ]


def holdout_warnings(held: Holdout | None) -> list[str]:
    if held and held.wape and held.naive_wape and held.wape > _MUCH_WORSE * held.naive_wape:
        return [PlanCode.FIT_WORSE_THAN_AVERAGE(ratio=f"{held.wape / held.naive_wape:.1f}")]
    return []


def budget_cost(found: Constraint) -> str:
    where = f" for {found.where} (spend: {money(found.used)})" if found.where else ""
    spent, more = f"The budget of {money(found.limit)}{where}", units(round((found.looser or 0) - (found.limit or 0)))
    if found.cost < 0.005:
        return f"{spent} costs nothing."
    return f"{spent} costs {money(found.cost)} of profit. Another {more} of budget earns {money(found.looser_earns)}."


def text_tables(title: str, rows: pl.DataFrame, headers: Sequence[str] = ()) -> list[TextTable]:
    """Return a frame as one table of text, or none if it is empty."""
    spellings = [_spelling(column) for column in rows]
    lines = [
        ["" if cell is None else spell(cell) for spell, cell in zip(spellings, row, strict=True)] for row in rows.rows()
    ]
    return [TextTable(title, headers or rows.columns, lines)] if lines else []


def _spelling(column: pl.Series) -> Callable[[Any], str]:
    if not column.dtype.is_numeric():
        return str
    if column.name in _SHARES:
        return partial(percent, digits=0)
    if not column.name.endswith(_MONEY):
        return units
    # Beside sums of real money, a total of less than a cent is only noise. A price may truly be so small.
    if not column.name.endswith("price") and (column.abs() >= 1).any():
        return lambda amount: money(round(amount, 2))
    return money
