"""Every store's demand in every period, packed as the kernels take it, and sums of such demands."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sellthrough._kernels import allocation as kernel
from sellthrough.allocation.problem import Store
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.fourier import fft_size
from sellthrough.base.keys import under
from sellthrough.base.limits import check_size
from sellthrough.plugin.counts import LOST
from sellthrough.plugin.demand import checked_counts
from sellthrough.plugin.models import Noise

REMEDY = 'Count "stock" and "demand" in larger units, or use fewer stores or periods.'
FFT_FROM = 1_500  # terms, from which a transform beats the plain sum
_AT_ONCE = 128  # distributions built in one call, which bounds the temporary arrays
_SHORT = 2_000  # a mean

Spread = tuple[int, Floats]  # the fewest units, and the probabilities from there up


@dataclass(frozen=True)
class Tails:
    """rows[period, store] is (first, start, terms): P(D > first + i) is above[start + i], and ends in 0."""

    above: Floats
    rows: Ints
    mean: Floats

    @classmethod
    def of(cls, stores: Sequence[Store]) -> Tails:
        rows = np.empty((len(stores[0].prices), len(stores), 3), np.int64)
        parts, size = [], 0
        for noise, cells, means in _by_noise(stores):
            places = {value: place for place, value in enumerate(dict.fromkeys(means))}
            found = []
            for first, above in _tails(noise, list(places)):
                found.append((first, size, len(above)))
                parts.append(above)
                size += len(above)
                check_size("Listing demand", REMEDY, memory=16.0 * size)
            for period, store, value in zip(*cells, means, strict=True):
                rows[period, store] = found[places[value]]
        starts = np.unique(rows[..., 1])
        above = np.concatenate(parts)
        mean = rows[..., 0] + np.add.reduceat(above, starts)[starts.searchsorted(rows[..., 1])]
        return cls(above, rows, np.asarray(mean, float))

    @property
    def most(self) -> Ints:
        """The largest demand that there can be."""
        return self.rows[..., 0] + self.rows[..., 2] - 1

    def tail(self, period: int, store: int | Ints, units: Ints) -> Floats:
        """P(D > units)."""
        first, start, terms = self.rows[period, store].T
        return np.where(units < first, 1.0, self.above[start + np.clip(units - first, 0, terms - 1)])

    def quantile(self, period: int, shares: Floats) -> Ints:
        """For shares as [run, store], the fewest units that cover demand with that probability."""
        units = np.empty(shares.shape, np.int64)
        kernel.quantiles(self.above, self.rows[period], np.ascontiguousarray(shares, float), units)
        return units

    def spread(self, period: int, store: int) -> Spread:
        first, start, terms = self.rows[period, store].tolist()
        above = self.above[start : start + terms]
        return first, np.concatenate([[1.0], above[:-1]]) - above

    def leftovers(self, period: int, store: int, shelves: Ints, left: Ints) -> Floats:
        """The chance that each shelf ends with each number left, as [shelf, left]."""
        sold = shelves[:, None] - left
        more = np.where(left == 0, 0, self.tail(period, store, sold))
        return self.tail(period, store, sold - 1) - more


def _tails(noise: Noise, means: list[float]) -> Iterator[tuple[int, Floats]]:
    """For each mean, the fewest units, and P(D > k) from there up to a 0."""
    # A table gives every row a noise of its own, and for one short distribution a direct look costs far less.
    if len(means) == 1 and means[0] < _SHORT and type(noise).counts is Noise.counts:
        units = np.arange(6 * means[0] + 40)
        with noise.answering():
            above = noise._checked_tail(units, np.full(len(units), means[0]))
        end = np.count_nonzero(above > LOST * min(max(means[0], 1e-12), 1))
        if end < len(units) and (above[1:] <= above[:-1]).all():
            first = min(int(np.count_nonzero(above >= 1 - LOST)), int(end))
            yield first, np.append(above[first:end], 0.0)
            return
    for start in range(0, len(means), _AT_ONCE):
        counts = checked_counts(noise, np.array(means[start : start + _AT_ONCE]))
        for index, first in enumerate(counts.first.tolist()):
            yield first, _above(counts.row(index))


def _above(mass: Floats) -> Floats:
    """Summed from the far end, which keeps the digits of small tails."""
    at_least = np.maximum(mass[::-1], 0).cumsum()
    return np.concatenate([at_least[-2::-1] / at_least[-1], [0.0]])


def _by_noise(stores: Sequence[Store]) -> Iterator[tuple[Noise, tuple[list[int], list[int]], list[float]]]:
    """Each distinct noise, with the periods and stores that have it and their means."""
    groups: dict[Hashable, tuple[Noise, tuple[list[int], list[int]], list[float]]] = {}
    for place, store in enumerate(stores):
        alike: dict[Hashable, list[int]] = {}
        for period in range(len(store.prices)):
            alike.setdefault(store.demand.likeness(period), []).append(period)
        with under("stores", place):
            for periods in alike.values():
                noise = store.demand.noise(periods[0])
                _, cells, means = groups.setdefault((type(noise), repr(vars(noise))), (noise, ([], []), []))
                cells[0].extend(periods)
                cells[1].extend([place] * len(periods))
                means.extend(store.demand.mean(periods[0], np.array([store.prices[t] for t in periods])).tolist())
    yield from groups.values()


def convolution(mass: Floats, values: Floats, count: int) -> Floats:
    """Its first `count` terms."""
    mass, values = sorted((mass[:count], values[:count]), key=len)
    if len(mass) < FFT_FROM:
        return kernel.convolution(mass, values, count)
    size = fft_size(len(mass) + len(values))
    return np.asarray(np.fft.irfft(np.fft.rfft(mass, size) * np.fft.rfft(values, size), size)[:count])


def summed(spreads: Sequence[Spread]) -> Spread:
    """The sum of independent demands. Halving keeps the sums short, as each is cut to where its mass lies."""
    if len(spreads) < 2:
        return spreads[0] if spreads else (0, np.ones(1))
    (first, mass), (other, more) = summed(spreads[: len(spreads) // 2]), summed(spreads[len(spreads) // 2 :])
    mass = np.maximum(convolution(mass, more, len(mass) + len(more) - 1), 0)
    low, high = int(mass.cumsum().searchsorted(LOST)), len(mass) - int(mass[::-1].cumsum().searchsorted(LOST))
    return first + other + low, mass[low:high] / mass[low:high].sum()
