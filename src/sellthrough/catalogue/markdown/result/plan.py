"""A plan: a price for every row of a stock list, and what it is worth."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.charts import Chart
from sellthrough.base.errors import InputError
from sellthrough.base.files import PathLike
from sellthrough.base.notices import notice_figures
from sellthrough.base.sheets import TABLE, Totals
from sellthrough.base.summary import Summary
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.demand.ladders import units_of
from sellthrough.catalogue.inputs.stock.read import StockList
from sellthrough.catalogue.markdown.advice.table import ACTIONS
from sellthrough.catalogue.markdown.pricing.demand import as_season
from sellthrough.catalogue.markdown.result import charts, price_file, words
from sellthrough.catalogue.markdown.result.comparisons import Comparisons
from sellthrough.catalogue.markdown.result.price_groups import MONEY, decisions_sheet
from sellthrough.catalogue.markdown.stages import PlanStages
from sellthrough.catalogue.results.list_result import ListResult
from sellthrough.plugin.problem import Method
from sellthrough.sales.results.fit import Fit
from sellthrough.season import Season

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
class Plan(ListResult):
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
    def _listed(self) -> StockList:
        return self.stages.stock

    @property
    def _faults(self) -> pl.Series:
        return self.stages.advice.faults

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
        self._check_row(row)
        if np.isnan(self.stages.priced.expected_profit[row]):
            raise InputError(
                f"row {row} has no season to solve: {self.stages.advice.rows['note'][row] or 'it is in a warehouse'}."
            )
        return self.stages.matched[row]

    def to_frame(self) -> pl.DataFrame:
        """Return a row for each row of the stock list, in the same order, with that list's other columns last."""
        return self._with_own_columns(self.stages.advice.rows, _ECHOED)

    def write_price_file(self, path: PathLike) -> None:
        """Write this week's changes of price, ready for the till.

        Parameters
        ----------
        path : path
            A .csv, .xlsx or .parquet file. Where the stock list was a file that Shopify, WooCommerce or Square
            exported, it is a .csv in that system's own format.
        """
        price_file.write_price_file(self.stages, path)

    def _said_of_price_file(self) -> tuple[str, list[str]]:
        return price_file.said_of_price_file(self.stages)

    def _workbook(self) -> tuple[dict[str, pl.DataFrame], Totals]:
        # Rows that are priced by themselves are their own decisions.
        more = (
            {"Decisions": decisions_sheet(self._beside.price_groups)}
            if self.stages.matched["group_name"].count()
            else {}
        )
        budget = self.stages.settings.budget
        return more, Totals(
            sheet=next(iter(more), TABLE),
            by=more["Decisions"].get_column("department", default=None) if more else self._departments,
            actions=[action for action, count in self.actions.items() if count or action in ("markdown", "hold")],
            sums=("stock", *MONEY),
            differences={"gain": ("expected_profit", "unchanged_profit")},
            budget=None if budget is None else ("markdown_spend", budget),
        )

    def _figures(self) -> dict[str, Any]:
        stages, bound = self.stages, self.upper_bound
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
            **self._reading_figures(),
            **notice_figures(words.warnings(stages, beside), words.notes(stages)),
        }

    def summary(self) -> Summary:
        return words.summary(self.stages, self._beside)

    def charts(self) -> list[Chart]:
        return charts.charts(self.stages, self._beside)
