"""Carry values back across one span, by whichever of direct convolution and FFT is cheaper."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sellthrough._kernels.season import recursion as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.threads import free_threads, in_threads, together
from sellthrough.plugin.models import Noise
from sellthrough.plugin.noise_checks import checked_counts
from sellthrough.season.problem import Season
from sellthrough.season.timeline import Timeline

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


def parts(end: int, work: float, start: int = 0) -> list[slice]:
    """Split the rows up to `end` into slices for threads, last first.

    The split depends on the work alone, so the thread count cannot change what a plugin is asked.
    """
    if work < 4 * SMALL:
        return [slice(start, end)]
    rows = end - start
    count = min(rows, max(min(int(work / SMALL), 8), int(work / TASK)))
    # Lower prices have more demand to list, and threads end together if those are taken first.
    return [slice(*ends) for ends in pairwise(start + rows * part // count for part in range(count + 1))][::-1]


class Transition(NamedTuple):
    """One piece of the season at every price, ready to be convolved."""

    demand: kernel.LadderDemand
    piece: int  # its index in `demand`
    work: float  # for one price, on average


# Some reviews in a row: the demand of their distinct pieces, and each review's pieces as indices in it.
Batch = tuple[kernel.LadderDemand, dict[int, list[int]]]


class TransitionBuilder:
    """Builds the reviews' transitions on demand, a batch at a time.

    Going backward, they include each price's revenue less holding, and `credit` for each unit that a span leaves.
    """

    def __init__(
        self,
        season: Season,
        timeline: Timeline,
        prices: Floats,
        width: int,
        *,
        forward: bool = False,
        credit: float = 0,
    ) -> None:
        self.season, self.timeline, self.prices, self.width = season, timeline, prices, width
        self._forward, self._credit = forward, credit
        self._batch: Batch | None = None

    def batch(self, review: int) -> Batch:
        """Return the batch that holds this review."""
        if self._batch is None or review not in self._batch[1]:
            self._batch = None  # frees its memory for the next
            self._batch = self._build_from(review)
        return self._batch

    def transitions(self, review: int) -> list[Transition]:
        demand, by_review = self.batch(review)
        return [
            Transition(demand, piece, self.width * (min(demand.terms(piece), FFT_COST) + PASS_COST))
            for piece in by_review[review]
        ]

    def _build_from(self, first: int) -> Batch:
        timeline, prices, width, forward = self.timeline, self.prices, self.width, self._forward
        reviews, cells = range(first, len(timeline)) if forward else range(first, -1, -1), len(prices) * width
        holding_on = None if forward else self.season.holding_on
        by_review, keys, holding = kernel.number_pieces(timeline, reviews, BATCH // cells, holding_on, self._credit)
        check_size("This season", REMEDY, memory=16.0 * len(keys) * cells)
        demand, mean = kernel.LadderDemand(prices, holding, width, not forward), timeline.means(prices, keys).ravel()

        def fill(rows: slice) -> None:
            demand.list_rows(checked_counts(noise, mean[rows], width), rows.start)

        low = 0
        for end, key in enumerate(keys, 1):  # neighbours that share a noise ask it for their distributions together
            noise = timeline.distinct[key].noise
            if end == len(keys) or timeline.distinct[keys[end]].noise is not noise:
                high, cost = end * len(prices), TAIL_COST if type(noise).counts is Noise.counts else LIST_COST
                in_threads(fill, parts(high, (high - low) * width * cost, low))
                low = high
        return demand, by_review

    def across(self, transitions: list[Transition], values: Floats, price: Ints, target: Ints) -> Floats:
        """For each move, its reward plus the sum over k of P(N = k) · values[target, x − k], last piece first."""
        for demand, piece, work in reversed(transitions):
            out = np.empty((len(price), self.width))
            expect = partial(demand.expect, piece, values, price, target, FFT_COST, out)
            together(expect, threads_for(len(price) * work))
            values, target = out, np.arange(len(price))
        return values
