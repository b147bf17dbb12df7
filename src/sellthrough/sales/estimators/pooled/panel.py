"""Arrange a block of items as the arrays that the pooled estimator works on."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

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
    cell: Ints  # of each row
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
    lines: Floats  # [variable, row]: the centred regressors

    @classmethod
    def of(cls, block: SalesBlock, layout: Layout, response: PriceResponse) -> Self:
        first, span = block.week.min(), np.ptp(block.week) + 1
        item = block.items.spread(np.arange(len(block.items.first)))
        keys, cell = numbered(item * span + (block.week - first))
        ratio, launch = block.ratio, block.items.lowest(block.week)
        regressors = np.vstack([response(ratio), block.week / YEAR, 0 * ratio, block.features / layout.scales[:, None]])
        centres, rows = block.items.mean(regressors), np.bincount(cell)
        bounded = replace(_bounded(block), features=np.empty((0, 0)))  # they are among the lines now
        return cls(
            block=bounded,
            layout=layout,
            sold_out=np.flatnonzero(bounded.sold_out),
            cell=cell,
            cell_week=keys % span + first,
            cell_depth=-np.bincount(cell, np.log(ratio)) / rows,
            cell_indexed=2 * np.bincount(cell[block.indexed], minlength=len(rows)) > rows,
            cells=Segments.opening_at(np.diff(keys // span, prepend=-1) > 0),
            chain=block.stores.sizes > 1,
            leaf=layout.tree.leaf_of(block.labels),
            launch=np.where(launch > layout.first_week, launch, np.nan),
            store=layout.stores.search_sorted(block.names["store"]).to_numpy().astype(np.int64),
            centres=centres,
            lines=regressors - block.items.spread(centres),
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
    items = block.items
    never_sold = items.spread(items.sum(block.units) == 0)
    units = np.where(never_sold, items.spread(0.5 / items.sizes), block.units) if never_sold.any() else block.units
    never_left = items.spread(items.lowest(block.sold_out))
    best_week = block.units == items.spread(items.highest(block.units))
    return replace(block, units=units, sold_out=block.sold_out & ~(never_left & best_week))
