"""A rule as tables: reorder points by period, and the ranges of stock that share a decision."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.replenish.model.demands import REMEDY
from sellthrough.replenish.model.moves import NONE
from sellthrough.replenish.model.pipelines import Pipelines
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.solver.forward import Outcome
from sellthrough.replenish.solver.rule import OrderRule, PeriodDecisions, TableRule

if TYPE_CHECKING:
    import polars as pl


class ReorderLevels(NamedTuple):
    """A period's reorder point, and its order-up-to level and price at zero stock.

    If capacity limits that order, the level and price are those of the lowest stock at which it does not.
    """

    reorder_point: int | None = None
    order_up_to: int | None = None
    price: float | None = None

    @classmethod
    def of(cls, line: PeriodDecisions) -> ReorderLevels:
        (ordering,) = line.order.nonzero()
        # If orders go on up to the top of the range, as when salvage repays them, there is no reorder point.
        if not len(ordering) or (line.stock + line.order)[ordering[-1]] >= line.stock[-1]:
            return cls()
        free = ordering[(line.stock[ordering] >= 0) & (line.order[ordering] < line.most)]
        at = free[0] if len(free) else ordering[-1]
        return cls(int(line.stock[ordering[-1]]), int(line.stock[at] + line.order[at]), float(line.price[at]))


@dataclass(frozen=True)
class DecisionsByStock:
    """Each period's decisions against stock, after its likeliest last price and with nothing on its way."""

    rule: OrderRule
    lasts: list[int]
    lead_time: int

    def at(self, period: int) -> PeriodDecisions:
        return self.rule.line(period, self.lasts[period], self.lead_time)

    def levels(self) -> list[ReorderLevels]:
        return [ReorderLevels.of(self.at(period)) for period in range(len(self.lasts))]


def by_period(lines: DecisionsByStock, outcome: Outcome) -> list[dict[str, Any]]:
    means = zip(lines.levels(), outcome.stock.tolist(), outcome.order.tolist(), outcome.price.tolist(), strict=True)
    return [
        {
            "period": period,
            **levels._asdict(),
            "expected_stock": stock,
            "expected_order": order,
            "expected_price": price,
        }
        for period, (levels, stock, order, price) in enumerate(means, start=1)
    ]


def runs(*columns: Ints | Floats) -> tuple[Ints, Ints]:
    """The first and last index of each run in which no column changes."""
    (ends,) = np.append(np.any([column[1:] != column[:-1] for column in columns], axis=0), True).nonzero()
    return np.append(0, ends[:-1] + 1), ends


def price_ranges(line: PeriodDecisions) -> list[dict[str, Any]]:
    return [
        {"stock_from": int(line.stock[first]), "stock_to": int(line.stock[last]), "price": float(line.price[first])}
        for first, last in zip(*runs(line.price), strict=True)
    ]


def to_frame(problem: Replenish, rule: OrderRule) -> pl.DataFrame:
    """Return the policy table. A row gives `order_up_to`, or `order` where capacity binds, or neither for no order."""
    import polars as pl

    parts, moves, slots = [], rule.moves, max(problem._longest_lead - 1, 0)
    rows = rule.decisions.price.shape[2] if isinstance(rule, TableRule) else 1
    listed = (
        Pipelines.up_to(rule.high if slots > 1 else rows - 1, slots).orders
        if rows > 1
        else np.zeros((1, slots), np.int64)
    )
    row, position = (axis.ravel() for axis in np.mgrid[: len(listed), rule.low : rule.high + 1])
    stock, count = position - listed.sum(axis=1)[row], 0
    if not problem.backlog:
        row, position, stock = row[stock >= 0], position[stock >= 0], stock[stock >= 0]
    pipeline, due = (
        listed[row],
        ["pipeline", *(f"pipeline_{wait}" for wait in range(2, slots + 1))][: slots * (rows > 1)],
    )
    for period, term in enumerate(rule.terms):
        lasts = list(range(len(moves.prices))) if moves.remembers and (period or problem.endless) else []
        for last in lasts if moves.opening in lasts or (period and lasts) else [moves.opening, *lasts]:
            order, number = rule.decide(period, np.full(len(stock), last), stock, pipeline)
            full = (order == term.most) & (order > 0)
            level = np.where((order == 0) | full, -np.inf, position + order)
            first, final = runs(row, number, level, full)
            count += len(first)
            check_size("The policy table", REMEDY, memory=200.0 * count)
            parts.append(
                {
                    "period": np.full(len(first), period + 1),
                    "last_price": np.full(len(first), np.nan if last == NONE else moves.prices[last]),
                    **dict(zip(due, pipeline[first].T, strict=False)),
                    "stock_from": stock[first],
                    "stock_to": stock[final],
                    "order_up_to": np.where(np.isinf(level[first]), np.nan, level[first]),
                    "order": np.where(full[first], term.most, np.nan),
                    "price": moves.prices[number[first]],
                }
            )
    used = {"period": not problem.endless, "last_price": moves.remembers}
    used["order"] = problem.capacity is not None
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0] if used.get(name, True)}
    return pl.DataFrame(columns, nan_to_null=True).with_columns(pl.col("^order.*$").cast(pl.Int64))
