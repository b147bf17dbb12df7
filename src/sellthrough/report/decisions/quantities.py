"""What the page holds of orders or shipments. scripts/quantities.js reads it."""

import polars as pl

from sellthrough.base.results.summary import money, percent
from sellthrough.catalogue.allocate.result import AllocationPlan
from sellthrough.catalogue.buy.result import BuyPlan
from sellthrough.catalogue.inputs.stock.labels import descriptions_by, row_labels
from sellthrough.catalogue.quantities.result import Decided, QuantityPlan
from sellthrough.catalogue.reorder.result import ReorderPlan
from sellthrough.report.decisions import content
from sellthrough.report.decisions.content import Card, Content, columns
from sellthrough.report.decisions.outlook import forecast_fans

_OF_A_ROW = ("item", "store", "size", "stock", "line", "open", "units", "unit_cost", "case_pack")
_IF_KNOWN = (
    "due_date",
    "start_date",
    "transfer",
    "current_price",
    "price",
    "supplier",
    "min_order",
    "capacity",
    "stored",
)
_DATES = pl.col("^(runs_out|due_date|start_date)$")


def quantity_content(result: QuantityPlan) -> Content:
    decided, is_buy = result._decided, isinstance(result, BuyPlan)
    quantity = "ship" if isinstance(result, AllocationPlan) else "order"
    rows = _rows(decided, quantity)
    lines = _lines(rows, quantity).with_columns(description=descriptions_by(rows, "name"))
    shown = content.listed(lines, ~pl.col("changes") & pl.col("look").is_null(), -pl.col("spend"), -pl.col("units"))
    rows = rows.join(shown.select("name", "line"), on="name", how="left", maintain_order="left")
    shops = decided.solved.filter(~pl.col("warehouse"), pl.col("fault").is_null())
    charted = shops.with_columns(group=rows["line"].gather(shops["row"]), selling=True).drop_nulls("group")
    fans = forecast_fans(
        charted.cast({"group": pl.Int64}), decided.fitted, [rows["today"].to_numpy()[:, None]], limited=False
    )
    if is_buy:
        starts = charted.group_by(line="group").agg(pl.min("start"))
        shown = shown.join(starts, on="line", how="left", maintain_order="left")
    kept = rows.filter(pl.col("line").is_not_null() | (pl.col("units") > 0))
    known = [name for name in _IF_KNOWN if name in rows and rows[name].count()]
    return Content(
        subject="The buy" if is_buy else result._TITLE,
        scripts=("quantities",),
        cards=_worth(result) if is_buy else [*_worth(result), content.fit_card(result._holdout)],
        data={
            "noun": "style" if rows["style"].count() else "item",
            "quantity": quantity,
            "verb": "Buy" if is_buy else quantity.capitalize(),
            "lines": columns(shown.drop("line")),
            "departments": content.department_totals(lines, "spend", "units"),
            "limits": content.limits(decided.stock.settings, {"budget": "spend"}, rows) if quantity == "order" else [],
        },
        details={
            "rows": columns(kept.select(*_OF_A_ROW, *known, style="line")),
            "transfers": columns(result.transfers) if isinstance(result, AllocationPlan) else None,
            "history": content.histories(charted, decided.fitted.history, shown.height),
            "fans": content.in_tenths(fans, shown.height),
        },
        left_out=lines.height - shown.height,
    )


def _rows(decided: Decided, quantity: str) -> pl.DataFrame:
    """Return the answer's rows with their labels and terms. The quantity of an `open` one can be changed."""
    terms = decided.solved.unique("row", keep="first", maintain_order=True).sort("row")
    # A warehouse is sent nothing, and orders for its shops.
    has_quantity = terms["selling"] if quantity == "ship" else terms["group"] == terms["row"]
    rows = decided.rows.hstack(row_labels(decided.stock.listed, decided.fitted.history)).with_columns(
        *terms.select("row", "unit_cost", "case_pack", pl.col("^(supplier|min_order|capacity|stored)$"), today="price"),
        decided.stock.listed.rows["warehouse"],
        name=pl.coalesce("style", "item", pl.lit("unnamed")),
        units=pl.col(quantity).fill_null(0),
        open=(pl.col("action") != "skipped") & has_quantity,
    )
    return rows.with_columns(spend=(pl.col("units") * pl.col("unit_cost")).fill_null(0))


def _lines(rows: pl.DataFrame, quantity: str) -> pl.DataFrame:
    skipped, weekly = pl.col("action") == "skipped", pl.col("expected_units").filter(~pl.col("warehouse")).sum()
    held = (pl.col("stock") + pl.col("on_order")).filter(~pl.col("warehouse") | (quantity == "order")).sum()
    moves = (pl.col("transfer").clip(0).sum() if "transfer" in rows else pl.lit(0)).alias("moves")
    notes = pl.col("note").filter(pl.col("open") | skipped).drop_nulls().unique(maintain_order=True)
    lines = rows.group_by("name", maintain_order=True).agg(
        pl.first("department"),
        pl.sum("stock", "on_order", "units", "spend", *{"expected_profit"} & set(rows.columns)),
        _DATES.sort_by(_DATES.str.zfill(12), nulls_last=True).first(),  # the soonest, of dates or of week numbers
        moves,
        skipped=skipped.all(),
        look=pl.when(skipped.any()).then(1),
        weeks_of_cover=pl.when(weekly > 1e-6, "start_date" not in rows).then(held / weekly),
        note=notes.head(3).str.join("; "),
    )
    return lines.with_columns(changes=pl.col("units") + pl.col("moves") > 0)


def _worth(result: QuantityPlan) -> list[Card]:
    if isinstance(result, BuyPlan):
        words = f"after markdowns and the goods. Four times in five, from {money(result.low)} to {money(result.high)}."
        return [Card("The advice should earn", money(result.expected_profit), words)]
    if isinstance(result, AllocationPlan):
        words = f"over topping shelves up. It should earn {money(result.expected_profit)} to the end of the sale."
        return [Card("The advice gains", money(result.gain), words)]
    rate = result.fill_rate if isinstance(result, ReorderPlan) else None
    return [] if rate is None else [Card("The advice meets", percent(rate), "of demand, in the weeks when it arrives.")]
