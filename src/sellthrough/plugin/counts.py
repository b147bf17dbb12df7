"""Distributions of the number of units wanted, packed as the kernels take them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sellthrough._kernels.common import counts as kernel
from sellthrough._kernels.common.checks import extremes
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.limits import check_size

NO_CAP = 2**62
LOST = 2e-14  # the most mass cut from either tail
_REMEDY = "Count in larger units, narrow the noise or use fewer prices."
# Distances from the mean at which to look for the ends of a distribution.
_PROBES = np.concatenate([np.arange(1, 8), np.ceil(2.0 ** np.arange(3, 61, 0.25))])
_OFFSETS = np.concatenate([-_PROBES[::-1], [0], _PROBES])
_BINS = 2**15  # a longer stretch past the cap is summed in this many geometric bins
_LEAST_BLOCK, _BLOCK = 7_000, 2**20

Tail = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Counts:
    """Several distributions of a count N. Row i lists P(N = first[i]), P(N = first[i] + 1), … and stops below a cap.

    Demand beyond the most stock that there can be matters only through its totals, so it is not listed.

    Attributes
    ----------
    first : numpy.ndarray
        The lowest count that each row lists.
    start : numpy.ndarray
        Row i is ``mass[start[i]:start[i + 1]]``.
    mass : numpy.ndarray
        The rows' probabilities, end to end.
    beyond : numpy.ndarray
        P(N ≥ cap), for each row.
    reciprocal : numpy.ndarray
        E[1{N ≥ cap} / (N + 1)], which says how soon such demand empties the shelf.
    mean : numpy.ndarray
        Of each distribution as built, which rounding and the floor at 0 can move.
    """

    first: Ints
    start: Ints
    mass: Floats
    beyond: Floats
    reciprocal: Floats
    mean: Floats

    def __len__(self) -> int:
        return len(self.first)

    @property
    def terms(self) -> Ints:
        """How many probabilities each row lists."""
        return self.start[1:] - self.start[:-1]

    def row(self, index: int) -> Floats:
        """Return one row's probabilities, from that of its `first` count.

        Parameters
        ----------
        index : int
            From 0.
        """
        return self.mass[self.start[index] : self.start[index + 1]]

    def dense(self, width: int | None = None) -> Floats:
        """Return P(N = k) as [row, k].

        Parameters
        ----------
        width : int, optional
            How many counts, from 0. By default, as far as any row goes.
        """
        width = int((self.first + self.terms).max()) if width is None else width
        check_size("Listing demand", _REMEDY, memory=8.0 * width * len(self))
        table = np.zeros((len(self), width))
        for index, first in enumerate(self.first.tolist()):
            listed = self.row(index)[: max(0, width - first)]
            table[index, first : first + len(listed)] = listed
        return table


def joined(parts: Sequence[Counts]) -> Counts:
    """All their rows, in order."""
    first, terms, mass, beyond, reciprocal, mean = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("first", "terms", "mass", "beyond", "reciprocal", "mean")
    )
    return Counts(first, np.append(0, terms.cumsum()), mass, beyond, reciprocal, mean)


def negative_binomial_counts(mean: Floats, dispersion: float = 0.0, cap: int = NO_CAP) -> Counts:
    """Return negative binomial distributions, as Counts.

    Parameters
    ----------
    mean : numpy.ndarray
        Units, one for each distribution.
    dispersion : float
        The variance is mean + dispersion · mean², so 0 gives the Poisson.
    cap : int
        Only the counts below it are listed.

    Examples
    --------
    >>> negative_binomial_counts(np.array([2.0]), dispersion=1).dense(3).round(3).tolist()
    [[0.333, 0.222, 0.148]]
    """
    mean = np.ascontiguousarray(mean, float)
    rows, (least, most) = len(mean), extremes(mean)
    if not (0 <= dispersion < np.inf and 0 <= cap <= NO_CAP and least >= 0 and most <= 1e18):
        raise InputError("a mean, a dispersion and a cap must each be finite and at least 0.")
    room = kernel.room(mean, dispersion, cap)
    check_size("Listing demand", _REMEDY, memory=8 * room)
    first, start, mass = np.empty(rows, np.int64), np.empty(rows + 1, np.int64), np.empty(int(room) + 1)
    beyond, reciprocal = np.empty(rows), np.empty(rows)
    kernel.negative_binomial(mean, dispersion, cap, first, start, mass, beyond, reciprocal)
    return Counts(first, start, mass[: start[rows]], beyond, reciprocal, mean)


def in_bundles(mean: Floats, dispersion: Floats, unit: Floats) -> tuple[Floats, Floats]:
    """Return the mean and dispersion of negative binomial demand that is counted in bundles of `unit` units.

    The variance is kept, unless that would take it below the Poisson's. The arguments broadcast.
    """
    return mean / unit, np.fmax(dispersion - (unit - 1) / np.fmax(mean, 1e-300), 0)


def counts_from_tail(tail: Tail, mean: Floats, cap: int = NO_CAP) -> Counts:
    """Counts from `tail(k, mean)` = P(N > k), which is called with whole arrays."""
    low, high = _support(tail, mean)
    first = np.minimum(low, cap)
    terms = np.minimum(high + 1, cap) - first
    check_size("Listing demand", _REMEDY, memory=8 * terms.sum(dtype=float), work=2e3 * terms.sum(dtype=float))
    start = np.concatenate([[0], terms.cumsum()])
    mass = np.empty(start[-1])
    beyond, reciprocal, built = np.ones(len(mean)), np.zeros(len(mean)), first.astype(float)
    for rows in _blocks(np.flatnonzero(terms), start):
        ends = terms[rows].cumsum()
        starts = ends - terms[rows]
        units = np.arange(ends[-1], dtype=float) + np.repeat(first[rows] - starts, terms[rows])
        above = tail(units, np.repeat(mean[rows], terms[rows]))
        above[ends[high[rows] < cap] - 1] = 0
        before = np.concatenate([[1.0], above[:-1]])
        before[starts] = 1
        mass[start[rows[0]] : start[rows[-1] + 1]] = before - above
        beyond[rows] = above[ends - 1]
        built[rows] += np.add.reduceat(above, starts)
    if len(past := np.flatnonzero(high >= cap)):
        low = np.maximum(low, cap)
        room = np.append(0, np.clip(high - low + 1, 0, _BINS).cumsum())
        for rows in _blocks(past, room, _BINS):
            reciprocal[rows], excess = _past_cap(tail, mean[rows], low[rows], high[rows], beyond[rows], cap)
            built[rows] += excess
    return Counts(first, start, mass, beyond, reciprocal, built)


def _support(tail: Tail, mean: Floats) -> tuple[Ints, Ints]:
    """Whole numbers between which all but LOST of each row lies."""
    # Most distributions end well within the nearer probes.
    for reach in (2.0**6 * (np.abs(mean).max(initial=0) + 2), np.inf):
        probes = np.maximum(np.floor(mean)[:, None] + _OFFSETS[np.abs(_OFFSETS) <= reach], 0)
        above = tail(probes.ravel(), np.repeat(mean, probes.shape[1])).reshape(probes.shape)
        ended = above <= LOST * np.clip(mean, 1e-12, 1)[:, None]
        if ended[:, -1].all():
            high = probes[np.arange(len(mean)), ended.argmax(axis=1)]
            low = np.where(above >= 1 - LOST, probes + 1, 0).max(axis=1)
            return np.minimum(low, high).astype(np.int64), high.astype(np.int64)
    raise TooLargeError("demand has a tail that passes 1e18 units. Narrow the noise.")


def _blocks(rows: Ints, start: Ints, most: int = _BLOCK) -> Iterator[Ints]:
    """Runs of rows, which bound the temporary arrays. Those well below the result's size are reused, with no faults."""
    block = min(max(int(start[-1]) // 4, _LEAST_BLOCK), most)
    if len(rows):
        yield from np.split(rows, np.flatnonzero(np.diff(start[rows] // block)) + 1)


def _past_cap(tail: Tail, mean: Floats, low: Ints, high: Ints, beyond: Floats, cap: int) -> Floats:
    """E[1 / (N + 1)] and E[N − cap] over the counts from `low` to `high`, whose probabilities sum to `beyond`."""
    tops, bins = np.empty(np.minimum(high - low + 1, _BINS).sum()), np.empty(len(mean), np.int64)
    tops, sums = tops[: kernel.bin_tops(low, high, _BINS, tops, bins)], np.empty((2, len(mean)))
    kernel.sum_bins(low, bins, tops, np.ascontiguousarray(tail(tops.copy(), np.repeat(mean, bins))), beyond, cap, sums)
    return sums
