"""Reach a sell-through target by the smallest penalty on unsold units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.penalty_search import SLACK, PenaltySearch
from sellthrough.base.results.summary import money, percent
from sellthrough.season.codes import SeasonCode
from sellthrough.season.problem import Season
from sellthrough.season.solution import SeasonSolution
from sellthrough.season.timeline import spans


class OutOfReachError(InputError):
    most: float  # the largest share that can sell


def within_reach(most: Floats | float) -> Floats:
    """Return the target to use when only `most` can sell: rounded down to 0.1%, as the last units cost the most."""
    return np.asarray(np.floor(most * 1000) / 1000)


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

    scale = max(season.prices) + abs(season.salvage) + sum(span.holding for span in spans(season)) or 1.0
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
        notes=(SeasonCode.SELL_THROUGH_COST(cost=money(free.expected_profit - profit)),),
    )
