"""A level above which no order can pay, so that the range of stock need not be guessed.

Put off buying the last unit of an order for n periods, or for good, and change nothing else. That saves its `loss`:
what it costs to buy and hold, less its later cost or its salvage. It gives up at most a `risk`, and only if demand
reaches that unit before its replacement arrives. So no order goes past the level that demand exceeds with
probability loss / risk. Putting it off may add an order cost, which enough further units repay.

With tiers, a unit short is taken at the top rate. The holding that is saved is at least a tier's rate while the stock
stays within or above that tier, so each tier gives a bound, counted from its start.

Under a capacity, a pack or a minimum the later order may not fit, so there the level is only where the search for
a range starts.
"""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from sellthrough._kernels.replenish import delays as kernel
from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError
from sellthrough.base.fourier import convolution
from sellthrough.base.limits import check_size
from sellthrough.base.periods import in_period
from sellthrough.replenish.model.demands import REMEDY, Demands, PeriodDemand
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.terms import Terms
from sellthrough.replenish.tiers import HELD, rate_above

_RAREST = 1e-13


def order_upper_bound(problem: Replenish, terms: list[Terms], demands: Demands, top_price: float) -> tuple[int, bool]:
    """Return an upper bound on the order-up-to level, and whether some order pays at any stock.

    The latter happens when salvage repays a unit's cost, so that only capacity limits the order.
    """
    surcharges = problem._surcharges()
    if not any(surcharges):
        return _linear_bound(problem, terms, demands, top_price)
    starts = [[0, *(each.above for each in some if each.sign == HELD)] for some in set(surcharges)]
    bounds = []
    for tier in range(max(map(len, starts))):
        above = max(some[min(tier, len(some) - 1)] for some in starts)
        linear = [
            term._replace(
                holding_cost=rate_above(in_period(problem.holding_cost, period), above),
                shortage_cost=rate_above(in_period(problem.shortage_cost, period), math.inf),
            )
            for period, term in enumerate(terms)
        ]
        try:
            level, hoards = _linear_bound(problem, linear, demands, top_price)
            bounds.append((above + level, hoards))
        except InputError as error:  # a later tier may bound what this one does not
            refusal = error
    if not bounds:
        raise refusal
    return min(bounds)


def _linear_bound(problem: Replenish, terms: list[Terms], demands: Demands, top_price: float) -> tuple[int, bool]:
    unsold = _unsold_losses(problem, terms)
    _check_bounded(problem, demands, unsold)
    hoards = min(unsold.values(), default=0) < 0
    terms = _worst_over_leads(problem, terms) if problem._random_lead else terms
    lost_price = top_price * (problem.shortage == "lost")
    delays = kernel.Delays(problem, problem._longest_lead, terms, demands.spreads, lost_price)
    steady = terms.count(terms[0]) == len(terms) and len(demands.distinct) == 1
    windows: dict[tuple[PeriodDemand, ...], tuple[float, float]] = {}
    for start, stop, chance, extra in delays.windows(unsold, steady):
        window = tuple(demands.spreads * stop if problem.endless else demands.spreads[start:stop])
        least, most = windows.get(window, (1.0, 0.0))
        windows[window] = min(least, chance), max(most, extra)
    level = max((_quantile(window, chance) + extra for window, (chance, extra) in windows.items()), default=0)
    if hoards:
        level += max(problem._position, 0) + sum(term.most for term in terms)
    return math.ceil(level), hoards


def _worst_over_leads(problem: Replenish, terms: list[Terms]) -> list[Terms]:
    """Return costs under which a bound for the longest lead time holds for the shorter ones too.

    An order that comes sooner saves no less than the least holding of those periods, and risks the most in each.
    """
    spread = problem._longest_lead - min(problem._lead_chances)
    worst = []
    for period, term in enumerate(terms):
        sooner = terms[max(period - spread, 0) : period + 1]
        risk = (spread + 1) * max(each.holding_cost + each.shortage_cost for each in sooner)
        worst.append(term._replace(holding_cost=min(each.holding_cost for each in sooner), shortage_cost=risk))
    return worst


def _unsold_losses(problem: Replenish, terms: list[Terms]) -> dict[int, float]:
    """What a unit loses if it never sells, for each period in which it can be ordered."""
    discount = problem.discount
    if problem.endless:
        return {0: terms[0].holding_cost + (1 - discount) * terms[0].unit_cost} if terms[0].most else {}
    return kernel.unsold_losses(terms, problem._lead_chances, discount, problem.salvage)


def _check_bounded(problem: Replenish, demands: Demands, unsold: dict[int, float]) -> None:
    period = min(unsold, key=unsold.__getitem__, default=None)
    if period is None or unsold[period] > 0 or (problem.capacity and not problem.endless):
        return
    if unsold[period] < 0:
        raise InputError(
            f"profit is unbounded: a unit bought in period {period + 1} and never sold earns {-unsold[period]:.6g}. "
            'Lower "salvage", or give a "capacity".'
        )
    # Demand that has a largest value gives a largest useful order.
    limited = all(tail[tail > 0].min(initial=1) > 1e-10 for tail in map(PeriodDemand.envelope, demands.distinct))
    if not limited or (problem.endless and (problem.order_cost or problem.capacity)):
        remedy = "" if problem.endless else ', or a "salvage" below "unit_cost"'
        raise InputError(f'the order is unbounded, as a spare unit loses nothing. Give a "holding_cost"{remedy}.')


def _quantile(window: tuple[PeriodDemand, ...], chance: float) -> int:
    """A level that the summed demand of these periods exceeds with at most this chance."""
    chance, periods = max(chance, _RAREST), len(window)
    if periods == 1:
        return int(np.count_nonzero(window[0].envelope() > chance))
    cut = 0.1 * chance / periods
    tails = [(spread.envelope()[spread.envelope() > cut], count) for spread, count in Counter(window).items()]
    most = sum(len(tail) * count for tail, count in tails)
    if chance < 1e-10:  # so small a probability is lost in an FFT's rounding
        return most
    check_size("Bounding the order", REMEDY, memory=80.0 * most)
    mass = _summed([_repeated(-np.diff(tail, prepend=1, append=0), count) for tail, count in tails])
    return int((mass[:0:-1].cumsum() > 0.9 * chance).sum())


def _summed(masses: list[Floats]) -> Floats:
    """The distribution of a sum of independent demands. Halving keeps most of the convolutions short."""
    half = len(masses) // 2
    return convolution(_summed(masses[:half]), _summed(masses[half:])) if half else masses[0]


def _repeated(mass: Floats, count: int) -> Floats:
    return mass if count == 1 else _summed([_repeated(mass, count // 2)] * 2 + [mass] * (count % 2))
