"""Each period's demand at every price, and expectations over it."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sellthrough._kernels import replenish as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.plugin.counts import NO_CAP, Counts
from sellthrough.plugin.demand import checked_counts
from sellthrough.replenish.problem import Replenish

REMEDY = 'Count "demand" and "stock" in larger units, or use fewer "prices" or "periods".'
FFT_TERMS = 400  # an FFT costs about as much, for each stock level, as a convolution of this many terms
_FFT_BLOCK = 2**19  # entries transformed at once


class Spread:
    """The distribution of one period's demand at each price."""

    def __init__(self, counts: Counts) -> None:
        self.counts, self.mean, self.kernel = counts, counts.mean, kernel.Demand(counts)
        self.numbers = np.arange(len(counts))
        self.largest_mean = float(counts.mean.max())
        self.terms = int(counts.terms.max())
        self.reach = int((counts.first + counts.terms).max())
        self._spectra: dict[int, NDArray[np.complex128]] = {}

    @cached_property
    def envelope(self) -> Floats:
        """The largest P(D > k) at any price: demand is no more than this, however prices are chosen."""
        check_size("Listing demand", REMEDY, memory=40.0 * self.reach)
        tail = np.zeros(self.reach)
        self.kernel.envelope(tail)
        return tail

    def shortfall(self, low: int, high: int) -> Floats:
        """E(D − y)⁺ as [price, y − low]."""
        table = np.empty((len(self.mean), high - low + 1))
        self.kernel.shortfall(low, table)
        return table

    def expect(self, values: Floats, slope: float, price: Ints | None = None) -> Floats:
        """E[values[j, y − D]] at price number price[j], where each row goes on below column 0 with this slope.

        By default row j has price j, and a single row serves them all.
        """
        price = self.numbers if price is None else price
        out = np.add.outer(values[:, 0] - slope * self.mean[price], slope * np.arange(values.shape[1]))
        self.add_bends(values, slope, 1.0, price, out)
        return out

    def add_bends(
        self, values: Floats, slope: float, scale: float, price: Ints, out: Floats, tie: float | None = None
    ) -> None:
        """Add to `out` the part of scale·E[values] that a line of this slope through column 0 leaves out.

        Wherever an order is placed the value is that line, so only the stock above needs a convolution. Given a
        `tie`, the caller wants only the best price in each column, and the others may be left too high.
        """
        bends = np.empty(values.shape)
        kink = kernel.bends(values, slope, scale, bends)
        terms = min(self.terms, (values.shape[1] - kink) // 2)
        if terms > FFT_TERMS * (1 if tie is None else 2):
            self._add_by_fft(bends[:, kink:], price, out[:, kink:])
        elif tie is None:
            self.kernel.expect(price, bends, out)
        else:
            self.kernel.expect_best(bends[0], tie, out)

    def _add_by_fft(self, bends: Floats, price: Ints, out: Floats) -> None:
        count = bends.shape[1]
        size = fft_size(count + min(count, self.reach))
        if size not in self._spectra:
            # Demand of half the size or more does not exist, or else goes past the first bend.
            self._spectra = {size: np.fft.rfft(self.counts.dense(min(self.reach, size // 2)), size)}
        shared = np.fft.rfft(bends, size) if len(bends) == 1 else None
        block = max(1, _FFT_BLOCK // size)
        for rows in (slice(start, start + block) for start in range(0, len(out), block)):
            product = self._spectra[size][price[rows]]
            product *= np.fft.rfft(bends[rows], size) if shared is None else shared
            out[rows] += np.fft.irfft(product, size)[:, :count]

    def forget(self) -> None:
        """Free what was kept for the next use."""
        self._spectra = {}


def fft_size(least: int) -> int:
    """A size that transforms quickly. There are few of them, so that a spectrum is often used again."""
    unit = 1 << max(0, least.bit_length() - 3)
    return next(unit * factor for factor in (4, 5, 6, 8) if unit * factor >= least)


class Demands:
    """The Spread of each period, from 0. Periods that are alike share one, and an endless horizon has only one."""

    def __init__(self, problem: Replenish, prices: Floats, *, listed_to: int | None = None) -> None:
        """With `listed_to`, a tail far beyond both that many units and the mean is kept only as its totals."""
        demand, shared, memory = problem.demand, dict[Hashable, Spread](), 0
        self.spreads: list[Spread] = []
        self.cap = NO_CAP
        for period in range(problem.horizon):
            likeness = demand.likeness(period)
            if likeness not in shared:
                mean = demand.mean(period, prices)
                cap = NO_CAP if listed_to is None else max(listed_to, int(64 * mean.max()) + 4096)
                shared[likeness] = spread = Spread(checked_counts(demand.noise(period), mean, cap))
                if spread.reach >= cap:
                    self.cap = min(self.cap, cap)
                memory += spread.counts.mass.nbytes + 8 * spread.reach
                check_size("Listing demand", REMEDY, memory=memory)
            self.spreads.append(shared[likeness])
        self.distinct = list(shared.values())
        self.largest_mean = max(spread.largest_mean for spread in self.distinct)

    def __getitem__(self, period: int) -> Spread:
        return self.spreads[period % len(self.spreads)]
