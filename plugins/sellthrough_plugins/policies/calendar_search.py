"""Find a good price calendar: try all where they are few, else improve on the best single price."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from sellthrough.plugin import Floats
from sellthrough.season import Calendars

_ALL = 5_000  # calendars that are simply all tried
_NEIGHBOURS = 1_500  # about how many are tried in a round
_ROUNDS = 200


def search(calendars: Calendars) -> Floats:
    if (every := _every(calendars)) is not None:
        return _best(calendars, every)
    constant = np.repeat(calendars.prices[:, None], calendars.reviews, axis=1)
    best, ladder = _best(calendars, constant), np.sort(calendars.prices)
    random = np.random.default_rng(0)
    for _ in range(_ROUNDS):
        last, best = best, _best(calendars, _neighbours(best, ladder, random))
        if np.array_equal(last, best):
            break
    return best


def _every(calendars: Calendars) -> Floats | None:
    prices, found = calendars.prices, np.empty((1, 0))
    for _ in range(calendars.reviews):
        if len(found) * len(prices) > 100 * _ALL:
            return None
        found = np.column_stack([np.repeat(found, len(prices), axis=0), np.tile(prices, len(found))])
        found = found[calendars.allowed(found)]
        if len(found) > _ALL:
            return None
    return found


def _best(calendars: Calendars, candidates: Floats) -> Floats:
    """The nearest to any sell-through target, then the most profitable, then the first."""
    candidates = candidates[calendars.allowed(candidates)]
    profits, shortfall = calendars.scores(candidates)
    profits = np.where(shortfall <= shortfall.min() + 1e-12, profits, -np.inf)
    return np.array(candidates[(profits >= profits.max() - 1e-10 * abs(profits.max())).argmax()])


def _neighbours(calendar: Floats, ladder: Floats, random: np.random.Generator) -> Floats:
    """The calendar itself, then with one stretch shifted along the ladder, levelled, or tilted against the rest."""
    reviews, rungs = len(calendar), np.searchsorted(ladder, calendar)
    shifts = np.unique(np.geomspace(1, max(1, len(ladder) // 2), 5).round().astype(int))
    shifts = np.concatenate([shifts, -shifts])
    turns = np.flatnonzero(np.diff(rungs)) + 1
    most = int(np.sqrt(2 * _NEIGHBOURS / (3 * len(shifts) + 2)))
    edges = np.concatenate([random.permutation(turns)[: most // 2], random.permutation(np.arange(1, reviews))])
    found = [rungs[None]]
    for start, end in combinations(sorted({0, reviews, *list(dict.fromkeys(edges.tolist()))[:most]}), 2):
        inside = (start <= np.arange(reviews)) & (np.arange(reviews) < end)
        levels = np.append(rungs[start] + shifts, rungs[[max(start - 1, 0), min(end, reviews - 1)]])
        moved = rungs + shifts[:, None] * inside
        found += [moved, moved - np.sign(shifts)[:, None] * ~inside, np.where(inside, levels[:, None], rungs)]
    candidates = np.clip(np.concatenate(found), 0, len(ladder) - 1)
    _, firsts = np.unique(candidates, axis=0, return_index=True)
    return ladder[candidates[np.sort(firsts)]]
