"""Add up the sizes of each garment, so that it is fitted as one item, and learn what a broken size run costs.

A size in a store sells in a week, as a Poisson count,

    week's level · store's level · size's share · availability^broken_sizes

where availability is the share of the run that is on that store's shelf. The shares are drawn toward the department's
size curve, and the stores' levels toward those of all runs, by gamma priors. A run's row then has all its sizes' units,
and as its exposure the sum of their shares times that power of availability.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.workers import Workers
from sellthrough.plugin.estimator import feature_names, hierarchy_names
from sellthrough.sales.estimators.blocks import MOST_ROWS, items_and_series, split, with_stock
from sellthrough.sales.estimators.segments import GRAIN, Segments, added, exact_sums, numbered, sums_by

_PASSES = 5
_DEAREST = 1.5  # of a run's full prices, over its cheapest
_ALIKE = 0.7  # the share of a run's rows that must have their week's discount, for its sizes to be one product
_BROKEN_MEAN, _BROKEN_SD, _BROKEN_MOST = 0.25, 0.4, 1.5  # the power of availability, before any data


class SizeRuns(NamedTuple):
    items: pl.DataFrame  # each `item`, with its hierarchy, `full_price`, `size_run` (its first item) and `size_share`
    series: pl.DataFrame  # each `item` and `store`
    broken_sizes: float


class _Prior(NamedTuple):
    curve: Floats  # the weight of each department's each size
    stores: Floats
    variances: Floats  # of a share about the curve, and of a store's level about `stores`, as multiples
    broken_sizes: float


def merge_sizes(parts: Sequence[Any], workers: Workers) -> tuple[Sequence[Any], SizeRuns | None]:
    """Return the sales with each size run as one item, and how to part them again. Without sizes, they are as given."""
    tables = workers.collect(_item_table, parts)
    if not {"style", "size"} <= set(tables[0].columns):
        return parts, None
    items = _runs(pl.concat(table.with_columns(pl.lit(at).alias("\0")) for at, table in enumerate(tables)).sort("item"))
    parts = _with_whole_runs(parts, workers, items)
    unlike = pl.concat(workers.collect(partial(_priced_apart, items), parts))
    items = items.with_columns(
        size_run=pl.when(pl.col("size_run").is_in(unlike.implode())).then("item").otherwise("size_run")
    )
    department = hierarchy_names(items.drop("size_run", "\0"))[0]
    curve = pl.struct(department, "size") if department != "style" else pl.struct("size")
    items = items.with_columns(curve_place=curve.rank("dense").cast(pl.Int64) - 1)
    series = pl.concat(workers.collect(_series, parts)).sort("item", "store")
    stores = series["store"].unique().sort()
    shelves = workers.map(partial(_Shelves.of, items, stores), parts)
    prior = _Prior(
        np.ones(items["curve_place"].to_numpy().max() + 1), np.ones(len(stores)), np.array([1.0, 1.0]), _BROKEN_MEAN
    )
    for _ in range(_PASSES):
        shelves = workers.map(partial(_Shelves.refitted, prior=prior), shelves)
        prior = _learn(prior, *map(added, zip(*workers.collect(_Shelves.evidence, shelves), strict=True)))
    shares = pl.concat(workers.collect(_Shelves.shares, shelves))
    items = items.join(shares, on="item", maintain_order="left")
    return workers.map(_Shelves.merged, shelves), SizeRuns(
        items, series, prior.broken_sizes * any(workers.collect(_any_sold_out, parts))
    )


def _item_table(sales: pl.DataFrame) -> pl.DataFrame:
    names = [name for name in hierarchy_names(sales) if name != "zone"]
    table = (with_stock(sales) if "size" in names else sales.head(0)).select("item", "store", "full_price", *names)
    return table.drop("store")[items_and_series(table)[0].first]


def _any_sold_out(sales: pl.DataFrame) -> bool:
    return sales["sold_out"].any()


def _series(sales: pl.DataFrame) -> pl.DataFrame:
    sales = with_stock(sales)
    return sales.select("item", "store")[items_and_series(sales)[1].first]


def _runs(items: pl.DataFrame) -> pl.DataFrame:
    """Add each item's `size_run`: the first item of its style and colour, if those are sizes at about one price."""
    run = ["style", "colour"] if "colour" in items else ["style"]
    price = pl.col("full_price")
    sized = (pl.col("size").drop_nulls().n_unique() > 1) & (price.max() <= _DEAREST * price.min())
    return items.with_columns(
        size_run=pl.when(pl.col("style").is_not_null() & sized.over(run))
        .then(pl.first("item").over(run))
        .otherwise("item")
    )


