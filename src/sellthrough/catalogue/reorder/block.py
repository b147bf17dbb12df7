"""A block of rows as a batch of replenishment problems."""

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.prices import same_price
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.demand.rates import level_cv
from sellthrough.catalogue.quantities.budget import Offer
from sellthrough.catalogue.quantities.forecast import Forecast, group_numbers, group_starts
from sellthrough.catalogue.quantities.policies import each_solved
from sellthrough.catalogue.quantities.rows import prices_of
from sellthrough.plugin.problem import Policy
from sellthrough.replenish.batch.rows import ReplenishBatch
from sellthrough.replenish.batch.solve import best_prices, solve_batch
from sellthrough.replenish.projected.terms import OrderCosts

_COSTS = (
    "unit_cost",
    "holding_cost",
    "shortage_cost",
    "salvage",
    "order_cost",
    "case_pack",
    "min_order",
    "service_level",
)


class ReorderBlock:
    """An `Ordering`, with a problem for each group."""

    def __init__(self, policy: Policy | None, block: StockBlock) -> None:
        first, lead, self._prices = group_starts(block), block.column("lead_time"), prices_of(block)
        # The level's error grows with time, and that in the middle of the lead time stands for all of it.
        each, faults = Forecast.of(block, self._prices, np.ceil(lead / 2))
        today, row = np.argmax(self._prices == block.column("price")[:, None], axis=1), np.arange(len(lead))
        weekly = each.rates[row, :, today] * each.lengths
        self._shops = block.rows.select("row").with_columns(weekly=weekly[:, 0], shop_fault=faults)
        self._policy, self._first, self.decisions = policy, first, group_numbers(block)
        # A glut in one shop cannot meet the demand in another.
        needed = (weekly * (np.arange(weekly.shape[1]) <= lead[:, None])).sum(axis=1)
        useful = np.where(block.column("group") == block.column("row"), np.inf, 2 * needed + 4 * np.sqrt(needed) + 2)
        stock = np.add.reduceat(np.floor(np.minimum(block.column("stock"), useful) + 0.5), first)
        forecast, terms = each.pooled(first), block.rows[first]
        # A price that the events plan for the week of arrival is the margin to order for, and is not changed.
        planned = block.planned_prices[row, np.minimum(lead, weekly.shape[1] - 1).astype(np.int64), None]
        stays = np.isfinite(block.planned_prices).any(axis=1, keepdims=True) & (
            self._prices != block.column("price")[:, None]
        )
        net = np.where(stays, np.nan, np.minimum(self._prices, planned)) / (1 + block.column("vat")[:, None])
        periods = (forecast.lengths > 0).sum(axis=1)
        arriving = terms["arriving"].to_numpy()
        arriving = arriving * (np.arange(arriving.shape[1]) < periods[:, None])
        self.batch = ReplenishBatch(
            costs=OrderCosts(
                lost=(terms["shortage"] == "lost").to_numpy(),
                backlog=(terms["shortage"] == "backlog").to_numpy(),
                lead_time=lead[first].astype(np.int64),
                **{name: terms[name].to_numpy() for name in _COSTS},  # type: ignore[arg-type]
            ),
            periods=periods,
            stock=stock + terms["stored"].to_numpy() + arriving[:, 0],
            pipeline=np.ascontiguousarray(arriving[:, 1:]),
            prices=np.add.reduceat(net * each.shares(first)[:, None], first),
            today=today[first],
            rates=forecast.rates * forecast.lengths[:, :, None],
            dispersion=forecast.dispersion,
            level_cv=level_cv(forecast.variances.sum(axis=0)),
        )
        self._price = best_prices(self.batch)

    def offer(self, spend_price: Floats, given: Floats | None) -> Offer:
        found, costs = solve_batch(self.batch, self._price, spend_price, given), self.batch.costs
        return Offer(found.order, found.gain, *(np.asarray(getattr(costs, name)) for name in Offer._fields[2:]))

    def review(self, given: Floats | None) -> pl.DataFrame:
        """Return each shop's `weekly` demand and any fault, and then each group's figures under its own `row`."""
        batch, price, faults = self.batch, self._price, None
        if self._policy:
            answers, faults = each_solved(
                self._policy, batch.problem, len(batch), lambda found: (found.order, found.price)
            )
            given, charged = np.array([answer or (0, 0) for answer in answers], float).T
            price = same_price(batch.prices, charged[:, None]).argmax(axis=1)
        found, row = solve_batch(batch, price, np.zeros(len(batch)), given), np.arange(len(batch))
        rates, due = batch.rates[row, :, batch.today], np.column_stack([batch.stock, batch.pipeline])
        short = rates.cumsum(axis=1) > due.cumsum(axis=1).take(range(rates.shape[1]), axis=1, mode="clip") + 1e-9
        groups = pl.DataFrame(
            {
                "row": self.decisions,
                "order": found.order,
                "fill_rate": found.fill_rate,
                "new_price": self._prices[self._first, price],
                "group_weekly": rates[:, 0],
                "expected_units": batch.rates[row, 0, price],
                "short_in": np.where(short.any(axis=1), short.argmax(axis=1), np.nan),
                "long_supply": found.order > np.where(batch.periods > 26, rates[:, :26].sum(axis=1), np.inf),
                "too_late": batch.costs.lead_time >= batch.periods,
            },
            nan_to_null=True,
        ).with_columns(
            pl.col("row").cast(pl.UInt32),
            group_fault=self._shops["shop_fault"].clear(len(batch)) if faults is None else faults,
        )
        return self._shops.join(groups, on="row", how="full", coalesce=True)
