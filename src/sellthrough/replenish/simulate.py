"""Play a rule against random demand. It shares the solver's distribution of demand, and none of its sums."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.sampling import Runs
from sellthrough.replenish.demands import Demands
from sellthrough.replenish.forward import Outlook, fill_rate
from sellthrough.replenish.moves import NONE
from sellthrough.replenish.problem import Replenish, simulated_periods
from sellthrough.replenish.rule import Rule

_MOST_POINTS = 200  # of a path that is kept
_ENDLESS_POINTS = 60


class _Period(NamedTuple):
    last: Ints
    stock: Ints
    order: Ints
    price: Floats
    demand: Ints
    short: Ints
    profit: Floats
    position: Ints  # at the end


def check_simulation(problem: Replenish) -> None:
    work = simulated_periods(problem) * problem.default_runs * (2e3 + 200.0 * problem.lead_time)
    check_size("Simulating this problem", 'Use longer periods, for a smaller "lead_time".', work=work)


class Simulator:
    """An endless run settles, and then the average of a long stretch stands for all the periods that follow."""

    def __init__(self, problem: Replenish, rule: Rule) -> None:
        check_simulation(problem)
        self.problem, self.rule, self.demands = problem, rule, Demands(problem, rule.moves.prices)
        self.periods = simulated_periods(problem)
        self.settling = self.periods // 3 * problem.endless

    def __call__(self, random: np.random.Generator, runs: int) -> Runs:
        problem, discount = self.problem, self.problem.discount
        shown = range(_ENDLESS_POINTS) if problem.endless else range(0, self.periods, -(-self.periods // _MOST_POINTS))
        paths = {name: np.empty((runs, len(shown))) for name in ("stock", "order", "price")}
        # Each run's stretch starts at its own time, so that together they favour no part of an order cycle.
        start = self.settling + random.integers(0, self.settling + 1, runs)
        total, stretch, position = np.zeros(runs), np.zeros(runs), np.full(runs, problem.stock)
        for period, now in enumerate(self._periods(random, runs)):
            total += discount**period * now.profit
            if problem.endless:
                # Stock that is built up or run down has no place in an average.
                earned = now.profit + problem.unit_cost[0] * (now.position - position)
                stretch += earned * ((start <= period) & (period < start + self.settling))
            position = now.position
            if period in shown:
                for name, path in paths.items():
                    path[:, shown.index(period)] = getattr(now, name)
        if not problem.endless:
            closing = position * np.where(position < 0, problem.unit_cost[-1], problem.salvage)
            total += discount**self.periods * closing
        elif problem.averaged:
            total = stretch / self.settling
        else:
            total += discount**self.periods / (1 - discount) * stretch / self.settling
        return Runs(total, np.array(shown) + 1.0, paths)

    def outlook(self, profit: float, seed: int, runs: int) -> Outlook:
        """For where the forward pass cannot go."""
        rows, lasts = [], []
        for now in self._periods(np.random.default_rng(seed), runs):
            rows.append([column.mean() for column in (now.short, now.demand, now.stock, now.order, now.price)])
            lasts.append(np.bincount(now.last - NONE).argmax() + NONE)
        if self.problem.endless:
            rows, lasts = [np.mean(rows[self.settling :], axis=0)], lasts[-1:]
        short, demand, stock, order, price = np.array(rows).T
        return Outlook(profit, fill_rate(short.sum(), demand.sum()), stock, order, price, np.array(lasts), True)

    def _periods(self, random: np.random.Generator, runs: int) -> Iterator[_Period]:
        problem, rule, lead_time = self.problem, self.rule, self.problem.lead_time
        stock, last = np.full(runs, problem.stock), np.full(runs, rule.moves.opening)
        pipeline = np.zeros((runs, max(lead_time - 1, 0)), np.int64)
        for period in range(self.periods):
            unit_cost, holding_cost, shortage_cost, _ = rule.terms[period % problem.horizon]
            order, number = rule.decide(period, last, stock, pipeline)
            # One draw for each run and period, whatever the rule does, so that every policy meets the same.
            demand = self.demands[period].counts.quantile(number, random.random(runs)).astype(np.int64)
            shelf = stock if lead_time else stock + order
            served = np.minimum(np.maximum(shelf, 0), demand)
            price, net = rule.moves.prices[number], shelf - demand
            profit = problem.discount * price * (served if problem.shortage == "lost" else demand)
            profit -= unit_cost * order + problem.order_cost * (order > 0)
            profit -= holding_cost * np.maximum(net, 0) + shortage_cost * np.maximum(-net, 0)
            left = net if problem.backlog else np.maximum(net, 0)
            if lead_time:
                pipeline = np.column_stack([pipeline, order])
                left, pipeline = left + pipeline[:, 0], pipeline[:, 1:]
            yield _Period(last, stock, order, price, demand, demand - served, profit, left + pipeline.sum(axis=1))
            stock, last = left, number
