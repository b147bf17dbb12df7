"""What the page holds of a plan. scripts/prices.js reads it."""

from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.threads import free_threads
from sellthrough.base.results.summary import counted, percent, units
from sellthrough.catalogue.inputs.previous import PlanOutcome
from sellthrough.catalogue.inputs.stock.labels import row_labels
from sellthrough.catalogue.markdown.advice.table import CHANGED
from sellthrough.catalogue.markdown.pricing.uncertainty import last_priced_weeks
from sellthrough.catalogue.markdown.result import price_file
from sellthrough.catalogue.markdown.result.plan import Plan
from sellthrough.catalogue.markdown.stages import PlanStages
from sellthrough.catalogue.markdown.what_if.ladder import ladder_values
from sellthrough.catalogue.matching.series import Basis
from sellthrough.report.decisions import content
from sellthrough.report.decisions.content import Card, Content, columns
from sellthrough.report.decisions.outlook import forecast_fans

_NOUNS = {(): "row", ("style",): "style", ("item",): "item"}
_OF_A_LINE = (
    *("department", "style", "description", "action", "reason", "note", "confidence", "look", "is_fixed"),
    *("current_price", "lowest_price", "full_price", "weeks_of_cover", "changes", "cost_price"),
)


def price_content(plan: Plan) -> Content:
    stages, ways = plan.stages, {each.shared_by for each in plan.stages.row_settings.variants}
    lines = plan._comparisons.price_groups.filter(~pl.col("warehouse") | (pl.col("action") == "skipped"))
    acts = pl.col("decision").is_in(stages.matched["decision"].filter(stages.acts).implode())
    lines = lines.with_columns(changes=acts & (pl.col("action") != "exit"), spend="markdown_spend")
    shown = content.listed(lines, ~pl.col("is_fixed"), ~acts & pl.col("look").is_null(), -pl.col("gain"))
    rows, lines = (
        each.join(shown.select("decision", "line"), on="decision", how="left", maintain_order="left")
        for each in (stages.matched, lines)
    )
    ladders = ladder_values(stages, shown["decision"], free_threads())
    ladders = ladders.join(shown.select("decision", "line"), on="decision", maintain_order="left").drop("decision")
    charted = rows.drop_nulls("line").with_columns(group=pl.col("line").cast(pl.Int64))
    solved = charted.filter(~np.isnan(stages.priced.expected_profit[charted["row"].to_numpy()]))
    fans = forecast_fans(solved, stages.fitted, _paths(stages), limited=True)
    data = {
        "noun": _NOUNS.get(min(ways), "price group") if len(ways) == 1 else "price group",
        "lines": columns(shown.select(*_OF_A_LINE, name="price_group", stock=pl.max_horizontal("to_sell", "stock"))),
        "ladders": columns(ladders.rename({"markdown_spend": "spend"}).with_columns(pl.col("sell_through").round(2))),
        "departments": content.department_totals(lines, "gain", "spend"),
        "limits": content.limits(stages.row_settings, {"budget": "spend", "max_markdowns": "changes"}, lines),
        "is_taxed": bool(stages.matched["vat"].max()),
        "discounts": stages.settings.discounts,
        **{name: round(getattr(plan, name), 4) for name in ("unchanged_profit", "gain", "low", "high")},
    }
    details = _rows(stages, rows) | {
        "export_warnings": list(stages.stock.export_warnings),
        "history": content.histories(charted.filter(~pl.col("warehouse")), stages.fitted.history, shown.height),
        "fans": content.in_tenths(fans, shown.height),
    }
    return Content(
        subject="Markdowns",
        scripts=("price_file", "prices"),
        cards=[_last_week(plan._comparisons.previous), content.fit_card(plan._holdout, _doubt(stages))],
        data=data,
        details=details,
        left_out=lines.height - shown.height,
    )


def _paths(plan: PlanStages) -> list[Floats]:
    """Return the plan's prices and today's. The plan's end where mean demand sells out, but slower sales go on."""
    path, left = plan.priced.path, plan.priced.stock_path
    last = last_priced_weeks(path)
    sold_out = np.take_along_axis(left, last, axis=1) < 0.5
    return [np.where(sold_out, np.take_along_axis(path, last, axis=1), path), plan.matched["price"].to_numpy()[:, None]]


def _rows(plan: PlanStages, matched: pl.DataFrame) -> dict[str, Any]:
    """Return the rows that are in a line or whose price may change, and what their price file needs."""
    labels, export = row_labels(plan.stock, plan.fitted.history), plan.stock.export
    rows = plan.advice.rows.select("item", "store", "stock", "current_price", "price", "action").with_columns(
        *matched.select("row", "line", "warehouse", supplied=pl.col("from_warehouse") > 0),
        price_file.prior_prices(plan),
        labels["size"],
        style=pl.coalesce(labels["style"], "item", pl.lit("")).rank("dense"),
        follows=(pl.col("action") != "skipped") & (matched["selling"] | pl.col("price").is_not_null()),
        skipped=pl.col("action") == "skipped",
        dated=price_file.dated_sales(plan),
    )
    wanted = pl.col("line").is_not_null() | CHANGED
    wanted |= pl.col("warehouse") & wanted.any().over("item")
    if export is None:
        return {"rows": columns(rows.filter(wanted).drop("action")), "export": None}
    rows = rows.hstack(price_file.price_cells(export, plan)).filter(wanted.any().over("record"))
    kept = price_file.products_of(export, rows["record"])
    records = export.records[kept["record"]].fill_null("")
    return {
        "rows": columns(rows.drop("action").with_columns(record=kept["record"].search_sorted(rows["record"]))),
        "export": (vars(export.columns) | {"stores": None})
        | {"system": export.system, "headers": records.columns, "products": kept["product"].to_list()}
        | {"cells": [column.to_list() for column in records]},  # by column, which packs far better
    }


def _last_week(earlier: PlanOutcome | None) -> Card:
    if not earlier or earlier.rows.is_empty():
        words = "See the warnings." if earlier else "Keep the workbook, and give it as --previous."
        return Card("Last week", "No plan given", words)
    found, strays = earlier.figures(), earlier.not_followed.height
    sold, expected = f"{counted(round(found['units']), 'unit')} sold", found["expected_units"]
    followed = f"Its price was not followed in {counted(strays, 'row')}." if strays else "Its prices were followed."
    if not expected:
        return Card("Last week", sold, followed, bool(strays))
    share = found["units"] / expected
    words = f"{sold}, and the plan expected {units(round(expected))}. {followed}"
    return Card("Last week", f"{percent(share, 0)} of plan", words, bool(strays) or not 0.75 < share < 1.33)


def _doubt(plan: PlanStages) -> str:
    stock = plan.matched["stock"] * plan.matched["selling"]
    causes = {
        "not known, so it is held": ~plan.matched["trusted"],
        "only assumed": plan.matched["basis"] == Basis.ASSUMED.value,
    }
    shares = {cause: float(stock.filter(rows).sum()) / (float(stock.sum()) or 1) for cause, rows in causes.items()}
    return " ".join(
        f"For {percent(share, 0)} of the stock the response to price is {cause}."
        for cause, share in shares.items()
        if share >= 0.1
    )
