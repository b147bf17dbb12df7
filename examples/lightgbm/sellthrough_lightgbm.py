"""An outsider's estimator. Install this folder, and `sellthrough plan … --estimator lightgbm` plans on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sellthrough.plugin import Estimator, FittedDemand, Floats, PositiveWhole, feature_names, hookimpl

if TYPE_CHECKING:  # every command imports every plugin, so the heavy imports wait for a fit
    import lightgbm as lgb
    import polars as pl

SERIES = ["item", "store"]


@dataclass
class Trees(FittedDemand):
    booster: lgb.Booster
    series: pl.DataFrame  # each one's `level` in units a week, and its `usual_price`
    features: list[str]

    def mean(self, rows: pl.DataFrame) -> Floats:
        rows = rows.join(self.series, on=SERIES, how="left", maintain_order="left")
        lift = np.asarray(self.booster.predict(inputs(rows, self.features), num_threads=1))
        return np.asarray(rows["level"].to_numpy() * lift)  # NaN for a series that was never seen


def inputs(rows: pl.DataFrame, features: list[str]) -> Floats:
    return np.column_stack(
        [rows["price"] / rows["usual_price"], rows["usual_price"], *(rows[name] for name in features)]
    )


class LightGBM(Estimator):
    """Boosted trees for the lift from price and features, on each series' recent level"""

    name = "lightgbm"
    trees: PositiveWhole = 150
    recent_weeks: PositiveWhole = 8

    def fit(self, sales: pl.DataFrame) -> Trees:
        import lightgbm as lgb
        import polars as pl

        features, units = feature_names(sales), pl.col("units")
        sales = sales.filter(~pl.col("sold_out"))  # those weeks show the stock, and not the demand
        sales = sales.with_columns(usual_price=pl.col("price").median().over(SERIES))
        nearby = units.rolling_mean(13, center=True, min_samples=1).over(SERIES) + 0.01
        offset = sales.select((nearby * pl.col("exposure")).log()).to_series().to_numpy()
        data = lgb.Dataset(inputs(sales, features), sales["units"].to_numpy(), init_score=offset)
        falls_with_price = [-1, 0, *(0 for _ in features)]
        settings = {"objective": "poisson", "monotone_constraints": falls_with_price, "num_leaves": 8, "verbose": -1}
        booster = lgb.train(settings | {"num_threads": 1}, data, self.trees)
        sales = sales.with_columns(lift=np.asarray(booster.predict(inputs(sales, features), num_threads=1)))
        level = (
            units.tail(self.recent_weeks).sum() / (pl.col("lift") * pl.col("exposure")).tail(self.recent_weeks).sum()
        )
        return Trees(booster, sales.group_by(SERIES).agg(pl.first("usual_price"), level=level), features)


@hookimpl
def sellthrough_estimators() -> list[type]:
    return [LightGBM]
