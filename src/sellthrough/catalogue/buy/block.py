"""A block of rows as a batch of seasons whose order is to be chosen."""

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.demand.rates import level_cv
from sellthrough.catalogue.quantities.budget import Offer
from sellthrough.catalogue.quantities.forecast import Forecast, group_numbers, group_starts
from sellthrough.catalogue.quantities.policies import each_solved
from sellthrough.catalogue.quantities.rows import prices_of
from sellthrough.plugin.problem import Policy
from sellthrough.sales.estimators.pooled.borrowing import USUAL_LAUNCH_VARIANCE
from sellthrough.season.batch.orders import OrderBatch, solve_orders


class BuyBlock:
    """An `Ordering`, with a season for each group."""

    def __init__(self, policy: Policy | None, block: StockBlock) -> None:
        first, prices = group_starts(block), prices_of(block)
        each, faults = Forecast.of(block, prices, block.column("weeks_left") // 3)
        forecast, terms = each.pooled(first), block.rows[first]
        self._policy, self.decisions = policy, group_numbers(block)
        self._faults = (
            block.rows.select(faults, "group")
            .group_by("group", maintain_order=True)
            .agg(pl.col("fault").drop_nulls().first())["fault"]
        )
        # A price that the events plan lowers the average that each step of the ladder fetches.
        weight = (each.rates[:, :, 0] * each.lengths)[:, :, None] + 1e-300
        off = np.add.reduceat(
            (weight * (prices[:, None] - block.planned_prices[:, :, None]).clip(0)).sum(axis=1), first
        )
        paid = prices[first] - off / np.add.reduceat(weight.sum(axis=1), first)
        own, item, common = forecast.variances
        item = np.where(terms["new"].to_numpy() & (item == 0), USUAL_LAUNCH_VARIANCE, item)  # the estimator gives none
        self._common_share = common / (item + common + 1e-300)
        self.batch = OrderBatch(
            prices=paid.round(9) / (1 + terms["vat"].to_numpy()[:, None]),
            lengths=forecast.lengths,
            rates=forecast.rates,
            # A line has one price in its stores, so a store's own error is luck that no markdown will answer.
            dispersion=forecast.dispersion + np.expm1(own) * forecast.lengths.sum(axis=1),
            level_cv=level_cv(item + common),
            stock=np.floor(terms["stock"].to_numpy() + 0.5) + terms["on_order"].to_numpy(),
            **{
                name: terms[name].to_numpy()
                for name in ("unit_cost", "salvage", "holding_cost", "case_pack", "min_order")
            },
        )

    def offer(self, spend_price: Floats, given: Floats | None) -> Offer:
        batch, found = self.batch, solve_orders(self.batch, spend_price, given, outlook=False)
        return Offer(found.order, found.profit, batch.unit_cost, batch.case_pack, batch.min_order)

    def review(self, given: Floats | None) -> pl.DataFrame:
        batch, faults = self.batch, self._faults
        if self._policy:
            answers, failures = each_solved(self._policy, batch.problem, len(batch), lambda found: found.order)
            packs = np.ceil((np.array([answer or 0 for answer in answers]) - batch.stock).clip(0) / batch.case_pack)
            least = np.ceil(batch.min_order / batch.case_pack)
            given, faults = batch.case_pack * np.maximum(packs, least) * (packs > 0), faults.fill_null(failures)
        found = solve_orders(batch, np.zeros(len(batch)), given)
        return pl.DataFrame(found._asdict()).with_columns(
            row=pl.Series(self.decisions, dtype=pl.UInt32),
            expected_units=(batch.rates[:, :, 0] * batch.lengths).sum(axis=1),
            level_cv=batch.level_cv,
            common_share=self._common_share,
            failure=faults,
        )
