"""Price a whole stock list, stage by stage: match, cut into blocks, price within the limits, advise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import polars as pl

from sellthrough.base.errors import InputError, PluginError
from sellthrough.base.parallel.workers import Workers
from sellthrough.catalogue.demand.blocks import StockBlock, cut
from sellthrough.catalogue.demand.ladders import units_of, weeks_of
from sellthrough.catalogue.inputs.fixed_prices import FixedPrices
from sellthrough.catalogue.inputs.read import Stock
from sellthrough.catalogue.inputs.row_settings import RowSettings
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.inputs.stock.stock_list import StockList
from sellthrough.catalogue.markdown.advice.table import CHANGED, Advice, advise
from sellthrough.catalogue.markdown.fixed_prices import as_advised, override_costs
from sellthrough.catalogue.markdown.pricing.base import PricedRows
from sellthrough.catalogue.markdown.pricing.demand import held
from sellthrough.catalogue.markdown.pricing.uncertainty import total_error
from sellthrough.catalogue.markdown.rows import as_priced, plan_rows
from sellthrough.catalogue.markdown.within_limits import Limited, has_limits, price_within_limits, review
from sellthrough.catalogue.matching.series import with_new_rows
from sellthrough.plugin.problem import Policy
from sellthrough.plugin.solution import Method
from sellthrough.sales.fitted import Fitted
from sellthrough.sales.negative_binomial import Z80
from sellthrough.season.batch.answers import Answers, PolicyStatus


@dataclass(frozen=True, eq=False)
class PlanStages:
    """What each stage of a plan found. Every table and array has a line for each stock row, in the list's order."""

    fitted: Fitted
    row_settings: RowSettings
    policy: str
    named_policy: Policy | None  # that policy, unless it is the default
    stock: StockList
    matched: pl.DataFrame  # MATCHED_ROWS
    priced: PricedRows
    advised: PricedRows  # the same, but for the rows with a fixed price: these are as they would be without
    limited: Limited
    advice: Advice

    @property
    def settings(self) -> Settings:
        return self.row_settings.plan

    def total(self, name: str) -> float:
        # NumPy adds in one fixed order, however the column is chunked.
        return float(self.advice.rows[name].fill_null(0).to_numpy().sum())

    @property
    def upper_bound(self) -> float | None:
        bounds = self.advice.upper_bound
        known = bounds.count() == self.advice.rows["expected_profit"].count()
        if not known:
            return None
        bound, searched = float(bounds.fill_null(0).to_numpy().sum()), self.search_bound
        # The search is exact only for rows by themselves, with no target, and no cause to exit later.
        rows, targets = (
            self.matched.filter("selling"),
            any(each.rules.sell_through for each in self.row_settings.variants),
        )
        if (
            searched is None
            or targets
            or rows["group"].count()
            or (self.limited.spend_price.any() and (rows["holding_cost"] > 0).any())
        ):
            return bound
        return min(bound, searched)

    @property
    def search_bound(self) -> float | None:
        """What no choice of the calendars searched could beat within the budgets and caps, if there are any."""
        return None if self.limited.gap is None else self.total("expected_profit") + self.limited.gap

    @property
    def method(self) -> Method:
        supplied = (self.matched["from_warehouse"] > 0).any() or self.matched["pending"].count()
        exact = self.policy == "optimal" and self.upper_bound == self.total("expected_profit") and not supplied
        return "exact" if exact else "approximate"

    @cached_property
    def profit_range(self) -> tuple[float, float]:
        """An 80% range for the total profit, from chance and from doubt about the fit."""
        priced, profit = self.priced, self.total("expected_profit")
        errors = np.array([priced.own_error, priced.item_error, priced.common_error, priced.shock_error])
        errors[:, np.isnan(priced.expected_profit)] = 0
        margin = Z80 * total_error(self.matched, errors, self.fitted.estimates.common_dispersion)
        # The range stops at what the stock could fetch at the worst and at the best.
        solved = ~np.isnan(priced.expected_profit)
        rows, units = self.matched.filter(solved), units_of(self.matched)[solved]
        salvage, holding = rows["salvage"].to_numpy(), (rows["holding_cost"] * rows["weeks_left"]).to_numpy()
        lowest = np.fmin(np.fmin.reduce(priced.path[solved], axis=1), salvage) - holding
        highest = np.fmax(np.fmax.reduce(priced.path[solved], axis=1), np.fmax(salvage, rows["price"].to_numpy()))
        down, up = ((units * end - priced.expected_profit[solved]).sum() for end in (lowest, highest))
        return profit + float(np.clip(down, -margin, 0)), profit + float(np.clip(up, 0, margin))

    @property
    def is_priced(self) -> bool:
        """Whether any row has figures."""
        return self.advice.rows["expected_profit"].count() > 0

    @property
    def acts(self) -> pl.Series:
        """Which rows are those of shops that change their price, or exit with time left to sell."""
        exits = (pl.col("action") == "exit") & self.matched["selling"]
        return self.advice.rows.select((CHANGED & ~self.matched["warehouse"]) | exits).to_series()

    def count(self, action: str) -> int:
        return int((self.advice.rows["action"] == action).sum())


