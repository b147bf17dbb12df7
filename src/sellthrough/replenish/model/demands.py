"""Each period's demand at every price."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from sellthrough._kernels.common.checks import extremes, least_and_total
from sellthrough._kernels.replenish import demand as kernel
from sellthrough.base.arrays import Floats
from sellthrough.base.limits import MAX_BYTES, check_size
from sellthrough.base.parallel.threads import free_threads, in_threads
from sellthrough.plugin.counts import NO_CAP, Counts, joined
from sellthrough.plugin.models import Noise
from sellthrough.plugin.noise_checks import checked_counts, near_curve
from sellthrough.replenish.problem import Replenish

REMEDY = 'Count "demand" and "stock" in larger units, or use fewer "prices" or "periods".'
_PART = 6_000  # summed mean demand of the prices tabulated in one call: a few milliseconds, and within the cache
_MOST_PARTS = 64


class PeriodDemand:
    """The distribution of one period's demand at each price."""

    def __init__(self, counts: Counts, envelope: Floats | None = None) -> None:
        self.counts, self.mean, self.kernel = counts, counts.mean, kernel.UnpackedCounts(counts)
        self.largest_mean, self.terms, self.reach = self.kernel.largest_mean, self.kernel.terms, self.kernel.reach
        self._envelope = envelope

    def envelope(self) -> Floats:
        """Return the largest P(D > k) over prices, by k: a stochastic upper bound on demand under any pricing."""
        if self._envelope is None:
            check_size("Listing demand", REMEDY, memory=40.0 * self.reach)
            self._envelope = np.zeros(self.reach)
            self.kernel.envelope(self._envelope)
        return self._envelope

    def shortfall(self, low: int, high: int) -> Floats:
        """E(D − y)⁺ as [price, y − low]."""
        table = np.empty((len(self.mean), high - low + 1))
        self.kernel.shortfall(low, table)
        return table


class Demands:
    """The PeriodDemand of each period, from 0. Periods that are alike share one; an infinite horizon has only one."""

    def __init__(self, problem: Replenish, prices: Floats, *, listed_to: int | None = None, level: float = 1.0) -> None:
        """With `listed_to`, a tail far beyond both that many units and the mean is kept only as its totals.

        `level` is a factor on the mean.
        """
        demand, horizon = problem.demand, problem.horizon
        asked: list[_CountsRequest] = []
        numbers: dict[Hashable, int] = {}
        by_period = []
        for period in range(horizon if demand.lists else 1):
            by_period.append(numbers.setdefault(demand.demand_key(period), len(asked)))
            if by_period[-1] == len(asked):
                check_size("Listing demand", REMEDY, memory=56.0 * len(prices) * len(asked))
                mean = demand.mean(period, prices) if level == 1 else level * demand.mean(period, prices)
                cap = NO_CAP if listed_to is None else max(listed_to, int(64 * extremes(mean)[1]) + 4096)
                asked.append(_CountsRequest(demand.noise(period), mean, cap))
        self.distinct, self._asked = _listed(asked), asked
        self.spreads = [self.distinct[number] for number in by_period] * (horizon // len(by_period))
        self.cap, self.largest_mean, self.terms = NO_CAP, 0.0, 0
        for number, spread in enumerate(self.distinct):
            self.largest_mean, self.terms = max(self.largest_mean, spread.largest_mean), max(self.terms, spread.terms)
            if spread.reach >= asked[number].cap:
                self.cap = min(self.cap, asked[number].cap)

    def keep_mean(self) -> bool:
        """Whether the noise keeps so near the curve's mean, at every period and price, as to need no warning."""
        return all(near_curve(self._asked[number].mean, spread.mean) for number, spread in enumerate(self.distinct))

    def __getitem__(self, period: int) -> PeriodDemand:
        return self.spreads[period % len(self.spreads)]


class _CountsRequest(NamedTuple):
    noise: Noise
    mean: Floats
    cap: int

    @property
    def load(self) -> float:
        """The estimated work of tabulating it, in units of mean demand. A noise with its own `counts` is quicker."""
        return least_and_total(self.mean)[1] / (1 if type(self.noise).counts is Noise.counts else 40)

    def parts(self) -> list[_CountsRequest]:
        """Split the request by price. One that may exceed the memory limit stays whole, to be refused at once."""
        count = min(2 * int(self.load / _PART / 2), len(self.mean), _MOST_PARTS)
        if count < 2 or 8 * 64 * self.mean.sum() > MAX_BYTES:
            return [self]
        return [self._replace(mean=mean) for mean in np.array_split(self.mean, count)]


def _listed(asked: list[_CountsRequest]) -> list[PeriodDemand]:
    parts, memory = [whole.parts() for whole in asked], 0
    jobs = [part for some in parts for part in some]
    shared = free_threads() > 1 and sum(part.load for part in jobs) > _PART / 2 * len(jobs)

    def list_part(part: _CountsRequest) -> PeriodDemand:
        nonlocal memory
        spread = PeriodDemand(checked_counts(*part))
        size = spread.counts.mass.nbytes + 8 * spread.reach
        memory += size
        check_size("Listing demand", REMEDY, memory=memory)
        if shared and 40 * spread.reach <= MAX_BYTES:
            spread.envelope()
        return spread

    found = iter(in_threads(list_part, jobs, parallel=shared))
    return [_joined([next(found) for _ in some]) for some in parts]


def _joined(parts: list[PeriodDemand]) -> PeriodDemand:
    if len(parts) == 1:
        return parts[0]
    envelope = np.zeros(max(part.reach for part in parts))
    for part in parts:
        np.maximum(envelope[: part.reach], part.envelope(), out=envelope[: part.reach])
    return PeriodDemand(joined([part.counts for part in parts]), envelope)
