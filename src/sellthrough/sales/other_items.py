"""The prices and promotions of the other items in a store, as features.

Each is a revenue-weighted mean over the store's other items in the same group, of how far their log price or feature
stands from its usual value. They are offered only where a lasting range of a few items competes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.workers import Workers
from sellthrough.plugin.estimator import OTHERS, feature_names, hierarchy_names
from sellthrough.sales.estimators.blocks import items_and_series, with_stock
from sellthrough.sales.estimators.segments import GRAIN, rounded

_MOST_ITEMS = 30  # in a store's group, counted by their shares of revenue
_MOST_FEATURES = 4
_LASTING = 0.7  # the share of revenue that must come from series that span half the history
_STALE_WEEKS = 4  # a series not seen for longer has no price today
_IDS = ["item", "store"]


def _values(rows: pl.DataFrame, names: Sequence[str]) -> Floats:
    return np.array([np.log(rows[name].to_numpy()) if name == "price" else rows[name].to_numpy() for name in names])


def _names(sales: pl.DataFrame) -> list[str]:
    return ["price", *feature_names(sales)[:_MOST_FEATURES]]


def _survey(sales: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each series: its group, span, weekly revenue, and its `usual` and last values, as arrays."""
    sales = with_stock(sales)
    (items, series), values, week = items_and_series(sales), _values(sales, _names(sales)), sales["week"].to_numpy()
    groups = [name for name in hierarchy_names(sales) if name not in ("zone", "brand")]
    revenue = items.mean(sales["units"].to_numpy() * sales["price"].to_numpy())
    return sales[series.first].select(
        *_IDS,
        group=pl.concat_str([pl.lit(""), *groups], separator="\0", ignore_nulls=True),
        styled=pl.lit("style" in groups),
        first=week[series.first],
        last=week[series.last],
        weight=revenue[items.starts.searchsorted(series.first, side="right") - 1],
        usual=series.mean(values).T,
        last_price=values[0, series.last],
    )


@dataclass(frozen=True, eq=False)
class OtherItems:
    """A `market` is a group of items in one store."""

    names: list[str]
    # `item`, `store`, `market`, `share` of it and `usual` values; `today`'s departure, and `market_today`'s.
    series: pl.DataFrame
    past: pl.DataFrame | None = None  # as `_totals`

    @classmethod
    def find(cls, parts: Sequence[Any], workers: Workers) -> Self | None:
        """Return those of the sales, or None if the items are too many or too short-lived to compete so."""
        series = pl.concat(workers.collect(_survey, parts)).sort(_IDS)
        market = series.select(pl.struct("store", "group").rank("dense")).to_series().to_numpy()
        weight, first, last = (series[name].to_numpy() for name in ("weight", "first", "last"))
        share = weight / np.maximum(np.bincount(market, weight)[market], 1e-300)
        lasting = weight @ (2 * (last - first) >= last.max() - first.min()) / weight.sum()
        count = weight.sum() / (weight @ np.bincount(market, share**2)[market])
        if series["styled"][0] or lasting < _LASTING or not 1.2 < count <= _MOST_ITEMS:
            return None
        today = (series["last_price"] - series["usual"].arr.first()).to_numpy() * (last >= last.max() - _STALE_WEEKS)
        found = cls(
            workers.collect(_names, parts[:1])[0],
            series.select(
                *_IDS,
                "usual",
                market=market,
                share=share,
                today=today,
                market_today=np.bincount(market, share * today)[market],
            ),
        )
        past = pl.concat(workers.collect(partial(cls._totals, found, beside_today=False), parts))
        return replace(found, past=past.group_by("market", "week").sum())

    def subset(self, rows: pl.DataFrame) -> Self:
        """Return a smaller copy that serves `as_today` for these rows' items."""
        return replace(self, series=self.series.filter(pl.col("item").is_in(rows["item"].implode())), past=None)

    def _shares(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, Floats]:
        """Return each row's series, and its own part of each total, rounded so that sums are exact."""
        series = rows.select(*_IDS, "week").join(self.series, on=_IDS, how="left", maintain_order="left")
        parts = series["share"].to_numpy() * (_values(rows, self.names) - series["usual"].to_numpy().T)
        return series, rounded(np.nan_to_num(parts))

    def _totals(self, rows: pl.DataFrame, *, beside_today: bool) -> pl.DataFrame:
        """Return each `market` and `week`'s totals. Several rows for one series and week count as their mean."""
        series, parts = self._shares(rows if beside_today else with_stock(rows))
        parts[0] -= beside_today * _today(series)
        each = series.select(*_IDS, "market", "week").hstack(pl.DataFrame(parts.T, schema=self._columns, orient="row"))
        each = each.group_by(*_IDS, "market", "week").mean().drop(_IDS)
        return each.with_columns((pl.col(self._columns) / GRAIN).round() * GRAIN).group_by("market", "week").sum()

    @property
    def _columns(self) -> list[str]:
        return [OTHERS + name for name in self.names]

    def _added(self, rows: pl.DataFrame, series: pl.DataFrame, others: Floats) -> pl.DataFrame:
        rest = np.maximum(1 - series["share"].fill_null(0).to_numpy(), 0.01)
        return rows.with_columns(**dict(zip(self._columns, np.nan_to_num(others) / rest, strict=True)))

    def _looked_up(self, series: pl.DataFrame, totals: pl.DataFrame) -> Floats:
        found = series.select("market", "week").join(totals, on=["market", "week"], how="left", maintain_order="left")
        return found.select(self._columns).to_numpy().T

    def in_sales(self, sales: pl.DataFrame) -> pl.DataFrame:
        """Return past weeks with the features."""
        assert self.past is not None
        series, own = self._shares(sales)
        return self._added(sales, series, self._looked_up(series, self.past) - own)

    def as_today(self, rows: pl.DataFrame, *, among_rows: bool = False) -> pl.DataFrame:
        """Return rows with the features, for the others at today's prices, or as they stand `among_rows`."""
        series, others = self._shares(rows)[0], np.zeros((len(self.names), rows.height))
        others[0] = series["market_today"].fill_null(0).to_numpy() - _today(series)
        if among_rows:
            means = rows.with_columns(
                pl.col("price").log().mean().exp().over(*_IDS, "week"),
                *(pl.mean(name).over(*_IDS, "week") for name in self.names[1:]),
            )
            others += self._looked_up(series, self._totals(rows, beside_today=True)) - self._shares(means)[1]
            others[0] += _today(series)
        return self._added(rows, series, others)


def _today(series: pl.DataFrame) -> Floats:
    return (series["share"] * series["today"]).fill_null(0).to_numpy()
