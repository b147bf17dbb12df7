"""A block of items made ready for the default estimator."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from sellthrough._kernels import fitting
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
    lines: Floats  # the centred regressors, and the coming cuts
    scales: Floats  # each feature's range, over all items

    @classmethod
    def of(cls, block: Block, scales: Floats) -> Self:
        first, span = block.week.min(), np.ptp(block.week) + 1
        item = block.items.spread(np.arange(len(block.items.first)))
        keys, cell = np.unique(item * span + (block.week - first), return_inverse=True)
        regressors = np.vstack([-np.log(block.price), block.week / YEAR, block.features / scales[:, None]])
        centres = block.items.mean(regressors)
        return cls(
            block=replace(_bounded(block), features=np.empty((0, 0))),  # they are among the lines now
            facts=block.facts(),
            cell=cell,
            cell_week=keys % span + first,
            cells=Runs.opening_at(np.diff(keys // span, prepend=-1) > 0),
            chain=block.stores.sizes > 1,
            centres=centres,
            lines=np.vstack([regressors - block.items.spread(centres), _coming_cuts(block)]),
            scales=scales,
        )

    def less_cells(self, lines: Floats, cell_lines: Floats) -> Floats:
        """Each row less its cell."""
        rest = np.empty(lines.shape)
        fitting.less_cells(lines, np.ascontiguousarray(cell_lines), self.cell, rest)
        return rest

    def cell_means(self, lines: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """Each line's weighted mean in each cell, and the cells' weights."""
        sums = np.zeros((len(lines) + 1, len(self.cell_week)))
        fitting.cell_sums(lines, weight, self.cell, sums)
        return sums[:-1] / sums[-1], sums[-1]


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
