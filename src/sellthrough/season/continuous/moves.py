"""A stage's moves as the kernel takes them: the prices that keep a state, and the changes that leave it."""

from __future__ import annotations

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.season.model.graph import Stage


def lines(stage: Stage, prices: Floats, rate: Floats) -> tuple[Floats, Ints]:
    """The `Line`s of ext/season/continuous.h for all the states, end to end, and where each state's begin."""
    revenue, found, first = rate * prices, [], [0]
    for state, targets in enumerate(stage.next_state):
        hull = _envelope(np.flatnonzero(targets == state).tolist(), rate, revenue)
        first.append(first[-1] + len(hull))
        if hull:
            with np.errstate(over="ignore"):
                crossings = np.minimum.accumulate(np.diff(revenue[hull]) / np.diff(rate[hull]))
            # NaN is a sentinel: comparisons with it are false, so a search stops at either end.
            found.append(np.column_stack([rate[hull], revenue[hull], [*crossings, np.nan], [np.nan, *crossings]]))
    return np.concatenate(found), np.array(first, np.int64)


def _envelope(numbers: list[int], rate: Floats, revenue: Floats) -> list[int]:
    """The prices on the upper hull of revenue against rate. No other is best, whatever a unit is worth."""
    hull: list[int] = []
    for new in sorted(numbers, key=lambda number: (rate[number], -revenue[number])):
        if hull and rate[hull[-1]] == rate[new]:
            continue
        while len(hull) > 1:
            a, b = hull[-2:]
            if (revenue[b] - revenue[a]) * (rate[new] - rate[b]) > (revenue[new] - revenue[b]) * (rate[b] - rate[a]):
                break
            hull.pop()
        hull.append(new)
    return hull


def floors(stage: Stage) -> Ints:
    """Return the steps that raise each state's value to the best among the states that it may change to.

    A step (a, b, c) sets row c to the larger of rows a and b.

    Rows past the states' hold running maxima: over a state's rises from the highest price down, and over its cuts from
    the lowest up. Neighbouring states share nearly all of these, so the steps grow only as the states do.
    """
    shared: dict[tuple[int, int], int] = {}
    raised = []
    for state, (targets, last) in enumerate(zip(stage.next_state, stage.last, strict=True)):
        for side in (targets[:last], targets[last:][::-1]):
            if others := side[(side >= 0) & (side != state)].tolist():
                row = others[0]
                for other in others[1:]:
                    row = shared.setdefault((row, other), len(stage) + len(shared))
                if len(others) == 1:  # a copy, since that state's row may itself be raised first
                    row = shared.setdefault((row, row), len(stage) + len(shared))
                raised.append((state, row, state))
    return np.array([*((*pair, row) for pair, row in shared.items()), *raised], np.int64).reshape(-1, 3)