def _with_whole_runs(parts: Sequence[Any], workers: Workers, items: pl.DataFrame) -> Sequence[Any]:
    """Return parts that cut no run in two. The runs that were cut pass through this process."""
    cut = items.filter(pl.col("\0").n_unique().over("size_run") > 1)
    if cut.is_empty():
        return parts
    moves = pl.col("item").is_in(cut["item"].implode())
    moved = pl.concat(workers.collect(partial(_rows_where, moves), parts))
    moved = moved.join(cut.select("item", "size_run"), on="item", maintain_order="left").sort(
        "size_run", maintain_order=True
    )
    by_run = split(moved.rename({"item": "\0", "size_run": "item"}), MOST_ROWS)
    fresh = [part.drop("item").rename({"\0": "item"}).sort("item", maintain_order=True) for part in by_run]
    staying = set(items.filter(~moves)["\0"])
    kept = workers.map(partial(_rows_where, ~moves), list(compress(parts, (at in staying for at in range(len(parts))))))
    return [*kept, *workers.map(partial(_rows_where, moves), fresh)]


def _rows_where(test: pl.Expr, sales: pl.DataFrame) -> pl.DataFrame:
    return sales.filter(test)


class _Index(NamedTuple):
    """Where each row of a part belongs. A shelf is a run in one store and week, and a pair is a run in one store."""

    items: Segments  # of rows
    series: Segments
    table: pl.DataFrame  # a row for each item
    run: Ints  # of each item
    shelf: Ints  # of each row
    shelf_pair: Ints
    shelf_week: Ints
    pair_run: Ints
    pair_store: Ints

    @classmethod
    def of(cls, items: pl.DataFrame, stores: pl.Series, sales: pl.DataFrame) -> "_Index":
        by_item, series = items_and_series(sales)
        table = sales.select("item")[by_item.first].join(items, on="item", maintain_order="left")
        run = table["size_run"].rank("dense").to_numpy().astype(np.int64) - 1
        store = stores.search_sorted(sales["store"].gather(series.first)).to_numpy().astype(np.int64)
        pairs, pair = numbered(by_item.spread(run)[series.first] * len(stores) + store)
        week = sales["week"].to_numpy()
        first, span = week.min(), np.ptp(week) + 1
        shelves, shelf = numbered(series.spread(pair) * span + (week - first))
        return cls(
            by_item, series, table, run, shelf, shelves // span, shelves % span + first, *np.divmod(pairs, len(stores))
        )


def _depth(sales: pl.DataFrame) -> Floats:
    return np.asarray(np.log(sales["full_price"].to_numpy() / sales["price"].to_numpy()))


