"""The recursion for any lead time with a backlog, whose state is the inventory position: stock plus pipeline.

When today's order has arrived, the stock is today's position less the demand meanwhile. The holding and backlog cost of
that period is charged today. It depends on prices not yet set, which are taken to be today's ("held"), or those that
make it least ("best"). The first is exact if the price never changes. The second gives an upper bound on the profit.

Under a random lead time whose orders do not cross, today's is the last to have arrived l periods on with the
probability that the lead time is l. So the charge is the mean of those for each l.
"""

from __future__ import annotations

from functools import cached_property
from typing import Literal

import numpy as np

from sellthrough._kernels.replenish.step import Expectation
from sellthrough.base.arrays import Floats
from sellthrough.replenish.model.priced import PricedProblem
from sellthrough.replenish.solver.bellman import FFT_TERMS, BellmanOperator, Reward
from sellthrough.replenish.tiers import surcharge_on

Assumed = Literal["held", "best"]


class PositionStage(BellmanOperator):
    def __init__(self, model: PricedProblem, low: int, high: int, *, assumed: Assumed) -> None:
        super().__init__(model, low, high)
        self.assumed, self.chances = assumed, self.problem._lead_chances

    def memory(self) -> float:
        return 2 * super().memory()

    def work(self) -> float:
        problem, demands, steps = self.problem, self.model.demands, self.model.steps
        varies = len(demands.distinct) > 1 or len(problem.holding_cost) > 1 or len(problem.shortage_cost) > 1
        opening = 0 if problem.averaged else max(self.chances) ** 2 / 2
        return (super().work() + 3e5) * (2 + 4 * (sum(self.chances) * (steps if varies else 1) + opening) / steps)

    def _arrivals(self, period: int) -> dict[int, float]:
        """Return the periods in which this one's order may arrive, with their discounted probabilities."""
        problem = self.problem
        return {
            period + lead: chance * problem.discount**lead
            for lead, chance in self.chances.items()
            if problem.endless or period + lead < problem.horizon
        }

    def owing(self, period: int) -> tuple[float, float]:
        charge = sum(weight * self.model.top_shortage_cost(end) for end, weight in self._arrivals(period).items())
        return charge, self.model.term(period).unit_cost

    def reward(self, period: int) -> Reward:
        model, arrivals = self.model, self._arrivals(period)
        spreads = [model.demands[between] for between in range(period, max(arrivals, default=period) + 1)]
        key = spreads, [(model.term(end)[1:3], model.surcharges(end)) for end in arrivals]
        if self._rewarded is None or self._rewarded[0] != key:
            revenue = self.problem.discount * model.moves.prices * spreads[0].mean
            cost = np.zeros((len(revenue), self.width))
            for end, weight in arrivals.items():
                cost += weight * self._cost(period, end)
            self._rewarded = key, Reward(revenue, 0.0, np.full(len(revenue), -1.0), cost)
        return self._rewarded[1]

    def _cost(self, start: int, end: int) -> Floats:
        """Return the expected holding and backlog cost of period `end`, by [price, position] in period `start`."""
        _, holding_cost, shortage_cost, _ = self.model.term(end)
        stock = np.arange(self.low, self.high + 1.0)
        linear = stock * np.where(stock < 0, -shortage_cost, holding_cost)
        cost: Floats = (linear + surcharge_on(self.model.surcharges(end), stock))[None]
        slope = -self.model.top_shortage_cost(end)
        for period in range(end, start - 1, -1):
            if self.assumed == "best":
                cost = cost.min(axis=0, keepdims=True)
            self._expectation.expect(self.model.demands[period].counts, cost[:, None], slope)
            self.run(self._expectation)
            cost = np.asarray(self._expectation.future)[:, : self.width].copy()
        return cost

    @cached_property
    def _expectation(self) -> Expectation:
        return Expectation(len(self.model.moves.prices), 1, self.width, self.model.demands.terms, FFT_TERMS)

    def opening_constant(self) -> float:
        """Return minus the least holding and backlog cost of the periods before the first order arrives."""
        problem = self.problem
        if problem.averaged:
            return 0.0
        periods = max(self.chances) if problem.endless else min(max(self.chances), problem.horizon)
        columns = np.append(problem.stock - self.low, problem._opening_pipeline).cumsum()
        return -sum(
            sum(chance for lead, chance in self.chances.items() if lead > period)
            * problem.discount**period
            * float(self._cost(0, period)[:, columns[period]].min())
            for period in range(periods)
        )
