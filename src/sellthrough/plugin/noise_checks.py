"""Checks on a noise: that its distributions are safe for a kernel, and whether it moves the curve's mean."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from sellthrough._kernels.common.checks import all_near, count_totals
from sellthrough.base.arrays import Floats
from sellthrough.plugin.codes import SolutionCode
from sellthrough.plugin.counts import NO_CAP, Counts
from sellthrough.plugin.models import Noise

_NEAR = 0.05  # the share by which a noise may move the mean without a warning


def checked_counts(noise: Noise, mean: Floats, cap: int = NO_CAP) -> Counts:
    """`noise.counts`, made safe for a kernel."""
    with noise.answering():
        counts, rows = noise.counts(mean, cap), len(mean)
        if not isinstance(counts, Counts):
            raise noise.fault(f"returned {type(counts).__name__} in place of Counts")
        if (totals := count_totals(counts, rows, cap)) is None:
            raise noise.fault("returned counts whose arrays do not fit together")
        least, total, finite = totals
        if not finite:
            raise noise.fault("returned counts whose means are not finite")
        if least < -1e-12:
            raise noise.fault("gave a negative probability: its tail must not rise with the units")
        if not abs(total - rows) <= 1e-9 * rows:
            raise noise.fault("gave probabilities that do not sum to 1")
    return counts


def keeps_mean(noise: Noise) -> bool:
    return type(noise).expected is not Noise.expected


def built_means(noises: Sequence[Noise], means: Floats) -> Floats:
    """Return the means that each period's noise makes of `means`, which are [period, case]."""
    built = means.copy()
    for noise in {id(noise): noise for noise in noises if not keeps_mean(noise)}.values():
        own = np.array([other is noise for other in noises])
        built[own] = checked_counts(noise, means[own].ravel(), 1).mean.reshape(-1, means.shape[1])
    return built


def near_curve(curve: Floats, built: Floats) -> bool:
    """Whether every mean as `built` is so near the curve's that no sum of them is warned of."""
    return all_near(built, curve, _NEAR)


def mean_warnings(curve: Floats, built: Floats, where: Callable[[int], str]) -> tuple[str, ...]:
    """Warn of the first case whose demand as `built` is over 5% from the curve's. `where` describes a case."""
    moved = np.flatnonzero(np.abs(built - curve) > _NEAR * curve + 1e-3)[:1].tolist()
    return tuple(SolutionCode.NOISE_MOVES_MEAN(where=where(at), mean=curve[at], sold=built[at]) for at in moved)
