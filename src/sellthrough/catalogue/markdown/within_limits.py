"""Price the blocks within the budgets, the caps on changes and `min_gain`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.workers import Workers
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.inputs.row_settings import RowSettings
from sellthrough.catalogue.limits.choice import Limits
from sellthrough.catalogue.limits.from_settings import limits_of
from sellthrough.catalogue.limits.search import Constraint, search
from sellthrough.catalogue.markdown.offers import Offers
from sellthrough.catalogue.markdown.pricing.base import PricedRows, Pricing, Terms
from sellthrough.catalogue.markdown.pricing.by_group import GroupPricing
from sellthrough.catalogue.markdown.pricing.by_row import RowPricing
from sellthrough.plugin.problem import Policy


@dataclass(frozen=True, eq=False)
class Limited:
    """What the limits did to a plan. The arrays have an entry for every stock row."""

    spend_price: Floats  # what a unit of its spend could earn elsewhere
    held_by: pl.Series  # the limit but for which its price would change this week, or null
    constraints: list[Constraint] = field(default_factory=list)
    gap: float | None = None  # to the bound that the prices on spending prove

    @classmethod
    def not_at_all(cls, rows: int) -> "Limited":
        return cls(np.zeros(rows), pl.repeat(None, rows, dtype=pl.String, eager=True))


def has_limits(settings: RowSettings) -> bool:
    return any(
        each.budget is not None or each.max_markdowns is not None or each.min_gain
        for each in (settings.plan, *settings.variants)
    )


def pricing_of(policy: Policy | None, block: StockBlock) -> Pricing:
    return GroupPricing(block) if block.rows["group"].count() else RowPricing(block, policy)


def review(policy: Policy | None, block: StockBlock) -> PricedRows:
    """Price a block once, free of any limit."""
    return pricing_of(policy, block).review(Terms.free(block.rows.height))


def price_within_limits(
    blocks: Sequence[StockBlock], rows: pl.DataFrame, settings: RowSettings, workers: Workers
) -> tuple[list[PricedRows], Limited]:
    """Return the blocks as priced, and what the limits did. `rows` are all the MATCHED_ROWS."""
    decision = rows["decision"].to_numpy().astype(np.int64)
    first = np.zeros(decision.max() + 1, np.int64)
    first[decision[rows["selling"].to_numpy()]] = np.flatnonzero(rows["selling"])
    limits = Limits(*(limits_of(key, settings, first) for key in ("budget", "max_markdowns")))
    min_gain, pricings = settings.column("min_gain").to_numpy()[first], workers.map(partial(pricing_of, None), blocks)
    offers = Offers(workers, pricings, min_gain, (min_gain > 0) | bool(limits.caps))
    choice = search(offers, len(first), limits)
    terms, gain = offers.chosen(choice.option)
    priced = workers.collect(partial(_review, terms), pricings)

    constraints = list(choice.constraints("budget", "max_markdowns"))
    for least in np.unique(min_gain[min_gain > 0]).tolist():
        cost, earns = (
            choice.gain_from(offers.options(np.where(min_gain == least, other, min_gain)), limits)
            for other in (0, least / 2)
        )
        constraints.append(Constraint(name="min_gain", limit=least, cost=cost, looser=least / 2, looser_earns=earns))
    cause = np.where(terms.waits, np.where((gain < min_gain) & (min_gain > 0), "min_gain", "max_markdowns"), "budget")
    held = (offers.made[0].changes | terms.waits) & ~choice.options.taken(choice.option).changes
    spend_price = limits.by_decision(choice.prices, len(first))[decision]
    held_by = pl.Series(cause[decision]).set(pl.Series(~held[decision]), None)
    gap = choice.bound - choice.profit
    return priced, Limited(spend_price, held_by, constraints, gap if limits.budgets or limits.caps else None)


def _review(terms: Terms, pricing: Pricing) -> PricedRows:
    return pricing.review(terms.at(pricing.demand.block.rows["decision"].to_numpy()))
