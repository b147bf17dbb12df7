"""What the solvers find for a batch of rows."""

from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints


class PolicyStatus(IntEnum):
    """The outcome of running a named policy on a row."""

    NONE = 0  # it was not asked, or the row is too large for it
    PRICED = 1
    REFUSED = 2  # with an InputError
    PLUGIN_ERROR = 3  # with a PluginError


@dataclass(frozen=True, eq=False)
class Answers:
    """The results for each row of a batch, filled in place. A row with a `fault` keeps NaN for every figure."""

    path: Floats  # [row, week]: the price if demand keeps to its mean, and NaN from an exit or a sell-out
    stock_path: Floats  # [row, week]: the stock that each of those weeks leaves
    fault: NDArray[np.object_]
    reply: NDArray[np.int8]
    expected_profit: Floats
    unchanged_profit: Floats  # if today's price is kept to the end, with no exit
    sell_through: Floats
    markdown_spend: Floats
    upper_bound: Floats  # on any policy's profit; NaN where none is known
    missed_target: Floats  # the most that can be sold, where the sell-through target is out of reach

    @classmethod
    def blank(cls, rows: int, weeks: int) -> Self:
        path, stock_path = np.full((2, rows, weeks), np.nan)
        figures = np.full((len(fields(cls)) - 4, rows), np.nan)
        return cls(path, stock_path, np.full(rows, None), np.zeros(rows, np.int8), *figures)

    def __getitem__(self, rows: Ints) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def put(self, rows: Ints, found: "Answers") -> None:
        """Copy into these rows the answers `found` for them, whose paths may be shorter."""
        for name, values in vars(found).items():
            getattr(self, name)[(rows, *map(slice, values.shape[1:]))] = values
