"""A step of policy iteration, for an infinite horizon whose stock moves too slowly for value iteration alone.

It only proposes values. The stopping rule is still the one of value iteration, so it cannot make an answer wrong.
"""

from __future__ import annotations

import math

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.replenish.solver.bellman import BellmanOperator, Decisions

_MOST_ENTRIES = 3e7
_NEARLY_ONE = 1 - 1e-10  # keeps the equations solvable where there is no discount


def policy_iteration_work(stage: BellmanOperator, decided: Decisions) -> float:
    """Estimate the multiply-adds of a step: infinite if the state is more than one number, or the band too wide."""
    if stage.shape[:2] != (1, 1):
        return math.inf
    down, up = _band(stage, decided)
    entries = stage.width * (down + up + 1.0)
    return entries * (min(down, up) + 200) if entries <= _MOST_ENTRIES else math.inf


def policy_iteration_step(stage: BellmanOperator, decided: Decisions, gain: Floats) -> Floats:
    """Return the change in the values from keeping these decisions for ever, given the `gain` of their first step."""
    from scipy.linalg import solve_banded

    problem, (down, up), column = stage.problem, _band(stage, decided), np.arange(stage.width)
    level = np.maximum(decided.level.ravel(), column)
    # Demand takes the position no lower than the range, nor below an order that cannot be sold until it arrives.
    floor = level - column if problem._longest_lead and not problem.backlog else np.zeros_like(column)
    chances = stage.model.demands[0].counts.dense(down + 1)
    chances[:, -1] += 1 - chances.sum(axis=1)
    chances *= -min(problem.discount, _NEARLY_ONE)
    band = np.zeros((down + up + 1, stage.width))
    band[up] = 1
    for demand in range(down + 1):
        following = np.maximum(level - demand, floor)
        band[up + column - following, following] += chances[:, demand].take(decided.price.ravel())
    # A constant changes no decision, and without one the solution stays small.
    added = gain.ravel() - np.median(gain)
    if down <= up:
        change = solve_banded((down, up), band, added, check_finite=False)
    else:  # the work grows with the square of the lower band, so count the stock from the top
        change = solve_banded((up, down), band[::-1, ::-1], added[::-1], check_finite=False)[::-1]
    return np.asarray(change - change[stage.opening[2]]).reshape(gain.shape)


def _band(stage: BellmanOperator, decided: Decisions) -> tuple[int, int]:
    """How far the position can fall and rise in a period."""
    up = int((decided.level.ravel() - np.arange(stage.width)).max(initial=0))
    return min(stage.model.demands[0].reach, stage.width) - 1, up
