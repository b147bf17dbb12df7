"""The recursion for any lead time with a backlog, whose state is the inventory position: stock plus pipeline.

When today's order has arrived, the stock is today's position less the demand meanwhile. The holding and backlog cost of
that period is charged today. It depends on prices not yet set, which are taken to be today's ("held"), or those that
make it least ("best"). The first is exact if the price never changes. The second gives an upper bound on the profit.
"""

from __future__ import annotations

from functools import cached_property
from typing import Literal

import numpy as np

from sellthrough._kernels.replenish.step import Expectation
from sellthrough.base.arrays import Floats
from sellthrough.replenish.bellman import FFT_TERMS, BellmanOperator, PricedProblem, Reward
from sellthrough.replenish.tiers import surcharge_on

Assumed = Literal["held", "best"]


class PositionStage(BellmanOperator):
    def __init__(self, model: PricedProblem, low: int, high: int, *, assumed: Assumed) -> None:
        super().__init__(model, low, high)
        self.assumed = assumed

    def memory(self) -> float:
        return 2 * super().memory()

    def work(self) -> float:
        problem, demands = self.problem, self.model.demands
        varies = len(demands.distinct) > 1 or len(problem.holding_cost) > 1 or len(problem.shortage_cost) > 1
        lead_time, steps = problem.lead_time, self.model.steps
        opening = 0 if problem.averaged else lead_time**2 / 2
        return (super().work() + 3e5) * (2 + 4 * (lead_time * (steps if varies else 1) + opening) / steps)

    def _arrives(self, period: int) -> bool:
        return self.problem.endless or period + self.problem.lead_time < self.problem.horizon

    def owing(self, period: int) -> tuple[float, float]:
        lead_time, model = self.problem.lead_time, self.model
        charge = self.problem.discount**lead_time * model.top_shortage_cost(period + lead_time)
        return charge * self._arrives(period), model.term(period).unit_cost

    def reward(self, period: int) -> Reward:
        model, discount, arrival = self.model, self.problem.discount, period + self.problem.lead_time
        spreads = [model.demands[between] for between in range(period, arrival + 1)]
        key = spreads, model.term(arrival)[1:3], model.surcharges(arrival), self._arrives(period)
        if self._rewarded is None or self._rewarded[0] != key:
            count = len(model.moves.prices)
            cost = self._cost(period, arrival) if self._arrives(period) else np.zeros((count, self.width))
            weight = np.full(count, -(discount**self.problem.lead_time))
            self._rewarded = key, Reward(discount * model.moves.prices * spreads[0].mean, 0.0, weight, cost)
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
        """Return minus the least holding and backlog cost of the periods before the first order can arrive."""
        problem = self.problem
        if problem.averaged:
            return 0.0
        periods = problem.lead_time if problem.endless else min(problem.lead_time, problem.horizon)
        columns = np.append(problem.stock - self.low, problem._opening_pipeline).cumsum()
        return -sum(
            problem.discount**period * float(self._cost(0, period)[:, columns[period]].min())
            for period in range(periods)
        )
