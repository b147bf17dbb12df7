"""The sales weeks: whole numbers that step by one, and the dates that they stand for."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from sellthrough.base.arrays import Ints

EPOCH = date(1970, 1, 1)
_CACHED_ROWS = 1 << 17


def day_counts(days: pl.Series) -> tuple[Ints, Ints]:
    """Return the days that occur, in order, and how often each does. Counting is quicker than sorting or hashing."""
    known = days.drop_nulls().to_numpy()
    if not len(known):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    first = int(known.min())
    counts = np.zeros(int(known.max()) - first + 1, np.int64)
    for at in range(0, len(known), _CACHED_ROWS):
        counts += np.bincount(known[at : at + _CACHED_ROWS] - first, minlength=len(counts))
    return np.flatnonzero(counts) + first, counts[counts > 0]


class Dating(NamedTuple):
    """How a table names its times."""

    dated: bool = False  # or it only numbers its weeks
    monthly: bool = False
    year_starts: tuple[tuple[int, date], ...] = ()  # each year and its first day, if its weeks are not ISO weeks
    guessed: str | None = None  # the header of such weeks, if those days are only a guess


@dataclass(frozen=True)
class Calendar:
    """The map between week numbers and dates.

    Week `w` runs for seven days from `origin` + 7w. Without an origin the file numbers its own weeks.
    """

    last_week: int
    origin: date | None = None
    label_day: int = 0  # the day that names a week in the file: 0 its first, 6 its last
    trading_days: tuple[int, ...] = ()  # if the rows were for days, those on which the shops open, from Monday as 0
    date_format: str | None = None  # the order of day and month in the file, the default for related files
    dating: Dating = field(default_factory=Dating)

    @property
    def dated(self) -> bool:
        return self.origin is not None

    @property
    def last_day(self) -> date | None:
        """The end of the last sales week."""
        return None if self.origin is None else self.origin + timedelta(7 * self.last_week + 6)

    def weeks(self, dates: pl.Series) -> pl.Series:
        """The week that holds each date."""
        assert self.origin is not None
        return ((dates.cast(pl.Int32) - (self.origin - EPOCH).days) // 7).cast(pl.Int64)

    def dates(self, weeks: pl.Series) -> pl.Series:
        """The date by which the file would name each week."""
        assert self.origin is not None
        return (7 * weeks + ((self.origin - EPOCH).days + self.label_day)).cast(pl.Date)

    def month_lengths(self, weeks: pl.Series) -> pl.Series:
        """The length, in weeks, of the month in whose middle each week lies."""
        return self.dates(weeks).dt.month_end().dt.day() / 7

    def label(self, week: int) -> date | int:
        """A week as the file would name it."""
        return week if self.origin is None else self.origin + timedelta(7 * week + self.label_day)
