"""Reach a sell-through target by the smallest penalty on unsold units.

Under a penalty λ a policy is worth profit + λ·(sales − target), a line in λ, and the best policy traces the upper
envelope of those lines. The envelope's lowest point bounds every policy that meets the target, and the policy just past
that point meets it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.summary import money, percent
from sellthrough.plugin.codes import SolutionCode
from sellthrough.season.problem import Season
from sellthrough.season.solution import SeasonSolution

SLACK = 1e-9  # on the share sold
_MOST_STEPS = 60
_SETTLED = 1e-10  # the search ends when a step gains less than this for each unit, times the row's scale
_PENALTIES = (
    1,
    30,
    1e3,
    1e5,
    1e7,
)  # times the scale, tried in turn. A huge penalty costs the profit its last digits, so it comes last

# (rows, a penalty for each) → their penalised profits, their shares sold and their policies.
Penalised = Callable[[Ints, Floats], tuple[Floats, Floats, NDArray[Any]]]


class OutOfReachError(InputError):
    most: float  # the largest share that can sell


def within_reach(most: Floats | float) -> Floats:
    """Return the target to use when only `most` can sell: rounded down to 0.1%, as the last units cost the most."""
    return np.asarray(np.floor(most * 1000) / 1000)


class PenaltySearch:
    """Finds the smallest penalty that meets the target, for many seasons (rows) in step.

    `short` and `enough` hold each row's nearest line on either side of its target: a penalty, a profit without it, and
    a share sold. `policies` start as those with no penalty, and are replaced in place by those of `enough`. `scale` is
    the most that selling or keeping a unit can be worth.
    """

    def __init__(
        self,
        solve: Penalised,
        stock: Ints,
        scale: Floats,
        target: float,
        profit: Floats,
        sold: Floats,
        policies: NDArray[Any],
    ) -> None:
        self.solve, self.stock, self.scale, self.policies = solve, stock, scale, policies
        self.target, self.free = np.full(len(stock), target), np.array([np.zeros(len(stock)), profit, sold])
        self.short, self.enough = self.free.copy(), self.free.copy()

    def _worth(self, rows: Ints, line: Floats, penalty: Floats) -> Floats:
        return np.asarray(line[1] + penalty * self.stock[rows] * (line[2] - self.target[rows]))

    def _line(self, rows: Ints, penalty: Floats) -> tuple[Floats, NDArray[Any]]:
        profit, sold, policies = self.solve(rows, penalty)
        return np.array([penalty, profit + penalty * self.stock[rows] * (1 - sold), sold]), policies

    def _keep(self, rows: Ints, line: Floats, policies: NDArray[Any]) -> Ints:
        """Store each line in `enough` or `short`, and return the rows that fell short."""
        meets = line[2] >= self.target[rows] - SLACK
        self.enough[:, rows[meets]], self.policies[rows[meets]] = line[:, meets], policies[meets]
        self.short[:, rows[~meets]] = line[:, ~meets]
        return rows.compress(~meets)

    def bracket(self) -> Ints:
        """Raise the penalty until the target is met, and return the rows at which it never is."""
        rows = np.flatnonzero(self.enough[2] < self.target - SLACK)
        self.short[:, rows] = self.free[:, rows]
        for factor in _PENALTIES:
            if len(rows):
                rows = self._keep(rows, *self._line(rows, np.minimum(self.scale[rows] * factor, 1e14)))
        return rows

    def narrow(self) -> Floats:
        """Narrow each row's bracket to the least penalty that meets its target, and return the bound on its profit."""
        rows, bound = np.flatnonzero(self.enough[0] > 0), self.free[1].copy()
        bound[rows] = self._worth(rows, self.enough[:, rows], self.enough[0, rows])
        for _ in range(_MOST_STEPS):
            if not len(rows):
                break
            short, enough, stock = self.short[:, rows], self.enough[:, rows], self.stock[rows]
            penalty = np.clip((short[1] - enough[1]) / (stock * (enough[2] - short[2])), short[0], enough[0])
            line, policies = self._line(rows, penalty)
            worth = self._worth(rows, line, penalty)
            bound[rows] = np.minimum(bound[rows], worth)
            better = worth > self._worth(rows, enough, penalty) + _SETTLED * self.scale[rows] * stock
            rows = rows[better]
            self._keep(rows, line[:, better], policies[better])
        return np.asarray(np.maximum(bound, self.enough[1]))


def out_of_reach(season: Season, policy: str, most: float) -> OutOfReachError:
    whose = "" if policy == "optimal" else f' under the policy "{policy}"'
    error = OutOfReachError(
        f'"rules.sell_through" of {percent(season.rules.sell_through)} is out of reach{whose}: the most is '
        f"{percent(most, 2)}. Lower it, or allow lower prices."
    )
    error.most = most
    return error


def meet_target(season: Season, solve: Callable[[Season], SeasonSolution]) -> SeasonSolution:
    free, target, stock = solve(season), season.rules.sell_through, season.stock
    if target is None or not stock or free.sell_through >= target - SLACK:
        return free

    def as_row(solution: SeasonSolution) -> tuple[Floats, Floats, NDArray[Any]]:
        return np.array([solution.expected_profit]), np.array([solution.sell_through]), np.array([solution], object)

    def penalised(_: Ints, penalty: Floats) -> tuple[Floats, Floats, NDArray[Any]]:
        return as_row(solve(season.replace(salvage=season.salvage - penalty[0])))

    scale = max(season.prices) + abs(season.salvage) + season.holding_cost * sum(season.periods) or 1.0
    search = PenaltySearch(penalised, np.array([stock]), np.array([scale]), target, *as_row(free))
    if len(search.bracket()):
        raise out_of_reach(season, free.policy, float(search.short[2, 0]))
    bound, profit = float(search.narrow()[0]), float(search.enough[1, 0])
    solution: SeasonSolution = search.policies[0]
    return replace(
        solution,
        problem=season,
        method="approximate",
        expected_profit=profit,
        upper_bound=bound if free.method == "exact" else None,
        notes=(SolutionCode.SELL_THROUGH_COST(cost=money(free.expected_profit - profit)),),
    )
