"""Fitted demand as both built-in estimators leave it: two small tables, a response to price and the shared patterns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints
from sellthrough.plugin.estimator import OTHERS, Estimates, FittedDemand
from sellthrough.sales.estimators.patterns import Patterns
from sellthrough.sales.estimators.response import PriceResponse

_LARGEST_POWER = 300.0
_FEW_SERIES = 2_000  # which cost less to search and send whole than to cut down
_TREND_KEPT = 0.95  # of a trend, from each week to the next: none lasts for ever
_REVERSION_KEPT = 0.7  # of the part of a level that returns to its mean, likewise

# The columns of `LogLinearDemand.items` that a simple estimator has no use for.
ITEM_DEFAULTS = {
    "department": pl.lit(0, pl.Int64),  # its row in the Patterns
    "launch": pl.lit(None, pl.Float64),  # its first week, if that is known
    "borrowed": pl.lit(False),  # its coefficient is its group's
    "shared_variance": pl.lit(0.0),  # the part of `level_variance` that its stores have in common
    "group_variance": pl.lit(0.0),  # the part of its coefficient's that it has in common with other items
    "trend_variance": pl.lit(0.0),
    "trend_covariance": pl.lit(0.0),  # with the coefficient
    "trend_lag": pl.lit(0.0),  # weeks from where its level is best known to `last_week`
}


def bounded_exp(power: Floats) -> Floats:
    """Return exp, kept finite and above zero even where a few contradictory rows made a coefficient absurd."""
    return np.exp(np.clip(power, -_LARGEST_POWER, _LARGEST_POWER))


def reverted(weeks_ahead: Ints) -> Floats:
    """Return how much of a level's return to its mean has happened by then."""
    return 1 - _REVERSION_KEPT**weeks_ahead


