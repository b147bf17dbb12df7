"""Turn each row's answer into an action, and say what a person should know about it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from sellthrough.base.summary import money, percent
from sellthrough.catalogue.codes import ROW_NOTES, RowCode, SkipCode, fault, filled_in
from sellthrough.catalogue.inputs.matching import TRUSTED, Basis
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.inputs.stock import conform
from sellthrough.catalogue.markdown.by_row import PricedRows
from sellthrough.catalogue.markdown.rule_costs import rule_names
from sellthrough.sales.fitted import Fitted, Status

ACTIONS = ("markdown", "hold", "exit", "markup", "skipped")
STALE_WEEKS = 8
_SEEN = 1e-3  # a price this close to one seen is no leap

# The table that a user gets. docs/plan.md explains each column.
PLAN_ROWS = pl.Schema(
    {
        **dict.fromkeys(["item", "store"], pl.String()),
        **dict.fromkeys(["stock", "current_price"], pl.Float64()),
        "action": pl.String(),
        **dict.fromkeys(["price", "expected_profit", "unchanged_profit", "sell_through", "next_price"], pl.Float64()),
        "next_week": pl.Int64(),
        **dict.fromkeys(["elasticity", "standard_error"], pl.Float64()),
        "note": pl.String(),
    }
)


@dataclass(frozen=True, eq=False)
class Advice:
    """Each field has an entry for every stock row, in the list's order."""

    rows: pl.DataFrame  # PLAN_ROWS
    upper_bound: pl.Series  # on its profit, or null
    faults: pl.Series  # a FAULT where it is skipped, or null
    flags: dict[RowCode, pl.Series]  # the codes that apply to any row, and to which


def advise(rows: pl.DataFrame, priced: PricedRows, fit: Fitted, settings: Settings) -> Advice:
    """`rows` are MATCHED_ROWS, and `priced` has a line for each."""
    rows = rows.rename({"price": "current_price"}).hstack(_figures(priced))
    rows = rows.hstack(
        fit.items.select(pl.col("lowest_price", "highest_price", "last_week").gather(rows["item_index"]))
    )
    failure, price, today = pl.col("failure"), pl.col("price"), pl.col("current_price")
    unsolved = (
        fault(pl.col("unforecast") == 1, SkipCode.NOT_FORECAST),
        fault(failure.is_not_null(), SkipCode.NOT_SOLVED, reason=failure),
    )
    planned = pl.col("fault").is_null()
    empty, ended = planned & (pl.col("stock") < 0.5), planned & (pl.col("weeks_left") == 0)
    idle = empty | ended  # nothing was solved for these
    # A row that has sold out still changes its label with the others in its group.
    label = price.min().over("group").fill_null(today) if settings.shared_by else today
    label = pl.min_horizontal(label, today) if settings.rules.markdown_only else label
    scrap = pl.when(idle).then((pl.col("stock") + 0.5).floor() * pl.col("salvage") + 0.0)
    rows = rows.with_columns(fault=pl.coalesce("fault", *unsolved)).with_columns(
        *(pl.coalesce(name, scrap) for name in ("expected_profit", "unchanged_profit", "upper_bound")),
        price=pl.when(empty).then(label).otherwise(price),
        sell_through=pl.when(idle).then(empty.cast(pl.Float64)).otherwise("sell_through"),
    )
    tests = {"skipped": ~planned, "exit": price.is_null(), "markdown": price < today, "markup": price > today}
    action = pl.coalesce(*(pl.when(test).then(pl.lit(name)) for name, test in tests.items()), pl.lit("hold"))
    applies = {code.name: (test & planned & ~idle).fill_null(False) for code, test in _flag_tests(fit).items()}
    flags = {RowCode[which.name]: which for which in rows.select(**applies) if which.any()}
    notes = [
        pl.col("fault").struct.field("text"),
        pl.when(empty).then(pl.lit("there is no stock")).when(ended).then(pl.lit("no time is left to sell")),
        *(pl.when(which).then(_row_note(code)) for code, which in flags.items()),
    ]
    note = pl.concat_str(notes, separator="; ", ignore_nulls=True)
    table = conform(rows.with_columns(action=action, note=pl.when(note != "").then(note)), PLAN_ROWS)
    return Advice(table, rows["upper_bound"], rows["fault"], flags)


