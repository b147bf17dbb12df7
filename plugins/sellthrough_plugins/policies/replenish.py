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
    """The best orders and prices, by dynamic programming

    It takes a lead time up to 4. With a backlog it takes up to 2, or any with one price. With a lead time of L, its
    work grows as the range of stock to the power L + 1.

    On an infinite horizon it iterates until its bounds on a period's profit agree to about one part in 1e10. Under a
    `capacity`, the range of stock is widened until the profit moves by under one part in 1e9.
    """

    name = "optimal"

    def solve(self, problem: Replenish, options: Options) -> ReplenishSolution:
        return optimise(problem, self.name, options)


class FixedPrice(ReplenishPolicy):
    """The best single price, with optimal ordering

    It takes a lead time up to 4, or any with a backlog.
    """

    name = "fixed-price"

    def solve(self, problem: Replenish, options: Options) -> ReplenishSolution:
        return optimise_one_price(problem, self.name, options)


class HeldPrice(ReplenishPolicy):
    """For long lead times: plan as if today's price stayed until the order arrives

    It needs a backlog, and plans on stock plus pipeline. It is scored by simulating the true system, and its
    `upper_bound` is that of "best-case".
    """

    name = "held-price"

    def solve(self, problem: Replenish, options: Options) -> ReplenishSolution:
        return optimise_position(problem, self.name, options, assumed="held")


class BestCase(ReplenishPolicy):
    """For long lead times: plan as if prices until the order arrives kept holding and backlog lowest

    It needs a backlog, and plans on stock plus pipeline. It is scored by simulating the true system, and the value that
    it plans on is an `upper_bound`.
    """

    name = "best-case"

    def solve(self, problem: Replenish, options: Options) -> ReplenishSolution:
        return optimise_position(problem, self.name, options, assumed="best")


class Projected(ReplenishPolicy):
    """For any lead time: project the stock to the period of arrival, and order against its distribution

    It follows van Jaarsveld and Arts. The order is a newsvendor's for that period, in which a leftover unit is charged
    more holding the longer the lead time is. An `order_cost` sets a least order, the economic quantity. The price is
    the best on mean demand if it stayed until then. The lead time may not be random.
    """

    name = "projected"

    def solve(self, problem: Replenish, options: Options) -> ReplenishSolution:
        return order_by_projection(problem, self.name, options)


POLICIES = [Optimal, FixedPrice, HeldPrice, BestCase, Projected]
