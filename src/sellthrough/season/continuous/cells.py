"""Cells: the intervals between a policy table's times, within which decisions and demand rates are constant."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.season.problem import Season
from sellthrough.season.table import PolicyTable

SHOWN_EVERY = 10  # paths are reported at one time in so many


class Cell(NamedTuple):
    review: int
    length: float
    rates: Floats  # by price, and then 0 for EXIT
    shown: bool


def cells(season: Season, table: PolicyTable) -> list[Cell]:
    ends = np.cumsum(season.periods)
    lengths = np.diff(table.times, append=ends[-1])
    rates = [np.append(season.demand.mean(period, table.graph.prices), 0) for period in range(len(ends))]
    periods = ends.searchsorted(table.times + lengths / 2)
    every = 1 if len(lengths) == len(ends) else SHOWN_EVERY  # a calendar's table has only the periods
    return [Cell(at, float(lengths[at]), rates[period], at % every == 0) for at, period in enumerate(periods)]
