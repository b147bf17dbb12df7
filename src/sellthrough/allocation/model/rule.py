"""A rule turns each state into shipments."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sellthrough.allocation.state import AllocationState
from sellthrough.base.arrays import Floats, Ints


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
