"""Ladders across an interval of prices, and solving on ever finer ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import TypeVar

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import TooLargeError
from sellthrough.base.keys import BadKeyError
from sellthrough.base.prices import HALF_CENT, Interval
from sellthrough.base.results.summary import money
from sellthrough.season.codes import SeasonCode
from sellthrough.season.problem import Season
from sellthrough.season.solution import SeasonSolution
from sellthrough.season.timeline import spans

S = TypeVar("S", bound=SeasonSolution)

_COARSEST, _FINEST = 16, 8_192  # steps
_LONGEST_RUN = 12  # price changes


def rungs(season: Season, steps: int) -> Floats:
    """Return a rising ladder of `steps` steps across the season's interval.

    It is even in log(price + the price of most revenue), so that a top price far too high takes few of the steps.
    """
    low, high = season.prices[0], season.prices[-1]
    tried, timeline = np.geomspace(max(low, 1e-9 * high), high, 200), spans(_at_opening(season))
    demand = timeline.means(tried, [piece.demand_key for span in timeline for piece in span.pieces]).sum(axis=0)
    shift = tried[np.argmax(tried * demand)]
    inner = np.geomspace(low + shift, high + shift, steps + 1)[1:-1] - shift
    return np.concatenate([[low], inner.clip(low, high), [high]])


def _at_opening(season: Season) -> Season:
    """Return the season with a curve of the price alone. Only the ladder's spacing rests on it."""
    if not season.demand.state_dependent:
        return season
    return season.replace(demand=season.demand._in_state(season.stock or 1, None))


def on_ladder(season: Season, prices: Floats) -> Season:
    """Return the season with a ladder for its interval: the ends, and those of `prices` and of the rules inside it."""
    low, high = season.prices[0], season.prices[-1]
    prices = np.concatenate([prices.ravel(), [low, high], _where_rules_bind(season)])
    return season.replace(prices=np.unique(prices[(low <= prices) & (prices <= high)]))


def _where_rules_bind(season: Season) -> list[float]:
    """Return the current price, and those to which a run of the largest or the smallest steps leads from it."""
    rules = season.rules
    if rules.current_price is None:
        return []
    found = [rules.current_price]
    for (step, slack), sign in product([(rules.max_step, HALF_CENT), (rules.min_step, -HALF_CENT)], (-1, 1)):
        if step is not None:
            price = rules.current_price
            for _ in season.reviews[:_LONGEST_RUN]:
                found.append(price := price + sign * (step * price + slack))
    return found


def refine(season: Season, solve: Callable[[Season], S], *, remember: bool = False, most: int = _FINEST) -> S:
    """Solve on ladders of half the step each time, until the estimated error is within the interval's tolerance.

    A halving can gain nothing by luck, when the best price is near an old rung. So the new rungs are also solved
    alone, and the spread of the three profits is taken. The estimate is that, or a quarter of the spread before if it
    is more. Where profit is quadratic in one price this is above the true error, but in general it is not proven.
    `remember` says that the policy reads the last price, and `most` limits the steps for a slow one.
    """
    assert isinstance(season.prices, Interval)
    finest = min(most, _finest(season, remember))
    ladder = rungs(season, finest)
    _check_steps(season, ladder)
    # A coarse ladder may have no change that the limits on steps allow.
    stride = 4 if season.rules.limit_steps else finest // _COARSEST
    solution, steps = solve(on_ladder(season, ladder[::stride])), finest // stride
    spread = error = np.inf
    while stride > 1 and error > season.prices.tolerance * abs(solution.expected_profit):
        stride //= 2
        try:
            finer, between = (
                solve(on_ladder(season, part)) for part in (ladder[::stride], ladder[stride :: 2 * stride])
            )
        except TooLargeError:
            if np.isinf(error):
                raise
            break
        before, spread = spread, float(np.ptp([found.expected_profit for found in (solution, finer, between)]))
        solution, steps, error = finer, 2 * steps, max(spread, before / 4)
    met = error <= season.prices.tolerance * abs(solution.expected_profit)
    note = SeasonCode.LADDER_REFINED if met else SeasonCode.LADDER_AT_ITS_FINEST
    # A ladder's proof of optimality, or its bound, does not hold for the interval.
    solution = replace(solution, problem=season, method="approximate", upper_bound=None, error_estimate=error)
    return solution.noting(note(steps=steps, error=money(error)))


def _finest(season: Season, remember: bool) -> int:
    """Return the most steps. Where the last price is part of the state, the work grows with their square."""
    rules = season.rules
    if season.demand.state_dependent:  # each stock or last price has its own distributions
        return 128 if season.demand.uses_last_price else 512
    holds = rules.min_hold > 1 or rules.hold_first or rules.max_changes is not None
    if not (remember or holds or rules.markdown_only or rules.limit_steps):
        return _FINEST
    return 128 if season.continuous or rules.sell_through else 512  # a target takes dozens of solves on each ladder


def _check_steps(season: Season, ladder: Floats) -> None:
    """Refuse limits on a change that are so tight that the ladder could fall between them."""
    rules = season.rules
    if rules.max_step and rules.max_step - (rules.min_step or 0) < 4 * np.median(np.diff(ladder) / ladder[1:]):
        raise BadKeyError("rules.max_step", ' leaves too few changes to search an interval. Give "prices" a "step".')
