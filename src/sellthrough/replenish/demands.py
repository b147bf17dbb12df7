"""Each period's demand at every price, and expectations over it."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sellthrough._kernels import replenish as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.fourier import fft_size
from sellthrough.base.limits import check_size
from sellthrough.plugin.counts import NO_CAP, Counts
from sellthrough.plugin.demand import checked_counts
from sellthrough.replenish.problem import Replenish

REMEDY = 'Count "demand" and "stock" in larger units, or use fewer "prices" or "periods".'
FFT_TERMS = 400  # an FFT costs about as much, for each stock level, as a convolution of this many terms
_FFT_BLOCK = 2**16  # entries transformed at once


class Spread:
    """The distribution of one period's demand at each price."""

    def __init__(self, counts: Counts) -> None:
        self.counts, self.mean, self.kernel = counts, counts.mean, kernel.Demand(counts)
        self.numbers = np.arange(len(counts))
        self.largest_mean = float(counts.mean.max())
        self.terms = int(counts.terms.max())
        self.reach = int((counts.first + counts.terms).max())
        self._spectra: dict[int, tuple[int, NDArray[np.complex128]]] = {}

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
        out: Floats = np.add.outer(values[:, 0] - slope * self.mean[price], slope * np.arange(values.shape[1]))
        bends = np.empty(values.shape)
        self._add(price, np.arange(len(price)), bends, kernel.bends(values, slope, 1.0, bends), out)
        return out

    def add_bends(self, values: Floats, slope: float, scale: float, offers: Floats, tie: float | None) -> None:
        """Add to each price's offers the part of scale·E[values] that a line of this slope through column 0 leaves out.

        Wherever an order is placed the value is that line, so only the stock above needs a convolution. Given a
        `tie`, only the best price in each column is wanted, and one that cannot be it may be dropped.
        """
        bends, price = np.empty(values.shape), self.numbers
        kink = kernel.bends(values, slope, scale, bends)
        if tie is not None and len(price) > 2 and kink < values.shape[1]:
            price = np.empty_like(price)
            price = price[: self.kernel.contenders(bends, kink, tie, offers, price)]
        self._add(price, price, bends, kink, offers)

    def _add(self, price: Ints, row: Ints, bends: Floats, kink: int, out: Floats) -> None:
        count = bends.shape[1] - kink
        if min(self.terms, count // 2) <= FFT_TERMS:
            self.kernel.expect(price, row, bends, out)
            return
        size = fft_size(count + min(count, self.reach))
        shared = np.fft.rfft(bends[:, kink:], size) if len(bends) == 1 else None
        block = max(1, _FFT_BLOCK // size)
        for some in (slice(start, start + block) for start in range(0, len(price), block)):
            product = np.array([self._spectrum(number, size) for number in price[some].tolist()])
            product *= np.fft.rfft(bends[some, kink:], size) if shared is None else shared
            out[row[some], kink:] += np.fft.irfft(product, size)[:, :count]

    def _spectrum(self, number: int, size: int) -> NDArray[np.complex128]:
        made_for, spectrum = self._spectra.get(number, (0, None))
        if spectrum is None or made_for != size:
            # Demand of half the size or more does not exist, or else goes past the first bend.
            first = min(int(self.counts.first[number]), size // 2)
            spectrum = np.fft.rfft(np.append(np.zeros(first), self.counts.row(number)[: size // 2 - first]), size)
            self._spectra[number] = size, spectrum
        return spectrum

    def forget(self) -> None:
        """Free what was kept for the next use."""
        self._spectra = {}


class Demands:
    """The Spread of each period, from 0. Periods that are alike share one, and an endless horizon has only one."""

    def __init__(self, problem: Replenish, prices: Floats, *, listed_to: int | None = None) -> None:
        """With `listed_to`, a tail far beyond both that many units and the mean is kept only as its totals."""
        demand, shared, memory = problem.demand, dict[Hashable, Spread](), 0
        self.spreads: list[Spread] = []
        self.cap = NO_CAP
        for period in range(problem.horizon if demand.lists else 1):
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
        self.spreads *= problem.horizon // len(self.spreads)
        self.distinct = list(shared.values())
        self.largest_mean = max(spread.largest_mean for spread in self.distinct)

    def __getitem__(self, period: int) -> Spread:
        return self.spreads[period % len(self.spreads)]
