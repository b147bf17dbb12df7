"""Carry values back across one span, by whichever of direct convolution and FFT is cheaper."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sellthrough._kernels.season import recursion as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.threads import free_threads, in_threads, together
from sellthrough.plugin.models import Noise
from sellthrough.plugin.noise_checks import checked_counts
from sellthrough.season.problem import Season
from sellthrough.season.timeline import Piece, Timeline

# Costs for each stock level, in multiply-adds of the direct convolution, which does about 2e10 a second.
FFT_COST = 300
PASS_COST = 16  # to read and write it once
LIST_COST = 50  # to list its probability and reward, which are needed only as far as demand reaches
TAIL_COST = 600  # the same, from a noise's tail
BOUND_COST = 50  # to compute its bound for pruning prices
SMALL = 1e7  # the least work that is worth another thread
TASK = 4e8  # the most work between checks for Ctrl-C
WAVE = 2**21  # values worked on at a time
BATCH = 2**20  # prices × stock levels, of the pieces that are built ahead of need
REMEDY = 'Use fewer "prices" or "reviews", or count stock and demand in packs.'


def threads_for(work: float) -> int:
    return free_threads() if work > SMALL else 1


def parts(rows: int, work: float) -> list[slice]:
    """Split rows into slices for threads, last first.

    The split depends on the work alone, so the thread count cannot change what a plugin is asked.
    """
    if work < 4 * SMALL:
        return [slice(0, rows)]
    count = min(rows, max(min(int(work / SMALL), 8), int(work / TASK)))
    # Lower prices have more demand to list, and threads end together if those are taken first.
    return [slice(*ends) for ends in pairwise(rows * part // count for part in range(count + 1))][::-1]


class Transition(NamedTuple):
    """One piece of the season at every price, ready to be convolved."""

    demand: kernel.LadderDemand
    piece: int  # its index in `demand`
    terms: float  # of the direct convolution, on average over prices and stock
    work: float  # for one price, on average


# A piece's `demand_key`, and its holding costs per unit of average and leftover stock. Equal keys share a transition.
_Key = tuple[Hashable, float, float]


class TransitionBuilder:
    """Builds each review's transitions on demand, in batches, and caches them for reviews with the same demand.

    Going backward, they include each price's revenue less holding.
    """

    def __init__(
        self, season: Season, timeline: Timeline, prices: Floats, width: int, *, forward: bool = False
    ) -> None:
        self.season, self.timeline, self.prices, self.width = season, timeline, prices, width
        self._forward = forward
        self._kept: dict[_Key, Transition] = {}
        self._keys: list[list[_Key]] = [[] for _ in timeline]
        self._pieces: dict[_Key, Piece] = {}
        on = None if forward else season.holding_on
        for span, keys in zip(timeline, self._keys, strict=True):
            for piece in span.pieces:
                average = piece.holding_cost * piece.length if on == "average" else 0.0
                leftover = span.holding if on == "leftover" and piece is span.pieces[-1] else 0.0
                keys.append((piece.demand_key, average, leftover))
                self._pieces[keys[-1]] = piece

    def transitions(self, review: int) -> list[Transition]:
        if not self._kept.keys() >= {*self._keys[review]}:
            self._build_from(review)
        return [self._kept[key] for key in self._keys[review]]

    def in_same_batch(self, transition: Transition, review: int) -> Transition | None:
        """Return the review's transition if it has only one, built in the same batch as `transition`. Else None."""
        keys = self._keys[review]
        found = self._kept.get(keys[0]) if len(keys) == 1 else None
        return found if found and found.demand is transition.demand else None

    def _build_from(self, review: int) -> None:
        wanted, cells = dict.fromkeys(self._keys[review]), len(self.prices) * self.width
        check_size("This season", REMEDY, memory=16.0 * len(wanted) * cells)
        self._kept = {key: self._kept[key] for key in wanted if key in self._kept}
        for later in range(review + 1, len(self._keys)) if self._forward else range(review - 1, -1, -1):
            if (len(wanted) + len(self._keys[later])) * cells > BATCH:
                break
            for key in self._keys[later]:
                wanted[key] = None
        by_noise: dict[int, dict[_Key, Piece]] = {}
        for key in wanted:
            if key not in self._kept:
                piece = self._pieces[key]
                by_noise.setdefault(id(piece.noise), {})[key] = piece
        for pieces in by_noise.values():
            self._build(pieces)

    def _build(self, pieces: dict[_Key, Piece]) -> None:
        """Build the transitions of pieces that share a noise, asking it for their distributions together."""
        prices, width, noise = self.prices, self.width, next(iter(pieces.values())).noise
        mean = np.concatenate([self.timeline.mean(piece, prices) for piece in pieces.values()])
        holding = np.array([key[1:] for key in pieces])
        demand = kernel.LadderDemand(len(pieces), len(prices), width)

        def fill(rows: slice) -> None:
            demand.list_rows(checked_counts(noise, mean[rows], width), rows.start)
            if not self._forward:
                demand.fill_rewards(prices, holding, rows.start, rows.stop)

        cost = TAIL_COST if type(noise).counts is Noise.counts else LIST_COST
        in_threads(fill, parts(len(mean), len(mean) * width * cost))
        for number, key in enumerate(pieces):
            terms = demand.terms(number)
            self._kept[key] = Transition(demand, number, terms, width * (min(terms, FFT_COST) + PASS_COST))

    def bound(self, transition: Transition) -> None:
        """Compute the bounds that let the kernel skip prices that cannot be best: see ext/season/pruning.pxd."""
        demand = transition.demand
        if not demand.bounded:
            work = demand.pieces * len(self.prices) * self.width * BOUND_COST
            demand.bound(partial(together, most=threads_for(work)))

    def across(self, transitions: list[Transition], values: Floats, price: Ints, target: Ints) -> Floats:
        """For each move, its reward plus the sum over k of P(N = k) · values[target, x − k], last piece first."""
        for demand, piece, _, work in reversed(transitions):
            out = np.empty((len(price), self.width))
            expect = partial(demand.expect, piece, values, price, target, FFT_COST, out)
            together(expect, threads_for(len(price) * work))
            values, target = out, np.arange(len(price))
        return values
