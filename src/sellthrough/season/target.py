"""Reach a sell-through target by the smallest penalty on unsold units.

Under a penalty λ a policy is worth profit + λ·(sales − target), a line in λ, and the best policy traces the upper
envelope of those lines. The envelope's lowest point bounds every policy that meets the target, and the policy just past
that point meets it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError
from sellthrough.base.summary import money, percent
from sellthrough.plugin.codes import SolutionCode
from sellthrough.season.problem import Season
from sellthrough.season.solution import SeasonSolution

SLACK = 1e-9  # on the share sold
MOST_STEPS = 60
SETTLED = 1e-10  # the search ends when a step gains less than this, for each unit, times the scale of `penalties`


def penalties(scale: Floats | float) -> Iterator[Floats]:
    """Those to try until the target is met, where `scale` is the most that selling or keeping a unit can be worth.

    They grow only as far as they must, since a huge one would drown the profit's last digits.
    """
    for factor in (1, 30, 1e3, 1e5, 1e7):
        yield np.minimum(scale * factor, 1e14)


class OutOfReachError(InputError):
    most: float  # the largest share that can sell


class _Line(NamedTuple):
    solution: SeasonSolution
    penalty: float
    profit: float  # without the penalty
    excess: float  # expected sales beyond the target

    def at(self, penalty: float) -> float:
        return self.profit + penalty * self.excess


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

    def line(penalty: float) -> _Line:
        solution = solve(season.replace(salvage=season.salvage - penalty)) if penalty else free
        profit = solution.expected_profit + penalty * solution.expected_leftover
        return _Line(solution, penalty, profit, solution.expected_sales - target * stock)

    scale = max(season.prices) + abs(season.salvage) + season.holding_cost * sum(season.periods) or 1.0
    short = line(0)
    for penalty in penalties(scale):
        enough = line(float(penalty))
        if enough.excess >= -SLACK * stock:
            break
        short = enough
    else:
        raise out_of_reach(season, free.policy, short.solution.sell_through)

    bound = enough.at(enough.penalty)
    for _ in range(MOST_STEPS):
        crossing = (short.profit - enough.profit) / (enough.excess - short.excess)
        found = line(min(max(crossing, short.penalty), enough.penalty))
        bound = min(bound, found.at(found.penalty))
        if found.at(found.penalty) <= enough.at(found.penalty) + SETTLED * scale * stock:
            break
        short, enough = (short, found) if found.excess >= -SLACK * stock else (found, enough)
    return replace(
        enough.solution,
        problem=season,
        method="approximate",
        expected_profit=enough.profit,
        upper_bound=max(bound, enough.profit) if free.method == "exact" else None,
        notes=(SolutionCode.SELL_THROUGH_COST(cost=money(free.expected_profit - enough.profit)),),
    )
