"""The result of `forecast`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from sellthrough.base.notices import notice_figures, reworded
from sellthrough.base.results.charts import COLOURS, Chart
from sellthrough.base.results.result import Result
from sellthrough.base.results.summary import Summary, TextTable, counted, units
from sellthrough.sales.codes import ForecastCode
from sellthrough.sales.fitted import Status
from sellthrough.sales.history.columns.features import feature_column
from sellthrough.sales.history.companions.future import Future
from sellthrough.sales.results import fit_words
from sellthrough.sales.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ADDED = ("expected_units", "low", "high")
_TABLE_WEEKS = 12


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Forecast(Result):
    """Expected demand for given items, weeks and prices, as if stock never ran out.

    Attributes
    ----------
    fit : Fit
        The fit that it rests on.
    future : Future
        The table that was asked for, as it was read. It is not public, and may change.
    rows : polars.DataFrame
        For each row asked for: its `item`, `week` and `price`, and the `expected_units` with the `low` and `high` that
        hold demand at least four times in five. They are null where there is no forecast.

    Columns
    -------
    expected_units
        The mean demand in the row's week at its price, whatever the stock, with every size on the shelf.
    low, high
        The 10% and 90% points of that demand, allowing for doubt about the fit. They are whole numbers, so for slow
        sellers they hold more than 80%.
    """

    fit: Fit
    future: Future
    rows: pl.DataFrame

    @property
    def expected_units(self) -> float:
        """The total over all rows, in units."""
        return float(np.nansum(self.rows["expected_units"].to_numpy()))

    def to_frame(self) -> pl.DataFrame:
        """Return the rows as they were given, with `expected_units`, `low` and `high`."""
        return self.future.original.drop(_ADDED, strict=False).hstack(self.rows.select(_ADDED))

    def _figures(self) -> dict[str, Any]:
        dated = pl.selectors.temporal()
        return {
            "rows": self.rows.height,
            "expected_units": self.expected_units,
            "columns": self.fit.history.columns,
            "forecast": self.to_frame().with_columns((dated | pl.selectors.decimal()).cast(pl.String)).to_dicts(),
            **notice_figures(self._warnings(), fit_words.changes(self.fit.history)),
        }

    def summary(self) -> Summary:
        weekly, label = self._weekly(), self.fit.history.calendar.label
        lines = [[str(label(week)), units(round(total, 1))] for week, total in weekly[:_TABLE_WEEKS].iter_rows()]
        title = "By week" if weekly.height <= _TABLE_WEEKS else f"The first {_TABLE_WEEKS} weeks"
        items = self.rows.drop_nulls("expected_units")["item"].n_unique()
        answer = (
            f"Expect demand for {counted(round(self.expected_units, 1), 'unit')} of {counted(items, 'item')} "
            f"over {counted(weekly.height, 'week')}."
        )
        details = [
            *fit_words.reading(self.fit.history),
            *fit_words.method(self.fit.fitted),
            *fit_words.feature_list(self.fit.history),
        ]
        return Summary(answer, details, [TextTable(title, ["week", "expected_units"], lines)], self._warnings())

    def charts(self) -> list[Chart]:
        return [Chart("Sales and forecast, for the items and weeks asked for", "week", "units", self._draw)]

    def _weekly(self) -> pl.DataFrame:
        return self.rows.drop_nulls("expected_units").group_by("week").agg(pl.col("expected_units").sum()).sort("week")

    def _draw(self, axes: "Axes") -> None:
        history = self.fit.history
        asked = history.weeks.join(self.future.weeks, on=["item", "store"], how="semi")
        past = asked.group_by("week").agg(pl.col("units").sum()).sort("week").tail(104)
        for name, totals, colour in (("sold", past, "0.35"), ("expected", self._weekly(), COLOURS[0])):
            weeks = np.array([history.calendar.label(week) for week in totals["week"]])
            axes.plot(weeks, totals[:, 1], marker=".", color=colour, label=name)
        axes.tick_params(axis="x", labelrotation=30)
        axes.set_ylim(bottom=0)

    def _warnings(self) -> list[str]:
        rows = self.rows.join(self.fit.fitted.items, on="item", how="left", maintain_order="left")
        made = pl.col("expected_units").is_not_null()
        seen = pl.col("price").is_between(pl.col("lowest_price") * 0.999, pl.col("highest_price") * 1.001)
        doubtful = pl.col("status").is_in([Status.WRONG_SIGN.value, Status.UNCLEAR.value])
        tests = {
            ForecastCode.NEW_ITEM: ~made & pl.col("status").is_null(),
            ForecastCode.BORROWED_DEMAND: made & pl.col("status").is_null(),
            ForecastCode.NO_FORECAST: ~made & pl.col("status").is_not_null(),
            ForecastCode.NEW_STORE: made & pl.col("new") & pl.col("status").is_not_null(),
            ForecastCode.PRICE_OUTSIDE_RANGE: made & ~seen,
            ForecastCode.UNTRUSTED_ELASTICITY: made & doubtful,
            ForecastCode.PAST_WEEK: made & (pl.col("week") <= self.fit.history.calendar.last_week),
        }
        causes = {code(): test for code, test in tests.items()}
        for name in self.fit.history.features:
            past = self.fit.history.weeks[feature_column(name)].to_numpy()
            low, high = past.min(), past.max()
            near = self.future.weeks[feature_column(name)].is_between(low - (high - low) / 4, high + (high - low) / 4)
            causes[ForecastCode.FEATURE_OUTSIDE_RANGE(header=name, low=low, high=high)] = made & ~pl.lit(near)
        return [
            *fit_words.reading_warnings(self.fit.history),
            *(change.notice() for change in self.future.changes),
            *(
                reworded(
                    cause, f"{counted(hit.height, 'row')} of {self.future.name}, first row {hit['row'][0]}: {cause}."
                )
                for cause, test in causes.items()
                if (hit := rows.filter(test)).height
            ),
        ]
