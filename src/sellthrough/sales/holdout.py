"""What fitted demand expects in given weeks, and how that compared with weeks held out of the fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from sellthrough.sales.estimators.blocks import had_stock
from sellthrough.sales.estimators.log_linear import Demand
from sellthrough.sales.negative_binomial import quantile

HOLDOUT_WEEKS = 8
_MOST_UNITS = 1e15
_MOST_DOUBT = 2.0  # variance of log demand: beyond it the interval would collapse toward zero instead of widening


def predict(demand: Demand, weeks: pl.DataFrame, features: Sequence[str]) -> pl.DataFrame:
    """For each row of `weeks`: `expected_units`, the `dispersion` about it, and whether the store is `new`.

    The dispersion includes the doubt about the level and the elasticity. An item without history gets nulls, and a
    store without history the demand of the item's typical store.
    """
    rows = (
        weeks.select("item", "store", "week", "price", "exposure", *features)
        .join(demand.items, on="item", how="left", maintain_order="left")
        .join(demand.series, on=["item", "store"], how="left", maintain_order="left")
        .with_columns(new=pl.col("reference_units").is_null())
    )
    if rows["new"].any():
        typical = demand.series.group_by("item").agg(pl.exclude("store").median())
        rows = rows.join(typical, on="item", how="left", suffix=":typical", maintain_order="left").with_columns(
            pl.coalesce("reference_price", "reference_price:typical"),
            pl.coalesce("reference_units", "reference_units:typical"),
            pl.coalesce("level_variance", pl.col("level_variance:typical") + pl.col("store_spread")),
        )
    log_price = (pl.col("price") / pl.col("reference_price")).log()
    shift = -pl.col("elasticity") * log_price
    for k, name in enumerate(features):
        shift += pl.col(f"effect:{k}") * (pl.col(name) - pl.col(f"usual:{k}"))
    ahead = (pl.col("week") - pl.col("last_week")).abs()
    doubt = (
        pl.col("level_variance") + ahead * pl.col("drift") + (pl.col("standard_error").fill_null(0) * log_price) ** 2
    )
    season = pl.Series(demand.season(rows, rows["week"].to_numpy()))
    usual = pl.col("reference_units") * pl.col("exposure") * season
    return rows.select(
        expected_units=(usual.log() + shift.clip(-600, 600)).exp().clip(upper_bound=_MOST_UNITS),
        dispersion=(1 + pl.col("dispersion") / pl.col("exposure")) * doubt.clip(0, _MOST_DOUBT).exp() - 1,
        new="new",
    )


def interval(predicted: pl.DataFrame) -> pl.DataFrame:
    """`low` and `high`: the 10% and 90% points of demand in each row that `predict` gave."""
    mean, dispersion = (predicted[name].to_numpy() for name in ("expected_units", "dispersion"))
    ends = {"low": quantile(0.1, mean, dispersion), "high": quantile(0.9, mean, dispersion)}
    return pl.DataFrame(ends).cast(pl.Int64, strict=False)


@dataclass(frozen=True, eq=False)
class Holdout:
    """The last weeks, forecast from the earlier ones alone.

    `rows` has `item`, `store`, `week`, `units`, `expected_units`, `dispersion` and `naive_units`.
    """

    weeks: int
    rows: pl.DataFrame

    @property
    def wape(self) -> float | None:
        return self._error("expected_units")

    @property
    def naive_wape(self) -> float | None:
        return self._error("naive_units")

    def _error(self, forecast: str) -> float | None:
        actual = self.rows["units"].to_numpy()
        return float(np.abs(actual - self.rows[forecast].to_numpy()).sum() / actual.sum()) if actual.any() else None


def score(demand: Demand, earlier: pl.DataFrame, later: pl.DataFrame, features: Sequence[str]) -> pl.DataFrame:
    """The rows of a Holdout: those of `later` that had stock, in series that `earlier` knows."""
    rate = pl.col("units").tail(HOLDOUT_WEEKS).sum() / pl.col("exposure").tail(HOLDOUT_WEEKS).sum()
    naive = earlier.lazy().filter(had_stock()).group_by("item", "store").agg(naive_units=rate).collect()
    later = later.filter(had_stock()).join(naive, on=["item", "store"], maintain_order="left")
    kept = later.select("item", "store", "week", "units", pl.col("naive_units") * pl.col("exposure"))
    return kept.hstack(predict(demand, later, features).drop("new"))
