"""The forward pass: the distribution of stock in each period under a policy, and the expected paths."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from sellthrough._kernels.common.offers import boxes_of
from sellthrough._kernels.substitutes import step as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.parallel.threads import in_threads
from sellthrough.substitutes.model.menu import Menu
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.solver.pricing_table import PricingTable
from sellthrough.substitutes.solver.step import Choices, in_calls, slab_rows

_NEGLIGIBLE = 1e-18
_SLAB_WORK, _MOST_SLABS = 3e7, 4  # past this work per slab, a period is split further, into up to this many


@dataclass(frozen=True)
class Outcome:
    """Each product's expected path under a policy. Arrays are [product, period], at the start of the period."""

    expected_price: Floats  # while on sale, and NaN if it is surely gone
    expected_stock: Floats
    on_sale: Floats  # the probability that it is on sale
    negative_mean_chance: Floats  # the probability that its mean demand is negative while another product is on sale

    @classmethod
    def of(cls, sums: list[Floats]) -> Outcome:
        """Build it from each period's `tally`."""
        price, stock, on_sale, negative_mean_chance = np.transpose(sums, (1, 2, 0))
        return cls(
            price / np.where(on_sale > 1e-12, on_sale, np.nan), stock, np.minimum(on_sale, 1), negative_mean_chance
        )


def tally(chances: Floats, prices: Floats, means: Floats, stock: Floats) -> Floats:
    """Return one period's probability-weighted sums for `Outcome.of`, as [field, product]."""
    selling = ~np.isnan(prices)
    negative_mean_chance = (means < -1e-9) & (selling.sum(axis=1, keepdims=True) > 1)
    return np.array([chances @ np.nan_to_num(prices), stock, chances @ selling, chances @ negative_mean_chance])


def forward(problem: Substitutes, table: PricingTable, opening: Ints) -> Outcome:
    shape = tuple((opening + 1).tolist())
    chances, sums = np.zeros(shape), []
    chances[tuple(opening)] = 1
    for period in range(problem.periods):
        choice = table.choices[period].reshape(table.shape)[tuple(map(slice, shape))]
        weights = np.bincount(choice.ravel(), chances.ravel(), len(table.offers[period])).astype(float)
        used = np.flatnonzero(weights > _NEGLIGIBLE)
        offers = table.offers[period][used]
        stock = np.array([np.einsum(chances, range(len(shape)), [i]) @ np.arange(size) for i, size in enumerate(shape)])
        sums.append(tally(weights[used], offers, problem.means(period, offers), stock))
        if period + 1 < problem.periods:
            numbers = np.full(len(weights), len(used), np.int32)
            numbers[used] = np.arange(len(used))
            held = np.where(chances > _NEGLIGIBLE / chances.size, numbers[choice], np.int32(len(used)))
            chances = _advance(Menu.of(problem, period, offers, shape), chances, held)
    return Outcome.of(sums)


def _advance(menu: Menu, chances: Floats, choice: Choices) -> Floats:
    """Return the next period's distribution of stock. States whose choice is past the menu's end are skipped.

    Each thread fills its own rows of the result, so the order of every sum is fixed.
    """
    shape, after, free = chances.shape, np.zeros(chances.shape), np.zeros(menu.rows.shape)
    boxes = boxes_of(choice.ravel(), len(menu.rows) + 1, np.array(shape))[:-1]
    widths = np.maximum(boxes[:, :, 1] - boxes[:, :, 0], 0).astype(np.int64)
    sizes = widths.prod(axis=1)
    offers = np.flatnonzero(sizes)
    reach = np.minimum(boxes[:, :, 1], widths + menu.counts.terms[menu.rows])
    work = (reach.prod(axis=1, dtype=float) * widths.sum(axis=1))[offers]
    rows = min(slab_rows(shape), -(-shape[0] // int(np.clip(work.sum() / _SLAB_WORK, 1, _MOST_SLABS))))

    def fill(part: Ints, start: int) -> None:
        stop, held = min(start + rows, shape[0]), np.zeros(sizes.max(initial=0) + kernel.ROOM)
        slab = kernel.Slab(menu.counts, menu.rows, free, np.zeros(len(shape)), free, shape, boxes, start, stop, 0)
        slab.carry(part, chances.ravel(), choice.ravel(), held, after[start:stop].ravel())

    for part in in_calls(offers, work):
        in_threads(partial(fill, part), range(0, shape[0], rows)[::-1])
    return np.flip(after).copy()