def _priced_apart(items: pl.DataFrame, sales: pl.DataFrame) -> pl.Series:
    """Return the runs whose items are often at different discounts in one store and week."""
    sales = with_stock(sales)
    at, depth = _Index.of(items, sales["store"].unique().sort(), sales), _depth(sales)
    alike = np.abs(depth - (sums_by(at.shelf, depth) / np.bincount(at.shelf))[at.shelf]) < 0.03
    share = sums_by(at.run, at.items.sum(alike)) / np.bincount(at.run, at.items.sizes)
    return at.table["size_run"].filter(share[at.run] < _ALIKE)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Shelves:
    """One part's fit so far."""

    sales: pl.DataFrame
    at: _Index
    cell: Ints  # of each shelf: its run, week and discount, so that no response to price need be known
    units: Floats  # of each shelf
    until: Ints  # of each row: the first later shelf without its size
    exposure: Floats  # of each row, up to when it probably sold out
    share: Floats  # of each item
    level: Floats  # of each pair
    weight: Floats  # of each shelf: its exposure as a run
    sums: tuple[Floats, ...] = ()

    @classmethod
    def of(cls, items: pl.DataFrame, stores: pl.Series, sales: pl.DataFrame) -> Self:
        sales = with_stock(sales)
        at = _Index.of(items, stores, sales)
        rows = np.bincount(at.shelf)
        depth = (sums_by(at.shelf, _depth(sales)) / rows / 0.03).round().clip(-50, 149).astype(np.int64) + 50
        run_week = numbered(
            at.pair_run[at.shelf_pair] * (np.ptp(at.shelf_week) + 1) + at.shelf_week - at.shelf_week.min()
        )[1]
        # A size that closed a week with stock is still there in any weeks that have no row for it.
        until = np.append(at.shelf[1:], 0)
        until[at.series.last] = at.shelf_pair.searchsorted(at.shelf_pair[at.shelf[at.series.last]], side="right")
        return cls(
            sales=sales,
            at=at,
            cell=numbered(run_week * 200 + depth)[1],
            units=sums_by(at.shelf, sales["units"].to_numpy()),
            until=np.where(sales["sold_out"].to_numpy(), at.shelf + 1, until),
            exposure=sales["exposure"].to_numpy(),
            share=1 / np.bincount(at.run)[at.run],
            level=np.ones(len(at.pair_run)),
            weight=np.empty(0),
        )

    def _availability(self, share: Floats) -> Floats:
        ends = len(self.units) + 1
        each = np.maximum(self.at.items.spread(share), GRAIN)
        return np.cumsum(exact_sums(self.at.shelf, each, ends) - exact_sums(self.until, each, ends))[:-1].clip(GRAIN, 1)

    def refitted(self, prior: _Prior) -> Self:
        at, units, cell, pair = self.at, self.units, self.cell, self.at.shelf_pair
        availability = np.log(self._availability(self.share))
        lost = np.exp(prior.broken_sizes * availability)
        weight = sums_by(at.shelf, self.exposure * at.items.spread(self.share)) * lost
        usual, sold, level = prior.stores[at.pair_store], sums_by(pair, units), self.level
        for _ in range(3):
            weekly = ((sums_by(cell, units) + 1e-3) / sums_by(cell, weight * level[pair]))[cell]
            expected = usual * sums_by(pair, weight * weekly)
            level = usual * (1 + prior.variances[1] * sold) / (1 + prior.variances[1] * expected)
            level *= (sums_by(at.pair_run, usual) / sums_by(at.pair_run, level))[at.pair_run]
        weekly = ((sums_by(cell, units) + 1e-3) / sums_by(cell, weight * level[pair]))[cell]
        rate = (weekly * level[pair] * lost)[at.shelf]
        by_store = _against_prior(
            at.pair_store, sold, usual * sums_by(pair, weight * weekly), prior.variances[1], len(prior.stores)
        )

        place, own = at.table["curve_place"].to_numpy(), self.sales["units"].to_numpy()
        curve = prior.curve[place] / sums_by(at.run, prior.curve[place])[at.run]
        item_units, expected = at.items.sum(own), curve * at.items.sum(self.exposure * rate)
        share = curve * (1 + prior.variances[0] * item_units) / (1 + prior.variances[0] * expected)
        sized = (np.bincount(at.run) > 1)[at.run]
        by_size = _against_prior(place[sized], item_units[sized], expected[sized], prior.variances[0], len(prior.curve))

        # The slope in `broken_sizes`, with what the weeks' and the stores' levels could explain taken out.
        mean, apart, store_part = weekly * level[pair] * weight, availability, np.zeros(len(level))
        for _ in range(4):
            apart = availability - (sums_by(cell, mean * (availability - store_part[pair])) / sums_by(cell, mean))[cell]
            store_part = sums_by(pair, mean * apart) / (sums_by(pair, mean) + 1 / prior.variances[1])
        apart = apart - store_part[pair]
        terms = np.array([sums_by(pair, apart * (units - mean)), sums_by(pair, apart * availability * mean)])
        broken = exact_sums(np.zeros(len(level), np.int64), terms, 1)[:, 0]

        exposure, out = self.sales["exposure"].to_numpy().copy(), np.flatnonzero(self.sales["sold_out"].to_numpy())
        exposure[out] *= _share_of_week(own[out], exposure[out] * (rate * at.items.spread(share))[out])
        share /= sums_by(at.run, share)[at.run]
        weight = sums_by(at.shelf, exposure * at.items.spread(share)) * lost
        return replace(
            self, exposure=exposure, share=share, level=level, weight=weight, sums=(by_size, by_store, broken)
        )

    def evidence(self) -> tuple[Floats, ...]:
        return self.sums

    def shares(self) -> pl.DataFrame:
        return self.at.table.select("item", size_share=self.share)

    def merged(self) -> pl.DataFrame:
        """Return the sales with a row for each shelf. An item that is alone in its run keeps its own rows."""
        at, sales = self.at, self.sales
        weight = self.exposure * at.items.spread(self.share)
        total, first = sums_by(at.shelf, weight), np.zeros(len(self.units), np.int64)
        first[at.shelf[::-1]] = np.arange(sales.height)[::-1]

        def mean(values: Floats) -> pl.Series:
            return pl.Series(sums_by(at.shelf, weight * values) / total).round(9)

        heads = at.table.filter(pl.col("item") == pl.col("size_run"))[at.pair_run[at.shelf_pair]]
        shelves = sales[first].with_columns(
            *heads.select("item", "full_price", *(name for name in hierarchy_names(sales) if name != "zone")),
            *(mean(sales[name].to_numpy()).alias(name) for name in feature_names(sales)),
            price=heads["full_price"] * (-mean(_depth(sales))).exp(),
            units=self.units,
            exposure=self.weight,
            sold_out=False,
            stock=pl.lit(None, pl.Float64),
        )
        alone = np.bincount(at.run) == 1
        if not alone.any():
            return shelves
        rows = [shelves.filter(~alone[at.pair_run[at.shelf_pair]]), sales.filter(at.items.spread(alone[at.run]))]
        return pl.concat(rows).sort("item", maintain_order=True)


