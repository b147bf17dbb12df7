"""Simulate a rule. It uses the solvers' demand distributions, but counts the money independently."""

from __future__ import annotations

import numpy as np

from sellthrough._kernels.allocation import stores as kernel
from sellthrough.allocation.model.chain import Chain
from sellthrough.allocation.model.rule import Decide
from sellthrough.allocation.state import AllocationState
from sellthrough.base.sampling import Player, Runs


def player(chain: Chain, decide: Decide, stock: int, purchase: float = 0.0, *, by_store: int = 0) -> Player:
    """Return a rule's simulator. It also records stock after shipping for the first `by_store` stores, by index."""
    problem, tails = chain.problem, chain._tails

    def play(random: np.random.Generator, runs: int) -> Runs:
        state, profit = AllocationState.opening(stock, chain.shelves, runs), np.full(runs, -purchase)
        names = ["warehouse stock", "store stock", "shipments", *map(str, range(by_store))]
        paths = np.full((len(names), runs, chain.periods + 1), np.nan)
        shares, totals = np.empty(state.shelves.shape), np.full((2, runs), chain.shelves.sum())
        shipped, shelved = totals
        for period in range(chain.periods):
            # Every policy draws the same numbers here, and so meets the same customers.
            random.random(out=shares)
            shipments = np.ascontiguousarray(decide(state), np.int64)
            paths[:2, :, period] = state.warehouse, shelved
            paths[3:, :, period] = state.shelves.T[:by_store] + shipments.T[:by_store]
            demand = tails.above, tails.rows[period], chain.prices[period], shares
            kernel.sell(*demand, shipments, state.shelves, totals, profit)
            paths[2, :, period], state = shipped, AllocationState(period + 1, state.warehouse - shipped, state.shelves)
            profit -= problem.warehouse_holding_cost * state.warehouse + problem.store_holding_cost * shelved
        paths[:2, :, -1] = state.warehouse, shelved
        profit += problem.salvage * paths[:2, :, -1].sum(axis=0)
        return Runs(profit, np.arange(chain.periods + 1.0), dict(zip(names, paths, strict=True)))

    return play
