"""Sums and filters over runs of consecutive rows. A run's result never depends on its neighbours, to the last bit."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sellthrough._kernels import fitting
from sellthrough.base.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Runs:
    """Run r is the rows `starts[r]:starts[r + 1]`, and none is empty. Rows lie along an array's last axis."""

    starts: Ints

    @classmethod
    def opening_at(cls, opens: Flags) -> Self:
        return cls(np.append(np.flatnonzero(opens), len(opens)).astype(np.int64))

    @property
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
        """One value for each run, repeated for each of its rows."""
        return np.repeat(values, self.sizes, axis=-1)

    def products(self, left: Floats, right: Floats) -> Floats:
        """For each run, left · rightᵀ, which the caller knows to be symmetric."""
        found = np.empty((len(self.first), len(left), len(left)))
        for line in range(len(left)):
            found[:, line, : line + 1] = found[:, : line + 1, line] = self.sum(left[line] * right[: line + 1]).T
        return found

    def smooth(self, values: Floats, weight: Floats, week: Ints, drift: Floats) -> tuple[Floats, Floats]:
        """The drifting level behind each line of `values`, and its variance."""
        level, variance = np.empty(values.shape), np.empty(len(weight))
        fitting.smooth(np.ascontiguousarray(values), weight, week, self.starts, drift, level, variance)
        return level, variance

    def surprises(self, values: Floats, weight: Floats, week: Ints, drift: Floats) -> tuple[Floats, Floats]:
        """The two parts of −2 log likelihood under that drift: a matrix of squares, and a log determinant."""
        lines, runs = len(values), len(drift)
        products, log_spread = np.zeros((runs, lines, lines)), np.zeros(runs)
        values = np.ascontiguousarray(values)
        fitting.surprises(values, weight, week, self.starts, drift, np.empty((2, lines)), products, log_spread)
        return products, log_spread


def combine(lines: Floats, factors: Floats) -> Floats:
    """Σ lines[k] · factors[k], added in a fixed order, which a matrix product would not promise."""
    total = np.zeros(np.broadcast_shapes(lines.shape[1:], factors.shape[1:]))
    for line, factor in zip(lines, factors, strict=True):
        total += line * factor
    return total
