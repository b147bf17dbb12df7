"""What a policy sees in a period, and what it does about it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sellthrough.base.arrays import Floats, Ints


@dataclass(frozen=True)
class AllocationState:
    """The start of a period, in many runs at once."""

    period: int  # from 0
    warehouse: Ints  # by run
    shelves: Ints  # [run, store]

    @classmethod
    def opening(cls, stock: int, shelves: Ints, runs: int = 1) -> AllocationState:
        return cls(0, np.full(runs, stock, np.int64), np.tile(shelves, (runs, 1)))


def are_packed(*arrays: object) -> bool:
    """Whether they are whole numbers already laid out as the kernels take them, and so can be checked in one pass."""
    return all(type(array) is np.ndarray and array.dtype == np.int64 and array.flags.c_contiguous for array in arrays)


Decide = Callable[[AllocationState], Ints]


@dataclass(frozen=True)
class Rule:
    """A policy, made ready for one chain and one opening stock."""

    decide: Callable[[AllocationState], Ints | Floats]  # shipments, as [run, store]
    levels: Ints | None = None  # the order-up-to levels that it plans at the outset, as [period, store]
    figures: Mapping[str, Any] = field(default_factory=dict)  # more JSON keys, such as a chosen parameter