def price_stock(
    fitted: Fitted,
    stock: Stock,
    policy: Policy | None,
    workers: Workers,
    threads: int,
    fixed_prices: FixedPrices | None = None,
) -> PlanStages:
    """Neither the `workers` nor how many `threads` they have can change a byte of the plan."""
    fitted, settings = with_new_rows(stock.listed, fitted), stock.settings
    rows, given, changes = plan_rows(stock, fitted, fixed_prices)
    name = "schedule" if rows["group_name"].count() else "optimal" if policy is None else policy.name

    def price(some: pl.DataFrame, *, limited: bool = False) -> tuple[PricedRows, Limited]:
        blocks = cut(some, fitted, settings.variants, threads, singly=policy is not None)
        if blocks and limited:
            found, effects = price_within_limits(blocks, rows, settings, workers)
            return joined(rows, blocks, found), effects
        return joined(rows, blocks, workers.collect(partial(review, policy), blocks)), Limited.not_at_all(rows.height)

    coupled = has_limits(settings)
    priced, limited = price(as_priced(rows), limited=coupled)
    _check_policy(priced, name)
    advised = priced
    if len(fixed := np.flatnonzero(rows["fixed_price"].is_not_null().to_numpy() & ~np.isnan(priced.expected_profit))):
        # Under limits a fixed price moves the other rows too, so the advice is a whole plan.
        advised, _ = price(as_priced(rows if coupled else rows[fixed], obeying=False), limited=coupled)
        if limited.gap is None:  # to accept the advice changes nothing, though a group's two values are approximate
            priced.put(same := as_advised(rows, advised), advised[same])
        priced.override_cost[fixed] = override_costs(advised, priced, fixed, coupled=coupled)
        # Rows that the rules let share no price have no advice, but each can still be left as it is.
        if len(apart := fixed[np.isnan(advised.unchanged_profit[fixed])]):
            alone = rows[apart].with_columns(group=pl.lit(None, pl.Int64))
            advised.put(apart, price(as_priced(alone, obeying=False))[0][apart])
        priced.unchanged_profit[fixed] = advised.unchanged_profit[fixed]
        priced.weekly_demand[fixed] = advised.weekly_demand[fixed]
        advised.put(others := np.setdiff1d(np.arange(rows.height), fixed), priced[others])
    rows = held(as_priced(rows, obeying=False).with_columns(rows["fixed_price"]), priced.rises == 1)
    listed = replace(stock.listed.with_changes(changes), rows=stock.listed.rows.with_columns(given))
    advice = advise(rows, priced, limited.held_by, fitted, stock)
    return PlanStages(fitted, settings, name, policy, listed, rows, priced, advised, limited, advice)


def joined(rows: pl.DataFrame, blocks: Sequence[StockBlock], found: Sequence[Answers]) -> PricedRows:
    """Return what was `found` for each block, in the order of all the `rows`."""
    priced = PricedRows.blank(rows.height, int(weeks_of(rows.filter("selling")).max(initial=1)))
    for block, part in zip(blocks, found, strict=True):
        priced.put(block.rows["row"].to_numpy(), part)
    return priced


def _check_policy(priced: PricedRows, name: str) -> None:
    """A bad row is skipped. But where a policy fails on every row that it is given, the fault is not the rows'."""
    asked = np.flatnonzero(priced.reply != PolicyStatus.NONE)
    if len(asked) and PolicyStatus.PRICED not in priced.reply:
        kind = PluginError if priced.reply[asked[0]] == PolicyStatus.PLUGIN_ERROR else InputError
        raise kind(f'the policy "{name}" could price no row. On the first: {priced.fault[asked[0]]}.')
