"""One product's expected sales and leftovers on a fixed-size grid of stock levels and mean demands."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sellthrough._kernels.substitutes import repricing
from sellthrough.base.arrays import Floats
from sellthrough.plugin.models import Noise
from sellthrough.substitutes.demand import quantile, tail

LEVELS = 64
MEANS = 96
_POINTS = 256  # demand levels at which each distribution is evaluated
_TAIL = 1e-7


def stretched_levels(most: Floats, points: int) -> Floats:
    """Return, for each entry of `most`, `points` integers from 0 to at least that entry, with growing gaps."""
    return np.maximum(np.arange(points), np.ceil(most[:, None] * np.linspace(0, 1, points) ** 1.7))


@dataclass(frozen=True)
class Grid:
    noise: Noise
    sales: Floats  # [mean]: E D
    left: Floats  # [level, mean]: E(x − D)⁺
    above: Floats  # [level, mean, k]: how much of (x − D)⁺ is expected to lie between levels k and k + 1, as a share

    @classmethod
    def of(cls, noise: Noise, levels: Floats, means: Floats) -> Grid:
        low, high = quantile(noise, np.tile(means, 2), np.repeat([_TAIL, 1 - _TAIL], len(means))).reshape(2, -1)
        points = low[:, None] + stretched_levels(high + 1 - low, _POINTS)
        middles = np.floor((points[:, 1:] + points[:, :-1] - 1) / 2)
        below = 1 - tail(noise, middles.ravel(), np.repeat(means, _POINTS - 1)).reshape(middles.shape)
        lefts = np.pad((below * np.diff(points)).cumsum(axis=1), ((0, 0), (1, 0)))
        left, above = np.empty((len(levels), len(means))), np.zeros((len(levels), len(means), len(levels) - 1))
        repricing.spread_over_levels(levels, points, lefts, left, above)
        sales = points[:, -1] - lefts[:, -1]
        sales[0] *= means[0] >= 0  # this point also serves all lower means, where a huge price must earn nothing
        return cls(noise, sales, left, above)

    def expected(self, values: Floats) -> Floats:
        """Return E values((x − D)⁺) as [level, mean], interpolating the values linearly between levels."""
        rises = self.above.reshape(self.left.size, -1) @ np.diff(values)
        return np.asarray(values[0] + rises.reshape(self.left.shape))
