"""Every store's demand in every period, packed as the kernels take it, and sums of such demands."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate

import numpy as np

from sellthrough._kernels.allocation import stores as kernel
from sellthrough.allocation.problem import Store
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.keys import under
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.threads import free_threads, in_threads, together
from sellthrough.plugin.counts import LOST
from sellthrough.plugin.models import Noise
from sellthrough.plugin.noise_checks import checked_counts

WORK_AT_ONCE = 1e9  # multiply-adds or the like, between checks for Ctrl-C
THREAD_WORK = 2e6  # the least work that is worth another thread
REMEDY = 'Count "stock" and "demand" in larger units, or use fewer stores or periods.'
FFT_FROM = 300  # terms, from which an FFT beats direct convolution
_AT_ONCE = 128  # distributions built in one call, which bounds the temporary arrays
_SHORT = 2_000  # below this mean, a lone distribution is read straight from the noise's tail

Distribution = tuple[int, Floats]  # the fewest units, and the probabilities from there up
_Listed = tuple[
    list[int], list[int], Floats
]  # for each mean, the fewest units and the terms; P(D > k) from there to a 0


def threads_for(work: float) -> int:
    return int(work / THREAD_WORK)


def parts(count: int, work: float) -> list[tuple[int, int]]:
    """Split `count` equal tasks, with `work` in all, into ranges that are each short enough for one kernel call."""
    step = max(free_threads(), int(count * WORK_AT_ONCE / max(work, 1)))
    return [(start, min(start + step, count)) for start in range(0, count, step)]


@dataclass(frozen=True)
class Tails:
    """The tail probabilities of demand for every period and store, packed in one array.

    rows[period, store] is (first, start, terms): P(D > first + i) is above[start + i], and the last term is 0.
    """

    above: Floats
    rows: Ints
    mean: Floats
    curve_mean: Floats  # before the noise rounds it

    @classmethod
    def of(cls, stores: Sequence[Store]) -> Tails:
        found: list[tuple[int, int, int]] = []
        tails, size, cells, which = [], 0, list[int](), list[int]()
        curve_mean = np.empty((len(stores[0].prices), len(stores)))
        for noise, own_cells, means in _by_noise(stores):
            curve_mean.flat[own_cells] = means
            places = {value: place for place, value in enumerate(dict.fromkeys(means), len(found))}
            cells += own_cells
            which += map(places.__getitem__, means)
            for first, terms, above in _tails(noise, list(places)):
                found += zip(first, accumulate(terms, initial=size), terms, strict=False)
                tails.append(above)
                size += len(above)
                check_size("Listing demand", REMEDY, memory=16.0 * size)
        above = np.concatenate(tails)
        distinct, listed = np.array(found, np.int64), np.empty(curve_mean.shape, np.int64)
        listed.flat[cells] = which
        mean = distinct[:, 0] + np.add.reduceat(above, distinct[:, 1])
        return cls(above, distinct[listed], np.asarray(mean[listed], float), curve_mean)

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

    def spread(self, period: int, store: int) -> Distribution:
        first, start, terms = self.rows[period, store].tolist()
        above = self.above[start : start + terms]
        return first, np.concatenate([[1.0], above[:-1]]) - above

    def sums(self, rows: Ints, ends: Ints) -> tuple[Floats, Ints]:
        """Return the distribution of total demand for each group rows[ends[i]:ends[i + 1]].

        The result is all the probabilities in one array, and a row (first, start, terms) that indexes it for each sum.
        """
        starts = np.concatenate([[0], rows[:, 2].cumsum()])[ends]
        mass, sums = np.empty(starts[-1]), np.empty((len(ends) - 1, 3), np.int64)
        sums[:, 1] = starts[:-1]
        work = 300.0 * len(mass) if 1 < len(sums) < len(rows) else 0
        together(partial(kernel.add_up, self.above, rows, ends, LOST, FFT_FROM, mass, sums), threads_for(work))
        return mass, sums

    def total(self, rows: Ints) -> Distribution:
        """The sum of the independent demands in these rows."""
        if not rows.size:
            return 0, np.ones(1)
        mass, sums = self.sums(np.ascontiguousarray(rows).reshape(-1, 3), np.array([0, rows.size // 3]))
        return int(sums[0, 0]), mass[: sums[0, 2]]

    def leftovers(self, period: int, store: int, shelves: Ints, left: Ints) -> Floats:
        """The chance that each shelf ends with each number left, as [shelf, left]."""
        sold = shelves[:, None] - left
        more = np.where(left == 0, 0, self.tail(period, store, sold))
        return self.tail(period, store, sold - 1) - more


def _tails(noise: Noise, means: list[float]) -> Iterator[_Listed]:
    # A stores table gives each row its own noise. For one short distribution, asking for the tail is far cheaper.
    if len(means) == 1 and means[0] < _SHORT and type(noise).counts is Noise.counts:
        units = np.arange(6 * means[0] + 40)
        with noise.answering():
            above = noise._checked_tail(units, np.full(len(units), means[0]))
        end = np.count_nonzero(above > LOST * min(max(means[0], 1e-12), 1))
        if end < len(units) and (above[1:] <= above[:-1]).all():
            first = min(int(np.count_nonzero(above >= 1 - LOST)), int(end))
            yield [first], [int(end) - first + 1], np.append(above[first:end], 0.0)
            return
    batches = [means[start : start + _AT_ONCE] for start in range(0, len(means), _AT_ONCE)]
    for start in range(0, len(batches), free_threads() * 4):  # the caller checks the size in between
        yield from in_threads(partial(_listed, noise), batches[start : start + free_threads() * 4])


def _listed(noise: Noise, means: list[float]) -> _Listed:
    counts = checked_counts(noise, np.array(means))
    above = np.empty(counts.start[-1])
    kernel.list_tails(counts.mass, counts.start, above)
    return counts.first.tolist(), counts.terms.tolist(), above


def _by_noise(stores: Sequence[Store]) -> Iterator[tuple[Noise, list[int], list[float]]]:
    """Each distinct noise, with the flat [period, store] that have it and their means."""
    groups: dict[Hashable, tuple[Noise, list[int], list[float]]] = {}
    for place, store in enumerate(stores):
        with under("stores", place):
            for periods, prices in _alike(store):
                noise = store.demand.noise(periods[0])
                _, cells, means = groups.setdefault((type(noise), repr(vars(noise))), (noise, [], []))
                cells += [period * len(stores) + place for period in periods]
                means += store.demand.mean(periods[0], np.array(prices)).tolist()
    yield from groups.values()


def _alike(store: Store) -> list[tuple[Sequence[int], Sequence[float]]]:
    """The periods that share a demand, and their prices."""
    demand, alike = store.demand, dict[Hashable, list[int]]()
    if len(demand.curves) == len(demand.noises) == len(demand.seasonality) == 1:
        return [(range(len(store.prices)), store.prices)]
    for period in range(len(store.prices)):
        alike.setdefault(demand.demand_key(period), []).append(period)
    return [(periods, [store.prices[period] for period in periods]) for periods in alike.values()]
