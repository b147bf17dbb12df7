"""The forward pass in continuous time, by uniformisation: customers arrive at the fastest rate, and only some buy."""

from __future__ import annotations

import numpy as np

from sellthrough._kernels.season.continuous import serve
from sellthrough.base.arrays import Floats
from sellthrough.base.limits import check_size
from sellthrough.base.parallel.progress import track
from sellthrough.plugin.counts import negative_binomial_counts
from sellthrough.season.continuous.cells import Cell, cells
from sellthrough.season.model.graph import EXIT
from sellthrough.season.model.policy_table import Choices, PolicyTable
from sellthrough.season.problem import Season
from sellthrough.season.solver.forward import UNLIKELY, Outcome

_CALL_WORK = 5e7  # the most work between checks for Ctrl-C


def forward(season: Season, table: PolicyTable, units: int) -> Outcome:
    """Return the expected results of following a policy table from `units` in stock.

    Probabilities are kept by [stock, state]. An extra state, the last, holds the seasons that have exited.
    """
    stock = np.arange(units + 1)
    chance = np.zeros((units + 1, max(map(len, table.graph.stages)) + 1))
    chance[units, 0] = 1
    paths = []
    for cell in track(cells(season, table), "Following the policy", len(table.times)):
        choice = table.choices(cell.review)[:, : units + 1].T
        if cell.shown:
            on_hand, live = chance[:, :-1], chance[1:, :-1] * (choice[1:] != EXIT)
            price = (live * table.graph.prices[choice[1:]]).sum() / live.sum() if live.sum() > 1e-9 else np.nan
            paths.append((table.times[cell.review], price, stock @ on_hand.sum(axis=1), on_hand.sum(axis=0).argmax()))
        _flow(table, cell, choice, chance)
    times, prices, stocks, likeliest = np.array(paths).T
    sales, exited, sellout = (units - stock) @ chance.sum(axis=1), chance[:, -1].sum(), chance[0].sum()
    return Outcome(float(sales), float(exited), float(sellout), times, prices, stocks, likeliest.astype(int))


def _flow(table: PolicyTable, cell: Cell, choice: Choices, chance: Floats) -> None:
    """Advance the probabilities to the cell's end, in place. A decision opens the cell, and follows each sale."""
    states, unlikely = choice.shape[1], UNLIKELY / chance.size
    likely = np.flatnonzero(chance[:, :-1] > unlikely) // states
    if not len(likely):
        return
    end = likely[-1] + 1
    fastest = cell.length * cell.rates[choice[1:end]].max(initial=0)
    check_size("Following each customer", 'Give "reviews" as times.', memory=8.0 * fastest)
    weights = negative_binomial_counts(np.array([fastest])).dense()[0]
    low = max(likely[0] - len(weights), 0)
    choice, later = choice[low:end], chance[low:end]
    then, buys = np.full(later.shape, states), np.zeros(later.shape)
    then[:, :-1] = np.where(
        choice == EXIT, states, table.graph.stages[cell.review].next_state[np.arange(states), choice]
    )
    buys[:, :-1] = cell.length * cell.rates[choice] / (fastest or 1)
    places = then + (states + 1) * np.arange(len(later))[:, None]
    decided = np.bincount(places.ravel(), later.ravel(), later.size).astype(float).reshape(later.shape)
    later[:] = 0
    size = 1 + int(_CALL_WORK / later.size)
    for first in range(0, len(weights), size):
        serve(decided, buys, then, weights[first : first + size], unlikely, later)
