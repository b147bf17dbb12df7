"""A fit in a planner's words."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.notices import reworded
from sellthrough.base.results.summary import Summary, TextTable, counted, first_few, money, percent
from sellthrough.sales.codes import FitCode
from sellthrough.sales.fitted import Fitted, Status, elasticity_factor
from sellthrough.sales.history.codes import SideCode
from sellthrough.sales.history.hierarchy import Hierarchy, Rank
from sellthrough.sales.history.history import History
from sellthrough.sales.negative_binomial import Z95
from sellthrough.tables.changes import sentences
from sellthrough.tables.roles import role_list

_TABLE_ROWS = 12
_FLAGGED = {Status.WRONG_SIGN: FitCode.ITEMS_WRONG_SIGN, Status.UNCLEAR: FitCode.ITEMS_UNCLEAR}
_DISPERSION = (
    "dispersion is the noise beyond Poisson: a week's demand in one store, with a mean of m, "
    "has a variance of m + dispersion · m²."
)
_ITEM_CAVEATS = {
    Status.GROUP: " It is borrowed from the item's group.",
    Status.WRONG_SIGN: " Its own sales rose with price, so do not price on it.",
    Status.UNCLEAR: " Its own sales leave that unclear, so do not price on it.",
}


def summary(
    fitted: Fitted, items: pl.DataFrame | None, scores: Sequence[Mapping[str, Any]], item: str | None = None
) -> Summary:
    """`items` is the table to show, or None where all have one elasticity. `scores` are those of each estimator.

    The answer is about `item`, if one is named.
    """
    details = [fitted.holdout.in_words(), *method(fitted), *_features(fitted), *notes(fitted), *reading(fitted.history)]
    tables = [] if items is None else [_largest(items, fitted.items["revenue"])]
    if (groups := fitted.estimates.groups) is not None:
        largest = groups.sort("items", descending=True, maintain_order=True).head(_TABLE_ROWS)
        lines = [[name, f"{count:,}", f"{value:z.2f}", f"{error:.2f}"] for name, count, value, error in largest.rows()]
        tables.insert(
            0, TextTable("Groups" if groups.height <= _TABLE_ROWS else "The largest groups", groups.columns, lines)
        )
    if len(scores) > 1:
        rows = [[score["estimator"], percent(score["wape"]), percent(score["naive_wape"])] for score in scores]
        tables.insert(0, TextTable("Errors on the same held-out weeks", ["estimator", "wape", "naive_wape"], rows))
    answer = _answer(fitted, shared=items is None)
    if items is not None:
        details.append(_DISPERSION)
    if item is not None and fitted.items.height > 1 and fitted.elasticity is not None:
        details.insert(0, f"The rest is about all {fitted.items.height:,} items. {answer}")
        answer = _item_answer(fitted, item)
    return Summary(answer, details, tables, warnings(fitted))


def method(fitted: Fitted) -> list[str]:
    """Say which estimator and curve were used, unless they are the default ones."""
    name, keys = fitted.demand.estimator.name, dict(fitted.estimates.curve or {})
    if (model := keys.pop("model", "isoelastic")) == "isoelastic":
        return [] if name in ("pooled", "plain") else [f"Estimator: {name}."]
    listed = ", ".join(f"{key} = {value:.3g}" for key, value in keys.items() if isinstance(value, float))
    return [f"Estimator: {name}. Curve: {model}, with {listed}, where the full price is 1."]


def reading(history: History) -> list[str]:
    """Say which column was taken for what, and what became of the rows."""
    return [rows_used(history), *changes(history)]


def rows_used(history: History) -> str:
    return f"Used {history.rows_used:,} of {counted(history.rows, 'row')}: {role_list(history.columns)}."


def changes(history: History) -> list[str]:
    return [*sentences(history.changes, warns=False), *_hierarchy(history.hierarchy)]


def _hierarchy(hierarchy: Hierarchy) -> list[str]:
    used = hierarchy.used | dict(hierarchy.chosen.filter(column="full_price").select("column", "header").rows()[:1])
    columns = role_list(used)
    several = hierarchy.chosen.filter(pl.col("values") > 1, pl.col("column").is_in(list(hierarchy.used)))
    notes: list[str] = [SideCode.HIERARCHY_USED(columns=columns)] if columns else []
    return notes + [
        SideCode.SEVERAL_LABELS(ids=counted(part.height, part["key"][0]), header=part["header"][0])
        for part in several.partition_by("column")
    ]


def reading_warnings(history: History) -> list[str]:
    """Warn that the sales may have been misread. Every result that rests on them repeats these."""
    found = sentences(history.changes, warns=True)
    in_sales = [reworded(text, f"In the sales, {text[0].lower()}{text[1:]}") for text in found]
    sizes = history.hierarchy.labels.filter(column="size", rank=Rank.SALES.value)
    summed = [SideCode.SIZES_SUMMED(header=sizes["header"][0])] if sizes.height > 1.5 * sizes["id"].n_unique() else []
    return [*in_sales, *summed, *sentences(history.side_changes, warns=True)]


def always_sold_out(fitted: Fitted) -> list[str]:
    short = fitted.items.filter(pl.col("sold_out") == pl.col("rows"))["item"]
    if not (fitted.demand.estimator.reads_stock and len(short) and "stock" in fitted.history.columns):
        return []
    return [FitCode.ALWAYS_SOLD_OUT(items=named(short), header=fitted.history.columns["stock"])]


def mean_only(fitted: Fitted) -> list[str]:
    """Warn a decision's user that it leaves out the doubt about the fit, which does not average out as chance does."""
    if fitted.series.is_empty() or fitted.demand.gives_variance(fitted.next_week(fitted.series.head(1))):
        return []
    return [FitCode.MEAN_ONLY(estimator=fitted.demand.estimator.name)]


