"""A plan in a planner's words."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import polars as pl

from sellthrough.base.summary import Summary, Table, counted, money, percent, units
from sellthrough.catalogue.markdown.advice import flags
from sellthrough.sales.results import fit_words
from sellthrough.tables.changes import told

if TYPE_CHECKING:
    from sellthrough.catalogue.results.plan import Plan

GAIN = (pl.col("expected_profit") - pl.col("unchanged_profit")).alias("gain")
_TABLE_ROWS = 10
_REASONS = 5
_VERBS = {"markdown": "mark down", "markup": "raise", "exit": "pull out", "hold": "hold"}
_SPELLINGS: dict[str, Callable[[Any], str]] = {
    "stock": units,
    "current_price": money,
    "action": str,
    "price": money,
    "gain": money,
    "sell_through": partial(percent, digits=0),
}


def summary(plan: Plan) -> Summary:
    stock = plan._stock
    roles = ", ".join(f'{role} = "{header}"' for role, header in stock.columns.items())
    first, *changes = fit_words.reading(plan.fit.history)
    details = [
        *(_worth(plan) if plan._rows["expected_profit"].count() else []),
        f"Sales: u{first[1:]}",
        *changes,
        f"Stock list: {counted(plan._rows.height, 'row')}: {roles}.",
        *told(stock.changes, warns=False),
    ]
    return Summary(_answer(plan), details, _largest(plan._rows), warnings(plan))


def _answer(plan: Plan) -> str:
    actions, rows = plan.actions, plan._rows.height
    steps = [f"{verb} {actions[action]:,}" for action, verb in _VERBS.items() if actions[action]]
    if not steps:
        return f"None of the {counted(rows, 'row')} could be planned." if rows > 1 else "The row could not be planned."
    listed = " and ".join(filter(None, [", ".join(steps[:-1]), steps[-1]]))
    skipped = f" {counted(actions['skipped'], 'row')} could not be planned." if actions["skipped"] else ""
    return f"This week, of {counted(rows, 'row')}: {listed}.{skipped}"


def _worth(plan: Plan) -> list[str]:
    gain, unchanged, bound = plan.gain, plan.unchanged_profit, plan.upper_bound
    share = f" ({percent(abs(gain) / unchanged)})" if unchanged > 0 else ""
    lines = [
        f"By the model's estimate the plan {'gains' if gain > -0.005 else 'loses'} {money(abs(gain))}{share} over "
        f"leaving prices alone: {money(plan.expected_profit)} against {money(unchanged)}, "
        "in revenue plus salvage less holding."
    ]
    if later := plan._rows.filter(pl.col("action") == "hold")["next_week"].count():
        lines.append(f"If sales run as expected, {later:,} of the rows held will be marked down later.")
    rules = plan._settings.rules
    if rules.max_changes is not None or rules.min_hold > 1 or rules.hold_first:
        lines.append("The rules on when prices may change count from today: earlier changes are not known.")
    if plan.method != "exact" and bound is not None:
        apart = (
            "Each item has one price in all its stores. Pricing each by itself, no"
            if plan._settings.one_price
            else "No"
        )
        gap = f" ({percent(1 - plan.expected_profit / bound)})" if bound > 0 else ""
        lines.append(
            f"{apart} plan can earn more than {money(bound)}: the gap is {money(bound - plan.expected_profit)}{gap}."
        )
    how = "the best prices for the fitted demand" if plan.method == "exact" else "not proven the best, valued exactly"
    return [*lines, f"Policy: {plan.policy}. Method: {plan.method} ({how})."]


def label() -> pl.Expr:
    """A row's item, and its store if it has one."""
    named = pl.concat_str("item", "store", separator=" at ", ignore_nulls=True)
    return pl.when(named != "").then(named).otherwise(pl.lit("unnamed")).alias("label")


def changed(rows: pl.DataFrame, most: int) -> pl.DataFrame:
    """The rows to act on now that gain most, with their `gain`."""
    acted = rows.filter(~pl.col("action").is_in(["hold", "skipped"])).with_columns(GAIN)
    return acted.sort("gain", "row", descending=[True, False]).head(most)


def _largest(rows: pl.DataFrame) -> list[Table]:
    top = changed(rows, _TABLE_ROWS + 1)
    spellings = {key: str for key in ("item", "store") if rows[key].count()} | _SPELLINGS
    lines = [
        ["" if row[key] is None else spell(row[key]) for key, spell in spellings.items()]
        for row in top.head(_TABLE_ROWS).iter_rows(named=True)
    ]
    title = "Changes" if top.height <= _TABLE_ROWS else f"The {_TABLE_ROWS} changes that gain most"
    return [Table(title, list(spellings), lines)] if lines else []


def _which(rows: pl.DataFrame) -> str:
    names = rows.head(3).select(label().str.head(40)).to_series()
    # A bare number would read as a row's.
    listed = ", ".join(f"item {name}" if name[0].isdigit() else name for name in names)
    return f"{counted(rows.height, 'row')} ({listed}{', …' if rows.height > len(names) else ''})"


def warnings(plan: Plan) -> list[str]:
    rows = plan._rows
    skipped = rows.filter(pl.col("action") == "skipped").select("item", "store", "fault")
    # Reasons that differ only in what they quote are one reason.
    kinds = skipped.group_by(pl.col("fault").str.replace_all(r'".*"|\d[\d.,]*', "").alias("kind"), maintain_order=True)
    reasons = sorted((part for _, part in kinds), key=lambda part: -part.height)
    found = [*fit_words.doubts(plan.fit.history), *fit_words.always_sold_out(plan.fit)]
    found += told(plan._stock.changes, warns=True)
    for part in reasons[:_REASONS]:
        others = ", and the like" if part["fault"].n_unique() > 1 else ""
        found.append(f"Skipped {_which(part)}: {part['fault'][0]}{others}.")
    if rest := sum(part.height for part in reasons[_REASONS:]):
        found.append(f'Skipped {counted(rest, "more row")}, for the reasons in the "note" column.')
    for flag in flags(plan.fit, plan._settings):
        if (hit := rows.select("item", "store").filter(rows[f"flag:{flag.name}"])).height:
            found.append(f"{_which(hit)}: {flag.warning}.")
    unanchored = rows.filter(pl.col("action") != "skipped")["full_price"].null_count()
    if unanchored and not plan._settings.prices:
        found.append(
            f'{counted(unanchored, "row")} without a "full_price": discounts are taken from today\'s price, so they '
            "will compound from one week's plan to the next. Add that column to the stock list."
        )
    return found
