"""The prior of the shared terms: a sum of Gaussian components, each with a fixed shape and a variance to learn."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cache

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.sales.estimators.patterns import WEEKS_A_YEAR
from sellthrough.sales.estimators.pooled.shared.information import SharedTerms

_SLOPE_KEPT = 0.9  # of the life cycle's slope, from each week to the next
_PEAK_WEEKS = (1, 2, 3, 4, 6)


class Kind(Enum):
    LIFE = auto()
    YEAR = auto()
    WALK = auto()  # a random walk, which stays where it is
    SHOCK = auto()  # one week's luck


@dataclass(frozen=True, eq=False)
class Component:
    kind: Kind
    terms: slice
    shape: Floats  # the covariance of those terms, for a variance of 1
    usual: float  # the variance before any data
    by_week_of_year: Floats | None = None  # for a YEAR: the covariance of each week of the year with the terms


def weeks_of_year(terms: SharedTerms) -> Floats:
    """Return which week of the year each of the weeks is, as [week of the year, week]."""
    weeks = terms.first_week + np.arange(terms.weeks.stop - terms.weeks.start)
    return np.asarray(np.equal.outer(np.arange(WEEKS_A_YEAR), weeks % WEEKS_A_YEAR), float)


def yearly(terms: SharedTerms, covariance: Floats, usual: float) -> Component:
    """Return the component that repeats every year, with this covariance between the year's weeks."""
    which = weeks_of_year(terms)
    return Component(Kind.YEAR, terms.weeks, which.T @ covariance @ which, usual, covariance @ which)


def components(terms: SharedTerms) -> list[Component]:
    """Return those that the history allows. A year needs a year of sales."""
    week, age = (np.arange(part.stop - part.start) for part in (terms.weeks, terms.ages))
    found = [
        Component(Kind.WALK, terms.weeks, _sum_of_steps(np.eye(len(week))), 0.01**2),
        # Sales often begin with a season, whose items are new but are not known to be.
        Component(Kind.WALK, terms.weeks, _build_up(len(week)), 0.03**2),
        Component(Kind.SHOCK, terms.weeks, np.eye(len(week)), 0.05**2),
    ]
    if len(age):
        slopes = _SLOPE_KEPT ** np.abs(np.subtract.outer(age, age))
        found += [
            Component(Kind.LIFE, terms.ages, _build_up(len(age)), 0.15**2),
            Component(Kind.LIFE, terms.ages, _sum_of_steps(slopes), 0.01**2),
        ]
    if terms.past >= WEEKS_A_YEAR:
        found += [yearly(terms, _waves(power), deviation**2) for power, deviation in ((6, 0.1), (2, 0.03), (0, 0.015))]
    return found


def _sum_of_steps(steps: Floats) -> Floats:
    """Return the covariance of a path from 0 whose steps have this covariance."""
    return np.pad(steps.cumsum(axis=0).cumsum(axis=1), (1, 0))[:-1, :-1]


def _build_up(weeks: int) -> Floats:
    """Return the covariance of a path that settles within a few weeks."""
    return _sum_of_steps(np.diag(0.5 ** np.arange(weeks)))


@cache
def _waves(smoothness: int) -> Floats:
    """Return a correlation between the weeks of the year: about none at smoothness 0, and more as it rises."""
    harmonic, week = np.arange(1.0, WEEKS_A_YEAR // 2 + 1), np.arange(WEEKS_A_YEAR)
    power = harmonic**-smoothness
    by_distance = (np.cos(2 * np.pi * np.outer(week, harmonic) / WEEKS_A_YEAR) * power).sum(axis=1) / power.sum()
    return np.asarray(by_distance[np.subtract.outer(week, week)])


@cache
def peaks() -> Floats:
    """Return every run of a few weeks in the year, as [run, week of the year]."""
    week = np.arange(WEEKS_A_YEAR)
    since = np.subtract.outer(week, week).T % WEEKS_A_YEAR
    return np.vstack([since < length for length in _PEAK_WEEKS]).astype(float)
