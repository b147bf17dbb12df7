"""Facts about a whole sales table that are needed to sum any one series to weeks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Ints
from sellthrough.sales.history.calendar import day_counts
from sellthrough.sales.history.lines.read import repeats


@dataclass(frozen=True, eq=False)
class Extent:
    """The days that a table covers, whether any row has zero units, and whether a series has two rows for one day."""

    days: Ints  # or week numbers: each that has a line, in order
    lists_zeros: bool
    repeats_days: bool  # as till lines do

    @classmethod
    def of(cls, lines: pl.DataFrame) -> Self:
        return cls(day_counts(lines["day"])[0], (lines["units"] == 0).any(), repeats(lines, "day").any())

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.unique(np.concatenate([part.days for part in parts])),
            any(part.lists_zeros for part in parts),
            any(part.repeats_days for part in parts),
        )
