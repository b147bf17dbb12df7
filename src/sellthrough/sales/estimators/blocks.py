"""Cut a history into blocks of whole items."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.sales.estimators.segments import Runs

MOST_ROWS = 100_000  # in a block: more gains nothing
LEAST_ROWS = 40_000  # with fewer, threads queue for the GIL between calls


def block_rows(rows: int, threads: int) -> int:
    """The size at which the threads get equal numbers of blocks."""
    blocks = threads * -(-rows // (threads * MOST_ROWS))
    return -(-rows // max(min(blocks, rows // LEAST_ROWS), 1))


def split(weeks: pl.DataFrame, rows: int) -> list[pl.DataFrame]:
    """Slices of about so many rows that cut no item in two."""
    ends = np.cumsum(weeks["item"].rle().struct.field("len").to_numpy(), dtype=np.int64)
    middles = ends - np.diff(ends, prepend=0) / 2
    cuts = [0, *ends[:-1][np.diff(middles // rows) > 0].tolist(), weeks.height]
    return [weeks[first:end] for first, end in pairwise(cuts)]


def had_stock() -> pl.Expr:
    """False for a week with nothing on the shelf, which says nothing about demand."""
    return (pl.col("units") > 0) | (pl.col("stock") > 0).fill_null(True)


@dataclass(frozen=True, kw_only=True)
class Block:
    """Whole items' rows as arrays, in order of item, store and week."""

    names: pl.DataFrame  # item and store of each series
    items: Runs  # of rows
    series: Runs  # of rows
    stores: Runs  # each item's series
    week: Ints
    units: Floats
    price: Floats
    exposure: Floats
    sold_out: Flags
    features: Floats  # a line for each

    @classmethod
    def of(cls, weeks: pl.DataFrame, features: Sequence[str]) -> Self:
        new_item = weeks["item"].ne_missing(weeks["item"].shift()).to_numpy()
        series = Runs.opening_at(new_item | weeks["store"].ne_missing(weeks["store"].shift()).to_numpy())

        def numbers(name: str) -> Floats:
            return weeks[name].cast(pl.Float64).to_numpy()

        return cls(
            names=weeks.select("item", "store")[series.first],
            items=Runs.opening_at(new_item),
            series=series,
            stores=Runs.opening_at(new_item[series.first]),
            week=weeks["week"].to_numpy(),
            units=numbers("units"),
            price=numbers("price"),
            exposure=numbers("exposure"),
            sold_out=numbers("stock") <= 0,
            features=np.array([numbers(name) for name in features]).reshape(len(features), weeks.height),
        )

    @property
    def item_names(self) -> pl.Series:
        return self.names["item"].gather(self.stores.first)

    def price_changed(self) -> Flags:
        """Whether each item's price ever moved within a store, by more than rounding."""
        moved = self.series.highest(self.price) > self.series.lowest(self.price) * (1 + 1e-3)
        return self.stores.highest(moved)

    def facts(self) -> pl.DataFrame:
        """What can be said of each item without a model."""
        return pl.DataFrame(
            {
                "item": self.item_names,
                "price_changed": self.price_changed(),
                "lowest_price": self.items.lowest(self.price),
                "highest_price": self.items.highest(self.price),
                "revenue": self.items.sum(self.units * self.price),
                "rows": self.items.sizes,
                "sold_out": self.items.sum(self.sold_out).astype(np.int64),
                "last_week": self.items.highest(self.week),
            }
        )
