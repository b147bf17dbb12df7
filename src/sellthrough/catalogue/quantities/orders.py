"""What the answers of `reorder` and `buy` have in common: orders, with their suppliers and their budgets."""

from dataclasses import asdict, dataclass
from typing import Any

import polars as pl

from sellthrough.base.results.sheets import TABLE, Totals
from sellthrough.base.results.summary import TextTable, counted, money
from sellthrough.catalogue.quantities.result import QuantityPlan
from sellthrough.catalogue.results.list_words import TABLE_ROWS, text_tables


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OrderPlan(QuantityPlan):
    """An order for every row of a list."""

    _ACTIONS = ("order",)
    _TITLE = "Orders"

    _suppliers: pl.Series

    @property
    def order_value(self) -> float:
        """What the orders cost, at their `unit_cost`."""
        return self._total("order_value")

    @property
    def constraints(self) -> list[dict[str, Any]]:
        """What each budget costs, and what a larger one would earn, as the JSON has them."""
        return [asdict(each) for each in self._decided.constraints]

    def _ordered(self) -> str:
        rows = f"{self.actions['order']:,} of {counted(len(self._faults), 'row')}"
        return (
            f"{counted(self._total('order'), 'unit')} for {money(self.order_value)}, in {rows}"
            if self.actions["order"]
            else "nothing"
        )

    def _by_supplier(self) -> pl.DataFrame:
        rows = self._decided.rows.with_columns(supplier=self._suppliers).filter(pl.col("order") > 0)
        rows = rows.select("supplier", "item", "store", "order", "order_value", pl.col("^(due|start)_date$"))
        return rows.sort("supplier", nulls_last=True, maintain_order=True)

    def _supplier_totals(self) -> pl.DataFrame:
        parts = self._by_supplier().group_by("supplier", maintain_order=True)
        return parts.agg(rows=pl.len(), order=pl.sum("order"), order_value=pl.sum("order_value").round(6))

    def _supplier_tables(self) -> list[TextTable]:
        totals = self._supplier_totals().sort("order_value", descending=True, maintain_order=True)
        title = "Suppliers" if totals.height <= TABLE_ROWS else f"The {TABLE_ROWS} largest suppliers"
        return text_tables(title, totals.head(TABLE_ROWS)) if totals["supplier"].count() else []

    def _workbook(self) -> tuple[dict[str, pl.DataFrame], Totals]:
        budget = next((("order_value", each.limit or 0) for each in self._decided.constraints if not each.where), None)
        totals = Totals(sheet=TABLE, by=self._departments, actions=(), sums=("order", "order_value"), budget=budget)
        return {"Orders by supplier": self._by_supplier()}, totals

    def _totals(self) -> dict[str, Any]:
        return {
            "method": "approximate",
            "order": int(self._total("order")),
            "order_value": self.order_value,
            "suppliers": self._supplier_totals().to_dicts(),
            "constraints": self.constraints,
        }
