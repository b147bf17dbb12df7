"""Sums and filters over segments of consecutive rows. No result depends on another segment, to the last bit."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sellthrough._kernels.sales import kalman
from sellthrough.base.arrays import Flags, Floats, Ints

GRAIN = 2.0**-20  # sums of multiples of it are exact, up to 8e9


@dataclass(frozen=True)
class Segments:
    """Segment r is the rows `starts[r]:starts[r + 1]`, and none is empty. Rows lie along an array's last axis."""

    starts: Ints

    @classmethod
    def opening_at(cls, opens: Flags) -> Self:
        return cls(np.append(np.flatnonzero(opens), len(opens)).astype(np.int64))

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def first(self) -> Ints:
        return self.starts[:-1]

    @property
    def last(self) -> Ints:
        return self.starts[1:] - 1

    def sum(self, values: NDArray[Any]) -> Floats:
        return np.add.reduceat(values, self.first, axis=-1, dtype=np.float64)

    def mean(self, values: NDArray[Any], weight: Floats | None = None) -> Floats:
        return self.sum(values) / self.sizes if weight is None else self.sum(values * weight) / self.sum(weight)

    def lowest(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.minimum.reduceat(values, self.first, axis=-1)

    def highest(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.maximum.reduceat(values, self.first, axis=-1)

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """One value for each segment, repeated for each of its rows."""
        if values.ndim > 1 or values.dtype != np.float64:
            return np.repeat(values, self.sizes, axis=-1)
        rows = np.empty(self.starts[-1])
        kalman.spread(np.ascontiguousarray(values), self.starts, rows)
        return rows

    def residuals(self, lines: Floats, coefficients: Floats) -> Floats:
        """The last line less the first few, each times its coefficient. `coefficients` has a row for each segment."""
        return np.asarray(lines[-1] - combine(lines[: coefficients.shape[1]], self.spread(coefficients.T)))

    def products(self, left: Floats, right: Floats, weight: Floats) -> Floats:
        """For each segment, left · diag(weight) · rightᵀ, which the caller knows to be symmetric."""
        found = np.empty((len(self.first), len(left), len(left)))
        kalman.products(np.ascontiguousarray(left), np.ascontiguousarray(right), weight, self.starts, found)
        return found

    def smooth(
        self, values: Floats, weight: Floats, week: Ints, drift: Floats, *, backward_pass: bool = True
    ) -> tuple[Floats, Floats]:
        """The drifting level behind each line of `values`, and its variance."""
        level, variance = np.empty(values.shape), np.empty(len(weight))
        kalman.smooth(np.ascontiguousarray(values), weight, week, self.starts, drift, backward_pass, level, variance)
        return level, variance

    def innovation_sums(self, values: Floats, weight: Floats, week: Ints, drifts: Floats) -> tuple[Floats, Floats]:
        """The two parts of −2 log likelihood under each of ten rising drifts, which lie along the last axis.

        They are the lower triangle of a matrix of squares, and a log determinant.
        """
        lines, runs = len(values), len(self.first)
        assert len(drifts) == 10
        assert lines <= 64
        products = np.zeros((runs, lines, lines, 10))
        log_determinant = kalman.innovation_sums(
            np.ascontiguousarray(values), weight, week, self.starts, drifts, products
        )
        return products, log_determinant


def combine(lines: Floats, factors: Floats) -> Floats:
    """Σ lines[k] · factors[k], added in a fixed order, which a matrix product would not promise."""
    if not len(lines):
        return np.zeros(lines.shape[1:])
    total = lines[0] * factors[0]
    for at in range(1, len(lines)):
        total += lines[at] * factors[at]
    return np.asarray(total)


def rounded(values: Floats) -> Floats:
    return np.asarray(np.round(values / GRAIN) * GRAIN)


def exact_sums(key: Ints, terms: Floats, size: int) -> Floats:
    """Sum each line of `terms` by `key`. They are rounded, so that the totals of blocks add up alike in any order."""
    lines = rounded(np.atleast_2d(terms))
    return np.array([np.bincount(key, line, size) for line in lines], float).reshape(*terms.shape[:-1], size)


def numbered(keys: Ints) -> tuple[Ints, Ints]:
    """Return ``np.unique(keys, return_inverse=True)``, by counting instead of sorting where the keys are dense."""
    if keys.max() > 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.bincount(keys) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1).take(keys)


def sums_by(key: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(key, values), float)


def added(arrays: Iterable[Floats]) -> Floats:
    return reduce(np.add, arrays)
