"""The core's side of the estimator interface: it completes the rows that go in, and checks what comes back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.workers import Workers
from sellthrough.plugin.estimator import OTHERS, Estimates, Estimator, FittedDemand
from sellthrough.sales.history.events import Events
from sellthrough.sales.other_items import OtherItems


@dataclass(frozen=True, eq=False)
class CheckedDemand:
    """A FittedDemand whose answers are checked, with errors that name its estimator. Rows are those of `RowFormat`."""

    estimator: Estimator
    demand: FittedDemand
    events: Events = field(default_factory=Events)
    others: OtherItems | None = None

    @classmethod
    def fit(cls, estimator: Estimator, parts: Sequence[Any], workers: Workers, events: Events) -> Self:
        if events.tables:
            parts = workers.map(partial(_in_sales, events), parts)
        if others := OtherItems.find(parts, workers) if estimator.reads_other_items else None:
            parts = workers.map(others.in_sales, parts)
        with estimator.answering():
            demand = estimator.fit_in_parts(parts, workers)
        if not isinstance(demand, FittedDemand):
            raise estimator.fault(f"returned {type(demand).__name__} in place of a FittedDemand")
        return cls(estimator, demand, events, others)

    def together(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Return rows in which each item meets the others at the prices that they have there, and not at today's."""
        return self.others.as_today(self.events.applied(rows), among_rows=True) if self.others else rows

    def _completed(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = self.events.applied(rows)
        return self.others.as_today(rows) if self.others and f"{OTHERS}price" not in rows else rows

    def mean(self, rows: pl.DataFrame) -> Floats:
        """Return each row's expected units in its share of a week, or NaN."""
        if rows.is_empty():
            return np.empty(0)
        rows = self._completed(rows)
        with self.estimator.answering():
            mean = self._checked(self.demand.mean(_whole_weeks(rows)), "means", (rows.height,))
        return np.asarray(mean * rows["exposure"].to_numpy() * _index(rows))

    def mean_grid(self, rows: pl.DataFrame, weeks: int, prices: Floats) -> Floats:
        """Return units as [row, week, price], for `weeks` from each row's own and `prices` as [row, price]."""
        shape = (rows.height, weeks, prices.shape[1])
        if self.events.tables and weeks > 1:  # the features may differ from week to week, so each week gets a row
            row, weeks_on = np.indices(shape[:2]).reshape(2, -1)
            return self.mean_grid(later(rows[row], pl.lit(pl.Series(weeks_on))), 1, prices[row]).reshape(shape)
        applied = self._completed(rows)
        with self.estimator.answering():
            if (grid := self.demand.mean_grid(applied, weeks, prices.copy())) is not None:
                grid = self._checked(grid, "means", shape)
                return grid * _index(applied)[:, None, None] if "seasonality" in applied else grid
        return self.mean(self.grid_rows(rows, weeks, prices)).reshape(shape)

    @staticmethod
    def grid_rows(rows: pl.DataFrame, weeks: int, prices: Floats) -> pl.DataFrame:
        """Return a row for each entry of `mean_grid`."""
        shape = (rows.height, weeks, prices.shape[1])
        row, weeks_on, _ = np.indices(shape).reshape(3, -1)
        each = rows[row].with_columns(price=np.broadcast_to(prices[:, None], shape).ravel())
        return later(each, pl.lit(pl.Series(weeks_on)))

    def log_mean_variance(self, rows: pl.DataFrame) -> Floats:
        variance = self._stated_variance(rows)
        return np.nan_to_num(self._checked(0 if variance is None else variance, "variances", (rows.height,)))

    def gives_variance(self, rows: pl.DataFrame) -> bool:
        return self._stated_variance(rows) is not None

    def _stated_variance(self, rows: pl.DataFrame) -> object:
        with self.estimator.answering():
            return self.demand.log_mean_variance(_whole_weeks(self._completed(rows)))

    def variances(self, rows: pl.DataFrame) -> Floats:
        """Return `log_mean_variance` in parts, as [row, part]: the series' own, its item's, and that of all items."""
        total = self.log_mean_variance(rows)
        with self.estimator.answering():
            parts = self.demand.shared_variances(_whole_weeks(self._completed(rows)))
        shared = (
            np.outer(total, [1, 0])
            if parts is None
            else np.nan_to_num(self._checked(parts, "variances", (rows.height, 2)))
        )
        return np.column_stack([np.maximum(total - shared.sum(axis=1), 0), shared])

    def with_series(self, rows: pl.DataFrame) -> Self:
        with self.estimator.answering():
            demand = self.demand.with_series(self._completed(rows))
        if not isinstance(demand, FittedDemand):
            raise self.estimator.fault(f"returned {type(demand).__name__} in place of a FittedDemand")
        return replace(self, demand=demand)

    def fitted_units(self, sales: pl.DataFrame) -> Floats:
        applied = _in_sales(self.events, sales)
        applied = self.others.in_sales(applied) if self.others else applied
        with self.estimator.answering():
            units = self.demand.fitted_units(applied)
        if units is None:
            return self.mean(sales)
        return np.asarray(self._checked(units, "fitted units", (sales.height,)) * applied["exposure"].to_numpy())

    def estimates(self) -> Estimates:
        with self.estimator.answering():
            estimates = self.demand.estimates()
        if not isinstance(estimates, Estimates):
            raise self.estimator.fault(f"returned {type(estimates).__name__} in place of Estimates")
        return estimates

    def subset(self, rows: pl.DataFrame) -> Self:
        with self.estimator.answering():
            demand = self.demand.subset(rows.select("item", "store"))
        return replace(
            self, demand=demand, events=self.events.subset(rows), others=self.others and self.others.subset(rows)
        )

    def _checked(self, answer: object, what: str, shape: tuple[int, ...]) -> Floats:
        array = self.estimator.shaped(answer, what, shape)
        if (wrong := (array < 0) | (array == np.inf)).any():
            raise self.estimator.fault(f"returned {array[wrong][0]:g} among its {what}: give a finite number from 0")
        return array


def _index(rows: pl.DataFrame) -> Floats:
    return rows["seasonality"].fill_null(1).to_numpy() if "seasonality" in rows else np.ones(rows.height)


def _in_sales(events: Events, sales: pl.DataFrame) -> pl.DataFrame:
    """Apply the events. A seasonal index joins the exposure, so that every estimator allows for it."""
    sales = events.applied(sales)
    return sales.with_columns(pl.col("exposure") * pl.Series(_index(sales)))


def later(rows: pl.DataFrame, weeks: pl.Expr) -> pl.DataFrame:
    """Return an estimator's rows so many weeks on."""
    dates = [(pl.col("date").cast(pl.Int64) + 7 * weeks).cast(pl.Date)] * ("date" in rows)
    return rows.with_columns(pl.col("week") + weeks, *dates)


def _whole_weeks(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.drop("units", "sold_out", "stock", strict=False).with_columns(exposure=1.0)
