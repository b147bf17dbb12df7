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
from typing import NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError
from sellthrough.base.fourier import convolution
from sellthrough.base.limits import check_size
from sellthrough.base.periods import in_period
from sellthrough.replenish.model.demands import REMEDY, Demands, PeriodDemand
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.terms import Terms
from sellthrough.replenish.tiers import HELD, rate_above

_LONGEST = 100_000  # periods of delay that are tried on an endless horizon
_RAREST = 1e-13


class _Delay(NamedTuple):
    stop: int  # the period by which the replacement has arrived
    loss: float
    risk: float
    extra: float  # the units that repay one more order cost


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
    windows: dict[tuple[PeriodDemand, ...], tuple[float, float]] = {}
    # Where all periods are alike, so are their delays, until the search for one meets the end.
    steady, resume = terms.count(terms[0]) == len(terms) and len(demands.distinct) == 1, 0
    for period, unsold_loss in unsold.items():
        if period < resume or unsold_loss < 0:
            continue
        (stop, loss, risk, extra), searched = _best_delay(problem, terms, demands, period, unsold_loss, top_price)
        resume = (len(terms) - 1 - searched + period) * steady
        last = stop == len(terms) and not problem.endless and not extra
        if last:  # this window holds all the later ones
            loss = min(loss, *(later for start, later in unsold.items() if start >= period and later >= 0))
        window = tuple(demands.spreads * stop if problem.endless else demands.spreads[period:stop])
        chance, most = windows.get(window, (1.0, 0.0))
        windows[window] = min(chance, loss / risk if risk else 1.0), max(most, extra)
        if last:
            break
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
    resale = [problem.salvage]  # by the periods left
    for term in reversed(terms):
        resale.append(discount * resale[-1] - term.holding_cost)
    weights = [(len(terms) - lead, chance * discount**lead) for lead, chance in problem._lead_chances.items()]
    losses = {}
    for period, (cost, _, _, most) in enumerate(terms):
        if most:
            loss = cost
            for left, weight in weights:
                loss -= weight * resale[left - period]
            losses[period] = loss if abs(loss) > 1e-12 * cost else 0.0
    return losses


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


def _best_delay(
    problem: Replenish, terms: list[Terms], demands: Demands, start: int, unsold: float, top_price: float
) -> tuple[_Delay, int]:
    """Return the delay that gives the lowest level, judged by mean demand, and the last period tried.

    Any delay gives a valid bound, so the choice affects only how tight it is.
    """
    periods, discount, arrival = len(terms), problem.discount, start + problem._longest_lead
    end = arrival + _LONGEST if problem.endless else periods
    best, lowest = _Delay(arrival + 1, 0.0, 1.0, 0.0), math.inf
    held = risk = sale = load = 0.0
    for period in range(arrival, end):
        _, holding_cost, shortage_cost, _ = terms[period % periods]
        held += discount ** (period - start) * holding_cost
        load += demands[period].largest_mean
        if problem.backlog:
            risk += holding_cost + shortage_cost
        else:
            risk += holding_cost
            sale = max(sale, shortage_cost + top_price * (problem.shortage == "lost"))
        wait = period + 1 - arrival
        if period + 1 == periods and not problem.endless:
            closing = max(terms[-1].unit_cost * problem.backlog - problem.salvage, 0)
            return best if lowest <= load else _Delay(periods, unsold, risk + sale + closing, 0.0), period
        later = terms[(start + wait) % periods]
        loss = terms[start].unit_cost + held - discount**wait * later.unit_cost
        # With an order cost, half of the loss goes to repaying it.
        if later.most and loss > 0 and load + (extra := 2 * problem.order_cost / loss) < lowest:
            best, lowest = _Delay(period + 1, loss / (2 if extra else 1), risk + sale, extra), load + extra
        if lowest <= load + 1:
            break
    return best, period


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
