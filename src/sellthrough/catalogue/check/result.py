"""What was understood of the sales and the stock list."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import polars as pl

from sellthrough.base.notices import notice_figures
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.result import Result
from sellthrough.base.results.summary import Summary, TextTable, counted, first_few, money, units
from sellthrough.catalogue.codes import PlanCode
from sellthrough.catalogue.inputs.stock.stock_list import IDS, StockList
from sellthrough.catalogue.results import list_words
from sellthrough.sales.history.columns.features import feature_column, feature_header
from sellthrough.sales.history.history import History
from sellthrough.sales.results import fit_words
from sellthrough.tables.changes import sentences

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 8  # weeks, and ids


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Check(Result):
    """Which column was taken for what, the weeks as understood, what was left out, and the ids that do not match.

    Its JSON has `rows`, `rows_used`, `series`, `columns`, `features`, `hierarchy`, `changes`, the first `weeks`,
    `stock_columns` and `unmatched`.
    """

    _history: History
    _stock: StockList | None
    _timeless: bool  # the settings do not say how long there is to sell

    def to_frame(self) -> pl.DataFrame:
        """Return the sales as a fit would get them: a row for each item, store and week."""
        return self._labelled(self._history.weeks)

    def _labelled(self, weeks: pl.DataFrame) -> pl.DataFrame:
        history = self._history
        weeks = weeks.rename({feature_column(name): feature_header(name) for name in history.features})
        return weeks.with_columns(history.calendar.dates(weeks["week"])) if history.calendar.dated else weeks

    @cached_property
    def _unmatched(self) -> dict[str, list[str]]:
        """The ids that only one of the two tables has."""
        if self._stock is None:
            return {}
        series = self._history.series_ids()
        listed, found = self._stock.rows.filter(~pl.col("warehouse")), dict[str, list[str]]()
        for key in IDS:
            sold, stocked = set(series[key].unique()), set(listed[f"sales_{key}"].unique())
            found |= {f"{key}s_not_in_sales": sorted(stocked - sold), f"{key}s_not_in_stock": sorted(sold - stocked)}
        return found

    def _warnings(self) -> list[str]:
        found = fit_words.reading_warnings(self._history)
        if self._stock is None:
            return found
        found += sentences(self._stock.changes, warns=True)
        if self._timeless and not {"weeks_left", "exit_date"} & set(self._stock.columns):
            found.append(PlanCode.NO_TIME_TO_SELL())
        for key in IDS:
            if ids := self._unmatched[f"{key}s_not_in_sales"]:
                found.append(
                    PlanCode.IDS_UNMATCHED(
                        ids=counted(len(ids), key), verb="are" if ids[1:] else "is", examples=_listed(ids)
                    )
                )
        return found + list_words.skips(self._stock.rows.select(*IDS, "fault"), None)

    def _figures(self) -> dict[str, Any]:
        history, stock = self._history, self._stock
        return {
            "rows": history.rows,
            "rows_used": history.rows_used,
            "series": history.series_ids().height,
            "columns": history.columns,
            "features": list(history.features),
            "hierarchy": history.hierarchy.used,
            "changes": [change.to_dict() for change in history.changes],
            "weeks": self._labelled(history.weeks.head(_SHOWN)).cast({pl.Date: pl.String}).to_dicts(),
            "stock_columns": stock and stock.columns,
            "unmatched": self._unmatched or None,
            **notice_figures(
                self._warnings(), [*fit_words.changes(history), *sentences(stock.changes if stock else (), warns=False)]
            ),
        }

    def summary(self) -> Summary:
        history, series = self._history, self._history.series_ids()
        first, last = (history.calendar.label(week) for week in (history.first_week, history.calendar.last_week))
        items, stores = (counted(series[key].n_unique(), key) for key in IDS)
        answer = (
            f"The sales have {items} in {stores}, "
            f"which sold {counted(history.weeks['units'].to_numpy().sum(), 'unit')} from week {first} to week {last}."
        )
        used = {*history.hierarchy.labels["header"], *(feature.header for feature in history.feature_sources)}
        others = [header for header in history.unused if header not in used]
        details = [*list_words.reading(history, self._stock), *fit_words.feature_list(history)]
        details += [f"Other columns of the sales: {_listed(others, 40)}."] * bool(others)
        details += [
            f"{counted(len(ids), key)} of the sales {'are' if ids[1:] else 'is'} not in the stock list: {_listed(ids)}."
            for key in IDS
            if (ids := self._unmatched.get(f"{key}s_not_in_stock"))
        ]
        shown = self._labelled(history.weeks.head(_SHOWN))
        shown = shown.drop(role for role in (*IDS, "stock") if role not in history.columns)
        spellings = [money if c.name in ("price", "exposure") else units if c.dtype.is_float() else str for c in shown]
        lines = [
            ["" if cell is None else spell(cell) for spell, cell in zip(spellings, row, strict=True)]
            for row in shown.rows()
        ]
        return Summary(
            answer, details, [TextTable("The first weeks, as understood", shown.columns, lines)], self._warnings()
        )

    def charts(self) -> list[Chart]:
        return [Chart("Units sold, as understood", "week", "units", self._draw)]

    def _draw(self, axes: Axes) -> None:
        weekly = self.to_frame().group_by("week").agg(pl.sum("units")).sort("week")
        axes.plot(weekly["week"].to_numpy(), weekly["units"].to_numpy(), marker=".")
        axes.tick_params(axis="x", labelrotation=30)
        axes.set_ylim(bottom=0)


def _listed(names: list[str], most: int = _SHOWN) -> str:
    return first_few((f'"{name[:40]}"' for name in names), most)
