"""Regress each item's weekly units on all the items' prices, with a level for each store."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints

MOST_CHECKED = 20  # items for which the slopes are made safe to solve: as many as a problem takes
_PULLS = (1e-10, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0, 1e4)  # on the cross slopes, as a share of the evidence
_STILL = 1e-9  # a relative spread below which a column never moved


@dataclass(frozen=True)
class StoreWeeks:
    """A row for each store and week."""

    store: Ints  # from 0
    week: Ints  # from 0
    prices: Floats  # [row, item]
    units: Floats  # [row, item], for a whole week
    weights: Floats  # [row, item]: the share of the week that is covered, or 0 where the units are not demand
    features: Floats  # [row, item, feature]

    def within(self, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Columns less their mean in each store, and those means summed over the stores."""
        totals = np.bincount(self.store, weights)
        sums = np.column_stack([np.bincount(self.store, weights * column) for column in values.T])
        means = sums / np.where(totals > 0, totals, 1)[:, None]
        centred = values - means[self.store]
        moved = np.abs(centred[weights > 0]).max(axis=0) > _STILL * np.abs(values).max(axis=0)
        return centred * moved, means.sum(axis=0)


@dataclass(frozen=True)
class ItemDemand:
    """One item's demand in all the stores together, with its features off."""

    intercept: float
    slopes: Floats
    standard_errors: Floats  # NaN for a slope that was not estimated
    sd: float
    elasticity: float  # at the mean price and units


@dataclass(frozen=True)
class Estimate:
    lines: list[ItemDemand]
    assumed: Flags  # whose own slope was not below 0, or had no price change to go by
    shrunk: bool  # whether the cross slopes had to be drawn toward 0


def estimate(market: StoreWeeks) -> Estimate:
    """Least squares wherever that gives a model that can be solved, and otherwise the nearest that does."""
    items = range(market.prices.shape[1])
    for pull in _PULLS:
        lines = [_regress(market, item, pull) for item in items]
        elasticities = np.array([line.elasticity for line in lines])
        assumed = ~(elasticities > 1e-9)
        usual = 1.0 if assumed.all() else float(np.median(elasticities[~assumed]))
        lines = [_regress(market, item, pull, usual) if assumed[item] else lines[item] for item in items]
        if len(lines) > MOST_CHECKED or _own_slopes_stay_negative(np.array([line.slopes for line in lines])):
            break
    return Estimate(lines, assumed, pull > _PULLS[0])


def _regress(market: StoreWeeks, item: int, pull: float, elasticity: float | None = None) -> ItemDemand:
    """With an `elasticity`, the own slope is set by it, and the other slopes are fitted around that."""
    size, weights = market.prices.shape[1], market.weights[:, item]
    stores = len(np.unique(market.store[weights > 0]))
    table = np.column_stack([market.prices, market.features[:, item], market.units[:, item]])
    centred, totals = market.within(table, weights)
    columns, units = centred[:, :-1], centred[:, -1]
    scales = np.sqrt(weights @ columns**2)
    free, effects = scales > 0, np.zeros(len(scales))
    if elasticity is not None:
        free[item], effects[item] = False, -elasticity * totals[-1] / totals[item]
    scaled = columns[:, free] / scales[free]
    # The own price alone is never held back, so it takes the credit for prices that moved exactly with it.
    pulls = np.where(np.arange(len(scales)) < size, pull, _PULLS[0]) * (np.arange(len(scales)) != item)
    inverse = np.linalg.inv(scaled.T @ (weights[:, None] * scaled) + np.diag(pulls[free]))
    effects[free] = inverse @ (scaled.T @ (weights * (units - columns @ effects))) / scales[free]
    misses, rows = units - columns @ effects, np.count_nonzero(weights)
    freedom = rows / max(rows - stores - free.sum(), 1)
    # A week is one piece of evidence, however many stores shared its noise.
    scores = np.zeros((market.week.max() + 1, free.sum()))
    np.add.at(scores, market.week, scaled * (weights * misses)[:, None])
    errors = np.full(len(scales), np.nan)
    errors[free] = np.sqrt(freedom * ((scores @ inverse) ** 2).sum(axis=0)) / scales[free]
    return ItemDemand(
        intercept=float(totals[-1] - effects @ totals[:-1]),
        slopes=stores * effects[:size],
        standard_errors=stores * errors[:size],
        sd=float(np.sqrt(freedom * _total_variance(market, np.sqrt(weights) * misses, weights > 0, stores))),
        elasticity=float(-effects[item] * totals[item] / totals[-1]),
    )


def _total_variance(market: StoreWeeks, misses: Floats, used: Flags, stores: int) -> float:
    """Of all the stores' sum in a week, from their own variance and what two share in the same week."""
    counts, squares = np.bincount(market.week, used), (misses**2).sum()
    pairs = (counts * (counts - 1)).sum()
    shared = ((np.bincount(market.week, misses) ** 2).sum() - squares) / pairs if pairs else 0.0
    return float(stores * squares / used.sum() + stores * (stores - 1) * max(shared, 0))


def _own_slopes_stay_negative(slopes: Floats) -> bool:
    """Whether every own slope stays negative whichever other products are gone, with their customers spilling over.

    That is, every principal minor of −slopes is positive, so the prices that "spill" counts exist and are unique.
    """
    systems = (slopes / slopes.diagonal()[:, None])[None]
    for _ in slopes:
        pivots, rest = systems[:, :1, :1], systems[:, 1:, 1:]
        if pivots.min() <= 0.02:  # nearer 0, they would exist but be absurd
            return False
        systems = np.concatenate([rest, rest - systems[:, 1:, :1] * systems[:, :1, 1:] / pivots])
    return True


def inflation(market: StoreWeeks) -> Floats:
    """For each price, how many times the others' moving with it multiplies the variance of its effects."""
    centred, _ = market.within(market.prices, np.ones(len(market.prices)))
    scales = np.sqrt((centred**2).sum(axis=0))
    scaled = centred / np.where(scales > 0, scales, 1)
    return np.asarray(np.linalg.inv(scaled.T @ scaled + 1e-10 * np.eye(len(scales))).diagonal() * (scales > 0))
