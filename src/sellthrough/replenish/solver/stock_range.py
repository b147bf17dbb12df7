"""Choose the range of stock levels, and widen it until the answer does not depend on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sellthrough.base.arrays import Flags
from sellthrough.base.errors import InputError
from sellthrough.replenish.model.demands import Demands
from sellthrough.replenish.model.moves import Moves
from sellthrough.replenish.model.priced import PricedProblem
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.solver.backward import Solved, backward
from sellthrough.replenish.solver.bellman import BellmanOperator
from sellthrough.replenish.solver.order_bound import order_upper_bound
from sellthrough.replenish.tiers import rate_above

_SAME = 1e-9


@dataclass(frozen=True)
class Recursion:
    """A problem with its prices and Bellman operator, which can be solved again on a wider range of stock."""

    problem: Replenish
    moves: Moves
    stage: Callable[[PricedProblem, int, int], BellmanOperator]

    def solve(self, least_high: int = 0, *, every_state: bool = False) -> Solved:
        """Widen the range until the profit settles, and with `every_state` all decisions from the opening stock up."""
        problem, prices = self.problem, self.moves.prices
        listed = partial(Demands, problem, prices)
        model = PricedProblem(problem, self.moves, listed(listed_to=0))
        check_endless(problem, model.demands)
        level, hoards = order_upper_bound(problem, model.terms, model.demands, float(prices[-1]))
        # If orders pay at any stock, the top of the range distorts them, so solve a margin that is not shown.
        lot, hidden = problem._least_order, sum(term.most for term in model.terms) if hoards else 0
        high = max(level + lot, problem._position, least_high) + hidden
        low = min(problem.stock, -1 - model.last_tier - level * bool(problem.capacity)) if problem.backlog else 0
        narrower: Solved | None = None
        # Endless periods are alike, so there the opening stock, as the lowest, is the last to settle.
        checked = range(problem.stock, high - hidden + 1) if every_state and not problem.endless else None
        while True:
            if (span := high - low + model.last_tier) >= model.demands.cap:
                model = PricedProblem(problem, self.moves, listed(listed_to=2 * span))
            solved = backward(self.stage(model, low, high), narrower)
            if solved is None:
                low = 4 * low - math.ceil(model.demands.largest_mean) - 4
                continue
            top = low + int(solved.rule.decisions.level.max())
            cramped = top > high - lot and not hoards
            if not cramped and ((not problem.capacity and lot == 1) or _agree(narrower, solved, model.scale, checked)):
                rule = replace(solved.rule, high=high - hidden) if hidden else solved.rule
                keeps_mean = set(prices.tolist()).issuperset(problem.prices) and model.demands.keep_mean()
                return solved._replace(rule=rule, keeps_mean=keeps_mean)
            narrower, low = solved, 2 * low if problem.capacity else low
            high = 2 * high if cramped else high + high // 4 + lot


def _agree(narrower: Solved | None, wider: Solved, scale: float, positions: range | None) -> bool:
    """Whether the two ranges give the same profit, and the same decisions at any `positions`."""
    if not wider.converged:  # a wider range would take longer still
        return True
    if narrower is None:
        return False
    slack = narrower.error + wider.error + _SAME * max(abs(wider.profit), 0.01 * scale)
    if abs(wider.profit - narrower.profit) > slack:
        return False
    return positions is None or narrower.rule.decides_as(wider.rule, positions)


def check_endless(problem: Replenish, demands: Demands) -> None:
    """Refuse a backlog that would grow for ever."""
    if not (problem.endless and problem.backlog and (demands.largest_mean or problem.stock < 0)):
        return
    if problem.averaged and not rate_above(problem.shortage_cost[0], math.inf):
        raise InputError('"shortage_cost" must be above 0, or it pays to take the money and never fill the backlog.')
    if problem.capacity and not keeps_up_with_backlog(problem, demands).any():
        raise InputError(
            f'"capacity" is {problem.capacity[0]:,}, and demand averages at least {demands[0].mean.min():,.6g} a '
            'period, so the backlog could never be cleared. Raise "capacity", or allow a higher price.'
        )


def keeps_up_with_backlog(problem: Replenish, demands: Demands) -> Flags:
    """Whether orders can keep up with an endless backlog, at each price."""
    spread = demands[0]
    if not (problem.endless and problem.backlog and problem.capacity and (demands.largest_mean or problem.stock < 0)):
        return np.ones(len(spread.mean), bool)
    return np.asarray(spread.mean < problem.capacity[0] * (1 - 1e-12))
