"""Learn the size curves, the stores' levels and the loss from broken sizes, in passes over the parts."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.workers import Workers
from sellthrough.plugin.estimator import hierarchy_names
from sellthrough.sales.estimators.blocks import items_and_series, with_stock
from sellthrough.sales.estimators.pooled.sizes.part_fit import PartFit, SizePrior
from sellthrough.sales.estimators.pooled.sizes.runs import find_runs
from sellthrough.sales.estimators.segments import added

_PASSES = 5
_BROKEN_MEAN, _BROKEN_SD, _BROKEN_MOST = 0.25, 0.4, 1.5  # the power of availability, before any data


class SizeRuns(NamedTuple):
    items: pl.DataFrame  # each `item`, with its hierarchy, `full_price`, `size_run` (its first item) and `size_share`
    series: pl.DataFrame  # each `item` and `store`
    broken_sizes: float


def merge_sizes(parts: Sequence[Any], workers: Workers) -> tuple[Sequence[Any], SizeRuns | None]:
    """Return the sales with each size run as one item, and how to part them again. Without sizes, they are as given."""
    parts, items = find_runs(parts, workers)
    if items is None:
        return parts, None
    department = hierarchy_names(items)[0]
    curve = pl.struct(department, "size") if department != "style" else pl.struct("size")
    items = items.with_columns(curve_place=curve.rank("dense").cast(pl.Int64) - 1)
    tables, stock_known = zip(*workers.collect(_series, parts), strict=True)
    series = pl.concat(tables).sort("item", "store")
    stores = series["store"].unique().sort()
    fits = workers.map(partial(PartFit.of, items, stores), parts)
    prior = SizePrior(np.ones(items["curve_place"].n_unique()), np.ones(len(stores)), 1, 1, 0)
    for _ in range(_PASSES):
        fits = workers.map(partial(PartFit.refitted, prior=prior), fits)
        prior = _learn(prior, *map(added, zip(*workers.collect(PartFit.evidence, fits), strict=True)))
        if not any(stock_known):  # then no size is known to have been missing
            prior = prior._replace(broken_sizes=0.0)
    items = items.join(pl.concat(workers.collect(PartFit.shares, fits)), on="item", maintain_order="left")
    return workers.map(PartFit.merged, fits), SizeRuns(items, series, prior.broken_sizes)


def _series(sales: pl.DataFrame) -> tuple[pl.DataFrame, bool]:
    """Return a part's series, and whether their stock is known."""
    stocked = with_stock(sales)
    return stocked.select("item", "store")[items_and_series(stocked)[1].first], sales["stock"].count() > 0


def _learn(prior: SizePrior, by_size: Floats, by_store: Floats, broken: Floats) -> SizePrior:
    curve, stores = (
        old * (sums[0] + 1) / (sums[1] + 1) for old, sums in ((prior.curve, by_size), (prior.stores, by_store))
    )
    of_shares, of_stores = np.clip(
        [(sums[2].sum() + 1) / (sums[3].sum() + 10) for sums in (by_size, by_store)], 0.005, 2
    )
    step = (broken[0] + (_BROKEN_MEAN - prior.broken_sizes) / _BROKEN_SD**2) / (max(broken[1], 0) + _BROKEN_SD**-2)
    return SizePrior(curve, stores, of_shares, of_stores, float(np.clip(prior.broken_sizes + step, 0, _BROKEN_MOST)))
