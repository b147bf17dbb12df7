"""A block of items made ready for the default estimator."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.sales.blocks import Block
from sellthrough.sales.runs import Runs

YEAR = 365.25 / 7
_CUT_WEIGHTS = (1.0, 0.6, 0.3)  # of a cut one, two and three weeks on


@dataclass(frozen=True, kw_only=True)
class Panel:
    """A cell is one week of one item, over all its stores."""

    block: Block
    facts: pl.DataFrame  # of the rows as they were given
    cell: Ints  # of each row
    cell_week: Ints
    cells: Runs  # each item's cells
    chain: Flags  # whether an item has several stores
    centres: Floats  # each item's mean of each regressor
    coming_cuts: Floats  # per row
    scales: Floats  # each feature's range, over all items

    @classmethod
    def of(cls, block: Block, scales: Floats) -> Self:
        first, span = block.week.min(), np.ptp(block.week) + 1
        item = block.items.spread(np.arange(len(block.items.first)))
        keys, cell = np.unique(item * span + (block.week - first), return_inverse=True)
        return cls(
            block=_bounded(block),
            facts=block.facts(),
            cell=cell,
            cell_week=keys % span + first,
            cells=Runs.opening_at(np.diff(keys // span, prepend=-1) > 0),
            chain=block.stores.sizes > 1,
            centres=block.items.mean(_regressors(block, scales)),
            coming_cuts=_coming_cuts(block),
            scales=scales,
        )

    def lines(self, log_demand: Floats) -> Floats:
        """The centred regressors, the coming cuts and log demand. Keeping them would double what a block holds."""
        lines = np.empty((len(self.centres) + 2, len(log_demand)))
        lines[:-2] = _regressors(self.block, self.scales)
        lines[:-2] -= self.block.items.spread(self.centres)
        lines[-2], lines[-1] = self.coming_cuts, log_demand
        return lines

    def cell_sums(self, values: Floats) -> Floats:
        return np.bincount(self.cell, values, len(self.cell_week)).astype(np.float64, copy=False)


def _regressors(block: Block, scales: Floats) -> Floats:
    return np.vstack([-np.log(block.price), block.week / YEAR, block.features / scales[:, None]])


def _coming_cuts(block: Block) -> Floats:
    """How far the log price is about to fall below its lowest yet: markdowns, and not promotions that come round."""
    series = block.series
    rows = pl.DataFrame({"price": block.price, "series": series.spread(np.arange(len(series.first)))})
    lowest = np.log(rows.select(pl.col("price").cum_min().over("series")).to_series().to_numpy())
    cuts = -np.diff(lowest, prepend=0)
    rows_left = series.spread(series.last) - np.arange(len(cuts))
    coming = np.zeros(len(cuts))
    for ahead, weight in enumerate(_CUT_WEIGHTS, start=1):
        coming += weight * np.roll(cuts, -ahead) * (rows_left >= ahead)
    return coming


def _bounded(block: Block) -> Block:
    """Keep the level finite for an item that never sold, or that always sold out."""
    items = block.items
    never_sold = items.spread(items.sum(block.units) == 0)
    units = np.where(never_sold, items.spread(0.5 / items.sizes), block.units)
    never_left = items.spread(items.lowest(block.sold_out))
    best_week = block.units == items.spread(items.highest(block.units))
    return replace(block, units=units, sold_out=block.sold_out & ~(never_left & best_week))