def _figures(priced: PricedRows) -> pl.DataFrame:
    """Return the answers as columns, with this week's `price` and the next markdown."""
    path = np.column_stack([priced.path, np.full(len(priced.path), np.nan)])
    week = np.column_stack([path[:, 1:-1] < path[:, :-2], np.ones(len(path), bool)]).argmax(axis=1) + 1
    next_price = path[np.arange(len(path)), week]
    figures = {name: values for name, values in vars(priced).items() if values.ndim == 1 and values.dtype == float}
    figures |= {"price": path[:, 0], "next_price": next_price, "next_week": week + 0 * next_price}
    failure = pl.Series("failure", priced.fault.tolist(), pl.String)
    return pl.DataFrame(figures, nan_to_null=True).with_columns(failure)


def _flag_tests(fit: Fitted) -> dict[RowCode, pl.Expr]:
    basis, price, rises = pl.col("basis"), pl.col("price"), pl.col("rises") == 1
    return {
        RowCode.WRONG_SIGN: basis == Status.WRONG_SIGN.value,
        RowCode.UNCLEAR: basis == Status.UNCLEAR.value,
        RowCode.UNKNOWN_ELASTICITY: basis == Basis.UNKNOWN.value,
        RowCode.GIVEN_ELASTICITY_WRONG: basis == Basis.GIVEN_WRONG.value,
        RowCode.DEMAND_RISES_WITH_PRICE: rises,
        RowCode.GROUP_ELASTICITY: (basis == Status.GROUP.value) & ~pl.col("new"),
        RowCode.ASSUMED_ELASTICITY: basis == Basis.ASSUMED.value,
        RowCode.NEW_SERIES: pl.col("new"),
        RowCode.PLANNED_PRICE: pl.col("planned_price"),
        RowCode.LOWEST_IN_GROUP: (pl.col("current_price") == pl.col("shared_price")) & pl.col("trusted"),
        RowCode.UNLIKE_FULL_PRICES: pl.col("unlike_prices"),
        RowCode.BELOW_PRICES_SEEN: price < pl.col("lowest_price") * (1 - _SEEN),
        RowCode.ABOVE_PRICES_SEEN: price > pl.col("highest_price") * (1 + _SEEN),
        RowCode.SENSITIVE_TO_ELASTICITY: pl.col("other_elasticity").is_not_null(),
        RowCode.TARGET_OUT_OF_REACH: pl.col("missed_target").is_not_null(),
        RowCode.NO_MOVE_UNDER_RULES: pl.col("blocking_rules").is_not_null()
        & (price == pl.col("current_price")).fill_null(True),
        RowCode.COSTLY_RULE: pl.col("costly_rules").is_not_null(),
        RowCode.STALE_HISTORY: pl.col("last_week") < fit.history.calendar.last_week - STALE_WEEKS,
        RowCode.SHARED_HISTORY: pl.col("repeated"),
        RowCode.HELD_WITH_OTHER_STORE: ~pl.col("trusted") & basis.is_in(TRUSTED) & ~rises,
        RowCode.BELOW_MIN_PRICE: (price < pl.col("min_price") * (1 - 1e-9)) & ~pl.col("planned_price"),
        RowCode.SALVAGE_ABOVE_PRICE: pl.col("salvage") > pl.col("current_price"),
    }


def _row_note(code: RowCode) -> pl.Expr:
    other = pl.col("other_price")
    advice = pl.when(other.is_null()).then(pl.lit("exit")).when(other == pl.col("current_price")).then(pl.lit("hold"))
    return filled_in(
        ROW_NOTES.get(code, code.value),
        lowest=_as_text("lowest_price"),
        highest=_as_text("highest_price"),
        other=_as_text("other_elasticity", "{:.2f}".format),
        advice=advice.otherwise(_as_text("other_price")),
        most=_as_text("missed_target", lambda share: percent(min(share, 0.999))),
        weeks=STALE_WEEKS,
        blocking=_as_text("blocking_rules", rule_names),
        rules=_as_text("costly_rules", rule_names),
        cost=_as_text("rule_cost"),
    )


def _as_text(name: str, spell: Callable[[float], str] = money) -> pl.Expr:
    """Return a column of figures as text. Each distinct value is formatted once."""

    def each(values: pl.Series) -> pl.Series:
        known = values.drop_nulls().unique()
        texts = pl.Series([spell(value) for value in known], dtype=pl.String)
        return values.replace_strict(known, texts, default=None, return_dtype=pl.String)

    return pl.col(name).map_batches(each, pl.String)
