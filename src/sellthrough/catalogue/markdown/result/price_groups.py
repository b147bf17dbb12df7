"""A plan as its decisions: one line for each price group, or for each row that is priced by itself."""

import polars as pl

from sellthrough.catalogue.codes import group_label
from sellthrough.catalogue.inputs.stock.labels import descriptions_by, row_labels
from sellthrough.catalogue.markdown.stages import PlanStages

MONEY = ("expected_profit", "unchanged_profit", "markdown_spend")
_ACTIONS = ["markdown", "markup", "exit", "hold", "skipped"]  # a group has the first that any of its rows has
_MOST_NOTES = 6
_CONFIDENCES = ["low", "medium", "high"]


def price_groups(plan: PlanStages) -> pl.DataFrame:
    """Return a line for each `decision`, in the stock list's order. `row` is the row that speaks for it.

    What a warehouse's units earn stays with the shops that sell them, as it turns on those shops' price.
    """
    matched, shop = plan.matched, ~pl.col("warehouse")
    rows = plan.advice.rows.hstack(matched.select("row", "decision", "warehouse", "selling", "group_name"))
    rows = rows.hstack(row_labels(plan.stock, plan.fitted.history)).with_columns(
        *(
            pl.coalesce(pl.Series(getattr(plan.priced, name), nan_to_null=True), pl.when(shop).then(name)).alias(name)
            for name in MONEY
        ),
        pl.col("action").cast(pl.Enum(_ACTIONS)),
        pl.col("confidence").cast(pl.Enum(_CONFIDENCES)),
        price_group=group_label(),
        to_sell=matched["stock"] * matched["selling"],
        weekly=pl.Series(plan.priced.weekly_demand, nan_to_null=True),
        sold=pl.Series(plan.priced.sell_through, nan_to_null=True) * matched["stock"],
        full_price=matched["own_full_price"],
        cost_price=(matched["unit_cost"] * (1 + matched["vat"])).round(6),
        fixed_price=matched["fixed_price"],
        first=pl.min("row").over("decision"),
    )
    rows = rows.sort("first", "warehouse", ~pl.col("selling"), "action", -pl.col("to_sell"), "row", nulls_last=True)
    alone, planned = pl.len() == 1, pl.col("action") != "skipped"
    said = pl.col("note").filter(pl.col("selling") | ~planned | pl.col("look").is_not_null() | alone)
    alike = (pl.col("warehouse") == pl.first("warehouse")) & (planned | ~planned.any())
    lines = rows.group_by("decision", maintain_order=True).agg(
        pl.first("row", "price_group", "department", "style", "reason", "next_price", "next_week", "warehouse"),
        pl.first("full_price"),
        pl.max("cost_price"),
        pl.when(pl.n_unique("fixed_price") == 1).then(pl.first("fixed_price")),
        pl.sum("stock", "to_sell", "weekly", "sold", *MONEY),
        pl.min("look"),
        pl.col("action", "confidence").sort(nulls_last=True).first().cast(pl.String),
        price=pl.col("price").filter(alike).max(),
        current_price=pl.col("current_price").filter(alike).max(),
        lowest_price=pl.col("current_price").filter(alike).min(),
        is_fixed=pl.count("fixed_price") > 0,
        rows=pl.len(),
        note=said.str.split("; ").explode().drop_nulls().unique(maintain_order=True).head(_MOST_NOTES).str.join("; "),
    )
    return lines.with_columns(
        pl.col("note").replace("", None),
        description=descriptions_by(rows, "decision"),
        gain=pl.col("expected_profit") - pl.col("unchanged_profit"),
        discount=(1 - pl.col("price") / pl.col("full_price")).clip(0),
        sell_through=pl.when(pl.col("weekly") > 0).then(pl.col("sold") / pl.col("to_sell")),
        weeks_of_cover=pl.when(pl.col("weekly") > 1e-9).then(pl.col("to_sell") / pl.col("weekly")),
    )


def decisions_sheet(groups: pl.DataFrame) -> pl.DataFrame:
    """Return the `price_groups` as a workbook shows them: by department, with the changes that gain most first."""
    lines = groups.sort(
        "department", pl.col("action") == "hold", -pl.col("gain").round(2), nulls_last=True, maintain_order=True
    )
    return lines.select(
        *(name for name in ("department", "price_group", "description") if lines[name].count()),
        *("stock", "weeks_of_cover", "action", "current_price", "price", "discount", "fixed_price", "gain"),
        *("sell_through", "confidence", "reason", "look", "note", "next_price", "next_week", *MONEY, "rows"),
    )
