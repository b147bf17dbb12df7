"""Simulate a season under continuous review, sale by sale."""

from __future__ import annotations

import numpy as np

from sellthrough.base.limits import check_size
from sellthrough.base.sampling import Player, Runs
from sellthrough.season.continuous.cells import cells
from sellthrough.season.model.policy_table import PolicyTable
from sellthrough.season.problem import Season
from sellthrough.season.simulate import compiled, purchase


def player(season: Season, table: PolicyTable, units: int) -> Player:
    grid = cells(season, table)
    times = np.append(table.times[[cell.review for cell in grid if cell.shown]], sum(season.periods))
    check_size("Simulating each sale", 'Give "reviews" as times.', memory=8.0 * (units + 1) * season.runs_per_batch)
    shop, lengths = compiled(season, table, units), np.array([cell.length for cell in grid])
    distinct = {id(cell.rates): cell.rates for cell in grid}  # a period's cells share theirs
    places, rates = {key: place for place, key in enumerate(distinct)}, np.array(list(distinct.values()))
    period, shown = np.array([places[id(cell.rates)] for cell in grid]), np.array([cell.shown for cell in grid])
    reviews, holding = np.array([cell.review for cell in grid]), np.array([cell.holding_cost for cell in grid])
    point = np.where(shown, shown.cumsum() - 1, -1)

    def play(random: np.random.Generator, runs: int) -> Runs:
        # The wait for each sale, as rate × time. Drawn by sale, so that all policies get the same waits.
        waits = random.exponential(size=(units + 1, runs))
        profit, paths = np.full(runs, -purchase(season, units)), np.empty((2, len(times), runs))
        shop.by_sale(reviews, lengths, rates, period, point, holding, waits, profit, paths)
        return Runs(profit, times, {"stock": paths[0].T, "price": paths[1].T})

    return play
