"""How far the fitted demand may be wrong: what a group will learn by waiting, and the range of a plan's total."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.demand.ladders import units_of, weeks_of
from sellthrough.catalogue.demand.rates import level_cv, log_variances
from sellthrough.catalogue.markdown.pricing.demand import BlockDemand
from sellthrough.season.batch.rows import expected_sales, rates_along

_LEAST_LEVEL_CV = 0.1


@dataclass(frozen=True, eq=False)
class DemandVariances:
    """The variances of a block's log demand at today's prices."""

    block: StockBlock
    now: Floats  # as `log_variances`
    last: Floats  # in each row's last week

    @classmethod
    def of(cls, block: StockBlock) -> Self:
        weeks, today = weeks_of(block.rows), block.column("last_price")
        return cls(block, log_variances(block, 0 * weeks, today), log_variances(block, weeks - 1, today))

    @property
    def own(self) -> Floats:
        return np.asarray(self.now[0])

    @property
    def level_cv(self) -> Floats:
        """The doubt about each row's level now, or 0 where that is too little to be worth learning."""
        cv = level_cv(self.now.sum(axis=0))
        return np.where(cv > _LEAST_LEVEL_CV, cv, 0)

    def learning(self, places: Ints, rates: Floats, weeks: int) -> Floats:
        """Return the variance by which each week's sales will move the estimate of a group's level."""
        rows, total = self.block.rows, rates.sum() + 1e-9
        run = np.unique(rows["run"].to_numpy()[places], return_inverse=True)[1]

        def of_items(variance: Floats) -> float:
            return float((np.bincount(run, rates / total * np.sqrt(variance[places])) ** 2).sum())

        unknown, last = (
            of_items(part[1]) + float((rates * part[2, places]).sum()) / total for part in (self.now, self.last)
        )
        noise, growth = 1 / total + of_items(rows["shared_dispersion"].to_numpy()), max(last - unknown, 0) / weeks
        steps = np.empty(weeks)
        for week in range(weeks):
            steps[week] = unknown**2 / (unknown + noise)
            unknown += growth - steps[week]
        return steps


def _over_weeks(values: Floats) -> Floats:
    """Sum each row in the order of its weeks, so that the zeros after its last one cannot change the rounding."""
    return np.asarray(values.cumsum(axis=1)[:, -1])


def last_priced_weeks(path: Floats) -> Ints:
    """Return for each row and week the latest week so far in which the `path` has a price, or 0."""
    return np.asarray(np.maximum.accumulate(np.arange(path.shape[1]) * ~np.isnan(path), axis=1))


def _along(demand: BlockDemand, path: Floats) -> tuple[Floats, Floats]:
    """Return the price and the mean demand, as [row, week]. Once a row no longer sells they are its salvage and 0."""
    rows, weeks = demand.block.rows, np.arange(path.shape[1])
    lengths = (rows["weeks_left"].to_numpy()[:, None] - weeks).clip(0, 1)
    # A path ends where mean demand would sell out, though slower sales would go on at its last price.
    path = np.take_along_axis(path, last_priced_weeks(path), axis=1)
    sells = ~np.isnan(path) & (lengths > 0)
    rates = np.nan_to_num(rates_along(demand.rates, demand.prices, path)).clip(0, 1e15)
    return np.where(sells, path, rows["salvage"].to_numpy()[:, None]), rates * lengths * sells


def first_week_sales(demand: BlockDemand, path: Floats) -> Floats:
    """Return the units that each row is expected to sell this week, along a price `path`."""
    size = 1 / (demand.block.column("dispersion") + 1e-7)
    return expected_sales(_along(demand, path[:, :1])[1][:, 0], size, units_of(demand.block.rows))


def profit_errors(demand: BlockDemand, path: Floats, groups: Sequence[tuple[Ints, float]] = ()) -> Floats:
    """Return the rows' errors of profit along a price `path`, to first order, as standard deviations.

    They are [source, row]: the row's own chance and level, the level of its item, that of all items, and the effect of
    weekly shocks for a variance of 1. Planning again does not change them to first order, as each plan is optimal.
    `groups` has the rows of each with their `level_effect`, which allows for sizes selling out.
    """
    rows, (price, mean) = demand.block.rows, _along(demand, path)
    dispersion, shared, salvage = (
        rows[name].to_numpy()[:, None] for name in ("dispersion", "shared_dispersion", "salvage")
    )
    spread = np.sqrt((mean + dispersion * mean**2).cumsum(axis=1) + 1e-9)
    in_stock = (1 + np.tanh(0.85 * (units_of(rows)[:, None] - mean.cumsum(axis=1)) / spread)) / 2  # about the normal's
    # One more customer in a week takes a unit that would have gone to the last one, or to salvage.
    worth = (-np.diff(price, append=salvage, axis=1) * in_stock)[:, ::-1].cumsum(axis=1)[:, ::-1]
    for places, level_effect in groups:
        worth[places] *= np.clip(level_effect / (_over_weeks(worth[places] * mean[places]).sum() or 1), 0.5, 1)
    chance = _over_weeks(worth**2 * (mean + (dispersion - shared).clip(0) * mean**2))
    # The fit's errors are taken at the week and the price that matter most, on average.
    effect = worth * mean
    total = _over_weeks(np.abs(effect))
    weight = np.abs(effect) / np.where(total > 0, total, 1)[:, None]
    week = _over_weeks(weight * np.arange(mean.shape[1])).round().astype(np.int64)
    typical = np.where(total > 0, _over_weeks(weight * price), rows["price"].to_numpy())
    own, item, common = _over_weeks(effect) * np.sqrt(log_variances(demand.block, week, typical))
    return np.array([np.sqrt(own**2 + chance), item, common, np.sqrt(_over_weeks(effect**2))])


def total_error(rows: pl.DataFrame, errors: Floats, common_dispersion: float) -> float:
    """Return the standard deviation of the total profit of MATCHED_ROWS, from their `profit_errors`."""
    own, item, common, shock = np.nan_to_num(errors)
    run, shared = rows["run"].fill_null(0).to_numpy(), rows["shared_dispersion"].fill_null(0).to_numpy()
    by_item = np.bincount(run, item) ** 2 + np.bincount(run, shock * np.sqrt((shared - common_dispersion).clip(0))) ** 2
    return float(np.sqrt((own**2).sum() + by_item.sum() + common.sum() ** 2 + common_dispersion * shock.sum() ** 2))
