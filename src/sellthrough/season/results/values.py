"""The value of a policy's states: the expected profit from a review to the season's end.

Solving keeps only the opening values, so these come from one more backward pass, which follows the policy table.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.progress import track
from sellthrough.season.continuous import values as continuous
from sellthrough.season.model.policy_table import PolicyTable, Valuer
from sellthrough.season.problem import Season
from sellthrough.season.solver import backward
from sellthrough.season.timeline import spans


def state_values(season: Season, table: PolicyTable, wanted: Sequence[tuple[Ints, Ints]]) -> list[Floats]:
    """Return the values of each review's `wanted` states of the rules and stocks, which broadcast together."""
    found = [np.zeros(np.broadcast(*places).shape) for places in wanted]
    for chance, timeline in spans(season).by_level():
        if season.continuous:
            by_review = continuous.review_values(season, table)
        else:
            by_review = backward.review_values(season, timeline, table)
        for review, values in track(by_review, "Valuing each state", len(wanted)):
            found[review] += chance * values[wanted[review]]
    return found


def all_values(table: PolicyTable, value: Valuer) -> list[Floats]:
    """Return the value of every state, as [review][state, stock]."""
    states, stock = [table.states(review) for review in range(len(table.times))], np.arange(table.top + 1)
    remedy = "The policy table has the values at the ends of each range."
    check_size("The value of every state", remedy, memory=8.0 * len(stock) * sum(states))
    return value([(np.arange(count)[:, None], stock) for count in states])
