"""A replenishment problem's charts."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.results.charts import Chart, whole_ticks
from sellthrough.replenish.problem import Replenish
from sellthrough.replenish.results.table import DecisionsByStock
from sellthrough.replenish.solver.forward import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def charts(problem: Replenish, lines: DecisionsByStock, outcome: Outcome) -> list[Chart]:
    periods = sorted({0, problem.horizon // 2, problem.horizon - 1})
    found = [
        Chart("Price against stock", "stock", "price", partial(_against_stock, lines, periods, "price")),
        Chart("Order against stock", "stock", "order", partial(_against_stock, lines, periods, "order")),
    ]
    if problem.horizon == 1:
        return found
    point, level, price = np.array(lines.levels(), float).T
    stock = {"order up to": level, "reorder point": point, "expected stock": outcome.stock}
    if not (level > point + 1).any():  # a base stock is its own reorder point
        del stock["reorder point"]
    prices = {"list price": price, "expected price": outcome.price}
    return [
        Chart("Base stock over time", "period", "units", partial(_over_time, stock)),
        Chart("List price over time", "period", "price", partial(_over_time, prices)),
        *found,
    ]


def _over_time(series: dict[str, Floats], axes: Axes) -> None:
    for (label, values), marker in zip(series.items(), "osv", strict=False):
        # A period that orders may have no neighbour that does, and a line alone would not show it.
        marked = len(values) <= 60 or np.isnan(values).mean() > 0.3
        axes.plot(np.arange(1, len(values) + 1), values, marker=marker * bool(marked), markersize=4, label=label)
    whole_ticks(axes.xaxis)


def _against_stock(lines: DecisionsByStock, periods: list[int], what: str, axes: Axes) -> None:
    for period in periods:
        line = lines.at(period)
        label = f"period {period + 1}" if len(periods) > 1 else None
        axes.plot(line.stock, getattr(line, what), drawstyle="steps-mid", label=label)
