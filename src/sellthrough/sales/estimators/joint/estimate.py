"""Fit a model of customers' behaviour to sales, by iteratively reweighted least squares (quasi-likelihood).

Units have a variance of a·mean + b·mean², and a shock common to a store's items in a week. Each round takes the
weights from the last round's means, and puts working values in place of the weeks that sold out. The levels enter
linearly, so they are solved for inside the residuals (variable projection).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.sales import negative_binomial
from sellthrough.sales.estimators.joint.model import BehaviourModel, Conditions, Prior
from sellthrough.sales.estimators.joint.weeks import StoreWeeks

STEP = 1e-3  # for differences. The non-negative shopper is solved to about six digits
_ROUNDS = 12
_LEAST_GAIN = 0.1  # in the sum of squared residuals, about, for which a search goes on
_NOISE_STEPS = 12
_SETTLED = 0.01  # the typical change in a fitted value, over its noise, at which the rounds stop
_LEVEL_SPANS = (26, 13, 8)  # the weeks for which a store's level may hold, if not for all
_COST_OF_LEVEL = 10.0  # the squared residuals that a level must save: high, as levels hide the slow response to price
_LEAST_MEAN = 0.3  # of an item's usual demand, in the weights: or the weeks that should sell nothing would decide


class NoiseTerms(NamedTuple):
    """The variance of a week's units is linear·mean + (own + shared)·mean². `shared` is common to a store's items."""

    linear: float = 1.0
    own: float = 0.05
    shared: float = 0.0

    def variance(self, mean: Floats, exposure: Floats) -> Floats:
        """Return the variance that an item does not share."""
        return self.linear * mean / np.where(exposure > 0, exposure, 1) + self.own * mean**2


@dataclass(frozen=True, eq=False)
class WeightedProblem:
    """One round's weighted least squares problem. Arrays are [row, item]."""

    units: Floats
    weights: Floats  # 1 / variance, or 0 where the units are unknown
    mean: Floats
    on_sale: Floats
    noise: NoiseTerms
    group: Ints  # each row's level

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        """A row's covariance is diagonal plus rank one, so its inverse square root is (1 − shock·shockᵀ)·scale."""
        scale = np.sqrt(self.weights)
        size = np.maximum(((self.mean * scale) ** 2).sum(axis=1, keepdims=True), 1e-300)
        return scale, self.mean * scale * np.sqrt((1 - 1 / np.sqrt(1 + self.noise.shared * size)) / size)

    @cached_property
    def _whitened_units(self) -> Floats:
        return self.whitened(self.units)

    def whitened(self, values: Floats) -> Floats:
        """Return the values on a scale where the noise is independent, with variance 1."""
        scale, shock = self._factors
        return np.asarray(scale * values - shock * np.einsum("ri,ri->r", shock, scale * values)[:, None])

    def projected(self, demand: Floats) -> tuple[Floats, Floats]:
        """Return the best levels for this demand, and the whitened residuals at them."""
        units, demand = self._whitened_units, self.whitened(demand)
        products, squares = (np.bincount(self.group, np.einsum("ri,ri->r", demand, other)) for other in (units, demand))
        levels = np.maximum(products, 0) / np.maximum(squares, 1e-300)
        return levels, units - levels[self.group, None] * demand


