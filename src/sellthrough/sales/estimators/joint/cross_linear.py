"""Regress each item's weekly units on all the items' prices, with a fixed effect for each store."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sellthrough.base.arrays import Flags, Floats
from sellthrough.sales.estimators.joint.weeks import StoreWeeks

MOST_CHECKED = 20  # the most products in a substitutes problem; with more, the slopes are not checked or shrunk
_RIDGE_PENALTIES = (1e-10, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0, 1e4)  # on the scaled cross slopes


@dataclass(frozen=True)
class ItemDemand:
    """One item's demand in all the stores together, with its features off."""

    intercept: float
    slopes: Floats
    standard_errors: Floats  # NaN for a slope that was not estimated
    sd: float
    elasticity: float  # at the mean price and units
    fitted: Floats  # each row's units in its own store, with its features; NaN in a store that has no usable week


@dataclass(frozen=True)
class Estimate:
    """The fitted demand of every item, and the adjustments that the fit needed."""

    lines: list[ItemDemand]
    assumed: Flags  # items whose own slope was assumed, as its estimate was not negative or the price never changed
    shrunk: bool  # whether the cross slopes had to be shrunk toward 0

    @property
    def expected_units(self) -> Floats:
        """Each row's demand for a whole week, as [row, item]."""
        return np.maximum(np.column_stack([line.fitted for line in self.lines]), 0)


def estimate(sales: StoreWeeks) -> Estimate:
    """Fit by least squares, with the smallest ridge penalty on the cross slopes that gives a solvable model."""
    items = range(sales.prices.shape[1])
    for penalty in _RIDGE_PENALTIES:
        lines = [_regress(sales, item, penalty) for item in items]
        elasticities = np.array([line.elasticity for line in lines])
        assumed = ~(elasticities > 1e-9)
        usual = 1.0 if assumed.all() else float(np.median(elasticities[~assumed]))
        lines = [_regress(sales, item, penalty, usual) if assumed[item] else lines[item] for item in items]
        if len(lines) > MOST_CHECKED or _own_slopes_stay_negative(np.array([line.slopes for line in lines])):
            break
    return Estimate(lines, assumed, penalty > _RIDGE_PENALTIES[0])


def _regress(sales: StoreWeeks, item: int, penalty: float, elasticity: float | None = None) -> ItemDemand:
    """Fit one item by weighted least squares with a ridge `penalty`. An `elasticity` fixes its own slope."""
    size, weights = sales.prices.shape[1], sales.weights[:, item]
    stores = len(np.unique(sales.store[weights > 0]))
    table = np.column_stack([sales.prices, sales.features[:, item], sales.units[:, item]])
    centred, totals = sales.within(table, weights)
    columns, units = centred[:, :-1], centred[:, -1]
    scales = np.sqrt(weights @ columns**2)
    free, effects = scales > 0, np.zeros(len(scales))
    if elasticity is not None:
        free[item], effects[item] = False, -elasticity * totals[-1] / totals[item]
    scaled = columns[:, free] / scales[free]
    # Only the own price has no penalty, so it absorbs the effect of any price that is collinear with it.
    penalties = np.where(np.arange(len(scales)) < size, penalty, _RIDGE_PENALTIES[0]) * (np.arange(len(scales)) != item)
    inverse = np.linalg.inv(scaled.T @ (weights[:, None] * scaled) + np.diag(penalties[free]))
    effects[free] = inverse @ (scaled.T @ (weights * (units - columns @ effects))) / scales[free]
    misses, rows = units - columns @ effects, np.count_nonzero(weights)
    freedom = rows / max(rows - stores - free.sum(), 1)
    # Standard errors are clustered by week, as the stores share a week's noise.
    scores = sales.by_week(scaled * (weights * misses)[:, None])
    errors = np.full(len(scales), np.nan)
    errors[free] = np.sqrt(freedom * ((scores @ inverse) ** 2).sum(axis=0)) / scales[free]
    return ItemDemand(
        intercept=float(totals[-1] - effects @ totals[:-1]),
        slopes=stores * effects[:size],
        standard_errors=stores * errors[:size],
        sd=float(np.sqrt(freedom * _total_variance(sales, np.sqrt(weights) * misses, weights > 0, stores))),
        elasticity=float(-effects[item] * totals[item] / totals[-1]),
        fitted=np.where(np.isin(sales.store, sales.store[weights > 0]), sales.units[:, item] - misses, np.nan),
    )


def _total_variance(sales: StoreWeeks, misses: Floats, used: Flags, stores: int) -> float:
    """Return the variance of a week's total over the stores, from the residuals' variance and same-week covariance."""
    counts, squares = sales.by_week(used.astype(float)), (misses**2).sum()
    pairs = (counts * (counts - 1)).sum()
    shared = ((sales.by_week(misses) ** 2).sum() - squares) / pairs if pairs else 0.0
    return float(stores * squares / used.sum() + stores * (stores - 1) * max(shared, 0))


def _own_slopes_stay_negative(slopes: Floats) -> bool:
    """Whether every own slope stays negative whichever other products are gone, with their customers spilling over.

    That is, every principal minor of −slopes is positive, so sold_out = "spill" has unique prices of zero demand.
    """
    systems = (slopes / slopes.diagonal()[:, None])[None]
    for _ in slopes:
        pivots, rest = systems[:, :1, :1], systems[:, 1:, 1:]
        if pivots.min() <= 0.02:  # nearer 0, they would exist but be absurd
            return False
        systems = np.concatenate([rest, rest - systems[:, 1:, :1] * systems[:, :1, 1:] / pivots])
    return True


def inflation(sales: StoreWeeks) -> Floats:
    """Return each price's variance inflation factor, or 0 for a price that never changed."""
    centred, _ = sales.within(sales.prices, np.ones(len(sales.prices)))
    scales = np.sqrt((centred**2).sum(axis=0))
    scaled = centred / np.where(scales > 0, scales, 1)
    return np.asarray(np.linalg.inv(scaled.T @ scaled + 1e-10 * np.eye(len(scales))).diagonal() * (scales > 0))
