"""A plan: a price for every row of a stock list, and what it is worth."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import polars as pl
import polars.selectors as cs

from sellthrough.base.charts import Chart
from sellthrough.base.errors import InputError
from sellthrough.base.notices import notice_figures
from sellthrough.base.result import Result
from sellthrough.base.summary import Summary
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.demand.ladders import units_of
from sellthrough.catalogue.markdown.advice.table import ACTIONS
from sellthrough.catalogue.markdown.pricing.demand import as_season
from sellthrough.catalogue.markdown.stages import PlanStages
from sellthrough.catalogue.results import charts, words
from sellthrough.catalogue.results.comparisons import Comparisons
from sellthrough.plugin.problem import Method
from sellthrough.sales.results.fit import Fit
from sellthrough.season import Season
from sellthrough.tables.roles import words as header_words

_ZERO_UNLESS_GIVEN = ("salvage", "holding_cost", "min_price", "lead_time")
_ECHOED = (
    "full_price",
    "weeks_left",
    "salvage",
    "holding_cost",
    "min_price",
    "unit_cost",
    "fixed_price",
    "lead_time",
    "changes_made",
)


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
    _beside: Comparisons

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
    def markdown_spend(self) -> float:
        """What markdowns should cost from now to the end, counted as the setting `budget_on` says."""
        return self.stages.total("markdown_spend")

    @property
    def constraints(self) -> list[dict[str, Any]]:
        """What each budget, cap and rule costs, and what a looser one would earn, as the JSON has them."""
        return [asdict(each) for each in self._beside.constraints]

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
            Its money includes any tax, and it knows of no budget, cap, ticket cost or fixed price.
        """
        rows = self._solved(row).with_columns(fixed_price=pl.lit(None, pl.Float64))
        return as_season(StockBlock.of(rows, self.stages.fitted, self.stages.row_settings.variants[rows["variant"][0]]))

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
            raise InputError(
                f"row {row} has no season to solve: {self.stages.advice.rows['note'][row] or 'it is in a warehouse'}."
            )
        return rows[row]

    def to_frame(self) -> pl.DataFrame:
        """Return a row for each row of the stock list, in the same order, with that list's other columns last."""
        frame, stock = self.stages.advice.rows, self.stages.stock
        given = [
            key
            for key in _ECHOED
            if stock.rows[key].count() and (key in stock.columns or key not in _ZERO_UNLESS_GIVEN)
        ]
        frame, own = frame.hstack(stock.rows.select(given)), stock.own_columns
        taken = {header_words(name) for name in frame.columns}
        names = {name: f"stock list's {name}" if header_words(name) in taken else name for name in own.columns}
        frame = frame.hstack([own[name].alias(new) for name, new in names.items() if new == name or new not in own])
        whole = (frame["stock"] % 1 == 0).all() and (frame["stock"].abs() < 1e15).all()
        return frame.cast({"stock": pl.Int64}) if whole else frame.clone()

    def _figures(self) -> dict[str, Any]:
        stages, history, bound = self.stages, self.fit.history, self.upper_bound
        beside, held, searched = self._beside, self._beside.holdout, stages.search_bound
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
            **({} if searched is None else {"search_bound": searched}),
            "markdown_spend": self.markdown_spend,
            "constraints": self.constraints,
            "departments": [] if beside.departments is None else beside.departments.to_dicts(),
            "cover_rule": beside.cover_rule,
            "holdout": held and {"weeks": held.weeks, "wape": held.wape, "naive_wape": held.naive_wape},
            **({"previous": beside.previous.figures()} if beside.previous else {}),
            "estimator": stages.fitted.demand.estimator.name,
            "curve": stages.fitted.estimates.curve,
            "elasticity": self.fit.elasticity,
            "columns": history.columns,
            "hierarchy": history.hierarchy.used,
            "changes": [change.to_dict() for change in history.changes],
            "stock_columns": stages.stock.columns,
            "stock_changes": [change.to_dict() for change in stages.stock.changes],
            **notice_figures(words.warnings(stages, beside), words.notes(stages)),
        }

    def to_dict(self) -> dict[str, Any]:
        rows = self.to_frame().with_columns(
            pl.when(cs.float().is_finite()).then(cs.float()).name.keep(),
            (~(cs.float() | cs.integer() | cs.boolean() | cs.string())).cast(pl.String),
        )
        return super().to_dict() | {"plan": rows.to_dicts()}

    def summary(self) -> Summary:
        return words.summary(self.stages, self._beside)

    def charts(self) -> list[Chart]:
        return charts.charts(self.stages, self._beside)
