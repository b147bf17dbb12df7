"""A fit in a planner's words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

from sellthrough.base.summary import Summary, Table, counted, money, percent
from sellthrough.sales.estimators.log_linear import Z95, Status
from sellthrough.tables.changes import told

if TYPE_CHECKING:
    from sellthrough.sales.fitting import Fit
    from sellthrough.sales.history.history import History

_TABLE_ROWS = 12
_FLAGGED = {
    Status.WRONG_SIGN: "sold more at higher prices, as happens when prices are cut because sales are slow",
    Status.UNCLEAR: "showed no response to price that can be told from zero",
}


def summary(fit: Fit) -> Summary:
    details = [*_accuracy(fit), *_shifts(fit), *reading(fit.history)]
    return Summary(_answer(fit), details, [] if fit.plain else [_largest(fit)], warnings(fit))


def reading(history: History) -> list[str]:
    """Which column was taken for what, and what became of the rows."""
    roles = ", ".join(f'{role} = "{header}"' for role, header in history.columns.items())
    used = f"Used {history.rows_used:,} of {counted(history.rows, 'row')}: {roles}."
    return [used, *told(history.changes, warns=False)]


def doubts(history: History) -> list[str]:
    """Warnings that the sales may have been misread. Every result that rests on them repeats these."""
    return [f"In the sales, {doubt[0].lower()}{doubt[1:]}" for doubt in told(history.changes, warns=True)]


def always_sold_out(fit: Fit) -> list[str]:
    if fit.plain or not len(short := fit.demand.items.filter(pl.col("sold_out") == pl.col("rows"))["item"]):
        return []
    header = fit.history.columns["stock"]
    return [
        f"{named(short)} sold out in every week, so demand may be far higher. "
        f'If "{header}" in the sales is not the closing stock, give --columns stock=.'
    ]


def warnings(fit: Fit) -> list[str]:
    return [*doubts(fit.history), *_weaknesses(fit), *always_sold_out(fit)]


def _weaknesses(fit: Fit) -> list[str]:
    items = fit.demand.items
    if fit.elasticity is None:
        return ["No price ever changed within a store, so forecasts do not respond to price."]
    found = [
        f"{named(flagged)} {cause}. Do not price on {'it' if len(flagged) == 1 else 'them'} unchecked."
        for status, cause in _FLAGGED.items()
        if len(flagged := items.filter(pl.col("status") == status.value)["item"])
    ]
    if fit.demand.group is not None and fit.demand.group.rebound > 0.1:
        found.append(
            "Markdowns often followed slow weeks, and sales would have partly recovered without them. "
            f"Elasticities were lowered by about {fit.demand.group.rebound:.1f} for this, and their intervals widened."
        )
    return found


def named(items: pl.Series) -> str:
    """How many items, and the first few."""
    if items.to_list() == [""]:
        return "The item"
    return f"{counted(len(items), 'item')} ({', '.join(items[:5])}{', …' if len(items) > 5 else ''})"


def _answer(fit: Fit) -> str:
    if fit.elasticity is None or fit.standard_error is None:
        return "The elasticity cannot be estimated from these sales."
    margin = Z95 * fit.standard_error
    digits = 6 if fit.plain else 2
    figures = (
        f"{fit.elasticity:.{digits}f} (95% interval {fit.elasticity - margin:.2f} to {fit.elasticity + margin:.2f})"
    )
    if fit.elasticity < -margin:
        return f"The elasticity is {figures}, which is the wrong sign: more sold at higher prices."
    if fit.elasticity <= margin:
        return f"The elasticity is {figures}, which cannot be told from zero."
    lift = percent(0.9 ** -min(fit.elasticity, 100) - 1, 0)
    typical = "" if fit.plain or fit.items.height == 1 else " for the typical item"
    return f"The elasticity{typical} is {figures}: a 10% price cut sells {lift} more."


def _accuracy(fit: Fit) -> list[str]:
    holdout = fit.holdout
    if holdout.wape is None:
        return ["There are too few sales to test the forecast on held-out weeks."]
    return [
        f"Forecast from the earlier weeks alone, the last {counted(holdout.weeks, 'week')} had an error (WAPE) of "
        f"{percent(holdout.wape)}, against {percent(holdout.naive_wape)} for the recent average."
    ]


def _shifts(fit: Fit) -> list[str]:
    items, lines = fit.demand.items, []
    if fit.history.features:
        effects = zip(fit.history.features, pl.Series(fit.demand.effects).exp() - 1, strict=True)
        listed = ", ".join(f'"{name}" {effect:+.1%}' for name, effect in effects)
        lines.append(f"Features, with the change in demand for one unit of each: {listed}.")
    if fit.plain:
        return [*lines, "This is the plain Poisson fit, for checking: its interval is too narrow for real sales."]
    if fit.demand.yearly:
        lines.append("A yearly pattern improved the forecast of held-out weeks, and is used.")
    if sold_out := int(items["sold_out"].sum()):
        lines.append(f"{counted(sold_out, 'week')} ended out of stock, and counted as a lower limit on demand.")
    if empty := fit.history.weeks.height - int(items["rows"].sum()):
        lines.append(f"{counted(empty, 'week')} had no stock and no sales, and did not count.")
    if fit.elasticity is not None and len(fixed := items.filter(~pl.col("price_changed"))["item"]):
        lines.append(f"{named(fixed)} never changed price, and got the group's elasticity.")
    return lines


def _largest(fit: Fit) -> Table:
    items = fit.items[fit.demand.items["revenue"].arg_sort(descending=True)[:_TABLE_ROWS]]
    rows = [
        [item, *("" if x is None else f"{x:.2f}" for x in figures), status, money(lowest), money(highest)]
        for item, *figures, status, lowest, highest in items.iter_rows()
    ]
    title = (
        "Items" if len(rows) == fit.items.height else f"The {len(rows)} of {fit.items.height:,} items with most revenue"
    )
    return Table(title, items.columns, rows)
