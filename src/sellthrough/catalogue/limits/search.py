"""Find the options that the limits call for, choose among them, and say what each limit costs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import floor, log10

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.catalogue.limits.choice import Limit, Limits, Options, best_at, bound_at, choose, spend_prices

PROHIBITIVE = 1e3  # a price on spending at which nothing is spent that need not be
_SETTLED = 3e-4  # of the profit: the search ends when new options could add no more
_MOST_ROUNDS = 10


@dataclass(frozen=True, kw_only=True)
class Constraint:
    """What one constraint does to a plan. `Plan.constraints` explains each field."""

    name: str
    where: str | None = None
    limit: float | None = None
    used: float | None = None
    cost: float
    looser: float | None = None
    looser_earns: float | None = None
    shadow_price: float | None = None
    out_of_reach: bool = False


@dataclass(frozen=True, eq=False)
class Choice:
    options: Options  # all that were found, and are open
    limits: Limits
    option: Ints  # by decision
    prices: Floats  # on the spending of each budget
    bound: float  # that those prices prove
    out_of_reach: tuple[Limit, ...]

    @property
    def profit(self) -> float:
        return float(self.options.taken(self.option).profit.sum())

    def gain_from(self, options: Options, limits: Limits) -> float:
        """Return what a choice from other options, or within other limits, would earn beyond this one."""
        options, limits, _ = _within_reach(options, limits)
        option = choose(options, limits, spend_prices(options, limits))
        return max(float(options.taken(option).profit.sum()) - self.profit, 0.0)

    def constraints(self, budget_name: str, cap_name: str) -> Iterator[Constraint]:
        """Yield what each limit costs, with the others in force, and what a little more of it would earn."""
        taken, limits = self.options.taken(self.option), self.limits
        smooth = _smooth_profit(self.options, limits) if limits.budgets else self.profit
        for limit in (*reversed(limits.budgets), *reversed(limits.caps)):
            is_budget = limit in limits.budgets
            used = float((taken.spend if is_budget else taken.changes)[limit.members].sum())
            cost = self.gain_from(self.options, limits.changed(limit, np.inf))
            looser = limit.amount + 10.0 ** floor(log10(max(limit.amount / 5, cost * is_budget / 50, 1)))
            earns = _smooth_profit(self.options, limits.changed(limit, looser)) - smooth if cost else 0.0
            yield Constraint(
                name=budget_name if is_budget else cap_name,
                where=limit.where,
                limit=limit.amount,
                used=used,
                cost=cost,
                looser=looser,
                looser_earns=min(max(earns, 0.0), cost),
                shadow_price=float(self.prices[limits.budgets.index(limit)])
                if is_budget and limit not in self.out_of_reach
                else None,
                out_of_reach=limit in self.out_of_reach or used > limit.amount * (1 + 1e-9) + 1e-6,
            )


def _smooth_profit(options: Options, limits: Limits) -> float:
    """Return the profit if a decision could be split between two options, which hides the steps of single ones."""
    options, limits, _ = _within_reach(options, limits)
    return bound_at(options, limits, spend_prices(options, limits))


def _within_reach(options: Options, limits: Limits) -> tuple[Options, Limits, tuple[Limit, ...]]:
    """Find the budgets that no choice can keep. Their decisions are left the options that spend least."""
    spend = np.where(options.profit > -np.inf, options.spend, np.inf)
    least = spend.min(axis=1, keepdims=True)
    beyond = tuple(each for each in limits.budgets if least[each.members].sum() > each.amount * (1 + 1e-9) + 1e-6)
    for budget in beyond:
        options = options.only(~budget.members[:, None] | (spend <= least * (1 + 1e-9)))
        limits = limits.changed(budget, np.inf)
    return options, limits, beyond


def _overspends(options: Options, limits: Limits) -> bool:
    spend = options.taken(best_at(options, limits, np.zeros(len(limits.budgets)))).spend
    return any(spend[budget.members].sum() > budget.amount for budget in limits.budgets)


def search(offer: Callable[[Floats], Options], count: int, limits: Limits) -> Choice:
    """Choose for `count` decisions.

    `offer` takes a price on the spending of each, or NaN, and returns their best options at it with all earlier ones.
    """
    tried = [np.zeros(len(limits.budgets))]
    asked, options = [np.zeros(count)], offer(np.zeros(count))

    def extended(prices: Floats) -> Options:
        by_decision = limits.by_decision(prices, count)
        asked.append(np.where(np.any([by_decision == earlier for earlier in asked], axis=0), np.nan, by_decision))
        return offer(asked[-1])

    # Where only the caps keep the budgets, the options are still needed to say what those caps cost.
    if binding := next((each for each in (limits, replace(limits, caps=())) if _overspends(options, each)), None):
        options = extended(tried[0] + PROHIBITIVE)
        for _ in range(_MOST_ROUNDS):
            known, reachable, _ = _within_reach(options, binding)
            prices = spend_prices(known, reachable)
            if any((prices == earlier).all() for earlier in tried):
                break
            tried.append(prices)
            options = extended(prices)
            before, after = (bound_at(each, reachable, prices) for each in (known, _within_reach(options, binding)[0]))
            if after - before <= _SETTLED * abs(before):
                break
    known, reachable, beyond = _within_reach(options, limits)
    option = choose(known, reachable, spend_prices(known, reachable))
    bounds = [bound_at(known, reachable, prices) for prices in tried]
    choice = Choice(options, limits, option, tried[int(np.argmin(bounds))], min(bounds), beyond)
    return replace(choice, bound=max(choice.bound, choice.profit))
