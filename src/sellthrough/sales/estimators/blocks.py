"""Cut a history into blocks of whole items, and lay one out as arrays."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.plugin.estimator import feature_names, hierarchy_names
from sellthrough.sales.estimators.segments import Segments
from sellthrough.sales.history.series import first_rows

MOST_ROWS = 250_000  # in a block of items that are each in one store: more gains nothing
LEAST_ROWS = 40_000  # with fewer, threads queue for the GIL between calls


def split_for_threads(weeks: pl.DataFrame, threads: int) -> list[pl.DataFrame]:
    """Return slices that cut no item in two, of which the threads get equal numbers."""
    items, series = items_and_series(weeks)
    # An item's week in all its stores takes memory too, so a chain's blocks may have up to twice the rows.
    most = int(2 * MOST_ROWS / (1 + len(items.first) / len(series.first)))
    blocks = min(threads * -(-weeks.height // (threads * most)), weeks.height // LEAST_ROWS)
    return _split(weeks, items, -(-weeks.height // max(blocks, 1)))


def split(weeks: pl.DataFrame, rows: int) -> list[pl.DataFrame]:
    """Slices of about so many rows that cut no item in two."""
    return _split(weeks, items_and_series(weeks)[0], rows)


def _split(weeks: pl.DataFrame, items: Segments, rows: int) -> list[pl.DataFrame]:
    ends = items.starts[1:]
    middles = ends - items.sizes / 2
    cuts = [0, *ends[:-1][np.diff(middles // rows) > 0].tolist(), weeks.height]
    return [weeks[first:end] for first, end in pairwise(cuts)]


def ended_empty(weeks: pl.DataFrame) -> Flags:
    """Return whether each week is known to have closed with no stock."""
    return np.asarray(weeks["stock"].to_numpy() <= 0) if weeks["stock"].count() else np.zeros(weeks.height, bool)


def had_no_stock(weeks: pl.DataFrame) -> Flags:
    """Return whether each week had nothing on the shelf, and so says nothing about demand."""
    empty = ended_empty(weeks)
    return np.asarray(empty & (weeks["units"].to_numpy() <= 0)) if empty.any() else empty


def with_stock(weeks: pl.DataFrame) -> pl.DataFrame:
    """Return the weeks that had stock, with no copy if they all did."""
    empty = had_no_stock(weeks)
    return weeks.filter(~empty) if empty.any() else weeks


def items_and_series(weeks: pl.DataFrame) -> tuple[Segments, Segments]:
    """Return the rows of each item, and of each series."""
    items, series = (Segments(np.append(rows, weeks.height)) for rows in first_rows(weeks))
    return items, series


def price_changed(price: Floats, items: Segments, series: Segments) -> Flags:
    """Return whether each item's price ever moved within a store, by more than rounding."""
    moved = series.highest(price) > series.lowest(price) * (1 + 1e-3)
    return Segments(series.starts.searchsorted(items.starts)).highest(moved)


@dataclass(frozen=True, kw_only=True)
class SalesBlock:
    """Whole items' rows as arrays, in order of item, store and week."""

    names: pl.DataFrame  # item and store of each series
    items: Segments  # of rows
    series: Segments  # of rows
    stores: Segments  # each item's series
    full_price: Floats  # of each item
    week: Ints
    units: Floats
    price: Floats
    exposure: Floats
    sold_out: Flags
    feature_names: list[str]
    features: Floats  # a line for each
    labels: pl.DataFrame  # each `item`, with its place in the hierarchy
    zones: pl.DataFrame  # each `store`, with its `zone` or null
    indexed: Flags  # the rows whose season the user gave

    @classmethod
    def of(cls, sales: pl.DataFrame) -> Self:
        """`sales` is as an estimator gets it."""
        (items, series), features = items_and_series(sales), feature_names(sales)
        return cls(
            names=sales[["item", "store"]][series.first],
            items=items,
            series=series,
            stores=Segments(series.starts.searchsorted(items.starts)),
            full_price=sales["full_price"].to_numpy()[items.first],
            **{name: sales[name].to_numpy() for name in ("week", "units", "price", "exposure", "sold_out")},
            feature_names=features,
            features=np.array([sales[name].to_numpy() for name in features]).reshape(len(features), sales.height),
            labels=sales.select("item", *(name for name in hierarchy_names(sales) if name != "zone"))[items.first],
            zones=sales[series.first]
            .select("store", zone="zone" if "zone" in sales else pl.lit(None, pl.String))
            .unique(),
            indexed=sales["seasonality"].is_not_null().to_numpy()
            if "seasonality" in sales
            else np.zeros(sales.height, bool),
        )

    @property
    def item_names(self) -> pl.Series:
        return self.names["item"].gather(self.stores.first)

    @property
    def ratio(self) -> Floats:
        """Each row's price as a share of the full price."""
        return np.asarray(self.price / self.items.spread(self.full_price))

    def item_table(self) -> pl.DataFrame:
        """Return the columns of `LogLinearDemand.items` that need no model."""
        columns = {"item": self.item_names, "full_price": self.full_price, "last_week": self.items.highest(self.week)}
        return pl.DataFrame(columns | {"usual_ratio": self.items.mean(self.price) / self.full_price})
