"""What the items of a department have in common over time: the year, the life cycle, and good and bad weeks."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints

WEEKS_A_YEAR = 52  # whole weeks, as holidays keep their weekday; over five years it slips by less than a week


def _nothing() -> Floats:
    return np.zeros((1, 1))


@dataclass(frozen=True, kw_only=True, eq=False)
class Patterns:
    """Terms of log demand, each with a row for each department. An index past the end of a row takes its last entry."""

    yearly: Floats = field(default_factory=_nothing)  # by the week's number, modulo the row's length
    life: Floats = field(default_factory=_nothing)  # by weeks since launch, beside the item's own trend
    path: Floats = field(default_factory=_nothing)  # all else, by week from `first_week`. The last is for the future
    first_week: int = 0
    oldest: int = 0  # the greatest age seen
    shock: float = 0.0  # the variance of a week's luck, which all items share
    # By weeks ahead: the variance of the error in all these and the mean trend, and its covariance with the error in
    # the mean response to price. The two offset each other, as fading and markdowns came together.
    # A last row is for the mean of the departments.
    variance: Floats = field(default_factory=_nothing)
    covariance: Floats = field(default_factory=_nothing)
    response_variance: Floats = field(default_factory=_nothing)

    @classmethod
    def none(cls, departments: int) -> Self:
        nothing = np.zeros((departments, 1))
        return cls(yearly=nothing, life=nothing, path=nothing)

    def at(self, department: Ints, week: Ints, launch: Floats, indexed: Flags) -> Floats:
        """Return their sum. The arguments broadcast. An `indexed` week has the user's season in place of this one."""
        yearly = self.yearly[department, week % self.yearly.shape[1]] * ~indexed
        return np.asarray(
            yearly + _entry(self.path, department, week - self.first_week) + self.aged(department, week, launch)
        )

    def aged(self, department: Ints, week: Ints, launch: Floats) -> Floats:
        """Return the life cycle alone. An item whose `launch` is NaN is taken to be mature."""
        return _entry(self.life, department, np.nan_to_num(week - launch, nan=self.life.shape[1]).astype(np.int64))

    def error(self, department: Ints, ahead: Ints, change: Floats) -> Floats:
        """Return the variance of log demand that items share, so many weeks ahead and for a `change` of response."""
        variance, covariance, of_response = (
            _entry(table, department, ahead) for table in (self.variance, self.covariance, self.response_variance)
        )
        return np.maximum(variance + change * (2 * covariance + change * of_response), 0)


def _entry(table: Floats, row: Ints, place: Ints) -> Floats:
    return np.asarray(table[row, np.clip(place, 0, table.shape[1] - 1)])
