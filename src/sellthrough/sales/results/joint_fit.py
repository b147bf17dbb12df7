"""What the fits of several items together share: their weeks, their test on held-out weeks, and their problem."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats
from sellthrough.base.errors import InputError, blaming
from sellthrough.base.notices import notice_figures
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.result import Result
from sellthrough.base.results.summary import Summary, TextTable, counted, percent
from sellthrough.plugin.any_kind import AnyProblem
from sellthrough.plugin.estimator import Estimator
from sellthrough.sales import problem_file
from sellthrough.sales.codes import CrossFitCode
from sellthrough.sales.estimators.joint.weeks import StoreWeeks, check_enough
from sellthrough.sales.history.history import History
from sellthrough.sales.holdout import Holdout, hold_out
from sellthrough.sales.results.fit_words import named, reading_warnings, rows_used
from sellthrough.tables.changes import sentences
from sellthrough.tables.roles import role_list

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOTTED_ITEMS = 6


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class JointFit(Result):
    """The base of the fits in which each item's sales depend on all the items' prices."""

    history: History
    model: str
    _chosen: History  # of the items and stores that were fitted
    _sales: StoreWeeks
    _rival: Estimator  # that is scored on the same held-out weeks
    _terms: problem_file.SaleTerms | None

    @abstractmethod
    def _expected_units(self, sales: StoreWeeks) -> Floats:
        """Fit to these weeks, and return each row's demand for a whole week, or NaN if there is no telling."""

    @abstractmethod
    def _fitted_keys(self) -> dict[str, Any]:
        """The keys of the problem that the sales decide."""

    @abstractmethod
    def _weaknesses(self) -> list[str]:
        """The warnings about the fit itself."""

    @cached_property
    def _holdouts(self) -> tuple[Holdout, Holdout]:
        """This model's and the default estimator's, on the rows that both forecast."""
        rival, sales = hold_out(self._chosen, self._rival), self._sales
        earlier = sales.until(self._chosen.calendar.last_week - rival.weeks)
        try:
            check_enough(earlier, censored=self.model != "cross-linear")
        except InputError:
            return (Holdout(0, rival.rows.clear()),) * 2
        weekly = pl.DataFrame(
            {
                "item": np.tile(sales.items, len(sales.week)),
                "store": pl.Series(sales.stores).gather(sales.store.repeat(len(sales.items))),
                "week": sales.week.repeat(len(sales.items)),
                "own": (self._expected_units(earlier) * sales.exposure).ravel(),
            }
        )
        rows = rival.rows.join(weekly.drop_nans(), on=["item", "store", "week"], maintain_order="left")
        own = rows.with_columns(expected_units="own")
        return Holdout(rival.weeks, own.drop("own")), Holdout(rival.weeks, rows.drop("own"))

    @property
    def holdout(self) -> Holdout:
        """The last 8 weeks (or half of a short history), forecast from the earlier ones. It costs a second fit."""
        return self._holdouts[0]

    @property
    def problem(self) -> AnyProblem:
        """The problem that `to_toml` writes. The fit must have been given a stock list."""
        if self._terms is None:
            raise InputError("a whole problem needs a stock list. Give fit one, as stock=.")
        return problem_file.from_toml(self.to_toml())

    def to_toml(self) -> str:
        """Return the text of a problem file. Without a stock list, its comments say what is left to fill in."""
        notes = [f"{self._scope()}, with promotions off. Time is in weeks.", *self._remarks()]
        notes += [f"Warning: {warning}" for warning in self._warnings()]
        if self._terms is None:
            return self._outline(notes)
        notes.append(f"Prices stay within {percent(problem_file.PRICE_MARGIN, 0)} of the range seen.")
        text = problem_file.to_toml(problem_file.whole_problem(self._fitted_keys(), self._sales, self._terms), notes)
        with blaming("the fitted problem"):
            problem_file.from_toml(text)
        return text

    @abstractmethod
    def _outline(self, notes: list[str]) -> str:
        """The file without a stock list."""

    def _remarks(self) -> list[str]:
        return []

    def _some(self, flags: Flags) -> str:
        return named(pl.Series(self._sales.items).filter(flags))

    def _scope(self) -> str:
        stores = len(self._sales.stores)
        together = f" in {counted(stores, 'store')} together" if stores > 1 else ""
        return f"Weekly demand for {counted(len(self._sales.items), 'item')}{together}"

    def _warnings(self) -> list[str]:
        filled = [CrossFitCode.MISSING_PRICES_FILLED(prices=counted(self._sales.filled, "missing price"))]
        listed = sentences(self._terms.changes if self._terms else (), warns=True)
        found = [*reading_warnings(self.history), *listed, *self._weaknesses(), *filled * bool(self._sales.filled)]
        if self._terms:
            costs = np.array([self._terms.products[item].get("unit_cost", 0) for item in self._sales.items])
            if (dear := costs > self._sales.price_range[1]).any():
                found.append(CrossFitCode.COST_ABOVE_PRICES(items=self._some(dear)))
        return found

    def _notes(self) -> list[str]:
        return [*sentences([*self.history.changes, *(self._terms.changes if self._terms else ())], warns=False)]

    def _shared_figures(self) -> dict[str, Any]:
        history, sales = self.history, self._sales
        scores = [held.scores() for held in self._holdouts]
        return {
            "model": self.model,
            "rows": history.rows,
            "rows_used": history.rows_used,
            "series": len(sales.items) * len(sales.stores),
            "columns": history.columns,
            "changes": [change.to_dict() for change in history.changes],
            "weeks_used": len(sales.week),
            "weeks_left_out": sales.left_out,
            "holdout": scores[0],
            "estimators": [{"estimator": self.model, **scores[0]}, {"estimator": self._rival.name, **scores[1]}],
            **notice_figures(self._warnings(), self._notes()),
        }

    def _summary(self, answer: str, sell_outs: str, table: TextTable) -> Summary:
        sales, (own, rival) = self._sales, self._holdouts
        weeks = "week" if len(sales.stores) == 1 else "store-week"
        left_out = f" Left out {counted(sales.left_out, weeks)} that lacked an item." * bool(sales.left_out)
        details = [own.in_words(), f"Fitted on {counted(len(sales.week), weeks)}.{left_out}{sell_outs}"]
        if rival.wape is not None:
            details[0] += f' The estimator "{self._rival.name}" had {percent(rival.wape)}.'
        if sales.feature_names:
            details.append(f"Allowed for {', '.join(sales.feature_names)}.")
        details += [*self._remarks(), rows_used(self.history), *self._notes()]
        if self._terms:
            details.append(f"In the stock list: {role_list(self._terms.columns)}.")
        return Summary(answer, details, [table], self._warnings())

    def _sales_charts(self, expected: Floats) -> list[Chart]:
        """Chart the largest items' sales by week, in all the stores together, beside the fit's."""
        sales = self._sales
        labels = np.array([self.history.calendar.label(int(week)) for week in np.unique(sales.week)])

        def chart(item: int) -> Chart:
            def draw(axes: Axes) -> None:
                for label, units in (("sold", sales.units), ("fitted demand", np.nan_to_num(expected))):
                    axes.plot(labels, sales.by_week(units[:, item] * sales.exposure[:, item]), label=label)
                axes.tick_params(axis="x", labelrotation=30 * self.history.calendar.dated)

            return Chart(f"Weekly sales of {sales.items[item][:40] or 'the item'}", "week", "units", draw)

        return [chart(item) for item in np.argsort(-(sales.units * sales.prices).sum(axis=0))[:_PLOTTED_ITEMS]]
