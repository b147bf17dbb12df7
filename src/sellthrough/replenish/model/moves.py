"""The prices that can be charged, and which may follow which."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.prices import same_price
from sellthrough.replenish.problem import Replenish

NONE = -1  # no price yet, or no order


@dataclass(frozen=True)
class Moves:
    """The prices, and which are allowed in each state. A price is referred to by its index in `prices`.

    If the rules depend on the last price, its index is the state. Without a current price there is then an extra state
    at the end, which NONE (-1) indexes. Without such rules there is a single state.
    """

    prices: Floats
    allowed: NDArray[np.uint8]  # [state, price], in some period
    kept: Ints  # by state, the price that wins a tie
    opening: int  # the current price's index, or NONE
    by_period: tuple[NDArray[np.uint8], ...] = ()  # `allowed` in each period, if `max_step` is a list

    @classmethod
    def of(cls, problem: Replenish) -> Moves:
        rules, ladder = problem.rules, np.array(problem.prices)
        prices, opening = ladder, NONE
        if rules.current_price is not None:
            if not same_price(ladder, rules.current_price).any():
                prices = np.sort(np.append(ladder, rules.current_price))
            opening = int(np.abs(prices - rules.current_price).argmin())
        if not (rules.markdown_only or rules.max_step is not None or len(prices) > len(ladder)):
            return cls(prices, np.ones((1, len(prices)), np.uint8), np.array([opening]), opening)
        steps = rules.max_step if isinstance(rules.max_step, tuple) else ()
        memory = (20.0 + len(set(steps))) * len(prices) ** 2
        check_size("Remembering the last price", 'Use fewer "prices".', memory=memory)
        allowed = rules.permits(prices[:, None], prices) & np.isin(prices, ladder)
        np.fill_diagonal(allowed, True)
        used = _viable(problem, prices, allowed)
        if opening != NONE:
            # If the current price is not viable itself, the solver says so.
            used = reachable(allowed, [opening]) & (used | ~used[opening])
            opening = int(used[:opening].sum())
        prices, allowed = prices[used], allowed[np.ix_(used, used)]
        unruled = np.ones((int(opening == NONE), len(prices)), bool)

        def table(flags: Flags) -> NDArray[np.uint8]:
            return np.ascontiguousarray(np.vstack([flags, unruled]), np.uint8)

        within = {s: table(allowed & rules.replace(max_step=s).permits(prices[:, None], prices)) for s in set(steps)}
        states = np.arange(len(prices) + len(unruled))
        return cls(prices, table(allowed), states, opening, tuple(within[step] for step in steps))

    @classmethod
    def only(cls, price: float) -> Moves:
        return cls(np.array([price]), np.ones((1, 1), np.uint8), np.array([NONE]), NONE)

    def at(self, period: int) -> Moves:
        """Return the moves of one period, from 0."""
        return replace(self, allowed=self.by_period[period], by_period=()) if self.by_period else self

    @property
    def states(self) -> int:
        return len(self.allowed)

    @property
    def count(self) -> int:
        """The pairs of a state and a price that it allows."""
        return int(np.count_nonzero(self.allowed)) if self.remembers else len(self.prices)

    @property
    def remembers(self) -> bool:
        return self.states > 1

    def state(self, last: int) -> int:
        return last % self.states

    def open_prices(self, last: int) -> Floats:
        return self.prices.compress(self.allowed[self.state(last)])


def _viable(problem: Replenish, prices: Floats, allowed: Flags) -> Flags:
    """Flag the prices that can lead to one at which capacity exceeds demand. Elsewhere a backlog grows for ever."""
    if problem.averaged and problem.backlog and problem.capacity:
        keeping_up = problem.demand.noise(0).expected(problem.demand.mean(0, prices)) < problem.capacity[0]
        if keeping_up.any():
            return reachable(allowed.T, np.flatnonzero(keeping_up).tolist())
    return np.ones(len(prices), bool)


def reachable(leads: Flags, starts: list[int]) -> Flags:
    """The states that can follow from `starts`, these included, where leads[a, b] says that b can follow a."""
    seen = np.zeros(len(leads), bool)
    seen[starts] = True
    fresh = seen.copy()
    while fresh.any():
        fresh = leads[fresh].any(axis=0) & ~seen
        seen |= fresh
    return seen