class Regression:
    """A model with the sales' features. Its coefficients are the model's unknowns, and then the features' effects."""

    def __init__(self, model: BehaviourModel) -> None:
        self.model, self.sales = model, model.sales
        features, known = self.sales.features, (self.sales.exposure > 0)[:, :, None]
        seen = np.where(known, features, np.nan)
        low, high = np.nanmin(seen, axis=(0, 1)), np.nanmax(seen, axis=(0, 1))
        # A feature that is never 0, such as temperature, is no promotion, and counts from its mean.
        usual = np.where(low == 0, 0, np.nanmean(seen, axis=(0, 1)))
        self.spans: Floats = np.where(high > low, high - low, 1)
        self._features = (features - usual) / self.spans * (high > low) * self.sales.offered[:, :, None]
        # One that is always the same for all items, such as a holiday, brings customers in and does not sway them.
        apart = np.where(known, features, -np.inf).max(axis=1) > np.where(known, features, np.inf).min(axis=1)
        self._sways = apart.any(axis=0) | (features.shape[1] == 1)
        self.prior = Prior(**model.prior.blocks, effects=(np.zeros(len(low)), 3))

    def demand(self, coefficients: Floats, on_sale: Floats, prices: Floats | None = None) -> Floats:
        coefficients = self.prior.clipped(coefficients)
        effects = self.prior.named(coefficients)["effects"]
        lift, traffic = (self._features @ (effects * kind) for kind in (self._sways, ~self._sways))
        conditions = Conditions(self.sales.prices if prices is None else prices, lift, on_sale)
        return np.asarray(self.model.demand(coefficients, conditions) * np.exp(traffic))

    def residuals(self, coefficients: Floats, working: WeightedProblem) -> Floats:
        """Return the sales' whitened residuals, and then the prior's."""
        misses = working.projected(self.demand(coefficients, working.on_sale))[1]
        return np.append(misses, (coefficients - self.prior.mean) / self.prior.sd)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A model as fitted."""

    regression: Regression
    coefficients: Floats
    working: WeightedProblem
    jacobian: Floats  # of the residuals
    converged: bool

    @property
    def model(self) -> BehaviourModel:
        return self.regression.model

    def levels(self, coefficients: Floats) -> Floats:
        """Return the best level of each group of rows, at these coefficients."""
        return self.working.projected(self.regression.demand(coefficients, self.working.on_sale))[0]

    def expected_units(self) -> Floats:
        """Return each row's demand for a whole week, if nothing sold out. Unknown weeks have the latest level."""
        regression, levels = self.regression, self.levels(self.coefficients)
        levels[np.bincount(self.working.group, self.working.weights.sum(axis=1)) == 0] = np.nan
        demand = regression.demand(self.coefficients, regression.sales.offered.astype(float))
        return np.asarray(np.maximum(levels[self.working.group, None] * demand, 0))


def estimate(models: Sequence[BehaviourModel]) -> Estimate:
    """Fit the likeliest of some models of the same sales. A later one starts from the best so far, if it can."""
    best = _iterate(Regression(models[0]), None)
    for model in models[1:]:
        regression = Regression(model)
        coefficients, _, cost = _search(regression, best.coefficients, best.working)
        if cost < (best.regression.residuals(best.coefficients, best.working) ** 2).sum():
            best = _iterate(regression, replace(best, coefficients=coefficients))
    return best


def _iterate(regression: Regression, start: Estimate | None) -> Estimate:
    sales, usual = regression.sales, _store_means(regression.sales)
    if start is None:
        working = _working(sales, usual, NoiseTerms(), sales.store, usual)
        effects = np.zeros(len(sales.feature_names))
        searches = (_search(regression, np.append(each, effects), working) for each in regression.model.starts())
        coefficients = min(searches, key=lambda found: found[2])[0]
    else:
        coefficients, working = start.coefficients, start.working
    for done in range(_ROUNDS):
        demand = regression.demand(coefficients, working.on_sale)
        if 1 <= done <= 4:  # once the noise is known, and never late, or the rounds might not settle
            working = _regrouped(sales, working, demand)
        fitted = working.projected(demand)[0][working.group, None] * demand
        mean = np.maximum(fitted, _LEAST_MEAN * usual)
        mean = np.sqrt(mean * working.mean) if done > 1 else mean  # or a model that fits badly swings between two
        shocked, noise = _shocked(working, np.maximum(fitted, mean / 100)), working.noise
        for _ in range(_NOISE_STEPS):  # half steps, as whole ones can swing between the two terms of the variance
            noise = NoiseTerms(*np.mean([noise, _noise(sales, fitted, mean, shocked, noise)], axis=0))
        working = _working(sales, mean, noise, working.group, shocked)
        last, (coefficients, jacobian, _) = coefficients, _search(regression, coefficients, working, 8)
        change = np.sqrt(np.mean((jacobian @ (coefficients - last)) ** 2))
        if change < _SETTLED and done:
            break
    return Estimate(regression, coefficients, working, jacobian, converged=bool(change < 10 * _SETTLED))


def _search(
    regression: Regression, start: Floats, working: WeightedProblem, steps: int = 25
) -> tuple[Floats, Floats, float]:
    """Return the least squares coefficients near `start`, the residuals' Jacobian, and their sum of squares."""
    from scipy.optimize import approx_fprime, least_squares

    residuals = partial(regression.residuals, working=working)
    found = least_squares(
        residuals,
        start,
        lambda at: approx_fprime(at, residuals, STEP),
        ftol=_LEAST_GAIN / working.units.size,
        max_nfev=steps,
    )
    return regression.prior.clipped(found.x), found.jac, 2 * found.cost


