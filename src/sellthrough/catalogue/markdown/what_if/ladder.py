"""What each price group would earn and spend at every other price, were that its `fixed_price` for this week."""

from functools import partial
from itertools import chain, islice

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.processes import process_workers
from sellthrough.catalogue.demand.blocks import StockBlock, cut
from sellthrough.catalogue.demand.ladders import rungs
from sellthrough.catalogue.markdown.advice.table import next_markdowns
from sellthrough.catalogue.markdown.fixed_prices import as_advised, broken_rules
from sellthrough.catalogue.markdown.pricing.base import Terms
from sellthrough.catalogue.markdown.rows import as_priced
from sellthrough.catalogue.markdown.stages import PlanStages, joined
from sellthrough.catalogue.markdown.within_limits import pricing_of
from sellthrough.plugin.problem import Policy
from sellthrough.season.batch.answers import Answers

_MOST_PRICES = 16  # for a group: those nearest to the plan's
_WORTH_PROCESSES = 1_000  # groups × prices, at about 10 ms each
_SHOP = ~pl.col("warehouse") & pl.col("fault").is_null()


def ladder_values(plan: PlanStages, decisions: pl.Series, threads: int) -> pl.DataFrame:
    """Return a line for each of these decisions at each price, the highest first. Those not priced have none.

    `planned` marks the plan's own line, and `keeps` that on which no price changes. The `price` is null where the rows
    have several, or exit. Later weeks are planned at the plan's price on spending, and so with its budget in mind.
    """
    rows = plan.matched.filter(pl.col("decision").is_in(decisions.implode()))
    rows = rows.with_columns(solved=~np.isnan(plan.priced.expected_profit[rows["row"].to_numpy()]))
    rows = rows.filter(pl.col("solved").any().over("decision"))
    own = _values(plan, rows, plan.priced).with_columns(planned=True)
    own = own.with_columns(
        keeps=~pl.col("decision").is_in(rows.filter(plan.acts.gather(rows["row"]))["decision"].implode())
    )
    turns = [
        rows.drop("fixed_price")
        .join(others, on="decision", maintain_order="left")
        .with_columns(pl.coalesce("fixed_price", "price"))
        for others in _other_prices(plan, rows, own).partition_by("turn")
    ]
    blocks = [
        cut(as_priced(some), plan.fitted, plan.row_settings.variants, threads, singly=plan.named_policy is not None)
        for some in turns
    ]
    terms = Terms.free(plan.matched.height)._replace(spend_price=plan.limited.spend_price)
    jobs = [(block, terms.at(block.rows["row"].to_numpy())) for block in chain(*blocks)]
    is_long = sum(some["group"].drop_nulls().n_unique() for some in turns) > _WORTH_PROCESSES
    with process_workers(threads if is_long else 1, "Valuing other prices") as workers:
        answers, found = iter(workers.collect(partial(_answers, plan.named_policy), jobs)), [own]
    for some, parts in zip(turns, blocks, strict=True):
        priced = joined(plan.matched, parts, list(islice(answers, len(parts))))
        if plan.limited.gap is None:
            priced.put(same := as_advised(some, plan.advised), plan.advised[same])
        # A price that the events plan for this week stands over any higher one, which is then no choice.
        row = some["row"].to_numpy()
        priced.expected_profit[row[priced.path[row, 0] < some["fixed_price"].to_numpy() * (1 - 1e-9)]] = np.nan
        values = _values(plan, some, priced).join(some.select("decision", "keeps").unique(), on="decision")
        found.append(values.with_columns(planned=False))
    values = pl.concat(found, how="diagonal").filter(pl.col("gain").is_finite())
    several = pl.col("price").is_null() & pl.col("keeps")
    return values.sort("decision", ~several, -pl.col("price"), ~pl.col("keeps"), nulls_last=True)


def _answers(policy: Policy | None, job: tuple[StockBlock, Terms]) -> Answers:
    block, terms = job
    return pricing_of(policy, block).answers(terms)


def _other_prices(plan: PlanStages, rows: pl.DataFrame, own: pl.DataFrame) -> pl.DataFrame:
    """Return each decision's `fixed_price` in each `turn`: its rungs, and today's, or null, which `keeps` it."""
    today = pl.col("price").filter(_SHOP)
    groups = rows.group_by("decision", maintain_order=True).agg(
        pl.col("variant").filter("solved").first(),
        full=pl.coalesce("full_price", "shared_price", "price").filter("solved").first(),
        today=pl.when(today.n_unique() == 1).then(today.first()),
        highest=today.max(),
    )
    prices = [groups.select("decision", fixed_price="today", keeps=True)]
    for (variant,), part in groups.group_by("variant"):
        settings = plan.row_settings.variants[variant]
        ladder = pl.Series(rungs(part["full"].to_numpy(), settings)).arr.to_list()
        part = part.with_columns(fixed_price=ladder).explode("fixed_price")
        highest = pl.col("highest") * (1 + 1e-9) if settings.rules.markdown_only else np.inf
        part = part.filter(pl.col("fixed_price") > 0, pl.col("fixed_price") <= highest, ~_same("fixed_price", "today"))
        prices.append(part.select("decision", "fixed_price", keeps=False).unique())
    others = pl.concat(prices).join(own.select("decision", "price", held="keeps"), on="decision")
    others = others.filter(~_same("fixed_price", "price"), ~(pl.col("keeps") & pl.col("held")))
    others = others.sort("decision", ~pl.col("keeps"), (pl.col("fixed_price") - pl.col("price")).abs(), "fixed_price")
    others = others.select("decision", "fixed_price", "keeps", turn=pl.int_range(pl.len()).over("decision"))
    return others.filter(pl.col("turn") < _MOST_PRICES)


def _same(one: str, other: str) -> pl.Expr:
    return ((pl.col(one) / pl.col(other) - 1).abs() < 1e-9).fill_null(False)


def _values(plan: PlanStages, rows: pl.DataFrame, priced: Answers) -> pl.DataFrame:
    """Return each decision's totals. The `gain` is NaN unless just the same rows were solved as in the plan."""
    row = rows["row"].to_numpy()
    rows = rows.with_columns(breaks=broken_rules(rows.with_columns(row=pl.int_range(pl.len())), plan.row_settings))
    figures: dict[str, Floats] = {
        "gain": priced.expected_profit[row] - plan.priced.unchanged_profit[row],
        "markdown_spend": priced.markdown_spend[row],
        "sold": priced.sell_through[row] * rows["stock"].to_numpy(),
    }
    now = pl.coalesce("fixed_price", pl.Series(priced.path[row, 0], nan_to_null=True))
    rows = rows.with_columns(**figures, **next_markdowns(priced.path[row]), now=now)
    rows = rows.filter(pl.col("solved") | ~np.isnan(priced.expected_profit[row]))
    return rows.group_by("decision", maintain_order=True).agg(
        pl.sum("gain", "markdown_spend"),
        pl.col("next_price", "next_week").first().fill_nan(None),
        price=pl.when(pl.n_unique("now") == 1).then(pl.first("now")),
        sell_through=pl.sum("sold") / pl.sum("stock"),
        breaks=pl.col("breaks").drop_nulls().first(),
    )
