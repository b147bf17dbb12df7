"""Why each row gets its action, in a planner's words. The figures are those of its whole price group."""

import polars as pl

from sellthrough.catalogue.codes import filled_in
from sellthrough.catalogue.inputs.row_settings import RowSettings
from sellthrough.catalogue.inputs.settings import Settings

_HELD_BY = {
    "budget": "a cut would pay, but the budget has no room for it",
    "max_markdowns": "a change would pay, but others lose more by waiting",
    "min_gain": "a change now gains too little over waiting",
}


def reason(rows: pl.DataFrame, settings: RowSettings) -> pl.Expr:
    """Return each row's reason. `rows` have the plan's columns beside those of MATCHED_ROWS."""

    def total(figure: pl.Expr) -> pl.Expr:
        counted = pl.when("selling").then(figure)
        return counted.sum().over("decision") if rows["group"].count() else counted

    action, stock = pl.col("action"), pl.col("stock")
    cover = total(stock) / total(pl.col("weekly_demand"))
    sells = _percent(total(stock * pl.col("sell_through")) / total(stock))
    cuts = pl.col("fixed_price").is_null() & ((action == "markdown") | pl.col("next_price").is_not_null())
    state = filled_in(
        "{cover} of cover, {left} to go{slowing}",
        cover=pl.when(cover < 99.5).then(_weeks(cover.round().clip(1))).otherwise(pl.lit("Over 99 weeks")),
        left=pl.col("weeks_left").ceil().cast(pl.Int64, strict=False),
        slowing=pl.when(cover.round() < pl.col("weeks_left"), cuts)
        .then(pl.lit(", but sales will slow"))
        .otherwise(pl.lit("")),
    )
    now, later = (_off(pl.col(name)) for name in ("price", "next_price"))
    then = filled_in(", then {later} in {weeks},", later=later, weeks=_weeks(pl.col("next_week"))).fill_null("")
    step = (
        pl.when(pl.col("fixed_price").is_not_null())
        .then(pl.lit("your fixed price"))
        .when(action == "hold")
        .then(pl.lit("holding"))
        .when(action == "markup")
        .then(pl.lit("a higher price"))
        .otherwise(now)
    )
    selling_on = filled_in("{step}{then} should sell {sells}", step=step, then=then, sells=sells)
    outlook = pl.when(action == "exit").then(pl.lit("the salvage is worth more than selling on")).otherwise(selling_on)
    cause = pl.when(action == "hold", pl.col("fixed_price").is_null()).then(_why_held(settings))
    return (
        pl.when(action == "skipped")
        .then(pl.lit("It could not be planned: see the note."))
        .when(pl.col("warehouse") & (stock + pl.col("on_order") >= 0.5))
        .then(pl.lit("Warehouse stock, which sells through the shops at their price."))
        .when(stock < 0.5)
        .then(pl.lit("This row has no stock."))
        .when(~pl.col("selling"))
        .then(pl.lit("No time is left to sell."))
        .otherwise(pl.concat_str(state, cause, outlook, separator="; ", ignore_nulls=True) + ".")
    )


def _why_held(settings: RowSettings) -> pl.Expr:
    def min_hold(each: Settings) -> int | None:
        return each.rules.min_hold if each.rules.min_hold > 1 else None

    wait = settings.column(min_hold) - pl.col("weeks_held")
    return (
        pl.when(~pl.col("trusted"))
        .then(pl.lit("the response to price is not known"))
        .when(pl.col("changes_made").fill_null(0) >= settings.column("max_season_changes"))
        .then(pl.lit("no change is left this season"))
        .when(wait > 0)
        .then(filled_in("min_hold keeps the price for another {weeks}", weeks=_weeks(wait).str.strip_prefix("1 ")))
        .otherwise(pl.col("held_by").replace(_HELD_BY))
    )


def _off(price: pl.Expr) -> pl.Expr:
    off = 1 - price / pl.col("own_full_price")
    return pl.when(off > 0.005).then(_percent(off) + " off").when(off.is_not_null()).then(pl.lit("a lower price"))


def _percent(share: pl.Expr) -> pl.Expr:
    return (100 * share).round().cast(pl.Int64, strict=False).cast(pl.String) + "%"


def _weeks(count: pl.Expr) -> pl.Expr:
    return count.cast(pl.Int64, strict=False).cast(pl.String) + pl.when(count == 1).then(pl.lit(" week")).otherwise(
        pl.lit(" weeks")
    )
