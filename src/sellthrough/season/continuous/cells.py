"""Cells: the intervals between a policy table's times, within which decisions, demand rates and costs are constant."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.season.problem import Season
from sellthrough.season.table import PolicyTable
from sellthrough.season.timeline import spans

SHOWN_EVERY = 10  # paths are reported at one time in so many


class Cell(NamedTuple):
    review: int
    length: float
    rates: Floats  # by price, and then 0 for EXIT
    holding_cost: float
    shown: bool


def cells(season: Season, table: PolicyTable) -> list[Cell]:
    pieces = [span.pieces[0] for span in spans(season)]
    terms = [(np.append(piece.rate(season, table.graph.prices), 0), piece.holding_cost) for piece in pieces]
    if len(table.times) == len(season.periods):  # a calendar, whose table has only the periods
        return [
            Cell(piece.period, piece.length, *terms[at], at == 0 or piece.period != pieces[at - 1].period)
            for at, piece in enumerate(pieces)
        ]
    lengths = np.diff(table.times, append=sum(season.periods))
    within = np.searchsorted([piece.start for piece in pieces], table.times + lengths / 2) - 1
    return [Cell(at, float(lengths[at]), *terms[piece], at % SHOWN_EVERY == 0) for at, piece in enumerate(within)]