def _store_means(sales: StoreWeeks) -> Floats:
    """Return a rough mean for each row and item: the item's part of its store's average week."""
    sold = sales.units * sales.exposure
    items = sold.sum(axis=0) / np.maximum(sales.exposure.sum(axis=0), 1e-9) + 1e-9
    stores = np.bincount(sales.store, sold.sum(axis=1)) + 1e-9
    stores /= np.bincount(sales.store, sales.exposure @ items) + 1e-9
    return np.asarray(stores[sales.store, None] * items)


def _shocked(working: WeightedProblem, mean: Floats) -> Floats:
    """Return the means given the shock of each store's week, as its other items show it."""
    pulls = working.weights * mean * (working.units - mean), working.weights * mean**2
    excess, weight = (working.noise.shared * (each.sum(axis=1, keepdims=True) - each) for each in pulls)
    return np.asarray(mean * np.maximum(1 + excess / (1 + weight), 0.1))


def _censored(sales: StoreWeeks, mean: Floats, noise: NoiseTerms) -> tuple[Floats, Floats, Floats]:
    """For the weeks that sold out, return demand's expected excess over `mean`, its square, and the information."""
    at = sales.sold_out
    exposure, mean = sales.exposure[at], mean[at]
    count, expected = sales.units[at] * exposure, mean * exposure
    dispersion = np.maximum(noise.variance(mean, exposure) / mean**2 - 1 / expected, 0)
    slope, weight = negative_binomial.slope_and_weight(count, expected, dispersion)
    spread = 1 + dispersion * expected
    square = negative_binomial.squared_error(count, expected, dispersion)
    return slope * spread / exposure, square / exposure**2, np.clip(weight * spread / expected, 1e-3, 1)


def _working(sales: StoreWeeks, mean: Floats, noise: NoiseTerms, group: Ints, shocked: Floats) -> WeightedProblem:
    at, units, on_sale = sales.sold_out, sales.units.copy(), 1.0 * sales.offered
    weights = (sales.exposure > 0) / noise.variance(mean, sales.exposure)
    excess, _, information = _censored(sales, shocked, noise)
    units[at], on_sale[at] = shocked[at] + excess / information, sales.units[at] / (shocked[at] + excess)
    weights[at] *= information
    return WeightedProblem(units, weights, mean, np.minimum(on_sale, 1), noise, group)


def _noise(sales: StoreWeeks, fitted: Floats, mean: Floats, shocked: Floats, last: NoiseTerms) -> NoiseTerms:
    """Estimate the noise from the residuals' squares, and from their products within a store's week."""
    from scipy.optimize import nnls

    at, known, misses = sales.sold_out, sales.exposure > 0, sales.units - fitted
    excess, square, _ = _censored(sales, shocked, last)
    squares, shift = misses**2, (shocked - fitted)[at]
    misses[at], squares[at] = shift + excess, square + shift * (shift + 2 * excess)
    weights = known / (last.variance(mean, sales.exposure) + last.shared * mean**2)
    products, pairs = (
        (each.sum(axis=1) ** 2 - (each**2).sum(axis=1)).sum() for each in (weights * mean * misses, weights * mean**2)
    )
    terms = np.column_stack([(weights * mean)[known] / sales.exposure[known], (weights * mean**2)[known]])
    linear, quadratic = nnls(terms, (weights * squares)[known])[0]
    shared = float(np.clip(products / pairs, 0, quadratic)) if pairs > 1e-9 else 0.0
    return NoiseTerms(linear, max(quadratic - shared, 1e-3 * quadratic, 1e-8), shared)


def _regrouped(sales: StoreWeeks, working: WeightedProblem, demand: Floats) -> WeightedProblem:
    """Give each store a new level every so many weeks, counted back from the last, if the sales clearly drift."""
    age = np.maximum(sales.week[sales.exposure.any(axis=1)].max() - sales.week, 0)

    def cost(option: WeightedProblem) -> float:
        return float((option.projected(demand)[1] ** 2).sum() + _COST_OF_LEVEL * (option.group.max() + 1))

    keys = (sales.store * (age.max() + 1) + age // span for span in (age.max() + 1, *_LEVEL_SPANS))
    return min((replace(working, group=np.unique(key, return_inverse=True)[1]) for key in keys), key=cost)