@dataclass(frozen=True, kw_only=True, eq=False)
class LogLinearDemand(FittedDemand):
    """A series sells reference_units · exp(coefficient · response + effects · features + trend + patterns) a week.

    The response counts from its value at the reference price, and each feature from its usual value.

    `items`, sorted by item: `item`, `full_price`, `usual_ratio` (its average price, as a share of that), `last_week`,
    `coefficient`, `coefficient_error`, `wrong_sign`, `dispersion`, `shared_dispersion`, `trend` (of log demand, a
    week), `reversion` (of the log level, in all), `drift` (its variance, a week), `store_spread` (its variance between
    stores), and for feature k `effect:k` and `usual:k`. Then the columns of ITEM_DEFAULTS.

    `series`, sorted by item and store: `item`, `store`, `reference_price` (where the level is best known),
    `reference_units` and `level_variance` (of its log).
    `own:coefficient` and `own:effect:k`, where they are given, add to the item's.
    """

    items: pl.DataFrame
    series: pl.DataFrame
    response: PriceResponse
    coefficient: float | None  # the group's; None if no price ever changed, and then every item's is 0
    coefficient_error: float | None
    effects: Mapping[str, float]  # the group's, per unit of each feature
    patterns: Patterns = field(default_factory=Patterns)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def mean(self, rows: pl.DataFrame) -> Floats:
        return self.mean_grid(rows, 1, rows["price"].to_numpy()[:, None])[:, 0, 0]

    def mean_grid(self, rows: pl.DataFrame, weeks: int, prices: Floats) -> Floats:
        found, week = self._parameters(rows), rows["week"].to_numpy()[:, None] + np.arange(weeks)

        def column(name: str) -> NDArray[Any]:
            own = found[f"own:{name}"].fill_null(0) if f"own:{name}" in found else 0
            return (found[name] + own).to_numpy()[:, None]

        ahead = np.maximum(week - column("last_week"), 0)
        shift = column("trend") * self._weeks_of_trend(found, ahead) + column("reversion") * reverted(ahead)
        department, launch = found["department"].fill_null(0).to_numpy()[:, None], column("launch")
        indexed = rows["seasonality"].is_not_null().to_numpy()[:, None] if "seasonality" in rows else np.zeros(1, bool)
        shift += self.patterns.at(department, week, launch, indexed) - self.patterns.aged(
            department, column("last_week"), launch
        )
        for k, name in enumerate(self.effects):
            shift += column(f"effect:{k}") * (rows[name].to_numpy()[:, None] - column(f"usual:{k}"))
        by_price = bounded_exp(column("coefficient") * self._response_change(found, prices))
        with np.errstate(over="ignore"):
            by_week = np.minimum(column("reference_units") * bounded_exp(shift), np.exp(_LARGEST_POWER))
        return np.asarray(by_week[:, :, None] * by_price[:, None])

    def _weeks_of_trend(self, found: pl.DataFrame, ahead: Ints) -> Floats:
        """A trend holds up to the oldest age that any item has been seen at, and from there it dies away."""
        young = np.nan_to_num(self.patterns.oldest - (found["last_week"] - found["launch"]).to_numpy())[:, None]
        steady = np.clip(ahead, 0, np.maximum(young, 0))
        return np.asarray(steady + _TREND_KEPT * (1 - _TREND_KEPT ** (ahead - steady)) / (1 - _TREND_KEPT))

    def log_mean_variance(self, rows: pl.DataFrame) -> Floats:
        return np.asarray(self._variances(rows).sum(axis=1))

    def shared_variances(self, rows: pl.DataFrame) -> Floats:
        return self._variances(rows)[:, 1:]

    def _variances(self, rows: pl.DataFrame) -> Floats:
        """Return the variance of log `mean` in three parts: the series' own, its item's, and that of all items."""
        found = self._parameters(rows).with_columns(pl.col("department", "coefficient_error").fill_null(0))
        ahead = (rows["week"] - found["last_week"]).fill_null(0).to_numpy()
        change = pl.Series(self._response_change(found, rows["price"].to_numpy()[:, None])[:, 0])
        weeks = found["trend_lag"] + pl.Series(self._weeks_of_trend(found, ahead[:, None].clip(0))[:, 0])
        by_coefficients = (found["coefficient_error"] ** 2 - found["group_variance"]) * change**2
        by_coefficients += weeks * (2 * found["trend_covariance"] * change + found["trend_variance"] * weeks)
        item = found["shared_variance"] + found["drift"] * pl.Series(np.abs(ahead)) + by_coefficients.clip(0)
        department = found["department"].to_numpy()
        in_department, common = (
            self.patterns.error(row, ahead, change.to_numpy()) for row in (department, 0 * department - 1)
        )
        item += pl.Series(np.maximum(in_department - common, 0))
        return np.column_stack([(found["level_variance"] - found["shared_variance"]).clip(0), item, common])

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
            items=self.items.select("item", "wrong_sign", "borrowed", "dispersion", "shared_dispersion").with_columns(
                elasticity=self.items["coefficient"] * slope, standard_error=self.items["coefficient_error"] * slope
            ),
            series=self.series.select("item", "store", "reference_price", "reference_units"),
            usual_features=self.items.select("item", **{name: f"usual:{k}" for k, name in enumerate(self.effects)}),
            elasticity=self.elasticity,
            standard_error=self._typical(self.coefficient_error),
            curve=self._curve_keys(),
            features={name: effect for name, effect in self.effects.items() if not name.startswith(OTHERS)},
            seasonal=bool(self.patterns.yearly.any()),
            common_dispersion=float(np.expm1(self.patterns.shock)),
            notes=self.notes,
            warnings=self.warnings,
        )

    def _curve_keys(self) -> dict[str, Any]:
        curve = self.response.curve
        keys = {"model": curve.name, **curve.model_dump(by_alias=True)}
        return keys | {"scale": 1.0, "elasticity": self.elasticity} if curve.name == "isoelastic" else keys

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
