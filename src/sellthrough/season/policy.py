"""The base class of season policies, and the exact evaluation of one that only decides."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.sampling import Options
from sellthrough.plugin.history import one_answer, times_to_ask
from sellthrough.plugin.problem import Policy
from sellthrough.season.history import SimulatedSeasonSolution, simulated
from sellthrough.season.model.graph import Graph
from sellthrough.season.model.policy_table import Choices, PolicyTable
from sellthrough.season.optimal import check_reviews, solve_by
from sellthrough.season.problem import Season
from sellthrough.season.solution import SeasonSolution
from sellthrough.season.solver.backward import evaluate, may_exit
from sellthrough.season.state import SeasonState, checked_choices
from sellthrough.season.timeline import Timeline


class SeasonPolicy(Policy):
    """The base class of season policies.

    Define `decide`, and the inherited `solve` finds the exact expected profit and the best order. Or override `solve`.

    Attributes
    ----------
    uses_last_price : bool, default True
        Set it to False on a class that never reads `state.last_price`, to save a call of `decide` for each last price.
    uses_history : bool, default False
        Set it to True on a class that remembers, learns or draws at random. `decide` is then called once for each
        review with all the simulated runs, and the order is the optimal policy's.
    uses_level_cv : bool, default False
        Set it to True on a class that learns the level. `plan` then gives it each row's `level_cv`, from the fit.

    Notes
    -----
    With `uses_history`, runs are independent, so a run's answer should rest on its own row alone. Very many runs come
    in several parts, each from review 0. A run that has sold out or exited still comes, with a stock of 0, and any
    answer will do for it. Lost sales are not seen. Draw only from `state.rng`, or the result cannot be repeated. The
    solution has the first run's `price`, and the mean paths in place of a policy table. Continuous review and
    `rules.sell_through` refuse such a policy.

    Any other policy is valued without sampling, which would score one lucky draw as exact. So it is asked more than
    once about each state, and two different answers are a `PluginError`. That can miss a policy that draws less than
    one time in ten.
    """

    kind: ClassVar[str] = "season policy"
    uses_last_price: ClassVar[bool] = True  # False saves a call for each last price
    uses_history: ClassVar[bool] = False
    uses_level_cv: ClassVar[bool] = False

    def decide(self, season: Season, state: SeasonState) -> Floats | float:
        """Choose the price for every stock level, or every run, at one review.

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

    def solve(self, problem: Season, options: Options) -> SeasonSolution | SimulatedSeasonSolution:
        """Find the exact expected profit of following `decide` and the best order for it, or else simulate it.

        Parameters
        ----------
        problem : Season
            The problem, which must not use continuous review.
        options : Options
            The runs and the seed, for a policy that uses history.

        Returns
        -------
        SeasonSolution, or with `uses_history` a SimulatedSeasonSolution
        """
        check_reviews(problem, self.name)
        if self.uses_history:
            return simulated(problem, self, self.decide, options)

        def follow(season: Season, spans: Timeline, graph: Graph, top: int) -> tuple[Floats, PolicyTable]:
            return evaluate(season, spans, graph, top, partial(self._choices, season, spans, graph, top))

        return solve_by(follow, problem, self.name, "approximate", self.uses_last_price)

    def _choices(self, season: Season, spans: Timeline, graph: Graph, top: int, review: int) -> Choices:
        stage, time, exits = graph.stages[review], spans[review].start, may_exit(season, review)
        period, time_left = spans[review].pieces[0].period, sum(season.periods) - time
        choices = np.empty((len(stage), top + 1), np.int32)

        def ask(seen: SeasonState) -> Floats:
            own = replace(seen, stock=seen.stock.copy(), prices=seen.prices.copy())
            with self.answering():
                return self.shaped(self.decide(season, own), "prices", (top + 1,))

        for state, last in enumerate(stage.last):
            open_prices = graph.prices[graph.open_prices(review, state)[::-1]]
            last_price = float(graph.prices[last]) if last < len(graph.prices) else None
            seen = SeasonState(review, period, time, time_left, np.arange(top + 1), last_price, open_prices, exits)
            prices = one_answer(self, partial(ask, seen), 1 if state else times_to_ask(len(spans), first=review == 0))
            prices[0] = open_prices[-1]  # with no stock, any answer will do
            choices[state] = checked_choices(self, prices, graph, review, state, seen.stock, seen)
        return choices
