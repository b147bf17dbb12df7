"""What an allocation policy sees at the start of a period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sellthrough.base.arrays import Ints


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
