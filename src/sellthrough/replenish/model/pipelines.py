"""Number the pipelines: the lists of orders that are on their way.

They go by their total, and then likewise by all but their last order. So a number does not depend on the largest total,
and that of a single order is its size.
"""

from typing import NamedTuple, Self

import numpy as np

from sellthrough.base.arrays import Ints


def _fewer(total: Ints, orders: int) -> Ints:
    """Return how many lists of so many orders come to less than `total`."""
    count = np.ones_like(total)
    for more in range(orders):
        count = count * (total + more) // (more + 1)
    return count * (orders > 0)


def pipeline_rank(pipelines: Ints) -> Ints:
    """Return the number of each pipeline, given as [case, order]."""
    totals = pipelines.cumsum(axis=1).T
    return sum((_fewer(total, at + 1) for at, total in enumerate(totals)), np.zeros(len(pipelines), np.int64))


class Pipelines(NamedTuple):
    """All the pipelines up to some total. After one more order q, a rank is `shifted` + `last_rank`[`staying` + q]."""

    orders: Ints  # [rank, order], the soonest first
    total: Ints
    staying: Ints  # the total without the soonest
    shifted: Ints
    last_rank: Ints

    @classmethod
    def up_to(cls, most: int, slots: int) -> Self:
        totals, each = np.zeros((1, 0), np.int64), np.arange(most + 1)
        for slot in range(slots):
            counts = _fewer(each + 1, slot) if slot else np.ones_like(each)
            earlier = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
            totals = np.column_stack([totals[earlier], np.repeat(each, counts)])
        orders = np.diff(totals, axis=1, prepend=0)
        return cls(
            orders, orders.sum(axis=1), orders[:, 1:].sum(axis=1), pipeline_rank(orders[:, 1:]), _fewer(each, slots)
        )
