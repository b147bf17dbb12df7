"""A plan in a planner's words."""

from __future__ import annotations

import polars as pl

from sellthrough.base.notices import Notice
from sellthrough.base.results.summary import Summary, TextTable, counted, money, percent
from sellthrough.catalogue.codes import PlanCode, RowCode, named_rows
from sellthrough.catalogue.markdown.advice.flags import EVERYDAY, SHORT_LIST
from sellthrough.catalogue.markdown.pricing.rule_costs import COSTLY
from sellthrough.catalogue.markdown.result import comparison_words
from sellthrough.catalogue.markdown.result.comparisons import Comparisons
from sellthrough.catalogue.markdown.stages import PlanStages
from sellthrough.catalogue.matching.series import NO_ELASTICITY, STALE_WEEKS
from sellthrough.catalogue.results.list_words import (
    REASONS,
    TABLE_ROWS,
    reading,
    reading_notes,
    reading_warnings,
    skips,
    text_tables,
)
from sellthrough.sales.results import fit_words

GAIN = (pl.col("expected_profit") - pl.col("unchanged_profit")).alias("gain")
_VERBS = {"markdown": "mark down", "markup": "raise", "exit": "pull out", "hold": "hold"}
_SHOWN = ("stock", "current_price", "action", "price", "gain", "sell_through")


def summary(plan: PlanStages, comparisons: Comparisons) -> Summary:
    details = [
        *(
            [*_worth(plan), *comparison_words.details(comparisons), *_plan_notes(plan), *_method(plan)]
            if plan.is_priced
            else []
        ),
        *fit_words.method(plan.fitted),
        *reading(plan.fitted.history, plan.stock),
    ]
    return Summary(
        _answer(plan),
        details,
        [*_largest(plan, comparisons), *comparison_words.tables(comparisons)],
        warnings(plan, comparisons),
    )


def _answer(plan: PlanStages) -> str:
    skips, rows = plan.count("skipped"), plan.advice.rows.height
    steps = [f"{verb} {plan.count(action):,}" for action, verb in _VERBS.items() if plan.count(action)]
    if not steps:
        return f"None of the {counted(rows, 'row')} could be planned." if rows > 1 else "The row could not be planned."
    listed = " and ".join(filter(None, [", ".join(steps[:-1]), steps[-1]]))
    skipped = f" {counted(skips, 'row')} could not be planned." if skips else ""
    return f"This week, of {counted(rows, 'row')}: {listed}.{skipped}{_held_for_no_elasticity(plan)}"


def _held_for_no_elasticity(plan: PlanStages) -> str:
    """Say which rows are held for want of an elasticity, if they are a tenth of the stock or more."""
    rows = plan.advice.rows.hstack(plan.matched.select("basis", "trusted", "decision")).drop_nulls("sell_through")
    untold = pl.col("basis").is_in(NO_ELASTICITY)
    held = rows.filter(untold | (untold.any().over("decision") & ~pl.col("trusted")))
    if held.is_empty() or 10 * held["stock"].sum() < rows["stock"].sum():
        return ""
    left = round(float((held["stock"] * (1 - held["sell_through"])).to_numpy().sum()))
    whose = "so all prices are" if held.height == rows.height else f"so {counted(held.height, 'row')} of them are"
    return (
        f" The sales cannot tell how demand responds to price, {whose} held, and about {counted(left, 'unit')} will be "
        "left unsold. To get advice, give your own figure, as in --set assumed_elasticity=2."
    )


def _sizes_priced_apart(plan: PlanStages) -> list[str]:
    hierarchy = plan.fitted.history.hierarchy
    if plan.settings.shared_by not in ((), ("item",)) or "style" not in hierarchy or "size" not in hierarchy:
        return []
    rows = plan.advice.rows.select(pl.col("item", "store").fill_null(""), "price")
    rows = rows.hstack(hierarchy.columns_for(rows, ["style", "colour"])).drop_nulls(["style", "price"])
    apart = rows.filter(pl.col("price").n_unique().over(rows.drop("item", "price").columns) > 1)["style"].n_unique()
    return [PlanCode.SIZES_PRICED_APART(styles=counted(apart, "style"))] if apart else []


def _worth(plan: PlanStages) -> list[str]:
    profit, unchanged = plan.total("expected_profit"), plan.total("unchanged_profit")
    gain, variants = profit - unchanged, plan.row_settings.variants
    taxed, ticketed = (any(getattr(each, key) for each in variants) for key in ("vat", "ticket_cost"))
    share = f" ({percent(abs(gain) / unchanged)})" if unchanged > 0 else ""
    lines = [
        f"By the model's estimate the plan {'gains' if gain > -0.005 else 'loses'} {money(abs(gain))}{share} over "
        f"leaving prices alone: {money(profit)} against {money(unchanged)}, "
        f"in revenue{' without tax' * taxed} plus salvage less holding{' and tickets' * ticketed}.",
        f"Four times in five, what comes should lie between {' and '.join(map(money, plan.profit_range))}.",
    ]
    if later := plan.advice.rows.filter(pl.col("action") == "hold")["next_week"].count():
        lines.append(f"If sales run as expected, {later:,} of the rows held will be marked down later.")
    planned = plan.advice.rows.with_columns(plan.matched["warehouse"]).filter(pl.col("action") != "skipped")
    stored = float(planned.filter("warehouse")["stock"].to_numpy().sum())
    ordered = (
        plan.total("from_warehouse")
        + float(planned.filter(~pl.col("warehouse"))["on_order"].to_numpy().sum())
        - round(stored)
    )
    if elsewhere := [
        f"{counted(count, 'unit')} {where}"
        for count, where in ((stored, "in warehouses"), (ordered, "on order"))
        if count >= 1
    ]:
        lines.append(f"Beside the shops' own stock, the plan counts {' and '.join(elsewhere)}.")
    return lines


