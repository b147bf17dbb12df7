"""Play a season review by review, for a policy that sees each run's own history."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError
from sellthrough.base.prices import Interval
from sellthrough.base.sampling import KEPT_PATHS, AllAtOnce, Batch, Options, Runs
from sellthrough.plugin.history import History, SimulatedSolution
from sellthrough.plugin.problem import Policy
from sellthrough.season.backward import may_exit
from sellthrough.season.interval.ladders import on_ladder, rungs
from sellthrough.season.optimal import optimise
from sellthrough.season.problem import Season
from sellthrough.season.simulate import Customers, purchase
from sellthrough.season.solution import advice
from sellthrough.season.state import SeasonState, checked_choices
from sellthrough.season.states import EXIT, Graph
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
    customers, timeline = Customers(truth, graph.prices, units), spans(belief)
    reviews, end = len(timeline), sum(belief.periods)
    times = np.array([*(span.start for span in timeline), end])

    def play(batches: Sequence[Batch]) -> Runs:
        uniforms, level = map(np.hstack, zip(*(customers.draw(one.random, one.runs) for one in batches), strict=True))
        runs, rng = len(level), batches[0].random.spawn(1)[0]
        stock, state = np.full(runs, units), np.zeros(runs, np.int64)
        last = np.full(runs, belief.rules.current_price, float)  # NaN for None
        past_prices, past_sales = np.empty((reviews, runs)), np.zeros((reviews, runs), np.int64)
        profit, paths = np.full(runs, -purchase(truth, units)), np.full((2, reviews + 1, runs), np.nan)
        trade = np.empty((2, *uniforms.shape))
        for review, (span, stage) in enumerate(zip(timeline, graph.stages, strict=True)):
            allowed = (stage.next_state[:, -2::-1] >= 0)[state]
            seen = SeasonState(
                *(review, span.pieces[0].period, span.start, end - span.start),
                *(stock.copy(), last.copy(), graph.prices[::-1].copy(), may_exit(belief, review)),
                _history=History(allowed, past_prices[:review].T, past_sales[:review].T, rng),
            )
            with policy.answering():
                answer = policy.shaped(decide(belief, seen), "prices", (runs,))
            choice = checked_choices(policy, answer, graph, review, state, stock, seen)
            paths[0, review] = stock
            leaves = choice == EXIT
            profit += truth.salvage * stock * leaves
            stock = stock * ~leaves
            # A run that is over goes on at its last price, so that a policy never meets a gap in its history.
            choice[leaves] = graph.number(last[leaves]) % len(graph.prices)
            state, last = stage.next_state[state, choice], graph.prices[choice]
            past_prices[review], paths[1, review] = last, np.where(stock > 0, last, np.nan)
            for piece in customers.pieces_of(review):
                arrivals = customers.arrivals(piece, level, choice, uniforms[piece])
                sales = np.minimum(arrivals, stock).astype(np.int64)
                stock, past_sales[review] = stock - sales, past_sales[review] + sales
                profit += last * sales - customers.holding[piece] * stock
                trade[:, piece] = sales, arrivals
        profit += truth.salvage * stock
        paths[0, reviews] = stock
        if customers.until_sold:
            for one in batches:
                profit[one.place] -= customers.holding_until_sold(one.random, trade[:, :, one.place])
        return Runs(profit, times, {"stock": paths[0, :, :KEPT_PATHS].T, "price": paths[1, :, :KEPT_PATHS].T})

    return AllAtOnce(play, numbers_per_run=7 * len(customers.holding) + len(graph.prices))