def _against_prior(place: Ints, sold: Floats, expected: Floats, variance: float, size: int) -> Floats:
    """Return four sums by place: two whose ratio corrects its prior mean, and two whose ratio is the variance."""
    weight = 1 / (1 + variance * expected)
    excess = np.minimum(weight**2 * ((sold - expected) ** 2 - expected), 1e4)
    return exact_sums(place, np.array([weight * sold, weight * expected, excess, (weight * expected) ** 2]), size)


def _learn(prior: _Prior, by_size: Floats, by_store: Floats, broken: Floats) -> _Prior:
    curve, stores = (
        old * (sums[0] + 1) / (sums[1] + 1) for old, sums in ((prior.curve, by_size), (prior.stores, by_store))
    )
    variances = np.clip([(sums[2].sum() + 1) / (sums[3].sum() + 10) for sums in (by_size, by_store)], 0.005, 2)
    step = (broken[0] + (_BROKEN_MEAN - prior.broken_sizes) / _BROKEN_SD**2) / (max(broken[1], 0) + _BROKEN_SD**-2)
    return _Prior(curve, stores, variances, float(np.clip(prior.broken_sizes + step, 0, _BROKEN_MOST)))


def _share_of_week(units: Floats, mean: Floats) -> Floats:
    """Return the expected share of a week that had passed when the last of `units` sold, given that they all did."""
    from scipy.special import gammainc

    reached = gammainc(units, mean)
    share = units * gammainc(units + 1, mean) / np.maximum(mean * reached, 1e-300)
    return np.where(reached > 1e-100, share, units / (units + 1)).clip(0.02, 1)
