"""Choose one option for each decision, within the limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.penalty_search import PenaltySearch

_TIE = 1e-10  # of the profit


class Options(NamedTuple):
    """Each array is [decision, option]."""

    profit: Floats  # minus infinity for an option that is not open
    spend: Floats
    changes: Flags  # it counts against a cap

    def only(self, is_open: Flags) -> Self:
        return self._replace(profit=np.where(is_open, self.profit, -np.inf))

    def taken(self, option: Ints) -> Self:
        """Return just one option of each decision, as arrays by decision."""
        at = np.arange(len(option)), option
        return type(self)(self.profit[at], self.spend[at], self.changes[at])


@dataclass(frozen=True, eq=False)
class Limit:
    """A budget or a cap. Of each kind, one may be on all decisions. The others have a `where`, and do not overlap."""

    amount: float
    members: Flags
    where: str | None = None


@dataclass(frozen=True, eq=False)
class Limits:
    """Of each kind, any limit on all decisions comes last."""

    budgets: tuple[Limit, ...] = ()
    caps: tuple[Limit, ...] = ()

    def changed(self, limit: Limit, amount: float) -> Self:
        """Return the limits with another amount for one."""
        budgets, caps = (
            tuple(replace(each, amount=amount) if each is limit else each for each in kind)
            for kind in (self.budgets, self.caps)
        )
        return type(self)(budgets, caps)

    def by_decision(self, prices: Floats, count: int) -> Floats:
        """Return the price on each decision's spending: the highest of its budgets' `prices`."""
        found = np.zeros(count)
        for budget, price in zip(self.budgets, prices, strict=True):
            np.maximum(found, price, out=found, where=budget.members)
        return found


def best_at(options: Options, limits: Limits, prices: Floats) -> Ints:
    """Return the best options under the caps, at these prices on spending. Those that gain most by changing do."""
    value = options.profit - limits.by_decision(prices, len(options.profit))[:, None] * options.spend
    if not limits.caps:
        return np.asarray(value.argmax(axis=1))
    sides = [np.where(options.changes == side, value, -np.inf) for side in (False, True)]
    gain = sides[1].max(axis=1) - sides[0].max(axis=1)
    changing = np.flatnonzero(gain > 0)
    changing = changing[np.argsort(-gain[changing], kind="stable")]
    for cap in limits.caps:
        within = cap.members[changing]
        changing = changing[~within | (within.cumsum() <= cap.amount) | np.isinf(gain[changing])]
    option = sides[0].argmax(axis=1)
    option[changing] = sides[1][changing].argmax(axis=1)
    return np.asarray(option)


def bound_at(options: Options, limits: Limits, prices: Floats) -> float:
    """Return what no choice of these options within the limits can beat, as these prices on spending prove."""
    taken, overall = options.taken(best_at(options, limits, prices)), 0.0
    bound = taken.profit.sum()
    for budget, price in reversed(list(zip(limits.budgets, prices, strict=True))):
        if price > overall:
            bound += (price - overall) * (budget.amount - taken.spend[budget.members].sum())
        overall = price if budget.where is None else overall
    return float(bound)


def spend_prices(options: Options, limits: Limits) -> Floats:
    """Return the lowest price on spending that keeps each budget: first those on some decisions, then that on all."""
    prices = np.zeros(len(limits.budgets))
    for overall in (False, True):
        if places := [at for at, budget in enumerate(limits.budgets) if (budget.where is None) == overall]:
            prices[places] = _searched(options, limits, prices, np.array(places))
    return prices


def _searched(options: Options, limits: Limits, known: Floats, places: Ints) -> Floats:
    """Return the prices of the budgets at these places, which do not overlap, given the `known` prices of others."""
    budgets, prices = [limits.budgets[at] for at in places], known.copy()
    amounts, pool = np.array([budget.amount for budget in budgets]), np.full(len(options.profit), len(places))
    for at, budget in enumerate(budgets):
        pool[budget.members] = at

    def totals(rows: Ints, penalty: Floats) -> tuple[Floats, Floats]:
        prices[places[rows]] = penalty
        taken = options.taken(best_at(options, limits, prices))
        profit, spend = (np.bincount(pool, values, len(places) + 1)[rows] for values in taken[:2])
        return profit - penalty * spend, spend.astype(float)

    def penalised(rows: Ints, penalty: Floats) -> tuple[Floats, Floats, NDArray[Any]]:
        profit, spend = totals(rows, penalty)
        return profit, 1 - spend / size[rows], penalty

    zeros = np.zeros(len(places))
    profit, spend = totals(np.arange(len(places)), zeros)
    size = spend + 1e-9
    search = PenaltySearch(
        penalised, size, zeros + 1, 1 - np.minimum(amounts / size, 2), profit, 1 - spend / size, zeros.copy()
    )
    search.bracket()
    search.narrow()
    binding = np.flatnonzero(search.enough[0] > 0)
    zeros[binding] = search.crossing(binding)
    return zeros


def choose(options: Options, limits: Limits, prices: Floats) -> Ints:
    """Return options within the limits: the best at these prices, trimmed to the budgets, which are then filled."""
    option = best_at(options, limits, prices)
    for budget in limits.budgets:
        while _trim(options, budget, option):
            pass
    while _fill(options, limits, option):
        pass
    return option


def _steps(options: Options, option: Ints) -> tuple[Floats, Floats, Ints]:
    """Return what each option adds to the profit, the spend and the count of changes of the one taken."""
    taken = options.taken(option)
    changes = options.changes.astype(np.int64) - taken.changes[:, None]
    return options.profit - taken.profit[:, None], options.spend - taken.spend[:, None], changes


def _in_order(merit: Floats) -> tuple[Ints, Ints]:
    """Return the decisions that have any step, the best first, with the best step of each."""
    best = merit.max(axis=1)
    decisions = np.flatnonzero(best > -np.inf)
    decisions = decisions[np.argsort(-best[decisions], kind="stable")]
    return decisions, merit[decisions].argmax(axis=1)


def _trim(options: Options, budget: Limit, option_out: Ints) -> bool:
    """Take the savings that lose least, until the budget is kept. Return whether any was taken."""
    gain, spend, changes = _steps(options, option_out)
    if (excess := options.taken(option_out).spend[budget.members].sum() - budget.amount) <= 0:
        return False
    saves = budget.members[:, None] & (spend < 0) & (changes <= 0)
    # Saving more than is needed is worth nothing.
    decisions, steps = _in_order(np.where(saves, gain / np.clip(-spend, 1e-300, excess), -np.inf))
    count = max(int(np.searchsorted(-spend[decisions, steps].cumsum(), excess)), 1)
    option_out[decisions[:count]] = steps[:count]
    return len(decisions) > 0


def _fill(options: Options, limits: Limits, option_out: Ints) -> bool:
    """Take the steps that earn most for their spend, as far as they fit. Return whether any was taken."""
    (gain, spend, changes), taken = _steps(options, option_out), options.taken(option_out)
    uses: Sequence[tuple[Limit, Floats | Ints, float]] = [
        *((budget, spend, budget.amount - taken.spend[budget.members].sum()) for budget in limits.budgets),
        *((cap, changes, cap.amount - taken.changes[cap.members].sum()) for cap in limits.caps),
    ]
    fits = gain > _TIE * np.abs(taken.profit)[:, None]
    for limit, use, room in uses:
        fits[limit.members] &= use[limit.members] <= max(room, 0)
    decisions, steps = _in_order(np.where(fits, gain / np.maximum(spend, 1e-9), -np.inf))
    together = np.ones(len(decisions), bool)
    for limit, use, room in uses:
        within = limit.members[decisions]
        together &= ~within | ((use[decisions, steps].clip(0) * within).cumsum() <= max(room, 0))
    option_out[decisions[together]] = steps[together]
    return len(decisions) > 0
