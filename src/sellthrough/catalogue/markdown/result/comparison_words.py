"""A plan's `Comparisons` in a planner's words."""

from collections.abc import Iterator

import polars as pl

from sellthrough.base.results.summary import TextTable, counted, first_few, money, percent, units
from sellthrough.catalogue.codes import PlanCode, named_rows
from sellthrough.catalogue.limits.search import Constraint
from sellthrough.catalogue.markdown.advice.table import CHANGED
from sellthrough.catalogue.markdown.result.comparisons import Comparisons
from sellthrough.catalogue.markdown.what_if.rules import FLOOR_STEP
from sellthrough.catalogue.results.list_words import budget_cost, holdout_error, holdout_warnings, text_tables

_MOST_LINES = 12


def details(comparisons: Comparisons) -> Iterator[str]:
    plan = comparisons.plan
    yield f"Markdown spend from now to the end should come to {money(plan.total('markdown_spend'))}."
    binding = [each for each in comparisons.constraints if each.cost >= 0.005 or each.name in ("budget", "fixed_price")]
    yield from map(_constraint, binding[:_MOST_LINES])
    if len(binding) > _MOST_LINES:
        yield f"--json lists {counted(len(binding) - _MOST_LINES, 'more constraint')}."
    if gap := plan.limited.gap:
        yield f"Within the limits, no other mix of the markdowns that were tried could earn over {money(gap)} more."
    if rule := comparisons.cover_rule:
        free = ", with no budget or cap," if plan.limited.gap is not None else ""
        yield (
            f"Simulated on the same demand, a weeks-of-cover rule{free} earns {money(rule['expected_profit'])} and "
            f"spends {money(rule['markdown_spend'])}."
        )
    if comparisons.sample.weight > 1:
        yield "That, and what each price rule costs, is scaled up from a sample of the price groups."
    yield from holdout_error(comparisons.holdout)
    yield from _previous(comparisons)


def _constraint(found: Constraint) -> str:
    where, cost, earns = f" for {found.where}" if found.where else "", money(found.cost), money(found.looser_earns)
    if found.name == "fixed_price":
        groups, verb = counted(found.used or 0, "price group"), "lose" if found.cost > -0.005 else "gain"
        return f"The fixed prices of {groups} {verb} {money(abs(found.cost))} against the advice."
    if found.limit is None or found.looser is None:
        return f"{found.name} costs {cost}." + f" A floor {percent(FLOOR_STEP, 0)} lower earns {earns}." * bool(earns)
    if found.name != "budget":
        return (
            f"{found.name} = {found.limit:g}{where} costs {cost}."
            + f" At {found.looser:g} the plan earns {earns} more." * bool(earns)
        )
    return budget_cost(found)


def _previous(comparisons: Comparisons) -> Iterator[str]:
    if not (earlier := comparisons.previous) or earlier.rows.is_empty():
        return
    figures, strays = earlier.figures(), earlier.not_followed
    came = f"{counted(round(figures['units']), 'unit')} sold, for {money(figures['revenue'])}"
    if expected := figures["expected_units"]:
        came += (
            f". Its plan expected {units(round(expected))}, for {money(figures['expected_revenue'])}: "
            f"sales were {percent(figures['units'] / expected, 0)} of that"
        )
    yield f"In the week {earlier.label}, {came}."
    if comparisons.plan.settings.budget is not None and comparisons.plan.settings.budget_on == "sales":
        spent = money(figures["markdown_spend"])
        yield f"That week's markdown spend was {spent}. Take it off the budget, if you have not."
    groups = earlier.rows.filter(~pl.col("followed"))["group_name"].drop_nulls().unique().sort()
    if len(groups):
        listed = first_few(groups, _MOST_LINES)
        yield f"Its price was not followed in {counted(strays.height, 'row')}, of {listed}."
    else:
        yield f"Its price was not followed in {named_rows(strays)}." if strays.height else "Its prices were followed."


def warnings(comparisons: Comparisons) -> Iterator[str]:
    plan = comparisons.plan
    for found in (each for each in plan.limited.constraints if each.out_of_reach):
        where = f" for {found.where}" if found.where else ""
        if found.name == "budget":
            there = " there" if found.where else ""
            yield PlanCode.BUDGET_OUT_OF_REACH(
                limit=money(found.limit), where=where, used=money(found.used), there=there
            )
        else:
            changed = plan.advice.rows.filter(CHANGED)
            yield PlanCode.CAP_OUT_OF_REACH(
                limit=units(found.limit), where=where, used=units(found.used), rows=named_rows(changed)
            )
    if any(each.name == "budget" for each in plan.limited.constraints) and plan.settings.budget_on == "sales":
        most = pl.col("stock") * (pl.col("full_price") - pl.col("price"))
        if (skipped := plan.matched.filter(plan.advice.faults.is_not_null(), most > 0).with_columns(most=most)).height:
            yield PlanCode.SKIPPED_SPEND(rows=named_rows(skipped), most=money(skipped["most"].to_numpy().sum()))
    yield from holdout_warnings(comparisons.holdout)
    yield from comparisons.previous.warnings if comparisons.previous else ()


def tables(comparisons: Comparisons) -> list[TextTable]:
    if (totals := comparisons.departments) is None or totals.height < 2:
        return []
    shown = totals.drop("unchanged_profit").sort("gain", descending=True, maintain_order=True).head(_MOST_LINES)
    title = "Departments" if shown.height == totals.height else f"The {_MOST_LINES} departments that gain most"
    return text_tables(title, shown)
