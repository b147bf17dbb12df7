"""Play a season review by review, for a policy that sees each run's own history."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.prices import Interval
from sellthrough.base.sampling import AllAtOnce, Options, Runs
from sellthrough.plugin.history import RunHistory, SimulatedSolution
from sellthrough.plugin.problem import Policy
from sellthrough.season.interval.ladders import on_ladder, rungs
from sellthrough.season.model.graph import Graph
from sellthrough.season.optimal import optimise
from sellthrough.season.problem import Season
from sellthrough.season.results.words import advice
from sellthrough.season.solver.backward import may_exit
from sellthrough.season.state import RunningCounts, SeasonState, checked_choices
from sellthrough.season.stepwise import Progress, stepwise_player
from sellthrough.season.timeline import spans

Decide = Callable[[Season, SeasonState], Floats | float]

_LADDER_STEPS = 64  # across an interval of prices


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SimulatedSeasonSolution(SimulatedSolution):
    """The simulated worth of a season policy that uses history. It also has the attributes of `Solution`.

    Attributes
    ----------
    problem : Season
        The problem that was solved.
    price : float or None
        The first run's first price, or None if it exits at once.
    order : int or None
        The units to buy. None if the problem gives `stock`.
    """

    problem: Season
    price: float | None
    order: int | None

    def decisions(self) -> dict[str, Any]:
        return {"price": self.price} if self.order is None else {"order": self.order, "price": self.price}

    def _advice(self) -> str:
        return advice(self.problem, self.order, self.price)


def simulated(season: Season, policy: Policy, decide: Decide, options: Options) -> SimulatedSeasonSolution:
    """Value a policy by playing it. Where the order is chosen, it is the optimal policy's."""
    if season.rules.sell_through is not None:
        raise InputError(f'the policy "{policy.name}" uses history, so it cannot be held to "rules.sell_through".')
    ladder = on_ladder(season, rungs(season, _LADDER_STEPS)) if isinstance(season.prices, Interval) else season
    order = None if season.stock is not None else optimise(ladder, policy.name, options).order
    graph = Graph.of(ladder.prices, season.rules, len(season.reviews))

    def first(runs: Runs) -> dict[str, Any]:
        price = float(runs.paths["price"][0, 0])
        return {"order": order, "price": None if np.isnan(price) else price}

    against = partial(player, season, policy, decide, graph, season.stock or order or 0)
    return SimulatedSeasonSolution.of(season, policy.name, against, options, first)


def player(belief: Season, policy: Policy, decide: Decide, graph: Graph, units: int, truth: Season) -> AllAtOnce:
    """Return the simulator in which `decide` is given the `belief`, and the customers follow the `truth`."""
    timeline, end = spans(belief), sum(belief.periods)

    def choose(review: int, now: Progress) -> Ints:
        span, stage = timeline[review], graph.stages[review]
        allowed = (stage.next_state[:, -2::-1] >= 0)[now.state]
        changes_left = np.where(graph.counts_changes, stage.changes_left[now.state], np.nan)
        seen = SeasonState(
            *(review, span.pieces[0].period, span.start, end - span.start),
            *(now.stock.copy(), now.last_price.copy(), graph.prices[::-1].copy(), may_exit(belief, review)),
            _history=RunHistory(allowed, now.past_prices, now.past_sales, now.rng),
            _counts=RunningCounts(now.exposure.copy(), changes_left, stage.hold_left[now.state]),
        )
        with policy.answering():
            answer = policy.shaped(decide(belief, seen), "prices", now.stock.shape)
        return checked_choices(policy, answer, graph, review, now.state, now.stock, seen)

    return stepwise_player(truth, graph, units, choose, belief)
