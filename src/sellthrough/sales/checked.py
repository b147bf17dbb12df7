"""The core's side of the estimator interface: the tables that an estimator is given, and checks on what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.workers import Workers
from sellthrough.plugin.estimator import STANDARD_COLUMNS, Estimates, Estimator, FittedDemand
from sellthrough.sales.estimators.blocks import differs_from_last
from sellthrough.sales.estimators.segments import Segments
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.features import feature_column

_OUTLIER = 1.5  # a price seen once, and this many times the next highest, is taken for a typing error


def feature_header(name: str) -> str:
    """Return the column under which an estimator finds a feature: its own name, unless that is a standard column's."""
    return feature_column(name) if name in STANDARD_COLUMNS else name


def as_rows(weeks: pl.DataFrame, calendar: Calendar, features: Sequence[str]) -> pl.DataFrame:
    """Return `weeks`, in a History's columns and with a `full_price`, in the columns that an estimator takes."""
    columns = {name: weeks[name] for name in weeks.columns}
    if calendar.dated:
        columns["date"] = calendar.dates(weeks["week"])
    if "units" in columns:
        columns["sold_out"] = pl.Series(weeks["stock"].to_numpy() <= 0)
    standard = {name: columns[name] for name in STANDARD_COLUMNS if name in columns}
    return pl.DataFrame(standard | {feature_header(name): columns[feature_column(name)] for name in features})


def as_sales(calendar: Calendar, features: Sequence[str], weeks: pl.DataFrame) -> pl.DataFrame:
    """Return whole items' weeks as the `sales` of an estimator. An item's full price is its highest, outliers aside."""
    items, price = Segments.opening_at(differs_from_last(weeks["item"])), weeks["price"].to_numpy()
    highest = items.highest(price)
    is_top = price == items.spread(highest)
    below = items.highest(price * ~is_top)
    outlier = (items.sum(is_top) == 1) & (below > 0) & (highest > _OUTLIER * below)
    full_price = pl.Series("full_price", items.spread(np.where(outlier, below, highest)))
    return as_rows(weeks.hstack([full_price]), calendar, features)


@dataclass(frozen=True, eq=False)
class CheckedDemand:
    """A FittedDemand whose answers are checked, with errors that name its estimator. Rows are those of `as_rows`."""

    estimator: Estimator
    demand: FittedDemand

    @classmethod
    def fit(cls, estimator: Estimator, parts: Sequence[Any], workers: Workers) -> Self:
        with estimator.answering():
            demand = estimator.fit_in_parts(parts, workers)
        if not isinstance(demand, FittedDemand):
            raise estimator.fault(f"returned {type(demand).__name__} in place of a FittedDemand")
        return cls(estimator, demand)

    def mean(self, rows: pl.DataFrame) -> Floats:
        """Return each row's expected units in its share of a week, or NaN."""
        if rows.is_empty():
            return np.empty(0)
        with self.estimator.answering():
            mean = self._checked(self.demand.mean(_whole_weeks(rows)), "means", (rows.height,))
        return np.asarray(mean * rows["exposure"].to_numpy())

    def mean_grid(self, rows: pl.DataFrame, weeks: int, prices: Floats) -> Floats:
        """Return units as [row, week, price], for `weeks` from each row's own and `prices` as [row, price]."""
        shape = (rows.height, weeks, prices.shape[1])
        with self.estimator.answering():
            if (grid := self.demand.mean_grid(rows, weeks, prices.copy())) is not None:
                return self._checked(grid, "means", shape)
        return self.mean(self.grid_rows(rows, weeks, prices)).reshape(shape)

    @staticmethod
    def grid_rows(rows: pl.DataFrame, weeks: int, prices: Floats) -> pl.DataFrame:
        """Return a row for each entry of `mean_grid`."""
        shape = (rows.height, weeks, prices.shape[1])
        row, later, _ = np.indices(shape).reshape(3, -1)
        each = rows[row].with_columns(
            week=pl.col("week") + pl.Series(later), price=np.broadcast_to(prices[:, None], shape).ravel()
        )
        if "date" in rows:
            each = each.with_columns((pl.col("date").cast(pl.Int64) + pl.Series(7 * later)).cast(pl.Date))
        return each

    def log_mean_variance(self, rows: pl.DataFrame) -> Floats:
        with self.estimator.answering():
            variance = self.demand.log_mean_variance(_whole_weeks(rows))
        return np.nan_to_num(self._checked(0 if variance is None else variance, "variances", (rows.height,)))

    def fitted_units(self, sales: pl.DataFrame) -> Floats:
        with self.estimator.answering():
            units = self.demand.fitted_units(sales)
        if units is None:
            return self.mean(sales)
        return np.asarray(self._checked(units, "fitted units", (sales.height,)) * sales["exposure"].to_numpy())

    def estimates(self) -> Estimates:
        with self.estimator.answering():
            estimates = self.demand.estimates()
        if not isinstance(estimates, Estimates):
            raise self.estimator.fault(f"returned {type(estimates).__name__} in place of Estimates")
        return estimates

    def subset(self, rows: pl.DataFrame) -> Self:
        with self.estimator.answering():
            return replace(self, demand=self.demand.subset(rows.select("item", "store")))

    def _checked(self, answer: object, what: str, shape: tuple[int, ...]) -> Floats:
        array = self.estimator.shaped(answer, what, shape)
        if (wrong := (array < 0) | (array == np.inf)).any():
            raise self.estimator.fault(f"returned {array[wrong][0]:g} among its {what}: give a finite number from 0")
        return array


def _whole_weeks(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.drop("units", "sold_out", "stock", strict=False).with_columns(exposure=1.0)
