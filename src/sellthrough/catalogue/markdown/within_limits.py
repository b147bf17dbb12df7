"""Price the blocks within the budgets, the caps on changes and `min_gain`. A decision is a price group, or a row."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.workers import Workers
from sellthrough.catalogue.inputs.exceptions import RowSettings, described
from sellthrough.catalogue.limits.choice import Limit, Limits, Options
from sellthrough.catalogue.limits.search import Constraint, search
from sellthrough.catalogue.markdown.blocks import StockBlock
from sellthrough.catalogue.markdown.by_group import GroupPricing
from sellthrough.catalogue.markdown.by_row import RowPricing
from sellthrough.catalogue.markdown.pricing import PricedRows, Pricing, Terms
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


def review(policy: Policy | None, spend_price: Floats | None, block: StockBlock) -> PricedRows:
    """Price a block once, at each stock row's price on spending."""
    terms = Terms.free(block.rows.height)
    if spend_price is not None:
        terms = terms._replace(spend_price=spend_price[block.rows["row"].to_numpy()])
    return pricing_of(policy, block).review(terms)


def price_within_limits(
    blocks: Sequence[StockBlock], rows: pl.DataFrame, settings: RowSettings, workers: Workers
) -> tuple[list[PricedRows], Limited]:
    """Return the blocks as priced, and what the limits did. `rows` are all the MATCHED_ROWS."""
    decision = rows["decision"].to_numpy().astype(np.int64)
    first = np.zeros(decision.max() + 1, np.int64)
    first[decision[rows["selling"].to_numpy()]] = np.flatnonzero(rows["selling"])
    limits = Limits(*(_limits(key, settings, first) for key in ("budget", "max_markdowns")))
    offers = _Offers(
        workers,
        workers.map(partial(pricing_of, None), blocks),
        settings.column("min_gain").to_numpy()[first],
        bool(limits.caps),
    )
    choice = search(offers, len(first), limits)
    chosen = Terms(
        *(np.column_stack(values)[np.arange(len(first)), choice.option] for values in zip(*offers.terms, strict=True))
    )
    priced = workers.collect(partial(_review, chosen), offers.pricings)

    constraints = list(choice.constraints("budget", "max_markdowns"))
    everything = Options(np.hstack(offers.profits), *choice.options[1:])
    for min_gain in np.unique(offers.min_gain[offers.min_gain > 0]).tolist():
        lifted = (offers.min_gain == min_gain)[:, None]
        cost, earns = (
            choice.gain_from(everything.only((choice.options.profit > -np.inf) | (lifted & opens)), limits)
            for opens in (True, np.hstack(offers.gains) >= min_gain / 2)
        )
        constraints.append(
            Constraint(name="min_gain", limit=min_gain, cost=cost, looser=min_gain / 2, looser_earns=earns)
        )
    # A decision that waits is paired with the option before it, which need not.
    too_little = choice.options.taken(np.maximum(choice.option - 1, 0)).profit == -np.inf
    cause = np.where(chosen.waits, np.where(too_little, "min_gain", "max_markdowns"), "budget")
    held = (choice.options.changes[:, 0] | chosen.waits) & ~choice.options.taken(choice.option).changes
    spend_price = limits.by_decision(choice.prices, len(first))[decision]
    held_by = pl.Series(cause[decision]).set(pl.Series(~held[decision]), None)
    gap = choice.bound - choice.profit
    return priced, Limited(spend_price, held_by, constraints, gap if limits.budgets or limits.caps else None)


def _limits(key: str, settings: RowSettings, first: Ints) -> tuple[Limit, ...]:
    """Return the limits of one kind. `first` is a row of each decision."""
    plan, members = settings.plan, settings.matches[:, first]
    found = [Limit(own[key], members[at], described(own)) for at, own in enumerate(plan.except_) if key in own]
    overall = [] if getattr(plan, key) is None else [Limit(getattr(plan, key), np.ones(len(first), bool))]
    return (*(limit for limit in found if limit.members.any()), *overall)


class _Offers:
    """Gives each decision's best option at a price on spending, and if it may be needed, the best that waits a week."""

    def __init__(self, workers: Workers, pricings: Sequence[Any], min_gain: Floats, capped: bool) -> None:
        self.workers, self.pricings, self.min_gain, self.may_wait = workers, pricings, min_gain, (min_gain > 0) | capped
        # For each column of options so far.
        self.terms: list[Terms] = []
        self.profits: list[Floats] = []  # whatever `min_gain` says
        self.gains: list[Floats] = []  # over waiting, as a share

    def __call__(self, spend_price: Floats) -> Options:
        count = len(spend_price)
        found = np.zeros((count, 2, 4))
        for decisions, totals in self.workers.collect(partial(_totals, spend_price, self.may_wait), self.pricings):
            found[decisions] = totals
        solved, profit, spend, changes = found.transpose(2, 0, 1)
        is_open = (solved > 0) & ~np.isnan(spend_price)[:, None]
        is_open[:, 0] |= not self.terms  # a decision with nothing to price still needs one option
        value = profit - np.nan_to_num(spend_price)[:, None] * spend
        gain = np.full((count, 2), np.inf)
        np.divide(value[:, 0] - value[:, 1], np.abs(profit[:, 1]) + 1e-300, out=gain[:, 0], where=is_open[:, 1])
        columns = slice(1 + bool(self.may_wait.any()))
        options = Options(profit[:, columns], spend[:, columns], changes[:, columns] > 0).only(is_open[:, columns])
        self.terms += [Terms(spend_price, np.full(count, waits)) for waits in [False, True][columns]]
        self.profits.append(options.profit)
        self.gains.append(gain[:, columns])
        return options.only((gain[:, columns] >= self.min_gain[:, None]) | (self.min_gain == 0)[:, None])


def _totals(spend_price: Floats, may_wait: Flags, pricing: Pricing) -> tuple[Ints, Floats]:
    """Return a block's decisions, and by [decision, waiting or not]: rows solved, profit, spend and rows changed."""
    block = pricing.demand.block
    decisions, place = np.unique(block.rows["decision"].to_numpy(), return_inverse=True)
    asked, totals = spend_price[decisions], np.zeros((len(decisions), 2, 4))
    for waits in (False, True):
        if not np.isnan(asked).all():
            found = pricing.answers(Terms(asked[place], np.full(len(place), waits)))
            solved = ~np.isnan(found.expected_profit) & ~np.isnan(asked[place])
            changed = np.abs(found.path[:, 0] / block.column("last_price") - 1) > 1e-9
            for at, values in enumerate((solved, found.expected_profit, found.markdown_spend, changed)):
                totals[:, int(waits), at] = np.bincount(place, np.where(solved, values, 0))
        free = np.bincount(place, block.is_fixed) == 0
        asked = np.where(may_wait[decisions] & free & (totals[:, 0, 3] > 0), asked, np.nan)
    return decisions, totals


def _review(terms: Terms, pricing: Pricing) -> PricedRows:
    return pricing.review(terms.at(pricing.demand.block.rows["decision"].to_numpy()))
