"""Play replenishment period by period, for a policy that sees each run's own history."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sellthrough.base.arrays import Ints
from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.base.sampling import AllAtOnce, Batch, Options, Runs, policy_random
from sellthrough.plugin.history import RunHistory, SimulatedSolution, read_only
from sellthrough.plugin.problem import Policy
from sellthrough.replenish.model.moves import Moves
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.results.words import advice
from sellthrough.replenish.simulate import RunState, Simulator, settling_warnings
from sellthrough.replenish.solution import FirstOrder
from sellthrough.replenish.state import ReplenishState, as_pair, checked_decisions

Decide = Callable[[Replenish, ReplenishState], object]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SimulatedReplenishSolution(SimulatedSolution, FirstOrder):
    """The simulated worth of a replenishment policy that uses history. It also has the attributes of `Solution`.

    Attributes
    ----------
    problem : Replenish
        The problem that was solved.
    price : float
        The first run's first price.
    order : int
        The first run's first order, in units.
    """

    problem: Replenish
    price: float
    order: int

    def decisions(self) -> dict[str, Any]:
        return {"price": self.price, "order_up_to": self.order_up_to, "reorder_point": None}

    def _advice(self) -> str:
        return advice(self.problem, self.order, self.price)


def simulated(
    problem: Replenish, moves: Moves, policy: Policy, decide: Decide, options: Options
) -> SimulatedReplenishSolution:
    """Value a policy by playing it."""
    if problem.service_level:
        raise InputError(f'the policy "{policy.name}" uses history, so it cannot be held to "service_level".')

    def first(runs: Runs) -> dict[str, Any]:
        return {"order": int(runs.paths["order"][0, 0]), "price": float(runs.paths["price"][0, 0])}

    against = partial(_player, problem, moves, policy, decide)
    solution = SimulatedReplenishSolution.of(problem, policy.name, against, options, first)
    return replace(solution, warnings=settling_warnings(problem))


def _player(belief: Replenish, moves: Moves, policy: Policy, decide: Decide, truth: Replenish) -> AllAtOnce:
    """Return the simulator in which `decide` is given the `belief`, and the customers follow the `truth`."""
    simulator, terms = Simulator(truth, moves), belief.terms()
    # `moves` leaves out the prices that the rules cannot reach, but the policy is shown the whole ladder.
    ladder = np.union1d(belief.prices, moves.prices)
    places, last_prices = ladder.searchsorted(moves.prices), np.append(moves.prices, np.nan)
    numbers_per_run = 2 * simulator.periods + len(ladder) // 4 + 2 * belief._longest_lead + 30

    def play(batches: Sequence[Batch]) -> Runs:
        runs, rng = batches[-1].place.stop, policy_random(batches)
        check_size("Keeping each run's history", "Use fewer --runs.", memory=8.0 * runs * numbers_per_run)
        prices, sales = np.empty((simulator.periods, runs)), np.empty((simulator.periods, runs), np.int64)

        def choose(period: int, now: RunState, pipeline: Ints) -> tuple[Ints, Ints]:
            last_price, turn = last_prices[now.last], period % len(terms)
            if period:
                prices[period - 1], sales[period - 1] = last_price, now.demand - now.short * (truth.shortage == "lost")
            allowed = np.zeros((moves.states, len(ladder)), bool)
            allowed[:, places] = moves.at(turn).allowed
            allowed = allowed[now.last % moves.states]
            state = ReplenishState(
                period=period,
                stock=read_only(now.stock.copy()),
                pipeline=read_only(pipeline.copy()),
                last_price=read_only(last_price),
                prices=read_only(ladder),
                capacity=terms[turn].most,
                _history=RunHistory(read_only(allowed), prices[:period].T, sales[:period].T, rng),
            )
            with policy.answering():
                answer = as_pair(policy, decide(belief, state), runs)
            order, chosen = checked_decisions(policy, belief, state, answer, allowed)
            return order, places.searchsorted(chosen)

        return simulator.play(choose, batches)

    return AllAtOnce(play, numbers_per_run)