def warnings(fitted: Fitted) -> list[str]:
    weak = [
        code(items=named(flagged), them="it" if len(flagged) == 1 else "them")
        for status, code in _FLAGGED.items()
        if len(flagged := fitted.items.filter(status=status.value)["item"])
    ]
    weak = [FitCode.NO_PRICE_EVER_CHANGED()] if fitted.elasticity is None else weak
    return [*reading_warnings(fitted.history), *weak, *fitted.estimates.warnings, *always_sold_out(fitted)]


def notes(fitted: Fitted) -> list[str]:
    fixed = fitted.items.filter(~pl.col("price_changed"))["item"]
    borrowed = len(fixed) and fitted.elasticity is not None and fitted.items["elasticity"].n_unique() > 1
    weak = fitted.items.filter("price_changed", status=Status.GROUP.value)["item"]
    return [
        *fitted.estimates.notes,
        *([FitCode.ITEMS_AT_ONE_PRICE(items=named(fixed))] if borrowed else []),
        *([FitCode.ITEMS_TOO_WEAK(items=named(weak))] if len(weak) else []),
    ]


def named(items: pl.Series) -> str:
    """Say how many items there are, and name the first few."""
    if items.to_list() == [""]:
        return "The item"
    return f"{counted(len(items), 'item')} ({first_few(items, 5)})"


def _answer(fitted: Fitted, *, shared: bool) -> str:
    if (elasticity := fitted.elasticity) is None:
        return "The elasticity cannot be estimated from these sales."
    error, digits = fitted.estimates.standard_error, 6 if shared else 2
    if 2 * len(fitted.history.unknown_prices) > fitted.items.height:
        figures = _with_interval(elasticity, error, digits)
        return f"The elasticity is unclear, as weeks with no sale have no known price. Guessed ones give {figures}."
    typical = "" if shared or fitted.items.height == 1 else " for the typical item"
    return f"The elasticity{typical} is {_with_meaning(elasticity, error, digits)}."


def _item_answer(fitted: Fitted, item: str) -> str:
    row = fitted.items.filter(item=item).row(0, named=True)
    figures = _with_meaning(row["elasticity"] or 0, row["standard_error"], 2)
    return f'The elasticity for "{item}" is {figures}.{_ITEM_CAVEATS.get(row["status"], "")}'


def _with_interval(elasticity: float, error: float | None, digits: int) -> str:
    margin = Z95 * (error or 0)
    interval = f" (95% interval {elasticity - margin:.2f} to {elasticity + margin:.2f})" if margin else ""
    return f"{elasticity:.{digits}f}{interval}"


def _with_meaning(elasticity: float, error: float | None, digits: int) -> str:
    figures, margin = _with_interval(elasticity, error, digits), Z95 * (error or 0)
    if elasticity < -margin:
        return f"{figures}, which is the wrong sign: more sold at higher prices"
    if elasticity <= margin:
        return f"{figures}, which cannot be told from zero"
    lift = percent(float(elasticity_factor(np.array(0.9), np.array(1.0), min(elasticity, 100))) - 1, 0)
    return f"{figures}: a 10% price cut sells {lift} more"


def _features(fitted: Fitted) -> list[str]:
    if not (effects := fitted.estimates.features):
        return feature_list(fitted.history)
    lifts = zip(effects, pl.Series(effects.values()).exp() - 1, strict=True)
    listed = ", ".join(f'"{name}" {lift:+.1%}' for name, lift in lifts)
    return [f"Features, with the change in demand for one unit of each: {listed}."]


def feature_list(history: History) -> list[str]:
    listed = ", ".join(f'"{name}"' for name in history.features)
    return [f"Features: {listed}."] if listed else []


def _largest(items: pl.DataFrame, revenue: pl.Series) -> TextTable:
    rows = [
        [item, *("" if x is None else f"{x:z.2f}" for x in figures), status, money(lowest), money(highest)]
        for item, *figures, status, lowest, highest in items[revenue.arg_sort(descending=True)[:_TABLE_ROWS]].rows()
    ]
    title = "Items" if len(rows) == items.height else f"The {len(rows)} of {items.height:,} items with most revenue"
    return TextTable(title, items.columns, rows)
