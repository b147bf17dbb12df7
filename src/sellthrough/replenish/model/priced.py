"""A problem as the recursion takes it: the prices that a policy may use, with their demand and each period's costs."""

from itertools import groupby, repeat

from sellthrough._kernels.common.checks import extremes
from sellthrough.plugin.counts import NO_CAP
from sellthrough.replenish.model.demands import Demands
from sellthrough.replenish.model.moves import Moves
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.terms import Terms
from sellthrough.replenish.tiers import HELD, SHORT, Surcharges, last_shortage_tier


class PricedProblem:
    """A problem, with the prices that a policy may use."""

    def __init__(self, problem: Replenish, moves: Moves, demands: Demands) -> None:
        self.problem, self.terms, self.moves, self.demands = problem, problem.terms(), moves, demands
        self._surcharges = _reachable_surcharges(problem, demands)
        self.last_tier = last_shortage_tier(self._surcharges)
        self.steps = 30 if problem.endless else problem.horizon  # about how often the Bellman operator is applied
        # The scale for tolerances: about one period's revenue and costs, or one unit's if there is no demand.
        each = moves.prices + (self.terms[0].unit_cost + self.terms[0].holding_cost)
        self.scale = max(extremes(spread.mean * each)[1] for spread in demands.distinct) or float(each[-1])
        # For each period, the first and last of the periods about it that have the same demand, costs and rules.
        self._stretches: list[tuple[int, int]] = []
        rules = map(id, moves.by_period) if moves.by_period else repeat(None)
        for _, alike in groupby(zip(demands.spreads, self.terms, self._surcharges, rules, strict=False)):
            first, count = len(self._stretches), len(list(alike))
            self._stretches += [(first, first + count - 1)] * count

    def term(self, period: int) -> Terms:
        return self.terms[period % len(self.terms)]

    def surcharges(self, period: int) -> Surcharges:
        return self._surcharges[period % len(self.terms)]

    def top_shortage_cost(self, period: int) -> float:
        """Return the cost of a unit short, beyond `last_tier`."""
        rises = sum(each.rise for each in self.surcharges(period) if each.sign == SHORT)
        return self.term(period).shortage_cost + rises

    def alike_before(self, period: int) -> int:
        """Return how many periods just before this one have its step, with the same keys up to an order's arrival."""
        first, last = self._stretches[period]
        return (period - first) * (period + self.problem._longest_lead <= last)


def _reachable_surcharges(problem: Replenish, demands: Demands) -> list[Surcharges]:
    """Leave out the tiers that no shortage can reach, as the range of stock would have to."""
    listed = problem._surcharges()
    if not any(listed) or (problem.endless and problem.backlog) or demands.cap != NO_CAP:
        return listed
    most = sum(spread.reach for spread in demands.spreads) - min(problem.stock, 0)
    return [tuple(each for each in some if each.sign == HELD or each.above < most) for some in listed]
