"""Carry values back across one span, by whichever of direct convolution and FFT is cheaper."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import pairwise

import numpy as np

from sellthrough._kernels import season as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.fourier import fft_size
from sellthrough.base.limits import check_size
from sellthrough.base.work import in_threads
from sellthrough.plugin.counts import negative_binomial_counts
from sellthrough.plugin.demand import checked_counts
from sellthrough.season.problem import Season
from sellthrough.season.timeline import Piece, Span

# Costs in multiply-adds of the direct convolution, which does about 2e10 a second.
FFT_COST = 1_400  # per stock level
CHAIN_COST = 3e6  # to list the steps between prices, and make up for it
PASS_COST = 16  # to read and write a stock level once
SMALL = 4e7  # below this, threads cost more than they save
TASK = 4e8  # the most done between two chances of Ctrl-C
WAVE = 2**21  # values worked on at a time
REMEDY = 'Use fewer "prices" or "reviews", or count stock and demand in packs.'


def shares(count: int, work: float) -> list[slice]:
    """Split `count` rows into tasks. The split depends on the work alone, so threads cannot change a result."""
    if work < SMALL:
        return [slice(0, count)]
    tasks = min(count, 4 + 2 * int(work / TASK / 2))
    return [slice(*ends) for ends in pairwise(count * task // tasks for task in range(tasks + 1))]


class Transition:
    """Demand in one piece at every price, ready to be convolved."""

    def __init__(self, season: Season, piece: Piece, prices: Floats, width: int) -> None:
        mean = piece.mean(season, prices)
        self.width = width
        self.counts = checked_counts(piece.noise, mean, width)
        self.rows = kernel.Rows(self.counts)
        self.reward: Floats | None = None
        self.steps: kernel.Rows | None = None
        self._mean, self._extra = mean, self.counts
        self._additive = piece.noise.is_poisson

    @property
    def work(self) -> float:
        """For one price, on average."""
        return self.width * (min(len(self._extra.mass) / len(self._mean), FFT_COST) + PASS_COST)

    def chain(self) -> None:
        """Where all prices lead to one state, let each add only its extra Poisson demand to the last one's."""
        if self._additive and self.steps is None and self.work * len(self._mean) > CHAIN_COST:
            extra = self._mean.copy()
            np.subtract(extra[1:], self._mean[:-1], out=extra[1:], where=extra[1:] >= self._mean[:-1])
            self._extra = negative_binomial_counts(extra, 0.0, self.width)
            self.steps = kernel.Rows(self._extra)

    def price_in(self, prices: Floats, average_holding: float, leftover_holding: float, threads: int) -> None:
        """Work out each price's revenue less holding, which `expect` then adds."""
        reward = self.reward = np.empty((len(prices), self.width))

        def fill(rows: slice) -> None:
            kernel.rewards(self.rows, prices, average_holding, leftover_holding, reward, rows.start, rows.stop)

        in_threads(fill, shares(len(prices), reward.size * 4 * PASS_COST), threads)

    def expect(self, values: Floats, price: Ints, target: Ints, threads: int = 1) -> Floats:
        """For each move, its reward plus the sum over k of P(N = k) · values[target, x − k]."""
        out = np.empty((len(price), self.width))
        terms = np.minimum(self.counts.terms, self._extra.terms)[price]
        direct = terms * (self.width - self.counts.first[price] - terms / 2)

        def fill(moves: slice) -> None:
            if direct[moves].mean() > FFT_COST * self.width:
                self._by_fft(values, price[moves], target[moves], out[moves])
            else:
                kernel.expect(self.rows, self.steps, self.reward, values, price[moves], target[moves], out[moves])

        work = np.minimum(direct, FFT_COST * self.width).sum() + PASS_COST * out.size
        in_threads(fill, shares(len(price), work), threads)
        return out

    def _by_fft(self, values: Floats, price: Ints, target: Ints, out: Floats) -> None:
        size = fft_size(self.width + int(self.counts.terms[price].max()))
        for move, (charged, state) in enumerate(zip(price, target, strict=True)):
            if move == 0 or charged != price[move - 1]:
                demand = np.fft.rfft(self.counts.row(charged), size)
            if move == 0 or state != target[move - 1]:
                later = np.fft.rfft(values[state], size)
            first = self.counts.first[charged]
            out[move, :first] = 0
            out[move, first:] = np.fft.irfft(demand * later, size)[: self.width - first]
            out[move, 0] = values[state, 0] * self.counts.row(charged)[:1].sum() * (first == 0)  # free of rounding
            if self.reward is not None:
                out[move] += self.reward[charged]


class Stepper:
    """Builds each span's transitions, and keeps the last for the reviews that share its demand."""

    def __init__(self, season: Season, prices: Floats, width: int, threads: int) -> None:
        self.season, self.prices, self.width, self.threads = season, prices, width, threads
        self._kept: dict[Hashable, Transition] = {}

    def transitions(self, span: Span, *, priced: bool = True) -> list[Transition]:
        season = self.season
        check_size("This season", REMEDY, memory=16.0 * len(span.pieces) * len(self.prices) * self.width)
        keys = []
        for piece in span.pieces:
            if season.holding_on == "average":
                holding = (season.holding_cost * piece.length, 0.0)
            else:
                holding = (0.0, season.holding_cost * span.length * (piece is span.pieces[-1]))
            keys.append((piece.likeness, holding))
        self._kept = {key: self._kept[key] for key in keys if key in self._kept}
        for piece, key in zip(span.pieces, keys, strict=True):
            if key not in self._kept:
                self._kept[key] = Transition(season, piece, self.prices, self.width)
                if priced:
                    self._kept[key].price_in(self.prices, *key[1], self.threads)
        return [self._kept[key] for key in keys]

    def across(self, transitions: list[Transition], values: Floats, price: Ints, target: Ints) -> Floats:
        """`expect` through the pieces from last to first, at one price for each move."""
        for transition in reversed(transitions):
            values = transition.expect(values, price, target, self.threads)
            target = np.arange(len(price))
        return values
