"""Play a season sale by sale."""

from __future__ import annotations

import numpy as np

from sellthrough.base.limits import check_size
from sellthrough.base.sampling import Player, Runs
from sellthrough.season.continuous.cells import cells
from sellthrough.season.problem import Season
from sellthrough.season.simulate import purchase
from sellthrough.season.states import EXIT
from sellthrough.season.table import PolicyTable


def player(season: Season, table: PolicyTable, units: int) -> Player:
    grid = cells(season, table)
    times = np.append(table.times[[cell.review for cell in grid if cell.shown]], sum(season.periods))
    check_size("Simulating each sale", 'Give "reviews" as times.', memory=8.0 * (units + 1) * season.runs_per_batch)

    def play(random: np.random.Generator, runs: int) -> Runs:
        # Each sale waits for so much rate × time. Drawn by sale, so that every policy meets the same waits.
        waits = random.exponential(size=(units + 1, runs))
        wait, stock, state = waits[0].copy(), np.full(runs, units), np.zeros(runs, np.int64)
        profit, stocks, charged = np.full(runs, -purchase(season, units)), [], []
        for cell in grid:
            active, left = np.flatnonzero(stock), np.full(runs, cell.length)
            if cell.shown:
                stocks.append(stock.copy())
                charged.append(np.where(stock > 0, table.price(table.choice(cell.review, state, stock)), np.nan))
            while len(active):
                choice = table.choice(cell.review, state[active], stock[active])
                leaving, active, choice = active[choice == EXIT], active[choice != EXIT], choice[choice != EXIT]
                profit[leaving] += season.salvage * stock[leaving]
                stock[leaving] = 0
                state[active] = table.graph.stages[cell.review].next_state[state[active], choice]
                rate = cell.rates[choice]
                sells = wait[active] < rate * left[active]
                passed = np.divide(wait[active], rate, out=left[active], where=sells)
                profit[active] += sells * table.graph.prices[choice] - season.holding_cost * stock[active] * passed
                left[active] -= passed
                wait[active] -= rate * passed
                active = active[sells]
                stock[active] -= 1
                wait[active] = waits[units - stock[active], active]
                active = active[stock[active] > 0]
        paths = {"stock": np.array([*stocks, stock], float).T, "price": np.array([*charged, np.full(runs, np.nan)]).T}
        return Runs(profit + season.salvage * stock, times, paths)

    return play
