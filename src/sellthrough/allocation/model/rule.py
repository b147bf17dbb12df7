"""The state that an allocation policy sees, and the rule that turns it into shipments."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sellthrough.base.arrays import Floats, Ints


@dataclass(frozen=True)
class AllocationState:
    """What an allocation policy sees at the start of a period, for many runs at once.

    Attributes
    ----------
    period : int
        The period, from 0.
    warehouse : ndarray of int
        Units in the warehouse, by run.
    shelves : ndarray of int
        Units in each store before shipping, as [run, store].
    """

    period: int
    warehouse: Ints
    shelves: Ints

    @classmethod
    def opening(cls, stock: int, shelves: Ints, runs: int = 1) -> AllocationState:
        """Return the state at the start of period 0, the same in every run.

        Parameters
        ----------
        stock : int
            Units in the warehouse.
        shelves : ndarray of int
            Units in each store.
        runs : int, default 1
            The number of runs.
        """
        return cls(0, np.full(runs, stock, np.int64), np.tile(shelves, (runs, 1)))


def are_packed(*arrays: object) -> bool:
    """Whether all are C-contiguous int64 arrays, which a kernel can check in one pass without a copy."""
    return all(type(array) is np.ndarray and array.dtype == np.int64 and array.flags.c_contiguous for array in arrays)


Decide = Callable[[AllocationState], Ints]


@dataclass(frozen=True)
class Rule:
    """A policy's decision rule for one chain and one opening stock.

    Attributes
    ----------
    decide : callable
        Takes an `AllocationState`, and returns the whole units to ship as [run, store].
    levels : ndarray of int, optional
        The order-up-to levels planned at the start, in units, as [period, store]. Reported as `order_up_to`.
    figures : mapping, optional
        More keys for the JSON result, such as a tuned parameter.
    """

    decide: Callable[[AllocationState], Ints | Floats]
    levels: Ints | None = None
    figures: Mapping[str, Any] = field(default_factory=dict)