def _method(plan: PlanStages) -> list[str]:
    lines, profit, bound = [], plan.total("expected_profit"), plan.upper_bound
    if plan.method != "exact" and bound is not None and bound - profit >= 0.005:
        shared = " and ".join(plan.settings.shared_by)
        free = " and with no budget or cap" if plan.limited.gap is not None else ""
        apart = f"Each {shared} has one price. Pricing each row by itself{free}, no" if shared else "No"
        gap = f" ({percent(1 - profit / bound)})" if bound > 0 else ""
        lines.append(
            f"{apart} plan can earn more than {money(bound)}. This one earns {money(bound - profit)}{gap} less."
        )
    how = "the best prices for the fitted demand" if plan.method == "exact" else "not proven the best"
    return [*lines, f"Policy: {plan.policy}. Method: {plan.method} ({how})."]


def changed(rows: pl.DataFrame, most: int) -> pl.DataFrame:
    """The rows to act on now that gain most, with their `gain`."""
    acted = rows.filter(~pl.col("action").is_in(["hold", "skipped"])).with_columns(GAIN)
    return acted.sort("gain", descending=True, maintain_order=True).head(most)


def decisions(plan: PlanStages, comparisons: Comparisons) -> pl.DataFrame:
    """Return the plan's rows, or if they share prices, the `price_groups`, named in `item`."""
    if not plan.matched["group_name"].count():
        return plan.advice.rows
    return comparisons.price_groups.with_columns(item="price_group", store=pl.lit(None, pl.String))


def _largest(plan: PlanStages, comparisons: Comparisons) -> list[TextTable]:
    rows = decisions(plan, comparisons)
    top = changed(rows, TABLE_ROWS + 1)
    shown = [*(key for key in ("item", "store") if rows[key].count()), *_SHOWN]
    headers = [", ".join(plan.settings.shared_by) or key if key == "item" else key for key in shown]
    title = "Changes" if top.height <= TABLE_ROWS else f"The {TABLE_ROWS} changes that gain most"
    return text_tables(title, top.head(TABLE_ROWS).select(shown), headers)


def _without_last_change(plan: PlanStages) -> pl.DataFrame:
    """Return the rows under a `min_hold` that knows nothing of their last change."""
    holds = plan.row_settings.column(lambda each: each.rules.min_hold > 1 and not each.last_change, pl.Boolean)
    return plan.matched.filter("selling", holds & ("last_change" not in plan.stock.columns))


def _is_everyday(code: RowCode, plan: PlanStages) -> bool:
    return code in EVERYDAY and plan.advice.rows.height > SHORT_LIST


def _plan_notes(plan: PlanStages) -> list[str]:
    rows, variants = plan.advice.rows, plan.row_settings.variants
    found: list[str] = [PlanCode.RULES_COUNT_FROM_TODAY()] * any(
        each.rules.max_changes is not None or each.rules.hold_first > 0 for each in variants
    )
    if (unknown := _without_last_change(plan)).height:
        found.append(PlanCode.MIN_HOLD_FORGETS(rows=counted(unknown.height, "row")))
    if (looks := rows.drop_nulls("look").sort("look")).height:
        found.append(PlanCode.ROWS_TO_LOOK_AT(rows=named_rows(looks)))
    return found


def notes(plan: PlanStages) -> list[str]:
    return [*_plan_notes(plan), *_flags(plan, everyday=True), *reading_notes(plan.fitted.history, plan.stock)]


def _flags(plan: PlanStages, *, everyday: bool) -> list[str]:
    ids = plan.advice.rows.select("item", "store")
    return [
        Notice(f"{named_rows(ids.filter(which))}: {flag_words(code, plan)}.", code)
        for code, which in plan.advice.flags.items()
        if _is_everyday(code, plan) == everyday
    ]


def flag_words(code: RowCode, plan: PlanStages) -> str:
    targets = sorted({each.rules.sell_through or 0 for each in plan.row_settings.variants} - {0})
    broken = {name for names in plan.advice.broken_rules.drop_nulls().unique() for name in names.split(" and ")}
    return code(
        rules=" or ".join(sorted(broken)),
        target=" or ".join(map(percent, targets)),
        weeks=STALE_WEEKS,
        costly=percent(COSTLY, 0),
    )


def warnings(plan: PlanStages, comparisons: Comparisons) -> list[str]:
    found = [
        *reading_warnings(plan.fitted, plan.stock),
        *comparison_words.warnings(comparisons),
        *_sizes_priced_apart(plan),
        *skips(plan.advice.rows.select("item", "store", plan.advice.faults), REASONS),
        *_flags(plan, everyday=False),
    ]
    by_discount = plan.row_settings.column(lambda each: not each.prices, pl.Boolean)
    counts = plan.advice.faults.is_null() & ~plan.matched["warehouse"] & by_discount
    if no_full_price := plan.matched["full_price"].filter(counts).null_count():
        found.append(PlanCode.NO_FULL_PRICE(rows=counted(no_full_price, "row")))
    return found
