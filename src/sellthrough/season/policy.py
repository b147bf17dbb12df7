"""The base class of season policies, and the exact evaluation of one that only decides."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.sampling import Options
from sellthrough.plugin.problem import Policy
from sellthrough.season.backward import evaluate, may_exit
from sellthrough.season.optimal import need_reviews, solve_by
from sellthrough.season.problem import Season
from sellthrough.season.solution import SeasonSolution
from sellthrough.season.states import EXIT, Graph
from sellthrough.season.table import Choices, PolicyTable
from sellthrough.season.timeline import Timeline


@dataclass(frozen=True)
class SeasonState:
    """What a season policy sees at a review, for every stock level at once.

    Attributes
    ----------
    review : int
        The review's index, from 0.
    period : int
        The period in which the review falls, from 0.
    time, time_left : float
        The time since the season's start, and until its end.
    stock : ndarray of int
        Every stock level, from 0 units up.
    last_price : float or None
        The price before this review. None if there is none yet, or if neither the policy nor a rule uses it.
    prices : ndarray of float
        The prices that the rules allow now, lowest first. For an interval, those of a ladder across it.
    may_exit : bool
        Whether the policy may exit now.
    """

    review: int
    period: int
    time: float
    time_left: float
    stock: Ints
    last_price: float | None
    prices: Floats
    may_exit: bool


class SeasonPolicy(Policy):
    """The base class of season policies.

    Define `decide`, and the inherited `solve` finds the exact expected profit and the best order. Or override `solve`.

    Attributes
    ----------
    uses_last_price : bool, default True
        Set it to False on a class that never reads `state.last_price`, to save a call of `decide` for each last price.
    """

    kind: ClassVar[str] = "season policy"
    uses_last_price: ClassVar[bool] = True  # False saves a call for each last price

    def decide(self, season: Season, state: SeasonState) -> Floats | float:
        """Choose the price for every stock level at one review.

        Parameters
        ----------
        season : Season
            The problem.
        state : SeasonState
            The review, the stock levels and the prices allowed.

        Returns
        -------
        ndarray of float, or float
            One of `state.prices` for each of `state.stock`, or one for all. NaN means exit, and needs `state.may_exit`.
        """
        raise self.fault("must define decide or solve")

    def solve(self, problem: Season, options: Options) -> SeasonSolution:
        """Find the exact expected profit of following `decide`, and the best order for it.

        Parameters
        ----------
        problem : Season
            The problem, which must not use continuous review.
        options : Options
            Not used here, as nothing is simulated.

        Returns
        -------
        SeasonSolution
        """
        need_reviews(problem, self.name)

        def follow(season: Season, spans: Timeline, graph: Graph, top: int) -> tuple[Floats, PolicyTable]:
            return evaluate(season, spans, graph, top, partial(self._choices, season, spans, graph, top))

        return solve_by(follow, problem, self.name, "approximate", self.uses_last_price)

    def _choices(self, season: Season, spans: Timeline, graph: Graph, top: int, review: int) -> Choices:
        stage, time, exits = graph.stages[review], spans[review].start, may_exit(season, review)
        period, time_left = spans[review].pieces[0].period, sum(season.periods) - time
        choices = np.empty((len(stage), top + 1), np.int32)
        for state, last in enumerate(stage.last):
            open_prices = graph.prices[graph.open_prices(review, state)[::-1]]
            last_price = float(graph.prices[last]) if last < len(graph.prices) else None
            seen = SeasonState(review, period, time, time_left, np.arange(top + 1), last_price, open_prices, exits)
            with self.answering():
                prices = self.shaped(self.decide(season, seen), "prices", (top + 1,)).copy()
            prices[0] = open_prices[-1]  # with no stock, any answer will do
            leaves, numbers = np.isnan(prices), graph.number(prices)
            wrong = np.where(leaves, not exits, stage.next_state[state, numbers] < 0)
            if wrong.any():
                stock = int(wrong.argmax())
                act = "exit (NaN)" if leaves[stock] else f"the price {prices[stock]:g}"
                why = (
                    "is not on the ladder" if not leaves[stock] and numbers[stock] == stage.prices else "is not allowed"
                )
                raise self.fault(f"chose {act} at time {time:g} with {stock} in stock, which {why}")
            choices[state] = np.where(leaves, EXIT, numbers)
        return choices
