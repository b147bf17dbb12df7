"""A plan: a price for every row of a stock list, and what it is worth."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.base.files import PathLike
from sellthrough.base.notices import notice_figures
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.sheets import TABLE, Totals
from sellthrough.base.results.summary import Summary
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.demand.ladders import units_of
from sellthrough.catalogue.inputs.stock.stock_list import StockList
from sellthrough.catalogue.markdown.advice.table import ACTIONS
from sellthrough.catalogue.markdown.pricing.demand import as_season
from sellthrough.catalogue.markdown.result import charts, price_file, words
from sellthrough.catalogue.markdown.result.comparisons import Comparisons
from sellthrough.catalogue.markdown.result.price_groups import MONEY, decisions_sheet
from sellthrough.catalogue.markdown.stages import PlanStages
from sellthrough.catalogue.results.list_result import ListResult
from sellthrough.plugin.solution import Method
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

    Columns
    -------
    item, store, stock, current_price
        As given.
    action
        "hold", "markdown", "exit" (take the salvage now) or "skipped". It is "markup" only if the rules allow rises.
    price
        The price to charge now. It is empty on exit.
    expected_profit
        Revenue plus salvage, less holding, if the plan is followed to the end.
    unchanged_profit
        The same if today's price stayed to the end.
    sell_through
        The share of the stock that is expected to sell.
    next_price, next_week
        The next markdown if sales run as expected, and in how many weeks from now.
    elasticity, standard_error
        The response to price that the advice rests on, and how uncertain it is.
    note
        Why the row is skipped, or what to know of it. See docs/reference/codes.md.
    weeks_of_cover
        The stock, with what is to come, over this week's forecast at today's price.
    markdown_spend
        From now to the end, as the budget counts it.
    margin
        The share of `price`, without tax, that is left after `unit_cost`.
    confidence
        "low" if the demand is borrowed, assumed or stale, or if the advice turns on an elasticity whose standard error
        is over a quarter of it. Otherwise "medium" if the price is outside those seen, or would change within the
        elasticity's interval. Otherwise "high".
    reason
        The advice in words, with the figures of the whole price group.
    look
        1, 2, 3 and so on, on the rows to look at, by the value of their group's stock.
    override_cost
        What a `fixed_price` loses against the advice. Under a budget or a cap it includes what the other rows lose by
        it, which takes a second plan.
    on_order, from_warehouse
        The units that are counted beside `stock`.
    week, expected_units
        The week that is planned, and its expected sales.

    Notes
    -----
    **The JSON** has the rows under `plan`, and the totals under the names of these attributes. It also has `price_by`,
    the `hierarchy`, the `estimator` and `curve`, the `gap` to any `upper_bound`, and:

    - `departments`: the totals of each department, or else of the coarsest group known;
    - `search_bound`: under a budget or a cap, what no choice among the calendars searched could beat;
    - `cover_rule`: the `expected_profit` and `markdown_spend` of a weeks-of-cover rule;
    - `holdout`: the fit's error on the last weeks;
    - `previous`: an earlier plan's `expected_units` and `expected_revenue`, the `units` and `revenue` that came, their
      `markdown_spend` below full price, and the rows `not_followed`, each with the price `charged`. That is the week's
      average, which may be 3% off, or today's price where nothing sold.

    **The rows to look at** are every skipped row and every price group with a fault. Exits, new items and everyday
    doubts fill the list up to a tenth of the price groups, or five of them, with one row for each and never more than a
    tenth of the rows. In a list of over 50 rows, the everyday doubts are noted on those rows alone, and counted in the
    JSON's `notices`.

    **A price group's value** allows for sizes selling out, for planned events, for doubt about its demand, and for
    being planned again next week with more known. A markdown cannot be taken back, so waiting is worth something, and a
    cut may come later than under a calendar fixed today. The calendar comes from a dynamic programme over the group's
    total demand so far, in which each row takes a fixed share. For up to 8 rows, or under a `sell_through` target, a
    search with exact values goes on from there, and tries every calendar if there are few. The method is "approximate",
    and the `upper_bound` is the sum of the rows' separate optima, with no more sizes selling out. A row with a planned
    price in the events is priced in this way even by itself.

    **A budget** is met by charging each unit of spend its shadow price. What is left of it then goes to the steps that
    earn most for their spend. That price proves the `search_bound`. For rows priced by themselves the search is exact,
    so it is also the `upper_bound`, unless they have a holding cost or a target.

    **The page** values each price on a ladder as if it were charged this week, and later weeks were planned from there.
    It shows the 16 prices nearest to the advice: none above today's unless the rules allow rises, and none above one
    that the events plan for this week. With no budget or cap, a plan that is run with the page's overrides has the
    page's totals to the cent. Under one, each price is valued with the budget as tight as it was. The range only shifts
    with the total. The charts show up to 52 past weeks, with a month or a part week at its weekly rate, and a simulated
    mean and 80% range to come. Where the sales have no stock column, past stock is today's plus what has sold since.

    **In files,** money has two decimals in a workbook and in CSV, unless a price or a cost was given with more. JSON
    and Parquet are never rounded. Names such as ``=1+2`` stay text: in CSV they get a leading apostrophe, which is
    taken off again on reading. A CSV file that is not all ASCII starts with a byte-order mark, for Excel. A workbook
    refuses a cell of over 32,767 characters.
    """

    fit: Fit
    stages: PlanStages
    _comparisons: Comparisons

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
        """What each budget, cap and rule costs, and what a looser one would earn, as the JSON has them.

        - `name`, `where` and `limit` are the setting, the exception that it belongs to, and its value.
        - `used` and `out_of_reach` are for a budget or a cap. For `fixed_price`, `used` counts the price groups that
          have one.
        - `cost` is the profit that lifting it alone would add.
        - `looser` is a value one step looser, and `looser_earns` what that would add. For `min_price` and `min_margin`,
          the step is a floor 5% lower.
        - `shadow_price` is what one more unit of a budget earns.
        """
        return [asdict(each) for each in self._comparisons.constraints]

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

        Notes
        -----
        A system's own format has all the rows of each product that changes, and no others. Only these cells change:

        - Shopify: the variant's price. At its first cut, the old price becomes the compare-at price.
        - WooCommerce: "Sale price". Back at the regular price it is emptied, and above that "Regular price" rises.
        - Square: "Price". Where locations differ or have their own, it is the location's price column, which is added
          if the export lacks it.

        The plain file is written for a Shopify inventory export, which has no prices, for an export that lacks its
        titles, options or ids, for a data frame, and where `stock_columns` names the price.
        """
        price_file.write_price_file(self.stages, path)

    def _said_of_price_file(self) -> tuple[str, list[str]]:
        return price_file.said_of_price_file(self.stages)

    def _workbook(self) -> tuple[dict[str, pl.DataFrame], Totals]:
        # Rows that are priced by themselves are their own decisions.
        more = (
            {"Decisions": decisions_sheet(self._comparisons.price_groups)}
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
        comparisons, searched = self._comparisons, stages.search_bound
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
            "departments": [] if comparisons.departments is None else comparisons.departments.to_dicts(),
            "cover_rule": comparisons.cover_rule,
            **({"previous": comparisons.previous.figures()} if comparisons.previous else {}),
            **self._reading_figures(),
            **notice_figures(words.warnings(stages, comparisons), words.notes(stages)),
        }

    def summary(self) -> Summary:
        return words.summary(self.stages, self._comparisons)

    def charts(self) -> list[Chart]:
        return charts.charts(self.stages, self._comparisons)
