"""The tables that an estimator is given, made from a History's weeks."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from sellthrough.plugin.estimator import STANDARD_COLUMNS
from sellthrough.sales.estimators.blocks import ended_empty, items_and_series
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.columns.features import feature_column, feature_header
from sellthrough.sales.history.hierarchy import Hierarchy
from sellthrough.sales.history.history import History

_OUTLIER = 1.5  # a price seen once, and this many times the next highest, is taken for a typing error


@dataclass(frozen=True, eq=False)
class RowFormat:
    """All of a History but its weeks that an estimator's tables need. It is small enough to send to workers."""

    calendar: Calendar
    features: tuple[str, ...]
    event_features: tuple[str, ...]  # 0 here, as CheckedDemand fills them in
    hierarchy: Hierarchy

    @classmethod
    def of(cls, history: History) -> Self:
        return cls(history.calendar, history.features, history.events.features, history.hierarchy)

    def rows(self, weeks: pl.DataFrame) -> pl.DataFrame:
        """Return `weeks`, in a History's columns and with a `full_price`, in the columns that an estimator takes."""
        columns = {name: weeks[name] for name in weeks.columns}
        if self.calendar.dated:
            columns["date"] = self.calendar.dates(weeks["week"])
        if "units" in columns:
            columns["sold_out"] = pl.Series(ended_empty(weeks))
        found = {name: columns[name] for name in STANDARD_COLUMNS if name in columns}
        found |= {feature_header(name): columns[feature_column(name)] for name in self.features}
        found |= {name: pl.zeros(weeks.height, eager=True) for name in self.event_features if name not in found}
        groups = [name for name in self.hierarchy.used if name not in (*found, *STANDARD_COLUMNS)]
        return pl.DataFrame(found).hstack(self.hierarchy.columns_for(weeks, groups))

    def sales(self, weeks: pl.DataFrame) -> pl.DataFrame:
        """Return whole items' weeks as an estimator's `sales`. A full price not given is the highest seen."""
        items, price = items_and_series(weeks)[0], weeks["price"].to_numpy()
        highest = items.highest(price)
        is_top = price == items.spread(highest)
        below = items.highest(price * ~is_top)
        outlier = (items.sum(is_top) == 1) & (below > 0) & (highest > _OUTLIER * below)
        full_price = np.where(outlier, below, highest)
        for column in self.hierarchy.columns_for(weeks[items.first], ["full_price"]):
            given = column.to_numpy()  # one far from the prices paid is in cents, or is for a case
            full_price = np.where((given >= full_price / 2) & (given <= 4 * full_price), given, full_price)
        return self.rows(weeks.hstack([pl.Series("full_price", items.spread(full_price))]))
