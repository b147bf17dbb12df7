"""A recursion's decisions at backlogs that its own demand would hardly reach, as other demand or a lookup may."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from sellthrough.base.arrays import Ints
from sellthrough.base.errors import InputError
from sellthrough.plugin.counts import NO_CAP
from sellthrough.replenish.solver.rule import OrderRule, TableRule
from sellthrough.replenish.solver.stock_range import Recursion
from sellthrough.replenish.tiers import last_shortage_tier

_GROWTH = 4  # each band of backlog goes this many times as deep as the last


def at_any_backlog(rule: OrderRule, recursion: Recursion | None) -> OrderRule:
    """Return the rule, or where its table cannot be trusted at every backlog, one that can.

    Usually the value is a straight line from the table's lowest stock down, so that row holds for all below it. Under a
    capacity it is not, nor where the solver left out a tier of shortage that its own demand could not reach.
    """
    if recursion is None or not recursion.problem.backlog:
        return rule
    problem = recursion.problem
    last_tier = last_shortage_tier(problem._surcharges())
    if not (last_tier or problem.capacity):
        return rule
    # Every cost is linear in a backlog that all the orders together could not bring back within the last tier.
    orders = 0 if not problem.capacity else NO_CAP if problem.endless else sum(term.most for term in rule.terms)
    linear_from = max(-1 - last_tier - orders, -NO_CAP)
    return _BandedRule(rule.moves, rule.terms, rule.low, rule.high, rule, recursion, linear_from)


@dataclass(frozen=True)
class _BandedRule(OrderRule):
    """Solves again for each band of backlog that it meets. The band alone picks the table, so threads do not matter."""

    own: OrderRule
    recursion: Recursion
    linear_from: int  # the position whose decisions hold for all lower ones
    _tables: dict[int, OrderRule] = field(default_factory=dict)

    def decide(self, period: int, last: Ints, stock: Ints, pipeline: Ints) -> tuple[Ints, Ints]:
        position, lowest = np.maximum(stock + pipeline.sum(axis=1), self.linear_from), self.low
        order, number = self._down_to(lowest).decide(period, last, stock, pipeline)
        while (below := position < lowest).any():
            lowest *= _GROWTH
            if len(band := np.flatnonzero(below & (position >= lowest))):
                order[band], number[band] = self._down_to(lowest).decide(
                    period, last[band], stock[band], pipeline[band]
                )
        return order, number

    def _down_to(self, lowest: int) -> OrderRule:
        if lowest not in self._tables:
            self._tables[lowest] = self._own_range() if lowest == self.low else self._solved_from(lowest)
        return self._tables[lowest]

    def _own_range(self) -> OrderRule:
        """The table's lowest rows were right only as far as the profit needed. It stands if no wider one fits."""
        with suppress(InputError):
            return self._solved_from(self.low)
        return self.own

    def _solved_from(self, stock: int) -> TableRule:
        deep = replace(self.recursion, problem=self.recursion.problem.replace(stock=stock))
        return deep.solve(self.high, every_state=True).rule
