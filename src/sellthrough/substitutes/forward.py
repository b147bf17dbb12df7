"""What follows from a policy: the distribution of stock, period by period, and the averages that it gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sellthrough.base.arrays import Floats, Ints
from sellthrough.substitutes.menu import Menu
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.step import Choices, boxes_of
from sellthrough.substitutes.table import PolicyTable

_NEGLIGIBLE = 1e-18
_BLOCK = 256  # stock levels moved at once, which bounds the transition matrix


@dataclass(frozen=True)
class Outcome:
    """Arrays are [product, period], at the start of the period."""

    expected_price: Floats  # while on sale, and NaN if it is surely gone
    expected_stock: Floats
    on_sale: Floats  # the chance of it
    leaning: Floats  # the chance that its mean is negative while another product is on sale

    @classmethod
    def of(cls, sums: list[Floats]) -> Outcome:
        """From each period's `tally`."""
        price, stock, on_sale, leaning = np.transpose(sums, (1, 2, 0))
        return cls(price / np.where(on_sale > 1e-12, on_sale, np.nan), stock, np.minimum(on_sale, 1), leaning)


def tally(chances: Floats, prices: Floats, means: Floats, stock: Floats) -> Floats:
    """A period's share of an Outcome, from cases that have these chances, and the expected stock."""
    selling = ~np.isnan(prices)
    leaning = (means < -1e-9) & (selling.sum(axis=1, keepdims=True) > 1)
    return np.array([chances @ np.nan_to_num(prices), stock, chances @ selling, chances @ leaning])


def forward(problem: Substitutes, table: PolicyTable, opening: Ints) -> Outcome:
    shape = tuple((opening + 1).tolist())
    chances, sums = np.zeros(shape), []
    chances[tuple(opening)] = 1
    for period in range(problem.periods):
        choice = table.choices[period].reshape(table.shape)[tuple(map(slice, shape))]
        weights = np.bincount(choice.ravel(), chances.ravel(), len(table.offers[period])).astype(float)
        used = np.flatnonzero(weights > _NEGLIGIBLE)
        offers = table.offers[period][used]
        stock = np.array([(chances * levels).sum() for levels in np.indices(shape, sparse=True)])
        sums.append(tally(weights[used], offers, problem.means(period, offers), stock))
        if period + 1 < problem.periods:
            numbers = np.full(len(weights), len(used), np.int32)
            numbers[used] = np.arange(len(used))
            held = np.where(chances > 0, numbers[choice], np.int32(len(used)))
            chances = _advance(Menu.of(problem, period, offers, shape), chances, held)
    return Outcome.of(sums)


def _advance(menu: Menu, chances: Floats, choice: Choices) -> Floats:
    """Next period's distribution. States whose choice is past the menu's end have no chance."""
    after = np.zeros(chances.shape)
    for offer, box in enumerate(boxes_of(choice.ravel(), len(menu.rows) + 1, chances.shape)[:-1].tolist()):
        here = tuple(slice(*ends) for ends in box)
        moved = chances[here] * (choice[here] == offer)
        for (low, _), row in zip(box, menu.rows[offer], strict=True):
            moved = _sell(moved, low, int(menu.counts.first[row]), menu.counts.row(row))
        after[tuple(map(slice, moved.shape))] += moved
    return after


def _sell(chances: Floats, low: int, first: int, mass: Floats) -> Floats:
    """Take demand from the stock on the first axis, which starts at `low`. It becomes the last axis, from 0."""
    after = np.zeros((*chances.shape[1:], max(1, low + len(chances) - first)))
    window = np.concatenate([np.zeros(_BLOCK), mass[::-1], np.zeros(_BLOCK)])
    for at in range(0, len(chances), _BLOCK):
        part = chances[at : at + _BLOCK]
        lowest = low + at - first - len(mass) + 1  # what the largest demand leaves of the block's least stock
        start, stop = max(1, lowest), low + at + len(part) - first
        if stop > start:
            top = _BLOCK + start - lowest
            matrix = sliding_window_view(window, stop - start)[top - len(part) + 1 : top + 1][::-1]
            after[..., start:stop] += np.tensordot(part, np.ascontiguousarray(matrix), (0, 0))
    after[..., 0] = np.maximum(chances.sum(axis=0) - after.sum(axis=-1), 0)
    return after
