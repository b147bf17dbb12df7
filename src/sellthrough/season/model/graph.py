"""The price rules as a state graph: what must be remembered at each review, and which prices are then allowed.

A state is (last price, changes left, reviews still to hold). Whatever no rule needs is left out of it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.limits import MAX_PERIODS, check_size
from sellthrough.base.prices import same_price
from sellthrough.season.rules import Rules

EXIT = -1  # in place of a price's number
_REMEDY = 'Use fewer "prices", or loosen "rules.max_changes" and "rules.min_hold".'


@dataclass(eq=False)
class Stage:
    """The states of one review, and the moves from them.

    Prices are numbered from the highest down, which is also their order of preference in a tie.
    """

    # By state.
    last: Ints  # len(prices) where there is none, or it does not matter
    changes_left: Ints
    hold_left: Ints
    # By move: a price and the next review's state.
    price: Ints
    target: Ints
    # Move m is allowed from the states taker[start[m]:start[m + 1]].
    start: Ints
    taker: Ints
    keeps: Flags  # for each entry of `taker`: whether the move keeps that state's last price
    prices: int  # how many there are

    def __len__(self) -> int:
        return len(self.last)

    @cached_property
    def next_state(self) -> Ints:
        """The next state by [state, price], or -1 if not allowed. An extra column stands for any unknown price."""
        move = np.repeat(np.arange(len(self.price)), np.diff(self.start))
        table = np.full((len(self), self.prices + 1), -1)
        table[self.taker, self.price[move]] = self.target[move]
        return table


@dataclass(frozen=True)
class Graph:
    """The states and moves that the rules allow, with a stage for each review."""

    prices: Floats  # the ladder and the current price, highest first
    stages: list[Stage]  # the first has one state
    remembers: bool = False  # whether every state includes the last price
    counts_changes: bool = False

    @classmethod
    def of(cls, ladder: Sequence[float], rules: Rules, reviews: int, *, remember: bool = False) -> Graph:
        """Build the graph. With `remember`, the last price is part of the state even where no rule needs it."""
        prices = np.array(ladder[::-1])
        if not (remember or rules.model_fields_set - {"sell_through"}):
            return cls.free(prices, reviews)
        return _Builder(prices, rules, reviews, remember).graph()

    @classmethod
    def for_continuous_review(cls, ladder: Sequence[float], rules: Rules) -> Graph:
        """Build the graph for continuous review: one stage that leads to itself, with the opening state first."""
        return _Builder(np.array(ladder[::-1]), rules, MAX_PERIODS, False).for_continuous_review()

    @classmethod
    def free(cls, prices: Floats, reviews: int) -> Graph:
        """Build the graph for no rules: one state, in which every price is allowed."""
        count = len(prices)
        start, zeros, never = np.arange(count + 1), np.zeros(count, np.int64), np.zeros(count, bool)
        stage = Stage(start[count:], start[1:2], start[:1], start[:count], zeros, start, zeros, never, count)
        return cls(prices, [stage] * reviews)

    def open_prices(self, review: int, state: int) -> Ints:
        return np.flatnonzero(self.stages[review].next_state[state] >= 0)

    def number(self, price: Floats) -> Ints:
        """Each price's number, or len(prices) if it is not one of them."""
        at = np.minimum(np.searchsorted(-self.prices, -price * (1 + 1e-9)), len(self.prices) - 1)
        return np.where(same_price(price, self.prices[at]), at, len(self.prices))


class _Builder:
    def __init__(self, prices: Floats, rules: Rules, reviews: int, remember: bool) -> None:
        on_ladder = np.ones(len(prices), bool)
        current = rules.current_price
        if current is not None and not same_price(prices, current).any():
            place = int((prices > current).sum())
            prices, on_ladder = np.insert(prices, place, current), np.insert(on_ladder, place, False)
        self.prices, self.on_ladder, self.rules, self.reviews = prices, on_ladder, rules, reviews
        self.none = len(prices)
        self.opening = self.none if current is None else int(np.abs(prices - current).argmin())
        self.counts = rules.max_changes is not None and rules.max_changes < reviews
        self.changes = (rules.max_changes or 0) if self.counts else 1
        self.min_hold, self.hold_first = min(rules.min_hold, reviews), min(rules.hold_first, reviews)
        self.remember = remember or self.counts or rules.markdown_only or rules.limit_steps or self.min_hold > 1
        self.shape = (self.none + 1, self.changes + 1, max(self.min_hold, self.hold_first) + 1)

    def _opening_state(self) -> Ints:
        return np.ravel_multi_index(([self.opening], [self.changes], [self.hold_first]), self.shape)

    def for_continuous_review(self) -> Graph:
        states = self._opening_state()
        while True:
            check_size("Tracking these rules", _REMEDY, memory=104.0 * len(states) * self.none)
            stage, following = self._stage(states)
            if np.isin(following, states).all():
                break
            states = np.concatenate([states, np.setdiff1d(following, states)])
        order = states.argsort()
        stage = replace(stage, target=order[states.searchsorted(following, sorter=order)][stage.target])
        return Graph(self.prices, [stage], self.remember, self.counts)

    def graph(self) -> Graph:
        states = self._opening_state()
        stages: list[Stage] = []
        memory = 0.0
        while len(stages) < self.reviews:
            memory += 24.0 * len(states) * self.none
            check_size("Tracking these rules", _REMEDY, memory=memory + 80.0 * len(states) * self.none)
            stage, following = self._stage(states)
            # Once a review leads to the states that it started from, all later ones are the same.
            stages += [stage] * (self.reviews - len(stages) if np.array_equal(states, following) else 1)
            states = following
        return Graph(self.prices, stages, self.remember, self.counts)

    def _stage(self, states: Ints) -> tuple[Stage, Ints]:
        last, changes, hold = np.unravel_index(states, self.shape)
        first = last == self.none
        is_open = self.rules.permits(self.prices[np.minimum(last, self.none - 1), None], self.prices)
        is_open &= ((hold == 0) & (changes > 0))[:, None]
        is_open = (is_open | first[:, None]) & self.on_ladder
        is_open[~first, last[~first]] = True

        taker, price = np.nonzero(is_open)
        keeps = price == last[taker]
        then_changes = changes[taker] - (self.counts & ~keeps & ~first[taker])
        then_hold = np.maximum(hold[taker] - 1, np.where(keeps, 0, self.min_hold - 1)) * (then_changes > 0)
        # With no rule on it, a price matters only while it is held, or is still the current price.
        needed = self.remember | (then_hold > 0) | (keeps & (price == self.opening))
        codes = np.ravel_multi_index((np.where(needed, price, self.none), then_changes, then_hold), self.shape)

        move = price * math.prod(self.shape) + codes
        order = move.argsort(kind="stable")
        move, begins = move[order], np.ones(len(order) + 1, bool)
        begins[1:-1] = move[1:] != move[:-1]
        (start,) = begins.nonzero()
        heads = order[start[:-1]]
        following = np.array(sorted(set(codes[heads].tolist())))
        moves = price[heads], following.searchsorted(codes[heads]), start, taker[order], keeps[order]
        return Stage(last, changes, hold, *moves, self.none), following
