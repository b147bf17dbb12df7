"""The value of following a policy table in continuous time, by uniformisation, as in the forward pass."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from sellthrough._kernels.season.continuous import carry_back
from sellthrough.base.arrays import Floats
from sellthrough.plugin.counts import negative_binomial_counts
from sellthrough.season.continuous.cells import Cell, cells
from sellthrough.season.model.graph import EXIT
from sellthrough.season.model.policy_table import PolicyTable
from sellthrough.season.problem import Season

_CALL_WORK = 5e7  # the most work between checks for Ctrl-C


def review_values(season: Season, table: PolicyTable) -> Iterator[tuple[int, Floats]]:
    """Yield each of the table's times, last first, with the value of following it from there, as [state, stock]."""
    values = np.tile(season.salvage * np.arange(table.top + 1.0), (len(table.graph.stages[0]), 1))
    for review, own in groupby(reversed(cells(season, table)), lambda cell: cell.review):
        for cell in own:
            values = _before(season, table, cell, values)
        yield review, values


def _before(season: Season, table: PolicyTable, cell: Cell, later: Floats) -> Floats:
    """Return the values as a cell opens. A decision opens it, and follows each sale."""
    choice, stock = table.choices(cell.review), np.arange(table.top + 1)
    exits, rates = choice == EXIT, cell.length * cell.rates[choice]
    then = np.take_along_axis(table.graph.stages[cell.review].next_state, choice, axis=1).clip(0)
    rates[:, 0] = 0
    customers = max(rates.max(), 1.0)  # any number from the fastest rate up will do
    # What one customer brings on average, less the holding until the next.
    gain = np.where(exits, 0, rates * table.graph.prices[choice] - cell.length * cell.holding_cost * stock) / customers
    values, before = np.where(exits, season.salvage * stock, later[then, stock]), np.zeros(later.shape)
    weights, size = negative_binomial_counts(np.array([customers])).dense()[0], 1 + int(_CALL_WORK / later.size)
    for first in range(0, len(weights), size):
        carry_back(values, rates / customers, gain, then, weights[first : first + size], before)
    return before
