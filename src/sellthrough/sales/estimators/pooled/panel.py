"""Arrange a block of items as the arrays that the pooled estimator works on."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.sales.estimators.blocks import SalesBlock
from sellthrough.sales.estimators.response import PriceResponse
from sellthrough.sales.estimators.segments import Segments

YEAR = 365.25 / 7
_CUT_WEIGHTS = (1.0, 0.6, 0.3)  # of a cut one, two and three weeks on


@dataclass(frozen=True, kw_only=True)
class Panel:
    """A block's rows and regressors. A row is one item, store and week; a cell is an item's week in all stores."""

    block: SalesBlock
    cell: Ints  # of each row
    cell_week: Ints
    sold_out: Ints  # the indices of the rows that sold out
    cells: Segments  # each item's cells
    chain: Flags  # whether an item has several stores
    centres: Floats  # each item's mean of each regressor
    lines: Floats  # [variable, row]: the centred regressors, then `_coming_cuts`
    scales: Floats  # each feature's range, over all items

    @classmethod
    def of(cls, block: SalesBlock, scales: Floats, response: PriceResponse) -> Self:
        first, span = block.week.min(), np.ptp(block.week) + 1
        item = block.items.spread(np.arange(len(block.items.first)))
        keys, cell = _numbered(item * span + (block.week - first))
        regressors = np.vstack([response(block.ratio), block.week / YEAR, block.features / scales[:, None]])
        centres = block.items.mean(regressors)
        bounded = replace(_bounded(block), features=np.empty((0, 0)))  # they are among the lines now
        return cls(
            block=bounded,
            sold_out=np.flatnonzero(bounded.sold_out),
            cell=cell,
            cell_week=keys % span + first,
            cells=Segments.opening_at(np.diff(keys // span, prepend=-1) > 0),
            chain=block.stores.sizes > 1,
            centres=centres,
            lines=np.vstack([regressors - block.items.spread(centres), _coming_cuts(block)]),
            scales=scales,
        )


def _numbered(keys: Ints) -> tuple[Ints, Ints]:
    """Return ``np.unique(keys, return_inverse=True)``, by counting instead of sorting where the keys are dense."""
    if keys.max() > 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.bincount(keys) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1).take(keys)


def _coming_cuts(block: SalesBlock) -> Floats:
    """Return each row's weighted sum of the log price cuts in its series' next three rows.

    Only a fall below the lowest price so far counts, so that markdowns do and repeated promotions do not.
    """
    series = block.series
    cuts = -np.diff(np.log(series.lowest_yet(block.price)), prepend=0)
    rows_left = series.spread(series.last) - np.arange(len(cuts))
    coming = np.zeros(len(cuts))
    for ahead, weight in enumerate(_CUT_WEIGHTS, start=1):
        coming[:-ahead] += weight * cuts[ahead:] * (rows_left[:-ahead] >= ahead)
    return coming


def _bounded(block: SalesBlock) -> SalesBlock:
    """Keep the level finite for an item that never sold, or that always sold out."""
    items = block.items
    never_sold = items.spread(items.sum(block.units) == 0)
    units = np.where(never_sold, items.spread(0.5 / items.sizes), block.units)
    never_left = items.spread(items.lowest(block.sold_out))
    best_week = block.units == items.spread(items.highest(block.units))
    return replace(block, units=units, sold_out=block.sold_out & ~(never_left & best_week))
