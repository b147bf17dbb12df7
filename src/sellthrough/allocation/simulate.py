"""Play a rule against random demand. It shares the solvers' distributions, and none of their sums."""

from __future__ import annotations

import numpy as np

from sellthrough.allocation.chain import Chain
from sellthrough.allocation.rule import AllocationState, Decide
from sellthrough.base.sampling import Player, Runs


def player(chain: Chain, decide: Decide, stock: int, purchase: float = 0.0, *, by_store: int = 0) -> Player:
    """`by_store` adds a path, named by its place, for that many stores' shelves after each shipment."""
    problem = chain.problem

    def play(random: np.random.Generator, runs: int) -> Runs:
        state, profit = AllocationState.opening(stock, chain.shelves, runs), np.full(runs, -purchase)
        names = ["warehouse stock", "store stock", "shipments", *map(str, range(by_store))]
        paths = np.full((len(names), runs, chain.periods + 1), np.nan)
        for period in range(chain.periods):
            # Every policy draws the same numbers here, and so meets the same customers.
            demand = chain._tails.quantile(period, random.random((runs, chain.stores)))
            shipments = decide(state)
            shipped, shelves = shipments.sum(axis=1), state.shelves + shipments
            paths[:, :, period] = state.warehouse, state.shelves.sum(axis=1), shipped, *shelves.T[:by_store]
            sales = np.minimum(shelves, demand)
            state = AllocationState(period + 1, state.warehouse - shipped, shelves - sales)
            profit += (sales * chain.prices[period]).sum(axis=1)
            profit -= problem.warehouse_holding_cost * state.warehouse
            profit -= problem.store_holding_cost * state.shelves.sum(axis=1)
        paths[:2, :, -1] = state.warehouse, state.shelves.sum(axis=1)
        profit += problem.salvage * paths[:2, :, -1].sum(axis=0)
        return Runs(profit, np.arange(chain.periods + 1.0), dict(zip(names, paths, strict=True)))

    return play
