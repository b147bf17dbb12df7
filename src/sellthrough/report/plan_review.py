"""What a meeting should see of a plan: the markdowns that matter, the rows in doubt, and the rows to list."""

from dataclasses import dataclass

import polars as pl

from sellthrough.catalogue.markdown.advice.doubts import NO_LOOK
from sellthrough.catalogue.results.plan import Plan
from sellthrough.catalogue.results.words import GAIN, flag_words

MOST_ROWS = 5_000  # in the page's table
_TOP_ITEMS = 10
_EXAMPLES = 8  # of each concern


@dataclass(frozen=True, eq=False)
class Concern:
    """The rows that need a look for one reason."""

    cause: str
    count: int
    stock_value: float
    largest: pl.DataFrame


@dataclass(frozen=True, eq=False)
class Review:
    rows: pl.DataFrame  # PLAN_ROWS, with `row`, `item_index`, `weeks_left`, `gain`, `stock_value` (today) and `look`
    markdowns: pl.DataFrame
    concerns: list[Concern]
    named: pl.Series  # the `row` of each that those two name
    listed: pl.DataFrame


def review(plan: Plan) -> Review:
    stages, action = plan.stages, plan.stages.advice.rows["action"]
    reasons = {"could not be planned": action == "skipped", "the advice is to pull out": action == "exit"}
    reasons |= {flag_words(code, stages): which for code, which in stages.advice.flags.items() if code not in NO_LOOK}
    value = (pl.col("stock") * pl.col("current_price")).clip(0)
    rows = stages.advice.rows.hstack(
        stages.matched.select("row", "item_index", "weeks_left", "group_name", "warehouse")
    ).with_columns(GAIN, stock_value=pl.when(value.is_finite()).then(value), look=pl.col("look").is_not_null())
    concerns = [
        Concern(cause, hit.height, float(hit["stock_value"].sum()), _largest(hit, "stock_value").head(_EXAMPLES))
        for cause, applies in reasons.items()
        if (hit := rows.filter(applies, "look")).height
    ]
    markdowns = _markdowns(rows)
    named = pl.concat([markdowns["row"], *(concern.largest["row"] for concern in concerns)])
    return Review(rows, markdowns, concerns, named, _listed(rows, named))


def _largest(rows: pl.DataFrame, key: str) -> pl.DataFrame:
    return rows.sort(key, "row", descending=[True, False], nulls_last=True)


def _markdowns(rows: pl.DataFrame) -> pl.DataFrame:
    """By price group or item, or one's hundred stores would fill the list. `row` and `store` gain most."""
    cut = _largest(rows.filter(pl.col("action") == "markdown"), "gain")
    items = cut.group_by(item=pl.coalesce("group_name", "item")).agg(
        pl.col("row", "store").first(),
        pl.col("stock", "gain").sum(),
        *(pl.col(key).min().alias(f"lowest_{key}") for key in ("current_price", "price")),
        *(pl.col(key).max().alias(f"highest_{key}") for key in ("current_price", "price")),
        stores=pl.col("store").filter(~pl.col("warehouse")).n_unique(),
        looks=pl.col("look").sum(),
    )
    return _largest(items, "gain").head(_TOP_ITEMS)


def _listed(rows: pl.DataFrame, named: pl.Series) -> pl.DataFrame:
    """The rows named elsewhere on the page, then in turn the best changes now, the largest doubts, the best of all."""

    def rank(key: pl.Expr) -> pl.Expr:
        return key.rank("ordinal", descending=True)

    turn = pl.min_horizontal(
        rank(pl.when(pl.col("action") != "hold").then("gain")),
        4 * rank(pl.col("gain").abs()),
        2 * rank(pl.when("look").then(pl.col("stock_value").fill_null(0))),
        pl.when(pl.col("row").is_in(named.implode())).then(0),
    )
    return _largest(rows.sort(turn, "row").head(MOST_ROWS), "gain")
