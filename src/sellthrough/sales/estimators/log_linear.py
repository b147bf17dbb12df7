"""Fitted demand, as either estimator leaves it: two small tables and a yearly pattern."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.sales.estimators.pooled.group import Group
from sellthrough.sales.estimators.pooled.reversion import returned
from sellthrough.sales.estimators.pooled.seasonality import Season

Z95 = 1.959964
_LARGEST_POWER = 300.0
_TREND_KEPT = 0.95  # of a trend, from each week to the next: none lasts for ever


def bounded_exp(power: Floats) -> Floats:
    """Finite and above zero, even where a few contradictory rows have driven a coefficient to an absurd size."""
    return np.exp(np.clip(power, -_LARGEST_POWER, _LARGEST_POWER))


class Status(StrEnum):
    """What an item's elasticity rests on. Only the first two are fit to price on."""

    OWN = "own"
    GROUP = "group"  # its price never changed
    WRONG_SIGN = "wrong_sign"
    UNCLEAR = "unclear"  # cannot be told from zero


def status(known_wrong: pl.Expr | bool = False) -> pl.Expr:
    """The Status of each row of an item table. A price that never changed is still told by `price_changed`."""
    elasticity, margin = pl.col("elasticity"), Z95 * pl.col("standard_error")
    return (
        pl.when((elasticity < -margin) | known_wrong)
        .then(pl.lit(Status.WRONG_SIGN.value))
        .when((elasticity <= margin) | margin.is_null())
        .then(pl.lit(Status.UNCLEAR.value))
        .when("price_changed")
        .then(pl.lit(Status.OWN.value))
        .otherwise(pl.lit(Status.GROUP.value))
        .alias("status")
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Demand:
    """With promotions off, a series sells reference_units · (price / reference_price)^(−elasticity) · season a week.

    `items`, sorted by item: `item`, `elasticity`, `standard_error`, `dispersion`, `status`, `price_changed`,
    `lowest_price`, `highest_price`, `revenue`, `rows`, `sold_out` (rows), `last_week`, `trend` (of log demand, a week),
    `reversion` (of the log level, in all), `drift` (its variance, a week), `store_spread` (its variance between
    stores), and for feature k `effect:k` and `usual:k` (its value when no promotion runs).
    `shared_dispersion` is the part of the dispersion that the stores have in common.

    `series`, sorted by item and store: `item`, `store`, `reference_price` (where the level is best known, and so the
    price to pivot on when trying another elasticity), `reference_units` and `level_variance` (of its log).
    """

    items: pl.DataFrame
    series: pl.DataFrame
    elasticity: float | None  # the group's; None if no price ever changed, and then every item's is 0
    standard_error: float | None
    effects: Floats  # the group's, per unit of each feature
    yearly: Season = field(default_factory=Season)
    group: Group | None = None  # None for the plain fit
    scales: Floats | None = None  # the unit of each feature in `group`

    def season(self, rows: pl.DataFrame, week: Ints) -> Floats:
        """The yearly pattern, times the level's expected course. `rows` has the columns of `items`.

        `week` is one for each row, or a line of weeks (shape 1 × n) to get every row in each of them.
        """
        shape = (-1, *[1] * (week.ndim - 1))
        trend, reversion, last = (rows[name].to_numpy().reshape(shape) for name in ("trend", "reversion", "last_week"))
        ahead = np.maximum(week - last, 0)
        weeks_of_trend = _TREND_KEPT * (1 - _TREND_KEPT**ahead) / (1 - _TREND_KEPT)
        return bounded_exp(self.yearly.at(week) + trend * weeks_of_trend + reversion * returned(ahead))
