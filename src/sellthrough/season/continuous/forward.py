"""The forward pass in continuous time, by uniformisation: customers come at the fastest rate, and some walk on."""

from __future__ import annotations

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.work import track
from sellthrough.plugin.counts import negative_binomial_counts
from sellthrough.season.continuous.cells import cells
from sellthrough.season.forward import UNLIKELY, Outcome
from sellthrough.season.problem import Season
from sellthrough.season.states import EXIT
from sellthrough.season.table import PolicyTable


def forward(season: Season, table: PolicyTable, units: int) -> Outcome:
    """Chances are kept by [state, stock], flattened. One more state, the last, holds the seasons that have exited."""
    width, states = units + 1, max(map(len, table.graph.stages))
    stock = np.tile(np.arange(width), states + 1)
    chance: Floats = np.zeros(len(stock))
    chance[units] = 1
    selling = (stock > 0) & (np.arange(len(stock)) < states * width)
    paths = []
    for cell in track(cells(season, table), "Following the policy", len(table.times)):
        choice, place = _decide(table, cell.review, width)
        on_hand, likeliest = chance @ (stock * selling), chance[: states * width].reshape(states, -1).sum(1).argmax()
        chance = np.bincount(place, chance, len(chance)).astype(float, copy=False)
        if cell.shown:
            live = chance * selling
            price = live @ np.nan_to_num(table.price(choice)) / live.sum() if live.sum() > 1e-9 else np.nan
            paths.append((table.times[cell.review], price, on_hand, likeliest))
        chance = _flow(chance, cell.length * cell.rates[choice] * selling, place, width)
    times, prices, stocks, likeliest_states = np.array(paths).T
    exited, sellout = chance[states * width :].sum(), chance[stock == 0].sum()
    return Outcome(
        float(chance @ (units - stock)),
        float(exited),
        float(sellout),
        times,
        prices,
        stocks,
        likeliest_states.astype(int),
    )


def _decide(table: PolicyTable, review: int, width: int) -> tuple[Ints, Ints]:
    """Each place's choice, and the place that it leads to."""
    stage = table.graph.stages[review]
    state, stock = np.divmod(np.arange(len(stage) * width), width)
    choice = table.choice(review, state, stock).astype(np.int64)
    place = np.where(choice == EXIT, len(stage), stage.next_state[state, choice]) * width + stock
    return np.append(choice, np.full(width, EXIT)), np.append(place, len(place) + np.arange(width))


def _flow(chance: Floats, customers: Floats, place: Ints, width: int) -> Floats:
    """The chances after a cell in which each place expects so many customers. A sale is followed by a decision."""
    likely = np.flatnonzero(chance > UNLIKELY / len(chance))
    within_reach = np.arange(len(chance)) % width <= (likely % width).max()
    fastest = customers[within_reach].max()
    if fastest == 0:
        return chance
    buys = np.minimum(customers / fastest, 1)
    later = np.zeros(len(chance))
    for weight in negative_binomial_counts(np.array([fastest])).dense()[0]:
        later += weight * chance
        sales = chance * buys
        chance = chance - sales + np.bincount(place[:-1], sales[1:], len(chance))
    return later
