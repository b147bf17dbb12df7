"""What the page holds of orders or shipments. scripts/quantities.js reads it."""

from typing import Any

import polars as pl

from sellthrough.base.summary import money, percent
from sellthrough.catalogue.allocate.result import AllocationPlan
from sellthrough.catalogue.buy.result import BuyPlan
from sellthrough.catalogue.inputs.labels import descriptions_by, row_labels
from sellthrough.catalogue.outlook import forecast_fans
from sellthrough.catalogue.quantities.result import QuantityPlan
from sellthrough.catalogue.reorder.result import ReorderPlan
from sellthrough.report.work import content
from sellthrough.report.work.content import Card, Content, columns

_TOLD = ("on_order", "weeks_of_cover", "runs_out", "due_date", "start_date", "transfer", "current_price", "price")


def quantity_content(result: QuantityPlan) -> Content:
    decided, ships = result._decided, isinstance(result, AllocationPlan)
    quantity, solved = "ship" if ships else "order", decided.solved
    terms = solved.unique("row", keep="first", maintain_order=True).sort("row")
    rows = decided.rows.hstack(row_labels(decided.stock, decided.fitted.history)).with_columns(
        *terms.select("row", "unit_cost", "case_pack", pl.col("^(supplier|min_order|capacity|stored)$")),
        decided.stock.rows["warehouse"],
        name=pl.coalesce("style", "item", pl.lit("unnamed")),
        units=pl.col(quantity).fill_null(0),
        # A warehouse is sent nothing, and orders for its shops.
        open=(pl.col("action") != "skipped")
        & (~terms["warehouse"] & terms["selling"] if ships else terms["group"] == terms["row"]),
    )
    rows = rows.with_columns(spend=(pl.col("units") * pl.col("unit_cost")).fill_null(0))
    lines = _lines(rows, quantity).with_columns(description=descriptions_by(rows, "name"))
    shown = content.listed(lines, ~pl.col("changes") & pl.col("look").is_null(), -pl.col("spend"), -pl.col("units"))
    rows = rows.join(shown.select("name", "line"), on="name", how="left", maintain_order="left")
    charted = solved.with_columns(group=rows["line"].cast(pl.Int64).gather(solved["row"])).drop_nulls("group")
    charted = charted.filter(~pl.col("warehouse"), pl.col("fault").is_null()).with_columns(selling=True)
    fans = forecast_fans(charted, decided.fitted, [terms["price"].to_numpy()[:, None]], limited=False)
    starts = charted.group_by("group").agg(start=pl.min("start") if "start" in charted else pl.lit(0))
    shown = shown.join(
        starts, left_on=pl.col("line").cast(pl.Int64), right_on="group", how="left", maintain_order="left"
    )
    told = [
        name for name in (*_TOLD, "supplier", "min_order", "capacity", "stored") if name in rows and rows[name].count()
    ]
    kept = rows.filter(pl.col("line").is_not_null() | (pl.col("units") > 0))
    return Content(
        subject="The buy" if isinstance(result, BuyPlan) else result._TITLE,
        scripts=("quantities",),
        cards=[*_worth(result), *[content.fit_card(result._holdout)] * (not isinstance(result, BuyPlan))],
        data={
            "noun": "style" if rows["style"].count() else "item",
            "quantity": quantity,
            "verb": "Buy" if isinstance(result, BuyPlan) else quantity.capitalize(),
            "lines": columns(shown.drop("line", "row", "group", strict=False)),
            "departments": content.department_totals(lines, "spend", "units"),
            "limits": _budgets(result, rows),
        },
        details={
            "rows": columns(
                kept.select(
                    "item",
                    "store",
                    "size",
                    "stock",
                    "line",
                    "warehouse",
                    "open",
                    "units",
                    "unit_cost",
                    "case_pack",
                    *told,
                    style="line",
                )
            ),
            "transfers": columns(result.transfers) if isinstance(result, AllocationPlan) else None,
            "history": content.histories(charted, decided.fitted.history, shown.height),
            "fans": content.in_tenths(fans, shown.height),
        },
        left_out=lines.height - shown.height,
    )


def _lines(rows: pl.DataFrame, quantity: str) -> pl.DataFrame:
    skipped, weekly = pl.col("action") == "skipped", pl.col("expected_units").filter(~pl.col("warehouse")).sum()
    held = (pl.col("stock") + pl.col("on_order")).filter(~pl.col("warehouse") | (quantity == "order")).sum()
    moves = (pl.col("transfer").clip(0).sum() if "transfer" in rows else pl.lit(0)).alias("moves")
    notes = pl.col("note").filter(pl.col("open") | skipped).drop_nulls().unique(maintain_order=True)
    lines = rows.group_by("name", maintain_order=True).agg(
        pl.first("row", "department"),
        pl.sum("stock", "on_order", "units", "spend", *{"expected_profit"} & set(rows.columns)),
        pl.col("^(runs_out|due_date|start_date)$")
        .sort_by(pl.col("^(runs_out|due_date|start_date)$").str.zfill(12), nulls_last=True)
        .first(),
        moves,
        skipped=skipped.all(),
        look=pl.when(skipped.any()).then(1),
        weeks_of_cover=pl.when(weekly > 1e-6, "start_date" not in rows).then(held / weekly),
        note=notes.head(3).str.join("; "),
    )
    return lines.with_columns(changes=pl.col("units") + pl.col("moves") > 0)


def _budgets(result: QuantityPlan, rows: pl.DataFrame) -> list[Any]:
    """A style's rows may be under different budgets, and then it counts wholly with its first."""
    lines = rows.group_by("name", maintain_order=True).agg(pl.first("row", "line"), pl.sum("spend"))
    settings = result._decided.settings
    return (
        []
        if isinstance(result, AllocationPlan)
        else content.limits(settings, {"budget": "spend"}, lines, lines.drop_nulls("line"))
    )


def _worth(result: QuantityPlan) -> list[Card]:
    if isinstance(result, BuyPlan):
        words = f"after markdowns and the goods. Four times in five, from {money(result.low)} to {money(result.high)}."
        return [Card("The advice should earn", money(result.expected_profit), words)]
    if isinstance(result, AllocationPlan):
        words = f"over topping shelves up. It should earn {money(result.expected_profit)} to the end of the sale."
        return [Card("The advice gains", money(result.gain), words)]
    rate = result.fill_rate if isinstance(result, ReorderPlan) else None
    return [] if rate is None else [Card("The advice meets", percent(rate), "of demand, in the weeks when it arrives.")]
