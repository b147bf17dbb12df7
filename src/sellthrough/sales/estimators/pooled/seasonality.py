"""The yearly pattern that the items share, kept only if it improves out-of-sample forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from typing import Self

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.sales.estimators.segments import Segments

_YEAR = 52  # whole weeks, as holidays keep their weekday; over five years it slips by less than a week
_MEMORY = 260  # weeks: older years are not consulted
_HORIZON = 8
_REQUIRED_GAIN = 10.0  # to be kept, a pattern must cut the forecast error by a factor of exp(this / weeks tested)
_GRAIN = 2.0**-20


@dataclass(frozen=True)
class YearlyPattern:
    """The log of the seasonal factor in each of 52 weeks, by the week's number modulo 52."""

    pattern: Floats = field(default_factory=lambda: np.zeros(_YEAR))

    def at(self, week: Ints) -> Floats:
        return self.pattern[week % _YEAR]


@dataclass(frozen=True)
class Movement:
    """For each week, the weighted sum of the items' changes in log demand since the week before, and of the weights.

    The terms are rounded to multiples of _GRAIN, so that their sums are exact in whatever order they are added.
    """

    week: Ints
    change: Floats
    weight: Floats

    @classmethod
    def of(cls, cells: Segments, week: Ints, log_demand: Floats, item_weight: Floats) -> Self:
        follows = np.diff(week, prepend=week[0]) == 1
        follows[cells.first] = False
        weight = cells.spread(item_weight)[follows]
        change = weight * np.clip(np.diff(log_demand, prepend=0)[follows], -5, 5)
        return cls._summed(week[follows], np.round(change / _GRAIN), np.round(weight / _GRAIN))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls._summed(
            *(np.concatenate([getattr(p, name) for p in parts]) for name in ("week", "change", "weight"))
        )

    @classmethod
    def _summed(cls, week: Ints, change: Floats, weight: Floats) -> Self:
        weeks, place = np.unique(week, return_inverse=True)
        return cls(weeks, np.bincount(place, change).astype(float), np.bincount(place, weight).astype(float))


def find_yearly_pattern(movement: Movement) -> YearlyPattern:
    """Fit the items' common path as random walk + noise + yearly pattern, with the variances that forecast best.

    Every week after the first year is forecast from 1 to 8 weeks before. A pattern is kept if it beats the best
    model without one by more than chance would, given how many such weeks there are.
    """
    recent = (movement.week > movement.week.max(initial=0) - _MEMORY) & (movement.weight > 0)
    week = movement.week[recent]
    if len(week) < _YEAR + _HORIZON - 2:
        return YearlyPattern()
    weight = movement.weight[recent]
    path = np.cumsum(movement.change[recent] / weight)
    age = (week - week[0]).astype(float)
    of_year, tested = week % _YEAR, age >= _YEAR - 1
    steady = 1e4 + 0.01 * np.outer(age, age) + np.diag(np.clip(np.median(weight) / weight, 0.25, 100))
    plain = steady + np.multiply.outer([0.003, 0.03, 0.3, 3.0], np.minimum.outer(age, age))
    to_beat = _forecast_errors(plain, path, tested).min()
    to_beat *= np.exp(-_REQUIRED_GAIN / tested.sum())
    best = YearlyPattern()
    for size, smoothness in product((0.3, 3.0, 30.0, 300.0), (0, 2, 4)):
        prior = size * _week_correlation(smoothness)[:, of_year]
        whole = plain + prior[of_year]
        errors = _forecast_errors(whole, path, tested)
        if errors.min() < to_beat:
            to_beat, best = errors.min(), YearlyPattern(prior @ np.linalg.solve(whole[errors.argmin()], path))
    return best


def _forecast_errors(covariances: Floats, path: Floats, tested: Flags) -> Floats:
    """Under each covariance, the squared error of forecasting each tested week from each of those shortly before it."""
    # Column j of the Cholesky factor is the effect of week j's innovation on later forecasts. With the path appended
    # as a row of the covariance, the factor's last row holds the innovations, which saves a triangular solve.
    bordered = np.empty((len(covariances), len(path) + 1, len(path) + 1))
    bordered[:, :-1, :-1], bordered[:, -1, :-1], bordered[:, :-1, -1], bordered[:, -1, -1] = (
        covariances,
        path,
        path,
        1e99,
    )
    factor = np.linalg.cholesky(bordered)
    at = np.flatnonzero(tested)[:, None]
    before = at - np.arange(_HORIZON)
    return np.asarray((np.cumsum(factor[:, at, before] * factor[:, -1, before], axis=2) ** 2).sum(axis=(1, 2)))


@cache
def _week_correlation(smoothness: int) -> Floats:
    """Return the prior correlation between weeks of the year: about none at smoothness 0, more as it rises."""
    harmonic, week = np.arange(1.0, _YEAR // 2 + 1), np.arange(_YEAR)
    power = harmonic**-smoothness
    by_distance = (np.cos(2 * np.pi * np.outer(week, harmonic) / _YEAR) * power).sum(axis=1) / power.sum()
    return np.asarray(by_distance[np.subtract.outer(week, week)])
