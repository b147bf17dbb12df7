"""A rule says what to order and charge in any state. The forward pass, the simulator and the summary all use one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.replenish.model.moves import NONE, Moves
from sellthrough.replenish.model.pipelines import pipeline_rank
from sellthrough.replenish.solver.bellman import Decisions
from sellthrough.replenish.terms import Terms


class PeriodDecisions(NamedTuple):
    """A period's decisions at each stock, with nothing on its way."""

    stock: Ints
    order: Ints
    price: Floats
    most: int  # the largest order allowed


@dataclass(frozen=True)
class OrderRule(ABC):
    moves: Moves
    terms: list[Terms]
    low: int  # the range of stock that is worth showing
    high: int

    @property
    def remembers(self) -> bool:
        """Whether the last price matters."""
        return self.moves.remembers

    @property
    def by_position(self) -> bool:
        """Whether the decisions are known to depend on stock and pipeline only through their sum."""
        return False

    @abstractmethod
    def decide(self, period: int, last: Ints, stock: Ints, pipeline: Ints) -> tuple[Ints, Ints]:
        """The order and the price's number for each entry. pipeline[:, k] arrives in k + 1 periods."""

    def line(self, period: int, last: int, lead_time: int) -> PeriodDecisions:
        """Return a period's decisions at each stock, after the price `last` and with an empty pipeline."""
        stock = np.arange(self.low, self.high + 1)
        nothing = np.broadcast_to(np.int64(0), (len(stock), max(lead_time - 1, 0)))
        order, price = self.decide(period, np.full(len(stock), last), stock, nothing)
        return PeriodDecisions(stock, order, self.moves.prices[price], self.terms[period].most)


@dataclass(frozen=True)
class TableRule(OrderRule):
    """A recursion's table of decisions. A stock below `low` gets the price and level of `low`, within capacity."""

    decisions: Decisions

    @property
    def by_position(self) -> bool:
        return bool(self.decisions.price.shape[2] == 1)

    def decide(self, period: int, last: Ints, stock: Ints, pipeline: Ints) -> tuple[Ints, Ints]:
        period %= len(self.terms)
        price, level = self.decisions.price[period], self.decisions.level[period]
        states, rows, width = price.shape
        column = stock + pipeline.sum(axis=1) - self.low
        row = np.minimum(pipeline_rank(np.minimum(pipeline, width)), rows - 1) if rows > 1 else 0
        place = ((last % states) * rows + row) * width + np.minimum(np.maximum(column, 0), width - 1)
        target = level.take(place)
        order = np.minimum(target - column, self.terms[period].most) * (target != NONE)
        return order, price.take(place).astype(np.int64)

    def decides_as(self, wider: TableRule, positions: range) -> bool:
        """Whether a table on a wider range has the same decisions at these positions, for this one's pipelines."""
        rows = self.decisions.price.shape[2]

        def there(rule: TableRule) -> list[Ints]:
            columns = slice(positions.start - rule.low, positions.stop - rule.low)
            price, level = (table[..., :rows, columns] for table in rule.decisions)
            return [price.astype(np.int64), np.where(level == NONE, positions.start, level + rule.low)]

        return all(map(np.array_equal, there(self), there(wider)))
