"""Share the work of choosing a new price between states.

Under `markdown_only` a state may change to every price that its neighbour, one price lower, may, and to one more. So
each state gets a pool for the best of its changes, and the pool takes its neighbour's pool in place of all their common
moves. That makes the work linear in the prices, and not quadratic. It is used wherever one state's changes include its
neighbour's, whatever the rules that make it so.
"""

from __future__ import annotations

import numpy as np

from sellthrough._kernels.season.recursion import PriceMoves
from sellthrough.season.model.graph import Stage

_FEW = 4  # with up to this many states for each move, pools save nothing


def plain(stage: Stage) -> PriceMoves:
    """Return the stage's moves for the kernel, without pools."""
    return PriceMoves(stage.price, stage.target, stage.start, stage.taker, stage.keeps)


def pooled(stage: Stage) -> PriceMoves:
    """Return the stage's moves for the kernel, with pools if they save work. State s has the pool −1 − s."""
    if len(stage.taker) <= _FEW * len(stage.price):
        return plain(stage)
    move, keeps = np.repeat(np.arange(len(stage.price)), np.diff(stage.start)), stage.keeps
    changes = np.full((len(stage), stage.prices + 1), -1)  # the move by which a state changes to a price
    changes[stage.taker[~keeps], stage.price[move[~keeps]]] = move[~keeps]

    order = np.lexsort((stage.last, stage.changes_left, stage.hold_left))
    alike = (np.diff(stage.changes_left[order]) == 0) & (np.diff(stage.hold_left[order]) == 0)
    state, neighbour = order[:-1][alike], order[1:][alike]
    # To "change" to the price that it has is never better than to keep it, so a state may be offered that too.
    changes[state, stage.last[state]] = changes[neighbour, stage.last[state]]
    common = (changes[state] == changes[neighbour]) & (changes[neighbour] >= 0)
    includes = (common == (changes[neighbour] >= 0)).all(axis=1) & common.any(axis=1)
    state, neighbour = state[includes], neighbour[includes]
    changing = np.flatnonzero((changes >= 0).any(axis=1))
    changes[state] = np.where(common[includes], -1, changes[state])

    pool, price = np.nonzero(changes >= 0)
    move, taker = np.concatenate([move[keeps], changes[pool, price]]), np.concatenate([stage.taker[keeps], ~pool])
    by_move = move.argsort(kind="stable")
    start, taker = move[by_move].searchsorted(np.arange(len(stage.price) + 1)), taker[by_move]
    merges = np.concatenate([np.column_stack([~state, ~neighbour])[::-1], np.column_stack([changing, ~changing])])
    found = PriceMoves(stage.price, stage.target, start, taker, taker >= 0, len(stage), merges)
    return found if found.passes < len(stage.taker) else plain(stage)
