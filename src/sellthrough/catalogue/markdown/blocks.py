"""Cut the stock rows into blocks, so that the workers spend little on Python's overhead and finish together."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.markdown.ladders import by_shape
from sellthrough.catalogue.markdown.rows import Shelves

# In the units of `_work`, which are about a microsecond each.
_LEAST_WORK, _STEP_WORK = 3e4, 1e6
_STEPS = 16  # for each worker in a long plan, so that progress shows
_MOST_ROWS = 2_000
_SLOWER = 10  # where rows are searched for a target or a calendar, or are solved singly


@dataclass(frozen=True, eq=False)
class Block:
    """Rows as `with_demand` gives them, each with stock and time to sell it."""

    rows: pl.DataFrame
    factors: Floats  # [item, week]: the season, for the block's own items
    item: Ints  # of each row, in `factors`

    @classmethod
    def of(cls, rows: pl.DataFrame, factors: Floats) -> Self:
        """`factors` are those of all the fit's items."""
        places, item = np.unique(rows["place"].to_numpy(), return_inverse=True)
        return cls(rows, factors[places], item)

    def shelves(self, settings: Settings) -> Iterator[tuple[Ints, Shelves]]:
        """The rows of each shape, and their places in the block."""
        for shape, places, prices in by_shape(self.rows, settings):
            yield places, Shelves.of(self.rows[places], self.factors[self.item[places]], prices, shape, settings)


def cut(rows: pl.DataFrame, factors: Floats, settings: Settings, workers: int, *, singly: bool) -> list[Block]:
    """The blocks, the longest first. Each takes a share of the work that is left, so the last are small."""
    if settings.one_price:
        rows = rows.sort("place", "row")
        may_cut = np.flatnonzero(np.diff(rows["place"].to_numpy(), append=-1)) + 1
    else:  # rows of one shape are solved together, so they are kept together
        rows = rows.sort(pl.col("weeks_left").ceil(), (pl.col("price") / pl.col("full_price")).round(1), "row")
        may_cut = np.arange(rows.height) + 1
    done = np.append(0, np.cumsum(_work(rows)))
    # A search for a target repeats Python's overhead along with the work, so it gains nothing from smaller blocks.
    least = _LEAST_WORK / (_SLOWER if singly or settings.one_price else 1)
    step = _STEP_WORK / (_SLOWER if singly or settings.one_price or settings.rules.sell_through else 1)
    most = max(step, done[-1] / (_STEPS * workers))
    cuts, at, done_at_cut = [0], -1, done[may_cut]
    while (first := cuts[-1]) < rows.height:
        share = (done[-1] - done[first]) / (2 * workers) if workers > 1 else np.inf
        full = min(done[first] + min(max(share, least), most), done[min(first + _MOST_ROWS, rows.height)])
        at = max(at + 1, int(done_at_cut.searchsorted(full, side="right")) - 1)
        cuts.append(int(may_cut[at]))
    ends = sorted(pairwise(cuts), key=lambda ends: done[ends[0]] - done[ends[1]])
    return [Block.of(rows[first:end], factors) for first, end in ends]


def _work(rows: pl.DataFrame) -> Floats:
    """Roughly: convolution grows with the square of the stock, until the FFT takes over."""
    stock = np.minimum(rows["stock"].to_numpy(), 1e6)
    return np.asarray(rows["weeks_left"].to_numpy() * (10 + stock * (0.15 + np.minimum(stock, 8_000) / 3_500)))
