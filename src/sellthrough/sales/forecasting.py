"""Expected units, with an interval, for given items, weeks and prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from sellthrough.base.charts import COLOURS, Chart
from sellthrough.base.errors import InputError
from sellthrough.base.result import Result
from sellthrough.base.summary import Summary, Table, counted, units
from sellthrough.sales.estimators.log_linear import Status
from sellthrough.sales.fitting import Fit, fit
from sellthrough.sales.history.future import Future, read_future
from sellthrough.sales.holdout import interval, predict
from sellthrough.sales.results import fit_words
from sellthrough.tables import Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ADDED = ("expected_units", "low", "high")
_TABLE_WEEKS = 12


def forecast(
    sales: Source | Fit,
    future: Source,
    *,
    plain: bool = False,
    features: Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    missing: str = "unknown",
    threads: int | None = None,
) -> "Forecast":
    """Forecast each row of `future`, which has the sales table's columns less the units.

    `sales` is a Fit, or a table to fit with the other arguments, which are those of `fit`.
    """
    if not isinstance(sales, Fit):
        sales = fit(
            sales,
            plain=plain,
            features=features,
            columns=columns,
            date_format=date_format,
            missing=missing,
            threads=threads,
        )
    elif plain or features is not None or columns is not None or missing != "unknown":
        raise InputError("plain, features, columns and missing cannot change a Fit. Give them to fit instead.")
    wanted = read_future(future, sales.history, date_format=date_format)
    found = predict(sales.demand, wanted.weeks, sales.history.feature_columns)
    rows = wanted.weeks.select("row", "item", "week", "price").hstack(found).hstack(interval(found))
    return Forecast(fit=sales, future=wanted, rows=rows)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Forecast(Result):
    """Demand, as if stock never ran out. `low` and `high` hold it at least four times in five."""

    fit: Fit
    future: Future
    rows: pl.DataFrame

    @property
    def expected_units(self) -> float:
        """The total over all rows."""
        return float(np.nansum(self.rows["expected_units"].to_numpy()))

    def to_frame(self) -> pl.DataFrame:
        return self.future.original.drop(_ADDED, strict=False).hstack(self.rows.select(_ADDED))

    def _figures(self) -> dict[str, Any]:
        dated = pl.selectors.temporal()
        return {
            "rows": self.rows.height,
            "expected_units": self.expected_units,
            "columns": self.fit.history.columns,
            "forecast": self.to_frame().with_columns((dated | pl.selectors.decimal()).cast(pl.String)).to_dicts(),
            "warnings": self._warnings(),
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
        features = ", ".join(f'"{name}"' for name in self.fit.history.features)
        details = [*fit_words.reading(self.fit.history), *([f"Features: {features}."] if features else [])]
        return Summary(answer, details, [Table(title, ["week", "expected_units"], lines)], self._warnings())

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
        rows = self.rows.join(self.fit.demand.items, on="item", how="left", maintain_order="left")
        made = pl.col("expected_units").is_not_null()
        seen = pl.col("price").is_between(pl.col("lowest_price") * 0.999, pl.col("highest_price") * 1.001)
        doubtful = pl.col("status").is_in([Status.WRONG_SIGN.value, Status.UNCLEAR.value])
        causes = {
            "no forecast, as the item has no sales history": pl.col("status").is_null(),
            "the item has no history in that store, so its typical store stands in": made & pl.col("new"),
            "the price is outside the range seen for the item": made & ~seen,
            "the item's elasticity has the wrong sign or cannot be told from zero": made & doubtful,
            "the week is not after the sales, and is forecast at today's level": made
            & (pl.col("week") <= self.fit.history.calendar.last_week),
        }
        return [
            *fit_words.doubts(self.fit.history),
            *map(str, self.future.changes),
            *(
                f"{counted(hit.height, 'row')} of {self.future.name}, first row {hit['row'][0]}: {cause}."
                for cause, test in causes.items()
                if (hit := rows.filter(test)).height
            ),
        ]
