"""Price a whole stock list, stage by stage: match, cut into blocks, price, advise."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import polars as pl

from sellthrough.base.errors import InputError, PluginError
from sellthrough.base.workers import Workers
from sellthrough.catalogue.inputs.matching import match_to_fit, with_groups, with_new_rows
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.inputs.stock import StockList
from sellthrough.catalogue.markdown.advice import Advice, advise
from sellthrough.catalogue.markdown.blocks import StockBlock, cut
from sellthrough.catalogue.markdown.by_group import on_one_ladder, price_groups
from sellthrough.catalogue.markdown.by_row import PricedRows, price_rows
from sellthrough.catalogue.markdown.demand import held
from sellthrough.catalogue.markdown.ladders import units_of, weeks_of
from sellthrough.catalogue.markdown.uncertainty import Z80, total_error
from sellthrough.plugin.problem import Method, Policy
from sellthrough.sales.fitted import Fitted
from sellthrough.season.batch.answers import PolicyStatus


@dataclass(frozen=True, eq=False)
class PlanStages:
    """What each stage of a plan found. Every table and array has a line for each stock row, in the list's order."""

    fitted: Fitted
    settings: Settings
    policy: str
    stock: StockList
    matched: pl.DataFrame  # MATCHED_ROWS
    priced: PricedRows
    advice: Advice

    def total(self, name: str) -> float:
        # NumPy adds in one fixed order, however the column is chunked.
        return float(self.advice.rows[name].fill_null(0).to_numpy().sum())

    @property
    def upper_bound(self) -> float | None:
        bounds = self.advice.upper_bound
        known = bounds.count() == self.advice.rows["expected_profit"].count()
        return float(bounds.fill_null(0).to_numpy().sum()) if known else None

    @property
    def method(self) -> Method:
        exact = self.policy == "optimal" and self.upper_bound == self.total("expected_profit")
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

    def count(self, action: str) -> int:
        return int((self.advice.rows["action"] == action).sum())


def price_stock(
    fitted: Fitted, stock: StockList, settings: Settings, policy: Policy | None, workers: Workers, threads: int
) -> PlanStages:
    """Neither the `workers` nor how many `threads` they have can change a byte of the plan."""
    fitted = with_new_rows(stock, fitted)
    rows = with_groups(match_to_fit(stock.rows, fitted, settings), stock, fitted, settings)
    rows = _with_planned_prices(rows, fitted)
    name = "schedule" if settings.shared_by else "optimal" if policy is None else policy.name
    rows = on_one_ladder(rows) if rows["group"].count() else rows
    selling = rows.filter("selling")
    priced = PricedRows.blank(rows.height, int(weeks_of(selling).max(initial=1)))
    for grouped, job in ((False, partial(price_rows, settings, policy)), (True, partial(price_groups, settings))):
        some = selling.filter(pl.col("group").is_not_null() == grouped)
        blocks = cut(some, fitted, settings, threads, singly=policy is not None) if some.height else []
        for block, found in zip(blocks, workers.collect(job, blocks), strict=True):
            priced.put(block.rows["row"].to_numpy(), found)
    _check_policy(priced, name)
    rows = held(rows, priced.rises == 1)
    return PlanStages(fitted, settings, name, stock, rows, priced, advise(rows, priced, fitted, settings))


def _with_planned_prices(rows: pl.DataFrame, fitted: Fitted) -> pl.DataFrame:
    """Mark the rows that the events give a price. Only a calendar allows for one, so such a row is a group."""
    if not fitted.history.events.has("price", since=fitted.history.calendar.last_week + 1):
        return rows
    block = StockBlock.of(rows.filter("selling"), fitted)
    lower = (block.planned_prices < np.fmax(*block.rows.select("price", "full_price").to_numpy().T)[:, None]).any(
        axis=1
    )
    planned = pl.col("row").is_in(block.rows["row"].filter(lower).implode())
    return rows.with_columns(
        group=pl.coalesce("group", pl.when(planned).then(pl.col("row").cast(pl.Int64))), planned_price=planned
    )


def _check_policy(priced: PricedRows, name: str) -> None:
    """A bad row is skipped. But where a policy fails on every row that it is given, the fault is not the rows'."""
    asked = np.flatnonzero(priced.reply != PolicyStatus.NONE)
    if len(asked) and PolicyStatus.PRICED not in priced.reply:
        kind = PluginError if priced.reply[asked[0]] == PolicyStatus.PLUGIN_ERROR else InputError
        raise kind(f'the policy "{name}" could price no row. On the first: {priced.fault[asked[0]]}.')
