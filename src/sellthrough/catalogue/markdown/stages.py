"""Price a whole stock list, stage by stage: match, cut into blocks, price, advise."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from sellthrough.base.errors import InputError, PluginError
from sellthrough.base.workers import Workers
from sellthrough.catalogue.inputs.matching import match_to_fit
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.inputs.stock import StockList
from sellthrough.catalogue.markdown.advice import Advice, advise
from sellthrough.catalogue.markdown.blocks import cut
from sellthrough.catalogue.markdown.by_row import PricedRows, price_rows
from sellthrough.catalogue.markdown.demand import held
from sellthrough.catalogue.markdown.ladders import weeks_of
from sellthrough.catalogue.markdown.one_price import on_one_ladder, price_items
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

    def count(self, action: str) -> int:
        return int((self.advice.rows["action"] == action).sum())


def price_stock(
    fitted: Fitted, stock: StockList, settings: Settings, policy: Policy | None, workers: Workers, threads: int
) -> PlanStages:
    """Neither the `workers` nor how many `threads` they have can change a byte of the plan."""
    rows = match_to_fit(stock.rows, fitted)
    if settings.one_price:
        rows, job, name = on_one_ladder(rows), partial(price_items, settings), "schedule"
    else:
        job, name = partial(price_rows, settings, policy), "optimal" if policy is None else policy.name
    selling = rows.filter("selling")
    blocks = cut(selling, fitted, settings, threads, singly=policy is not None)
    priced = PricedRows.blank(rows.height, int(weeks_of(selling).max(initial=1)))
    for block, found in zip(blocks, workers.collect(job, blocks), strict=True):
        priced.put(block.rows["row"].to_numpy(), found)
    _check_policy(priced, name)
    rows = held(rows, priced.rises == 1, settings)
    return PlanStages(fitted, settings, name, stock, rows, priced, advise(rows, priced, fitted, settings))


def _check_policy(priced: PricedRows, name: str) -> None:
    """A bad row is skipped. But where a policy fails on every row that it is given, the fault is not the rows'."""
    asked = np.flatnonzero(priced.reply != PolicyStatus.NONE)
    if len(asked) and PolicyStatus.PRICED not in priced.reply:
        kind = PluginError if priced.reply[asked[0]] == PolicyStatus.PLUGIN_ERROR else InputError
        raise kind(f'the policy "{name}" could price no row. On the first: {priced.fault[asked[0]]}.')
