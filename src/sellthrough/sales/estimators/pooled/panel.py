"""Arrange a block of items as the arrays that the pooled estimator works on."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.sales.estimators.blocks import SalesBlock
from sellthrough.sales.estimators.pooled.tree import Tree
from sellthrough.sales.estimators.response import PriceResponse
from sellthrough.sales.estimators.segments import Segments, numbered

YEAR = 365.25 / 7


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    """What all the blocks must agree on."""

    tree: Tree
    stores: pl.Series  # all of them, in order
    scales: Floats  # each feature's range
    first_week: int
    last_week: int
    oldest: int  # the greatest age of any item whose launch was seen, or 0
    typical_age: int  # of such items that are still on sale
    usual_cuts: Floats  # see selection.py


@dataclass(frozen=True, kw_only=True)
class Panel:
    """A block's rows and regressors. A row is one item, store and week; a cell is an item's week in all stores."""

    block: SalesBlock
    layout: Layout
    cell: NDArray[np.int32]  # of each row
    cell_week: Ints
    cell_depth: Floats  # the mean of −log(price ÷ full price)
    cell_indexed: Flags
    sold_out: Ints  # the indices of the rows that sold out
    cells: Segments  # each item's cells
    chain: Flags  # whether an item has several stores
    leaf: Ints  # of each item
    launch: Floats  # each item's first week, or NaN if it was on sale when the sales begin
    store: Ints  # of each series
    centres: Floats  # each item's mean of each regressor
    lines: list[Floats]  # the centred regressors, which are apart so that one can be replaced without copying all

    @classmethod
    def of(cls, block: SalesBlock, layout: Layout, response: PriceResponse) -> Self:
        items = block.items
        launch, last = items.lowest(block.week), items.highest(block.week)
        first, span, ratio = launch.min(), last.max() - launch.min() + 1, block.ratio
        keys, cell = numbered(items.spread(np.arange(len(launch)) * span - first) + block.week)
        # The third is for selection.py to fill in.
        lines = [response(ratio), block.week / YEAR, np.zeros(len(cell)), *(block.features / layout.scales[:, None])]
        centres, rows = np.array([items.mean(line) for line in lines]), np.bincount(cell)
        for line, centre in zip(lines, centres, strict=True):
            if centre.any():
                line -= items.spread(centre)
        bounded = replace(_bounded(block), features=np.empty((0, 0)))  # they are among the lines now
        return cls(
            block=bounded,
            layout=layout,
            sold_out=np.flatnonzero(bounded.sold_out),
            cell=cell.astype(np.int32),
            cell_week=keys % span + first,
            cell_depth=-np.bincount(cell, np.log(ratio)) / rows,
            cell_indexed=2 * np.bincount(cell[block.indexed], minlength=len(rows)) > rows,
            cells=Segments.opening_at(np.diff(keys // span, prepend=-1) > 0),
            chain=block.stores.sizes > 1,
            leaf=layout.tree.leaf_of(block.labels),
            launch=np.where(launch > layout.first_week, launch, np.nan),
            store=layout.stores.search_sorted(block.names["store"]).to_numpy().astype(np.int64),
            centres=centres,
            lines=lines,
        )

    @property
    def department(self) -> Ints:
        return self.layout.tree.department[self.leaf]

    def with_regressor(self, at: int, values: Floats) -> Self:
        centres, lines = self.centres.copy(), self.lines.copy()
        centres[at] = self.block.items.mean(values)
        lines[at] = values - self.block.items.spread(centres[at])
        return replace(self, centres=centres, lines=lines)


def _bounded(block: SalesBlock) -> SalesBlock:
    """Keep the level finite for an item that never sold, or that always sold out."""
    items, units, sold_out = block.items, block.units, block.sold_out
    if (never_sold := items.sum(units) == 0).any():
        units = np.where(items.spread(never_sold), items.spread(0.5 / items.sizes), units)
    if (never_left := items.lowest(sold_out)).any():
        sold_out = sold_out & ~(items.spread(never_left) & (block.units == items.spread(items.highest(block.units))))
    return replace(block, units=units, sold_out=sold_out)
