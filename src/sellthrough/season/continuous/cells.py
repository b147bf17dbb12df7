"""Cells: the intervals between a policy table's times, within which decisions, demand rates and costs are constant."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.season.model.policy_table import PolicyTable
from sellthrough.season.problem import Season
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
    rates = [np.append(piece.rate(season, table.graph.prices), 0) for piece in pieces]
    if len(table.times) == len(season.periods):  # a calendar, whose table has only the periods
        opens = np.diff([piece.period for piece in pieces], prepend=-1) > 0
        return [Cell(one.period, one.length, rates[at], one.holding_cost, opens[at]) for at, one in enumerate(pieces)]
    lengths = np.diff(table.times, append=sum(season.periods))
    within = np.searchsorted([piece.start for piece in pieces], table.times + lengths / 2) - 1
    return [
        Cell(review, float(lengths[review]), rates[at], pieces[at].holding_cost, review % SHOWN_EVERY == 0)
        for review, at in enumerate(within)
    ]
