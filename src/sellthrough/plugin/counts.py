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
_ENDLESS_TAIL = "demand has a tail that passes 1e18 units. Narrow the noise."
# Distances from the mean at which to look for the ends of a distribution.
_PROBES = np.concatenate([np.arange(1, 8), np.ceil(2.0 ** np.arange(3, 61, 0.25))])
_OFFSETS = np.concatenate([-_PROBES[::-1], [0], _PROBES])
_BINS = 2**15  # a longer stretch past the cap is summed in this many geometric bins
_LEAST_BLOCK, _BLOCK = 7_000, 2**20

Tail = Callable[[Floats, Floats], Floats]
_RowTails = Callable[[Floats, Ints, Ints], Floats]  # P(N > k) from the counts k, their rows, and how many each row has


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
    least, most = extremes(mean)
    if not (0 <= dispersion < np.inf and 0 <= cap <= NO_CAP and least >= 0 and most <= 1e18):
        raise InputError("a mean, a dispersion and a cap must each be finite and at least 0.")
    room = kernel.room(mean, dispersion, cap)
    check_size("Listing demand", _REMEDY, memory=8 * room)
    return Counts(*kernel.negative_binomial(mean, dispersion, cap, int(room)), mean)


def normal_counts(centre: Floats, spread: Floats, cap: int = NO_CAP) -> Counts:
    """Return normal distributions that are rounded and floored at 0, as Counts.

    Parameters
    ----------
    centre, spread : numpy.ndarray
        The mean and the standard deviation before rounding, in units, one of each for each distribution.
    cap : int
        Only the counts below it are listed.

    Examples
    --------
    >>> normal_counts(np.array([1.0]), np.array([0.5])).dense(3).round(3).tolist()
    [[0.159, 0.683, 0.157]]
    """
    centre, spread = np.ascontiguousarray(centre, float), np.ascontiguousarray(spread, float)
    low, high = np.empty(len(centre), np.int64), np.empty(len(centre), np.int64)
    if not (len(spread) == len(centre) and 0 <= cap <= NO_CAP and extremes(spread)[0] >= 0):
        raise InputError("each centre needs a spread, and a spread and a cap must each be at least 0.")
    if not kernel.normal_support(centre, spread, low, high):
        raise TooLargeError(_ENDLESS_TAIL)
    counts = _unfilled(low, high, cap)
    kernel.normal(centre, spread, high, counts.first, counts.start, counts.mass, counts.beyond, counts.mean)

    def above(units: Floats, rows: Ints, lengths: Ints) -> Floats:
        kernel.normal_above(centre[rows], spread[rows], lengths, units)
        return units

    return _with_totals_past_cap(counts, above, low, high, cap)


def in_bundles(mean: Floats, dispersion: Floats, unit: Floats) -> tuple[Floats, Floats]:
    """Return the mean and dispersion of negative binomial demand that is counted in bundles of `unit` units.

    The variance is kept, unless that would take it below the Poisson's. The arguments broadcast.
    """
    return mean / unit, np.fmax(dispersion - (unit - 1) / np.fmax(mean, 1e-300), 0)


def counts_from_tail(tail: Tail, mean: Floats, cap: int = NO_CAP) -> Counts:
    """Counts from `tail(k, mean)` = P(N > k), which is called with whole arrays."""
    low, high = _support(tail, mean)
    counts = _unfilled(low, high, cap)
    first, start, terms = counts.first, counts.start, counts.terms

    def above(units: Floats, rows: Ints, lengths: Ints) -> Floats:
        return np.ascontiguousarray(tail(units, np.repeat(mean[rows], lengths)))

    counts.beyond[:], counts.mean[:] = 1, first
    for rows in _blocks(np.flatnonzero(terms), start):
        ends = terms[rows].cumsum()
        starts = ends - terms[rows]
        units = np.arange(ends[-1], dtype=float) + np.repeat(first[rows] - starts, terms[rows])
        after = above(units, rows, terms[rows])
        after[ends[high[rows] < cap] - 1] = 0
        before = np.concatenate([[1.0], after[:-1]])
        before[starts] = 1
        counts.mass[start[rows[0]] : start[rows[-1] + 1]] = before - after
        counts.beyond[rows] = after[ends - 1]
        counts.mean[rows] += np.add.reduceat(after, starts)
    return _with_totals_past_cap(counts, above, low, high, cap)


def _unfilled(low: Ints, high: Ints, cap: int) -> Counts:
    """Return Counts with room for each row's counts from `low` to `high`, below the cap."""
    first, start = np.empty(len(low), np.int64), np.empty(len(low) + 1, np.int64)
    entries = kernel.pack(low, high, cap, first, start)
    check_size("Listing demand", _REMEDY, memory=8 * entries, work=2e3 * entries)
    return Counts(first, start, np.empty(start[-1]), np.empty(len(low)), np.zeros(len(low)), np.empty(len(low)))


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
    raise TooLargeError(_ENDLESS_TAIL)


def _blocks(rows: Ints, start: Ints, most: int = _BLOCK) -> Iterator[Ints]:
    """Runs of rows, which bound the temporary arrays. Those well below the result's size are reused, with no faults."""
    block = min(max(int(start[-1]) // 4, _LEAST_BLOCK), most)
    if len(rows):
        yield from np.split(rows, np.flatnonzero(np.diff(start[rows] // block)) + 1)


def _with_totals_past_cap(counts: Counts, above: _RowTails, low: Ints, high: Ints, cap: int) -> Counts:
    """Add to `reciprocal` and `mean` the part of each row, from `low` to `high`, that lies past the cap."""
    (past,) = (high >= cap).nonzero()
    if not len(past):
        return counts
    low = np.maximum(low, cap)
    room = np.minimum(np.maximum(high - low + 1, 0), _BINS)
    for rows in _blocks(past, np.append(0, room.cumsum()), _BINS):
        tops, bins, sums = np.empty(room[rows].sum()), np.empty(len(rows), np.int64), np.empty((2, len(rows)))
        tops = tops[: kernel.bin_tops(low[rows], high[rows], _BINS, tops, bins)]
        kernel.sum_bins(low[rows], bins, tops, above(tops.copy(), rows, bins), counts.beyond[rows], cap, sums)
        counts.reciprocal[rows] = sums[0]
        counts.mean[rows] += sums[1]
    return counts
