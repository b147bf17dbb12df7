"""Policies for `replenish`."""

from sellthrough.plugin import Options
from sellthrough.replenish import (
    Replenish,
    ReplenishPolicy,
    ReplenishSolution,
    optimise,
    optimise_one_price,
    optimise_position,
    order_by_projection,
)


class Optimal(ReplenishPolicy):
    """The best orders and prices, by dynamic programming"""

    name = "optimal"

    def solve(self, problem: Replenish, options: Options) -> ReplenishSolution:
        return optimise(problem, self.name, options)


class FixedPrice(ReplenishPolicy):
    """The best single price, with optimal ordering"""

    name = "fixed-price"

    def solve(self, problem: Replenish, options: Options) -> ReplenishSolution:
        return optimise_one_price(problem, self.name, options)


class HeldPrice(ReplenishPolicy):
    """For long lead times: plan as if today's price stayed until the order arrives"""

    name = "held-price"

    def solve(self, problem: Replenish, options: Options) -> ReplenishSolution:
        return optimise_position(problem, self.name, options, assumed="held")


class BestCase(ReplenishPolicy):
    """For long lead times: plan as if prices until the order arrives kept holding and backlog lowest"""

    name = "best-case"

    def solve(self, problem: Replenish, options: Options) -> ReplenishSolution:
        return optimise_position(problem, self.name, options, assumed="best")


class Projected(ReplenishPolicy):
    """For any lead time: project the stock to the period of arrival, and order against its distribution"""

    name = "projected"

    def solve(self, problem: Replenish, options: Options) -> ReplenishSolution:
        return order_by_projection(problem, self.name, options)


POLICIES = [Optimal, FixedPrice, HeldPrice, BestCase, Projected]
