"""A plan: a price for every row of a stock list, and what it is worth."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.charts import Chart
from sellthrough.base.errors import InputError
from sellthrough.base.notices import notice_figures
from sellthrough.base.result import Result
from sellthrough.base.summary import Summary
from sellthrough.catalogue.markdown.advice import ACTIONS
from sellthrough.catalogue.markdown.blocks import StockBlock
from sellthrough.catalogue.markdown.demand import as_season
from sellthrough.catalogue.markdown.ladders import units_of
from sellthrough.catalogue.markdown.stages import PlanStages
from sellthrough.catalogue.results import charts, words
from sellthrough.plugin.problem import Method
from sellthrough.sales.results.fit import Fit
from sellthrough.season import Season


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(Result):
    """This week's price for every row of a stock list. Totals are money, over the rows that were planned.

    Attributes
    ----------
    fit : Fit
        The demand that it rests on.
    stages : PlanStages
        The working tables behind the other attributes. It is not public, and may change.
    """

    fit: Fit
    stages: PlanStages

    @property
    def policy(self) -> str:
        """The name of the season policy that priced the rows."""
        return self.stages.policy

    @property
    def expected_profit(self) -> float:
        """Revenue plus salvage less holding, under the plan."""
        return self.stages.total("expected_profit")

    @property
    def low(self) -> float:
        """The low end of an 80% range for the profit that will come, allowing for chance and doubt about the fit."""
        return self.stages.profit_range[0]

    @property
    def high(self) -> float:
        """The high end of that range."""
        return self.stages.profit_range[1]

    @property
    def unchanged_profit(self) -> float:
        """The same if today's prices stayed to the end."""
        return self.stages.total("unchanged_profit")

    @property
    def gain(self) -> float:
        """`expected_profit` less `unchanged_profit`."""
        return self.expected_profit - self.unchanged_profit

    @property
    def upper_bound(self) -> float | None:
        """What no policy could beat under the same rules, if that is known."""
        return self.stages.upper_bound

    @property
    def method(self) -> Method:
        """Either "exact", if the prices are proven the best for the fitted demand, or "approximate"."""
        return self.stages.method

    @property
    def actions(self) -> dict[str, int]:
        """How many rows have each action."""
        return {action: self.stages.count(action) for action in ACTIONS}

    def problem(self, row: int) -> Season:
        """Return the season problem behind a row, to solve, simulate or sweep by itself.

        Parameters
        ----------
        row : int
            From 0, in the order of `to_frame`.

        Returns
        -------
        Season
            Its demand is "isoelastic" where that is the fitted one, and otherwise a "table" of the fitted rates.
        """
        return as_season(StockBlock.of(self._solved(row), self.stages.fitted), self.stages.settings)

    def path(self, row: int) -> pl.DataFrame:
        """Return a row's course if demand keeps to its mean.

        Parameters
        ----------
        row : int
            From 0, in the order of `to_frame`.

        Returns
        -------
        polars.DataFrame
            The `week` (0 is now), the `price` and the opening `stock`.
        """
        opening, priced = units_of(self._solved(row)), self.stages.priced
        week = np.flatnonzero(~np.isnan(priced.path[row]))
        stock = np.append(opening, priced.stock_path[row])
        return pl.DataFrame({"week": week, "price": priced.path[row, week], "stock": stock[week]})

    def _solved(self, row: int) -> pl.DataFrame:
        rows = self.stages.matched
        if not 0 <= row < rows.height:
            raise InputError(f"row must be from 0 to {rows.height - 1}, not {row}.")
        if np.isnan(self.stages.priced.expected_profit[row]):
            raise InputError(f"row {row} has no season to solve: {self.stages.advice.rows['note'][row]}.")
        return rows[row]

    def to_frame(self) -> pl.DataFrame:
        """Return a row for each row of the stock list, in the same order."""
        frame = self.stages.advice.rows
        whole = (frame["stock"] % 1 == 0).all() and (frame["stock"].abs() < 1e15).all()
        return frame.cast({"stock": pl.Int64}) if whole else frame.clone()

    def _figures(self) -> dict[str, Any]:
        stages, history, bound = self.stages, self.fit.history, self.upper_bound
        return {
            "rows": stages.matched.height,
            "actions": self.actions,
            "policy": self.policy,
            "method": self.method,
            "one_price": stages.settings.shared_by == ("item",),
            "price_by": list(stages.settings.shared_by),
            "expected_profit": self.expected_profit,
            "low": self.low,
            "high": self.high,
            "unchanged_profit": self.unchanged_profit,
            "gain": self.gain,
            **({} if bound is None else {"upper_bound": bound, "gap": bound - self.expected_profit}),
            "estimator": stages.fitted.demand.estimator.name,
            "curve": stages.fitted.estimates.curve,
            "elasticity": self.fit.elasticity,
            "columns": history.columns,
            "hierarchy": history.hierarchy.used,
            "changes": [change.to_dict() for change in history.changes],
            "stock_columns": stages.stock.columns,
            "stock_changes": [change.to_dict() for change in stages.stock.changes],
            **notice_figures(words.warnings(stages), words.notes(stages)),
        }

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"plan": self.to_frame().to_dicts()}

    def summary(self) -> Summary:
        return words.summary(self.stages)

    def charts(self) -> list[Chart]:
        return charts.charts(self.stages)
