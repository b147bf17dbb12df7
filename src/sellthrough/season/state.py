"""What a season policy sees at a review, and the check on what it answers."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.plugin.history import HistoryState
from sellthrough.plugin.problem import Policy
from sellthrough.season.model.graph import EXIT, Graph


class RunningCounts(NamedTuple):
    """What follows from each run's past prices. `SeasonState` has a property for each."""

    exposure: Floats
    changes_left: Floats
    hold_left: Ints


@dataclass(frozen=True)
class SeasonState(HistoryState):
    """What a season policy sees at a review: for every stock level at once, or with `uses_history` for every run.

    Only a policy with `uses_history` has `allowed`, `past_prices`, `past_sales` and `rng`, and the `exposure`,
    `changes_left` and `hold_left` that a solution's `price_at` takes.

    Attributes
    ----------
    review : int
        The review's index, from 0.
    period : int
        The period in which the review falls, from 0.
    time, time_left : float
        The time since the season's start, and until its end.
    stock : ndarray of int
        Every stock level, from 0 units up. With `uses_history`, each run's stock, which is 0 after an exit.
    last_price : float, None or ndarray of float
        The price before this review. None if there is none yet, or if neither the policy nor a rule uses it. With
        `uses_history`, each run's, and NaN if there is none yet.
    prices : ndarray of float
        The prices that the rules allow now, lowest first. For an interval, those of a ladder across it. With
        `uses_history`, the whole ladder, of which `allowed` marks the open ones.
    may_exit : bool
        Whether the policy may exit now.
    """

    review: int
    period: int
    time: float
    time_left: float
    stock: Ints
    last_price: Any
    prices: Floats
    may_exit: bool
    _counts: RunningCounts | None = field(default=None, kw_only=True, repr=False)

    @property
    def exposure(self) -> Floats:
        """The units that the season's curve gives for each run so far, at the prices that it charged."""
        return self._counted("exposure").exposure

    @property
    def changes_left(self) -> Floats:
        """The price changes that `rules.max_changes` still allows each run. NaN if that rule cannot bind."""
        return self._counted("changes_left").changes_left

    @property
    def hold_left(self) -> Ints:
        """The reviews, this one included, in which `rules.min_hold` or `rules.hold_first` forbids each run a change."""
        return self._counted("hold_left").hold_left

    def _counted(self, name: str) -> RunningCounts:
        self._known(name)
        assert self._counts is not None
        return self._counts


def checked_choices(
    policy: Policy, prices: Floats, graph: Graph, review: int, state: Ints | int, stock: Ints, seen: SeasonState
) -> Ints:
    """Return the number of each price, or EXIT. With no stock any answer will do, and a wrong one counts as EXIT."""
    stage, leaves, numbers = graph.stages[review], np.isnan(prices), graph.number(prices)
    closed = stage.next_state[state, numbers] < 0
    wrong = np.where(leaves, not seen.may_exit, closed) & (stock > 0)
    if wrong.any():
        at = int(wrong.argmax())
        act = "exit (NaN)" if leaves[at] else f"the price {prices[at]:g}"
        why = "is not on the ladder" if not leaves[at] and numbers[at] == stage.prices else "is not allowed"
        raise policy.fault(f"chose {act} at time {seen.time:g} with {stock[at]} in stock, which {why}")
    return np.where(leaves | closed, EXIT, numbers)
