"""The next period's values in the two forms that `step` needs: strips of columns, and a low-rank approximation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from sellthrough._kernels.substitutes import step as kernel
from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.threads import together

_TASK_STATES = 2**14  # states factorised in one thread's task
_CALL_STATES = 5e7  # states factorised between checks for Ctrl-C


def in_strips(values: Floats, discount: float) -> Floats:
    """Discount the values, and rearrange them from [first stock, other stocks] into the strips of `Slab.choose`."""
    rows, columns = values.shape
    whole, count = columns // kernel.STRIP, -(-columns // kernel.STRIP)
    room = np.zeros(count * rows * kernel.STRIP + 8)
    flat = room[-room.ctypes.data % 64 // 8 :][: len(room) - 8]  # starts on a cache line
    strips = flat.reshape(count, rows, kernel.STRIP).transpose(1, 0, 2)
    np.multiply(values[:, : whole * kernel.STRIP].reshape(strips[:, :whole].shape), discount, out=strips[:, :whole])
    strips[:, whole:, : columns % kernel.STRIP] = discount * values[:, None, whole * kernel.STRIP :]
    return flat


@dataclass(frozen=True)
class Factors:
    """A low-rank approximation of the values as [first stock, other stocks], with bounds on its error.

    With the first r rows of `left` and `right`, the remainder lies from least[r, x] to greatest[r, x] at every state
    whose first stock is at most x.
    """

    left: Floats
    right: Floats
    least: Floats
    greatest: Floats

    @classmethod
    def of(cls, values: Floats, discount: float, rank: int) -> Factors:
        """Factorise the discounted values up to `rank`. `values` is overwritten with the remainder."""
        (rows, columns), turns = values.shape, max(1, int(_CALL_STATES // values.size))
        left, right = (np.zeros((rank + 1) * size + kernel.ROOM) for size in values.shape)
        least, greatest = np.empty((2, rank + 1, rows))
        lefts, rights = (factor[: -kernel.ROOM].reshape(rank + 1, -1) for factor in (left, right))
        steps = partial(kernel.low_rank_steps, values, lefts, rights, least, greatest)
        block = -(-_TASK_STATES // columns)
        for first in range(0, rank + 1, turns):
            together(partial(steps, first, min(first + turns, rank + 1), block), rows // (block + 1))
        least, greatest = np.minimum.accumulate(least, axis=1), np.maximum.accumulate(greatest, axis=1)
        return cls(discount * left[rows:], right[columns:], discount * least, discount * greatest)

    @property
    def largest(self) -> float:
        """The largest absolute discounted value."""
        return float(max(self.greatest[0, -1], -self.least[0, -1]))
