"""A rule's profit without sampling, from the chance of every state of a small chain."""

from __future__ import annotations

import numpy as np

from sellthrough.allocation.model.chain import Chain
from sellthrough.allocation.model.rule import Decide
from sellthrough.allocation.state import AllocationState
from sellthrough.base.arrays import Floats, Ints

_MOST_STATES = 1e6  # over all periods
_MOST_STORES = 20  # each is an axis of an array


def _sizes(chain: Chain, stock: int) -> Ints:
    return np.array([stock + 1, *np.minimum(chain.capacity, chain.shelves + stock) + 1])


def is_small(chain: Chain, stock: int) -> bool:
    sizes = _sizes(chain, stock)
    return bool(
        chain.stores <= _MOST_STORES and sizes.max() <= 400 and sizes.prod(dtype=float) * chain.periods <= _MOST_STATES
    )


def exact_profit(chain: Chain, decide: Decide, stock: int) -> float:
    problem, sizes = chain.problem, tuple(_sizes(chain, stock).tolist())
    chance, profit = np.zeros(sizes), 0.0
    chance[stock, *chain.shelves] = 1
    for period in range(chain.periods):
        states = np.argwhere(chance > 1e-15)
        shipments = decide(AllocationState(period, states[:, 0].copy(), states[:, 1:].copy()))
        moved = states + np.column_stack([-shipments.sum(axis=1), shipments])
        places = np.ravel_multi_index(tuple(moved.T), sizes)
        chance = np.bincount(places, chance[tuple(states.T)], chance.size).astype(float).reshape(sizes)
        profit -= problem.warehouse_holding_cost * _mean(chance, 0)
        for store, size in enumerate(sizes[1:]):
            before, leftovers = _mean(chance, store + 1), np.arange(size)
            selling = chain._tails.leftovers(period, store, leftovers, leftovers)
            chance = np.moveaxis(np.tensordot(chance, selling, (store + 1, 0)), -1, store + 1)
            after = _mean(chance, store + 1)
            profit += chain.prices[period, store] * (before - after) - problem.store_holding_cost * after
    return float(profit + problem.salvage * sum(_mean(chance, axis) for axis in range(chance.ndim)))


def _mean(chance: Floats, axis: int) -> float:
    others = tuple(other for other in range(chance.ndim) if other != axis)
    return float(chance.sum(axis=others) @ np.arange(chance.shape[axis]))
