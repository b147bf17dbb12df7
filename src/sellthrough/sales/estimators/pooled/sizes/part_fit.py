"""The fit of one part's size runs, given what all the parts share."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.plugin.estimator import feature_names, hierarchy_names
from sellthrough.sales.estimators.blocks import had_no_stock, items_and_series, with_stock
from sellthrough.sales.estimators.pooled.sizes.runs import RunIndex, depth_of
from sellthrough.sales.estimators.segments import GRAIN, exact_sums, numbered, sums_by

_STEADY_WEEKS = 6  # a size that sold in so many weeks running would not stop for want of customers


class SizePrior(NamedTuple):
    curve: Floats  # the weight of each size in each department
    stores: Floats  # each one's level
    share_variance: float  # of a share, as a multiple of the curve's
    store_variance: float  # of a run's level in a store, likewise
    broken_sizes: float


@dataclass(frozen=True, kw_only=True, eq=False)
class PartFit:
    """One part's fit so far."""

    sales: pl.DataFrame
    at: RunIndex
    cell: Ints  # of each merged row: its run, week and discount, so that no response to price need be known
    units: Floats  # of each merged row
    until: Ints  # of each row: the first later merged row without its size
    exposure: Floats  # of each row, up to when it probably sold out
    share: Floats  # of each item
    level: Floats  # of each pair
    weight: Floats  # of each merged row: its exposure as a run
    sums: tuple[Floats, ...] = ()

    @classmethod
    def of(cls, items: pl.DataFrame, stores: pl.Series, sales: pl.DataFrame) -> Self:
        gone, sales = _gone_after(sales)[~had_no_stock(sales)], with_stock(sales)
        at = RunIndex.of(items, stores, sales)
        rows = np.bincount(at.merged)
        depth = (sums_by(at.merged, depth_of(sales)) / rows / 0.03).round().clip(-50, 149).astype(np.int64) + 50
        run_week = numbered(
            at.pair_run[at.merged_pair] * (np.ptp(at.merged_week) + 1) + at.merged_week - at.merged_week.min()
        )[1]
        until = np.append(at.merged[1:], 0)
        until[at.series.last] = at.merged_pair.searchsorted(at.merged_pair[at.merged[at.series.last]], side="right")
        return cls(
            sales=sales,
            at=at,
            cell=numbered(run_week * 200 + depth)[1],
            units=sums_by(at.merged, sales["units"].to_numpy()),
            until=np.where(gone, at.merged + 1, until),
            exposure=sales["exposure"].to_numpy(),
            share=1 / np.bincount(at.run)[at.run],
            level=np.ones(len(at.pair_run)),
            weight=np.empty(0),
        )

    def _availability(self) -> Floats:
        ends = len(self.units) + 1
        each = np.maximum(self.at.items.spread(self.share), GRAIN)
        return np.cumsum(exact_sums(self.at.merged, each, ends) - exact_sums(self.until, each, ends))[:-1].clip(
            GRAIN, 1
        )

    def refitted(self, prior: SizePrior) -> Self:
        """Return the fit after one pass over the stores' levels, the sizes' shares and the weeks that sold out."""
        at, pair = self.at, self.at.merged_pair
        log_availability = np.log(self._availability())
        kept = np.exp(prior.broken_sizes * log_availability)
        weight = sums_by(at.merged, self.exposure * at.items.spread(self.share)) * kept
        level, weekly, by_store = self._store_levels(prior, weight)
        rate = (weekly * level[pair] * kept)[at.merged]
        share, by_size = self._size_shares(prior, rate)
        broken = self._broken_size_sums(log_availability, weekly * level[pair] * weight, prior.store_variance)

        exposure, out = self.sales["exposure"].to_numpy().copy(), np.flatnonzero(self.sales["sold_out"].to_numpy())
        mean = exposure[out] * (rate * at.items.spread(share))[out]
        exposure[out] *= _share_of_week(self.sales["units"].to_numpy()[out], mean)
        share /= sums_by(at.run, share)[at.run]
        weight = sums_by(at.merged, exposure * at.items.spread(share)) * kept
        return replace(
            self, exposure=exposure, share=share, level=level, weight=weight, sums=(by_size, by_store, broken)
        )

    def _store_levels(self, prior: SizePrior, weight: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each pair's level, that of each merged row's week, and the sums for the stores' prior."""
        at, pair, variance = self.at, self.at.merged_pair, prior.store_variance
        usual, sold, level = prior.stores[at.pair_store], sums_by(pair, self.units), self.level
        for last in (False, False, False, True):
            weekly = ((sums_by(self.cell, self.units) + 1e-3) / sums_by(self.cell, weight * level[pair]))[self.cell]
            expected = usual * sums_by(pair, weight * weekly)
            if not last:
                level = usual * (1 + variance * sold) / (1 + variance * expected)
                level *= (sums_by(at.pair_run, usual) / sums_by(at.pair_run, level))[at.pair_run]
        return level, weekly, _against_prior(at.pair_store, sold, expected, variance, len(prior.stores))

    def _size_shares(self, prior: SizePrior, rate: Floats) -> tuple[Floats, Floats]:
        """Return each item's share of its run's `rate`, and the sums for the size curves."""
        at, place, variance = self.at, self.at.table["curve_place"].to_numpy(), prior.share_variance
        curve = prior.curve[place] / sums_by(at.run, prior.curve[place])[at.run]
        sold, expected = at.items.sum(self.sales["units"].to_numpy()), curve * at.items.sum(self.exposure * rate)
        sized = (np.bincount(at.run) > 1)[at.run]
        sums = _against_prior(place[sized], sold[sized], expected[sized], variance, len(prior.curve))
        return curve * (1 + variance * sold) / (1 + variance * expected), sums

    def _broken_size_sums(self, log_availability: Floats, mean: Floats, store_variance: float) -> Floats:
        """Return the score and information of `broken_sizes`, less what the weeks' and stores' levels could explain."""
        cell, pair, by_store = self.cell, self.at.merged_pair, np.zeros(len(self.level))
        for _ in range(4):
            by_week = sums_by(cell, mean * (log_availability - by_store[pair])) / sums_by(cell, mean)
            by_store = sums_by(pair, mean * (log_availability - by_week[cell])) / (
                sums_by(pair, mean) + 1 / store_variance
            )
        apart = log_availability - by_week[cell] - by_store[pair]
        terms = np.array([sums_by(pair, apart * (self.units - mean)), sums_by(pair, apart * log_availability * mean)])
        return exact_sums(np.zeros(len(self.level), np.int64), terms, 1)[:, 0]

    def evidence(self) -> tuple[Floats, ...]:
        return self.sums

    def shares(self) -> pl.DataFrame:
        return self.at.table.select("item", size_share=self.share)

    def merged(self) -> pl.DataFrame:
        """Return the sales with merged rows. An item that is alone in its run keeps its own rows."""
        at, sales = self.at, self.sales
        weight = self.exposure * at.items.spread(self.share)
        total, first = sums_by(at.merged, weight), np.zeros(len(self.units), np.int64)
        first[at.merged[::-1]] = np.arange(sales.height)[::-1]

        def mean(values: Floats) -> pl.Series:
            return pl.Series(sums_by(at.merged, weight * values) / total).round(9)

        heads = at.table.filter(pl.col("item") == pl.col("size_run"))[at.pair_run[at.merged_pair]]
        summed = sales[first].with_columns(
            *heads.select("item", "full_price", *(name for name in hierarchy_names(sales) if name != "zone")),
            *(mean(sales[name].to_numpy()).alias(name) for name in feature_names(sales)),
            price=heads["full_price"] * (-mean(depth_of(sales))).exp(),
            units=self.units,
            exposure=self.weight,
            sold_out=False,
            stock=pl.lit(None, pl.Float64),
        )
        alone = np.bincount(at.run) == 1
        if not alone.any():
            return summed
        rows = [summed.filter(~alone[at.pair_run[at.merged_pair]]), sales.filter(at.items.spread(alone[at.run]))]
        return pl.concat(rows).sort("item", maintain_order=True)


def _gone_after(sales: pl.DataFrame) -> Flags:
    """Return whether each row's size is off the shelf from then until its next row that had stock.

    It is if it sold out, if its next row has no stock, or if its series has a row for every week on the shelf: it lists
    weeks with no sale, or has no gap. Otherwise a week with no row only means that nothing sold.
    """
    series = items_and_series(sales)[1]
    next_is_empty = np.roll(had_no_stock(sales), -1)
    next_is_empty[series.last] = False
    lists_zeros = series.highest((sales["units"].to_numpy() <= 0) & (sales["stock"].to_numpy() > 0))
    week = sales["week"].to_numpy()
    no_gap = (week[series.last] - week[series.first] < series.sizes) & (series.sizes >= _STEADY_WEEKS)
    return np.asarray(sales["sold_out"].to_numpy() | next_is_empty | series.spread(lists_zeros | no_gap))


def _against_prior(place: Ints, sold: Floats, expected: Floats, variance: float, size: int) -> Floats:
    """Return four sums by place: two whose ratio corrects its prior mean, and two whose ratio is the variance."""
    weight = 1 / (1 + variance * expected)
    excess = np.minimum(weight**2 * ((sold - expected) ** 2 - expected), 1e4)
    return exact_sums(place, np.array([weight * sold, weight * expected, excess, (weight * expected) ** 2]), size)


def _share_of_week(units: Floats, mean: Floats) -> Floats:
    """Return the expected share of a week that had passed when the last of `units` sold, given that they all did."""
    from scipy.special import gammainc

    reached = gammainc(units, mean)
    share = units * gammainc(units + 1, mean) / np.maximum(mean * reached, 1e-300)
    return np.where(reached > 1e-100, share, units / (units + 1)).clip(0.02, 1)
