"""This week's orders."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import polars as pl

from sellthrough.base.results.charts import Chart
from sellthrough.base.results.summary import TextTable, counted, percent
from sellthrough.catalogue.quantities.orders import OrderPlan
from sellthrough.catalogue.quantities.rows import block_of
from sellthrough.catalogue.reorder.block import ReorderBlock
from sellthrough.catalogue.results.charts import bars
from sellthrough.replenish import Replenish

_COVERS = (1, 2, 4, 8, 13, 26)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ReorderPlan(OrderPlan):
    """This week's order for every row of a stock list. Totals are over the rows that were planned.

    It also has `fit`, `policy`, `actions`, `constraints` and `order_value`.

    Columns
    -------
    item, store, stock
        As given.
    action
        "order", "hold" or "skipped".
    order, order_value
        The units to order, and their cost.
    due_date
        The week in which they will be on the shelf.
    fill_rate
        The share of that week's demand that should be met from stock.
    on_order
        The units on their way.
    weeks_of_cover
        Those and the stock, over this week's forecast.
    runs_out
        The week in which they would run out without this order, if sales keep to the forecast. It is empty if that is
        after the sale, or over half a year after the `due_date`.
    current_price, price
        Today's price, and the one to charge.
    expected_units
        This week's demand at that price.
    note
        Why the row is skipped, or what to know of it. See docs/reference/codes.md.
    """

    _ECHOED = (
        "unit_cost",
        "lead_time",
        "holding_cost",
        "case_pack",
        "min_order",
        "order_cost",
        "supplier",
        "shortage",
        "shortage_cost",
        "service_level",
        "weeks_left",
        "salvage",
        "full_price",
    )
    _SHOWN = ("order_value", "stock", "on_order", "order", "fill_rate", "weeks_of_cover", "runs_out")

    @property
    def fill_rate(self) -> float | None:
        """The share of demand that should be met from stock in the weeks in which the orders arrive."""
        weekly = self._decided.rows["expected_units"].fill_null(0).to_numpy()
        rates = self._decided.rows["fill_rate"].gather(self._decided.solved["group"]).fill_null(0).to_numpy()
        return float((weekly * rates).sum() / weekly.sum()) if weekly.any() else None

    def problem(self, row: int) -> Replenish:
        """Return the problem behind a row, to solve, simulate or sweep by itself.

        Parameters
        ----------
        row : int
            From 0, in the order of `to_frame`. A shop for which a warehouse orders gives the warehouse's problem.

        Returns
        -------
        Replenish
            Its periods are weeks, and its money is without tax. It knows of no budget.
        """
        return ReorderBlock(None, block_of(self._group_of(row), self._decided.fitted)).batch.problem(0)

    def _totals(self) -> dict[str, Any]:
        return super()._totals() | {"fill_rate": self.fill_rate}

    def _words(self) -> tuple[str, list[str], list[TextTable]]:
        rows, answer, details = self._decided.rows, f"This week, order {self._ordered()}.", []
        if self.fill_rate is not None:
            details.append(
                f"In the weeks in which they arrive, {percent(self.fill_rate)} of demand should be met from stock."
            )
        if late := self._runs_out_first().height:
            details.append(f"{counted(late, 'row')} should run out before the order arrives: see runs_out.")
        if changed := rows.filter(pl.col("price") != pl.col("current_price")).height:
            cuts = rows.filter(pl.col("price") < pl.col("current_price")).height
            answer += f" Cut {counted(cuts, 'price')} and raise {changed - cuts:,}."
        return answer, details, self._supplier_tables()

    def _runs_out_first(self) -> pl.DataFrame:
        week = pl.col("runs_out", "due_date").str.zfill(12)
        return self._decided.rows.with_columns(week).filter(pl.col("runs_out") < pl.col("due_date"))

    def charts(self) -> list[Chart]:
        cover = self._decided.rows["weeks_of_cover"].drop_nulls().to_numpy()
        ends = pairwise((-float("inf"), *_COVERS, float("inf")))
        names = [
            f"under {_COVERS[0]}",
            *(f"{a} to {b}" for a, b in pairwise(_COVERS)),
            f"{_COVERS[-1]} or more",
        ]
        counts = pl.DataFrame({"weeks": names, "rows": [int(((cover >= a) & (cover < b)).sum()) for a, b in ends]})
        return [*super().charts(), Chart("Weeks of cover before this order", "rows", "", partial(bars, counts))]
