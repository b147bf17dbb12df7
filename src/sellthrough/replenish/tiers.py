"""Convex holding and shortage costs, as marginal tiers.

The first tier's rate is charged on every unit, like a plain cost. Each later tier is a surcharge on top of it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import chain, pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.keys import BadKeyError, Keys, NonNegative, Whole, checked_as, must_be, under
from sellthrough.base.periods import PerPeriod, in_period

HELD, SHORT = 1, -1  # the sign of the closing stock on which a surcharge falls


class CostTier(Keys):
    """A marginal cost: each unit beyond the first `above` costs `cost`, up to where the next tier starts.

    With ``holding_cost = [{ above = 0, cost = 0.4 }, { above = 20, cost = 1 }]``, the first 20 units left cost 0.4
    each, and any more cost 1. Tiers of `shortage_cost` count the units owed at the end of a period, or those rushed in
    or lost during it.

    Parameters
    ----------
    above : int
        The units before this tier starts. The first tier must be above 0, and later ones must rise.
    cost : float
        Money per unit. It may not be lower than that of the tier before.
    """

    above: Whole
    cost: NonNegative


Cost = float | tuple[CostTier, ...]  # of one period
_Tiers = Annotated[tuple[CostTier, ...], Field(min_length=1, max_length=100)]


def _tiers(value: Any) -> Cost:
    tiers: tuple[CostTier, ...] = checked_as(_Tiers, value)
    if tiers[0].above:
        raise must_be("0 in the first tier", tiers[0].above, "0.above")
    for place, (before, tier) in enumerate(pairwise(tiers), start=1):
        if tier.above <= before.above:
            raise must_be(f"above {before.above}, where the tier before starts", tier.above, f"{place}.above")
        if tier.cost < before.cost:
            raise must_be(f"at least {before.cost:g}, the cost of the tier before", tier.cost, f"{place}.cost")
    return tiers if len(tiers) > 1 else tiers[0].cost


def _by_period(value: Any) -> Any:
    """Tell the shapes apart: a list of tables is tiers, and any other list goes by period."""
    entries = value if isinstance(value, list | tuple) else [value]
    if any(tables := [isinstance(entry, dict | CostTier) for entry in entries]):
        if not all(tables):
            raise BadKeyError("", " mixes tiers with costs by period. Put each period's tiers in a list of their own.")
        return (_tiers(entries),)
    if not any(isinstance(entry, list | tuple) for entry in entries):
        return checked_as(PerPeriod[NonNegative], value)
    costs = []
    for period, entry in enumerate(entries):
        with under(period):
            costs.append(_tiers(entry) if isinstance(entry, list | tuple) else checked_as(NonNegative, entry))
    return tuple(costs)


# A number or a list of tiers, or a list with one of those for each period. Held by period, as PerPeriod is.
TieredCost = Annotated[tuple[Cost, ...], BeforeValidator(_by_period)]


def rate_above(cost: Cost, units: float = 0) -> float:
    """Return the cost of one more unit after so many."""
    return max(tier.cost for tier in cost if tier.above <= units) if isinstance(cost, tuple) else cost


class Surcharge(NamedTuple):
    """A charge of `rise` · (`sign` · closing stock − `above`)⁺, where a shortage counts as negative stock."""

    sign: int
    above: int
    rise: float


Surcharges = tuple[Surcharge, ...]


def surcharges_of(cost: Cost, sign: int) -> Surcharges:
    steps = pairwise(cost) if isinstance(cost, tuple) else ()
    return tuple(Surcharge(sign, tier.above, tier.cost - last.cost) for last, tier in steps if tier.cost > last.cost)


def surcharges_by_period(holding_cost: Sequence[Cost], shortage_cost: Sequence[Cost], periods: int) -> list[Surcharges]:
    if not any(isinstance(cost, tuple) for cost in (*holding_cost, *shortage_cost)):
        return [()] * periods
    held = [surcharges_of(cost, HELD) for cost in holding_cost]
    short = [surcharges_of(cost, SHORT) for cost in shortage_cost]
    listed = [in_period(held, at) + in_period(short, at) for at in range(max(len(held), len(short)))]
    return listed * (periods // len(listed))


def last_shortage_tier(by_period: Sequence[Surcharges]) -> int:
    """Return the shortage beyond which its cost is linear in every period."""
    return max([0, *(each.above for each in chain(*by_period) if each.sign == SHORT)])


def order_cycle(holding_cost: Cost, interest: float, order_cost: float, demand: float) -> float:
    """Return roughly the periods between orders, at this `demand` a period. 0 if orders or stock cost nothing.

    It is the shortest of the economic cycles that there would be if stock were free up to each tier.
    """
    cycles = []
    for above in (0, *(surcharge.above for surcharge in surcharges_of(holding_cost, HELD))):
        cost = rate_above(holding_cost, above) + interest
        if cost > 1e-200 and order_cost:
            cycles.append(above / demand + math.sqrt(2 * order_cost / demand / cost))
    return min(cycles, default=0)


def surcharge_on(surcharges: Surcharges, closing: Floats) -> Floats | float:
    return sum(rise * np.maximum(sign * closing - above, 0) for sign, above, rise in surcharges)


def expected_surcharge(
    surcharges: Surcharges, shelf: Ints, mean: Floats, shortfall: Callable[[Ints], Floats]
) -> Floats | float:
    """Return the expected surcharge once a demand D of this `mean` has met `shelf`. `shortfall(y)` is E(D − y)⁺."""
    total: Floats | float = 0.0
    for sign, above, rise in surcharges:
        level = shelf - sign * above
        units = shortfall(level)
        total = total + rise * (units if sign == SHORT else np.where(level > 0, level - mean + units, 0))
    return total


def as_array(by_period: Sequence[Surcharges]) -> Floats:
    """Return the surcharges as [period, surcharge, field], filled up with ones that charge nothing."""
    table = np.zeros((len(by_period), max(map(len, by_period)), len(Surcharge._fields)))
    for period, surcharges in enumerate(by_period):
        if surcharges:
            table[period, : len(surcharges)] = surcharges
    return table
