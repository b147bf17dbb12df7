"""A plan: a price for every row of a stock list, and what it is worth."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.charts import Chart
from sellthrough.base.errors import InputError
from sellthrough.base.result import Result
from sellthrough.base.summary import Summary
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.inputs.stock import StockList
from sellthrough.catalogue.markdown.advice import ACTIONS
from sellthrough.catalogue.markdown.blocks import Block
from sellthrough.catalogue.results import charts, words
from sellthrough.plugin.problem import Method
from sellthrough.sales.fitting import Fit
from sellthrough.season import Season

COLUMNS = (
    *("item", "store", "stock", "current_price", "action", "price", "expected_profit", "unchanged_profit"),
    *("sell_through", "next_price", "next_week", "elasticity", "standard_error", "note"),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(Result):
    """The totals are over the rows that were planned. Rows count from 0, in the order of `to_frame`."""

    fit: Fit
    policy: str
    _rows: pl.DataFrame  # COLUMNS, and all that `with_demand`, `answer_table` and `advised` know of each row
    _stock: StockList
    _settings: Settings
    _factors: Floats

    def _total(self, name: str) -> float:
        # NumPy adds in one fixed order, however the column is chunked.
        return float(self._rows[name].fill_null(0).to_numpy().sum())

    @property
    def expected_profit(self) -> float:
        """Revenue plus salvage less holding, under the plan."""
        return self._total("expected_profit")

    @property
    def unchanged_profit(self) -> float:
        """The same if today's prices stayed to the end."""
        return self._total("unchanged_profit")

    @property
    def gain(self) -> float:
        return self.expected_profit - self.unchanged_profit

    @property
    def upper_bound(self) -> float | None:
        """What no policy could beat under the same rules, if that is known."""
        known = self._rows["upper_bound"].count() == self._rows["expected_profit"].count()
        return self._total("upper_bound") if known else None

    @property
    def method(self) -> Method:
        return "exact" if self.policy == "optimal" and self.upper_bound == self.expected_profit else "approximate"

    @property
    def actions(self) -> dict[str, int]:
        """How many rows have each action."""
        return {action: int((self._rows["action"] == action).sum()) for action in ACTIONS}

    def problem(self, row: int) -> Season:
        """The season problem behind a row, to solve, simulate or sweep by itself."""
        ((_, shelves),) = Block.of(self._selling(row), self._factors).shelves(self._settings)
        return shelves.problem(0)

    def path(self, row: int) -> pl.DataFrame:
        """A row's `week` (0 is now), `price` and opening `stock` if demand keeps to its mean."""
        season, prices = self.problem(row), self._rows["path"][row].to_numpy()
        prices = prices[~np.isnan(prices)]
        sales = [season.demand.mean(at, prices[at : at + 1], season.periods[at])[0] for at in range(len(prices))]
        stock = np.maximum((season.stock or 0) - np.cumsum([0.0, *sales])[:-1], 0)
        return pl.DataFrame({"week": np.arange(len(prices)), "price": prices, "stock": stock})

    def _selling(self, row: int) -> pl.DataFrame:
        if not 0 <= row < self._rows.height:
            raise InputError(f"row must be from 0 to {self._rows.height - 1}, not {row}.")
        found = self._rows[row]
        if found["path"][0] is None or found["fault"][0]:
            raise InputError(f"row {row} has no season to solve: {found['note'][0]}.")
        return found.with_columns(price="current_price")

    def to_frame(self) -> pl.DataFrame:
        frame = self._rows.select(COLUMNS)
        whole = (frame["stock"] % 1 == 0).all() and (frame["stock"].abs() < 1e15).all()
        return frame.cast({"stock": pl.Int64}) if whole else frame

    def _figures(self) -> dict[str, Any]:
        history, bound = self.fit.history, self.upper_bound
        return {
            "rows": self._rows.height,
            "actions": self.actions,
            "policy": self.policy,
            "method": self.method,
            "one_price": self._settings.one_price,
            "expected_profit": self.expected_profit,
            "unchanged_profit": self.unchanged_profit,
            "gain": self.gain,
            **({} if bound is None else {"upper_bound": bound, "gap": bound - self.expected_profit}),
            "elasticity": self.fit.elasticity,
            "columns": history.columns,
            "changes": [change.to_dict() for change in history.changes],
            "stock_columns": self._stock.columns,
            "stock_changes": [change.to_dict() for change in self._stock.changes],
            "warnings": words.warnings(self),
        }

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"plan": self.to_frame().to_dicts()}

    def summary(self) -> Summary:
        return words.summary(self)

    def charts(self) -> list[Chart]:
        return charts.charts(self._rows)
