"""What the solvers find for a batch of rows."""

from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints


class Reply(IntEnum):
    """What a named policy made of a row."""

    NONE = 0  # it was not asked, or the row is too large for it
    PRICED = 1
    REFUSED = 2  # with an InputError
    BROKE = 3  # with a PluginError


@dataclass(frozen=True, eq=False)
class Answers:
    """Filled in place. A row with a `fault` keeps NaN for every figure."""

    path: Floats  # [row, week]: the price if demand keeps to its mean, and NaN from an exit or a sell-out
    expected_profit: Floats
    unchanged_profit: Floats
    sell_through: Floats
    upper_bound: Floats  # on any policy's profit; NaN where none is known
    missed_target: Floats  # the most that can be sold, where the sell-through target is out of reach
    fault: NDArray[np.object_]
    reply: NDArray[np.int8]

    @classmethod
    def blank(cls, rows: int, weeks: int) -> Self:
        path, figures = np.full((rows, weeks), np.nan), np.full((5, rows), np.nan)
        return cls(path, *figures, np.full(rows, None), np.zeros(rows, np.int8))  # type: ignore[call-arg]

    def put(self, rows: Ints, found: Self) -> None:
        self.path[rows, : found.path.shape[1]] = found.path
        for field in fields(self)[1:]:
            getattr(self, field.name)[rows] = getattr(found, field.name)
