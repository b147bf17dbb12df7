"""Fitted demand as both built-in estimators leave it: two small tables, a response to price and a yearly pattern."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.plugin.estimator import Estimates, FittedDemand
from sellthrough.sales.estimators.response import PriceResponse

_LARGEST_POWER = 300.0
_FEW_SERIES = 2_000  # which cost less to search and send whole than to cut down
_TREND_KEPT = 0.95  # of a trend, from each week to the next: none lasts for ever
_REVERSION_KEPT = 0.7  # of the part of a level that returns to its mean, likewise


def bounded_exp(power: Floats) -> Floats:
    """Return exp, kept finite and above zero even where a few contradictory rows made a coefficient absurd."""
    return np.exp(np.clip(power, -_LARGEST_POWER, _LARGEST_POWER))


def reverted(weeks_ahead: Ints) -> Floats:
    """Return how much of a level's return to its mean has happened by then."""
    return 1 - _REVERSION_KEPT**weeks_ahead


@dataclass(frozen=True, kw_only=True, eq=False)
class LogLinearDemand(FittedDemand):
    """A series sells reference_units · exp(coefficient · response + effects · features + trend + season) a week.

    The response counts from its value at the reference price, and each feature from its usual value.

    `items`, sorted by item: `item`, `full_price`, `usual_ratio` (its average price, as a share of that), `last_week`,
    `coefficient`, `coefficient_error`, `wrong_sign`, `dispersion`, `shared_dispersion`, `trend` (of log demand, a
    week), `reversion` (of the log level, in all), `drift` (its variance, a week), `store_spread` (its variance between
    stores), and for feature k `effect:k` and `usual:k`.

    `series`, sorted by item and store: `item`, `store`, `reference_price` (where the level is best known),
    `reference_units` and `level_variance` (of its log).
    """

    items: pl.DataFrame
    series: pl.DataFrame
    response: PriceResponse
    coefficient: float | None  # the group's; None if no price ever changed, and then every item's is 0
    coefficient_error: float | None
    effects: Mapping[str, float]  # the group's, per unit of each feature
    yearly: Floats = field(default_factory=lambda: np.zeros(1))  # log demand, by the week's number modulo its length
    curve: Mapping[str, Any] | None = None
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def mean(self, rows: pl.DataFrame) -> Floats:
        return self.mean_grid(rows, 1, rows["price"].to_numpy()[:, None])[:, 0, 0]

    def mean_grid(self, rows: pl.DataFrame, weeks: int, prices: Floats) -> Floats:
        found, week = self._parameters(rows), rows["week"].to_numpy()[:, None] + np.arange(weeks)

        def column(name: str) -> Floats:
            return found[name].to_numpy()[:, None]

        ahead = np.maximum(week - column("last_week"), 0)
        shift = column("trend") * (_TREND_KEPT * (1 - _TREND_KEPT**ahead) / (1 - _TREND_KEPT))
        shift += self.yearly[week % len(self.yearly)] + column("reversion") * reverted(ahead)
        for k, name in enumerate(self.effects):
            shift += column(f"effect:{k}") * (rows[name].to_numpy()[:, None] - column(f"usual:{k}"))
        by_price = bounded_exp(column("coefficient") * self._response_change(found, prices))
        with np.errstate(over="ignore"):
            by_week = np.minimum(column("reference_units") * bounded_exp(shift), np.exp(_LARGEST_POWER))
        return np.asarray(by_week[:, :, None] * by_price[:, None])

    def log_mean_variance(self, rows: pl.DataFrame) -> Floats:
        found = self._parameters(rows)
        change = pl.Series(self._response_change(found, rows["price"].to_numpy()[:, None])[:, 0])
        drifted = (rows["week"] - found["last_week"]).abs() * found["drift"]
        return (found["level_variance"] + drifted + (found["coefficient_error"].fill_null(0) * change) ** 2).to_numpy()

    def fitted_units(self, sales: pl.DataFrame) -> Floats:
        return self.mean(sales)

    def _parameters(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Return each row's item and series. A new item gets nulls, and a new store the item's typical store."""
        found = rows.select("item", "store").join(self.items, on="item", how="left", maintain_order="left")
        found = found.join(self.series, on=["item", "store"], how="left", maintain_order="left")
        if not found["reference_units"].has_nulls():
            return found
        typical = self.series.group_by("item").agg(pl.exclude("store").median())
        return found.join(typical, on="item", how="left", suffix=":typical", maintain_order="left").with_columns(
            pl.coalesce("reference_price", "reference_price:typical"),
            pl.coalesce("reference_units", "reference_units:typical"),
            pl.coalesce("level_variance", pl.col("level_variance:typical") + pl.col("store_spread")),
        )

    def _response_change(self, found: pl.DataFrame, prices: Floats) -> Floats:
        full, reference = (found[name].fill_null(1).to_numpy()[:, None] for name in ("full_price", "reference_price"))
        return self.response(prices / full) - self.response(reference / full)

    def _typical(self, coefficient: float | None) -> float | None:
        """Return a coefficient as an elasticity at the typical item's average price."""
        ratio = np.median(self.items["usual_ratio"].to_numpy(), keepdims=True)
        return None if coefficient is None else coefficient * float(self.response.elasticity(ratio)[0])

    @property
    def elasticity(self) -> float | None:
        return self._typical(self.coefficient)

    def estimates(self) -> Estimates:
        slope = pl.Series(self.response.elasticity(self.items["usual_ratio"].to_numpy()))
        return Estimates(
            items=self.items.select("item", "wrong_sign", "dispersion", "shared_dispersion").with_columns(
                elasticity=self.items["coefficient"] * slope, standard_error=self.items["coefficient_error"] * slope
            ),
            series=self.series,
            usual_features=self.items.select("item", **{name: f"usual:{k}" for k, name in enumerate(self.effects)}),
            elasticity=self.elasticity,
            standard_error=self._typical(self.coefficient_error),
            curve=self.curve,
            features=self.effects,
            seasonal=bool(self.yearly.any()),
            notes=self.notes,
            warnings=self.warnings,
        )

    def subset(self, series: pl.DataFrame) -> Self:
        if self.series.height < _FEW_SERIES:
            return self
        names = series["item"].unique().sort()

        def of_items(table: pl.DataFrame) -> pl.DataFrame:
            # By bisection, as a join would cost the whole table for each of many subsets.
            first, end = (table["item"].search_sorted(names, side).to_numpy() for side in ("left", "right"))
            return table[np.concatenate([np.arange(*ends) for ends in zip(first, end, strict=True)])]

        kept = of_items(self.series).join(series, on=["item", "store"], how="semi", maintain_order="left")
        return replace(self, items=of_items(self.items), series=kept)
