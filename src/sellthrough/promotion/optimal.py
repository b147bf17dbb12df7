"""The best prices: proven where profit is a concave quadratic, and otherwise the best of many climbs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.work import track
from sellthrough.promotion.plans import Plans
from sellthrough.promotion.solution import PromotionSolution

MAX_PROVEN = 4_000  # prices whose curvature is checked, as one dense matrix
_PROOF = 1e-8  # the gap to the bound, as a share of turnover
_CLIMBS, _FEWEST_CLIMBS = 120, 3
_EFFORT = 4e6  # about so many microseconds, but counted from the size so that the answer does not depend on the clock


def optimise(plans: Plans, policy: str, rivals: Iterable[Floats] = ()) -> PromotionSolution:
    """The answer earns at least as much as each of the `rivals`, which are drawn on only if it must be searched for."""
    if not plans.free.any():
        return replace(plans.score(plans.low, policy), method="exact")
    if not plans._is_quadratic:
        cause = "a budget" if plans.promotion.shopper == "linear" else f"the {plans.promotion.shopper} shopper"
        return _search(plans, policy, list(rivals), f"With {cause}, profit need not be concave")
    if plans.free.sum() > MAX_PROVEN:
        return _search(plans, policy, list(rivals), f"Concavity is checked for up to {MAX_PROVEN:,} prices")
    profit, low, high = plans._quadratic, plans.low[plans.free], plans.high[plans.free]
    convexity, prices = profit.convexity(), plans.low.copy()
    prices[plans.free], bound = (profit.roof(convexity, low, high) if convexity else profit).peak(low, high)
    if convexity:
        solution = _search(plans, policy, [prices, *rivals], "Profit is not concave in the prices")
    else:
        solution = plans.score(prices, policy)
        turnover = np.abs(solution.prices * solution.purchases).sum() + abs(solution.expected_profit)
        if abs(bound - solution.expected_profit) <= _PROOF * turnover:
            return replace(solution, method="exact")
    return replace(solution, upper_bound=max(bound, solution.expected_profit))


def _search(plans: Plans, policy: str, rivals: list[Floats], why: str) -> PromotionSolution:
    """Climb from the rivals, then from fresh plans, then from jolts to the best so far."""
    random, until = np.random.default_rng(0), plans._trials + _EFFORT / _trial_cost(plans)
    starts = [*rivals, *islice(_fresh_plans(plans, random), _CLIMBS // 5)]
    most, best, climbs = -np.inf, plans._usual, 0
    for climbs in track(range(1, _CLIMBS + 1), "Searching", _CLIMBS):
        # A large problem cannot afford every fresh plan, and gains more from jolts.
        fresh = climbs <= len(rivals) + 1 or (climbs <= len(starts) and plans._trials < until / 2)
        profit, prices = plans.improve(starts[climbs - 1] if fresh else _jolted(plans, best, random))
        if profit > most:
            most, best = profit, prices
        if plans._trials > until and climbs >= max(_FEWEST_CLIMBS, len(rivals)):
            break
    # The climbs follow the shopper only closely, so a rival that they could not better may truly be ahead.
    close = [rival for rival in rivals if plans.profit(rival)[0] > most - 1e-3 * abs(most)]
    solution = max((plans.score(prices, policy) for prices in [best, *close]), key=lambda found: found.expected_profit)
    return solution.noting(f"{why}, so this is the best plan found from {climbs} starts.")


def _trial_cost(plans: Plans) -> float:
    promotion, cells = plans.promotion, plans.low.size
    if plans._dense:
        return 80 + cells + cells**2 / 2_000
    each = {
        "no-pantry": 40 + cells / 20,
        "linear": 50 + 12 * promotion.periods + cells,
        "nonnegative": 250 + cells * (2 + len(promotion.products) / 5),
    }
    return 100 + cells + len(promotion.segments) * each[promotion.shopper]


def _fresh_plans(plans: Plans, random: np.random.Generator) -> Iterator[Floats]:
    """Level prices, regular promotions together and in turn, and then random ones."""
    low, high = plans.low, plans.high
    yield from (plans._usual, low, high)
    product, period = np.indices(low.shape)
    left = low.shape[1] - 1 - period  # a last promotion spoils no later reference price
    for cycle in (2, 3, 4, 6):
        yield np.where(left % cycle, high, low)
        if len(low) > 1:
            yield np.where((left + product) % cycle, high, low)
    while True:
        yield random.uniform(low, high)


def _jolted(plans: Plans, prices: Floats, random: np.random.Generator) -> Floats:
    """The plan with one product's prices, or all, disturbed: sent to a bound here and there, or shifted in time."""
    products, periods = prices.shape
    chosen = plans.free.copy()
    if random.random() < 0.7:
        chosen[np.arange(products) != random.choice(np.flatnonzero(chosen[:, 0]))] = False
    if random.random() < 0.3:
        chosen[:, random.integers(1, periods + 1) :] = False
        return np.where(chosen, np.roll(prices, random.choice([-1, 1]), axis=1), prices)
    first = random.integers(periods)
    chosen[:, :first] = chosen[:, first + random.integers(1, 6) :] = False
    return np.where(chosen, np.where(random.random(prices.shape) < 0.5, plans.low, plans.high), prices)
