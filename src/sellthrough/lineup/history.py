"""Play a lineup review by review, for a policy that sees each run's own history."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.limits import check_size
from sellthrough.base.sampling import AllAtOnce, Batch, Options, Runs, policy_random
from sellthrough.lineup.model.arrays import LineupArrays
from sellthrough.lineup.problem import Lineup
from sellthrough.lineup.results.words import advice
from sellthrough.lineup.simulate import Shops, numbers_per_run
from sellthrough.lineup.solution import shown_prices
from sellthrough.lineup.state import Decide, LineupState, decided_prices
from sellthrough.plugin.history import RunHistory, SimulatedSolution
from sellthrough.plugin.problem import Policy


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SimulatedLineupSolution(SimulatedSolution):
    """The simulated worth of a lineup policy that uses history. It also has the attributes of `Solution`.

    Attributes
    ----------
    problem : Lineup
        What was solved.
    prices : ndarray
        The first run's first price of each product. NaN for one that is not on offer.
    shares : ndarray
        The share of arriving customers who buy each product at those prices.
    """

    problem: Lineup
    prices: Floats
    shares: Floats

    def decisions(self) -> dict[str, Any]:
        return {"prices": self.prices}

    def _decision_names(self) -> list[str]:
        return [product.name for product in self.problem.products]

    def _figures(self) -> dict[str, Any]:
        return super()._figures() | {"products": self._decision_names(), "shares": self.shares}

    def _advice(self) -> str:
        return advice(self.problem, self.prices)


def simulated(
    lineup: Lineup, policy: Policy, decide: Decide, reviews: int, options: Options
) -> SimulatedLineupSolution:
    """Value a policy by playing it."""
    simulator = _Simulator(LineupArrays(lineup), policy, decide, reviews)

    def first(runs: Runs) -> dict[str, Any]:
        assert simulator.opening is not None
        return shown_prices(simulator.belief, simulator.opening)

    return SimulatedLineupSolution.of(lineup, policy.name, simulator.player, options, first)


@dataclass
class _Simulator:
    """Gives `decide` the `belief` and each run's past, whatever lineup the customers follow."""

    belief: LineupArrays
    policy: Policy
    decide: Decide
    reviews: int
    opening: Floats | None = None  # the first prices of the first run ever played, as paths show only a few products

    def player(self, truth: Lineup) -> AllAtOnce:
        lineup, cells = self.belief.lineup, self.reviews * len(truth.products)
        numbers, remedy = 2 * cells + numbers_per_run(truth), "Lower the policy's review_count."
        memory, work = 8.0 * numbers * truth.runs_per_batch, 1e3 * cells * truth.default_runs
        check_size("Simulating these reviews", remedy, memory=memory, work=work)
        return AllAtOnce(partial(self._play, self.belief if truth is lineup else LineupArrays(truth)), numbers)

    def _play(self, truth: LineupArrays, batches: Sequence[Batch]) -> Runs:
        belief, shops, rng = self.belief, Shops(truth, batches), policy_random(batches)
        shape = self.reviews, *shops.stock.shape
        past_prices, past_sales = np.empty(shape), np.empty(shape, np.int64)

        def offer(review: int, time: float) -> tuple[Floats, Floats]:
            if review:
                past_sales[review - 1], shops.sales[:] = shops.sales, 0
            past = past_prices[:review].swapaxes(0, 1), past_sales[:review].swapaxes(0, 1)
            history, left = RunHistory(shops.stock > 0, *past, rng), belief.lineup.horizon - time
            state = LineupState(time, left, shops.stock, belief.market, review, _history=history)
            past_prices[review] = prices = decided_prices(self.policy, self.decide, belief, state)
            if self.opening is None:
                self.opening = prices[0].copy()
            return prices, truth.shares(prices)

        return shops.play(self.reviews, offer)
