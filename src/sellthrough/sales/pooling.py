"""What the items have in common, learnt from a few numbers about each (empirical Bayes).

An item's coefficients are its elasticity, its trend per year and its features' effects, in that order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.sales.runs import combine

ELASTICITY, TREND, FEATURES = 0, 1, slice(2, None)

# The weekly standard deviations that a log level may drift by, and how likely each is before any data.
DRIFTS = np.array([0, 0.01, 0.02, 0.035, 0.055, 0.085, 0.13, 0.2, 0.3, 0.45])
_DRIFT_SHARES = np.array([0.3, 0.12, 0.12, 0.12, 0.11, 0.09, 0.07, 0.04, 0.02, 0.01])
# Before any data, as standard deviations of (elasticity, trend, a feature over its range):
_MEAN_DOUBT = (5.0, 1.5, 1.5)  # of the group's mean about zero
_ITEM_SPREAD = (0.5, 0.1, 0.25)  # of the items about that mean
_PRIOR_ITEMS = 2.0  # these beliefs weigh as much as so many items


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """One item's data in brief, for many items: the first axis of each array."""

    squares: Floats  # −2 log likelihood of coefficients b is (b, −1) · squares · (b, −1)
    item_drift: Floats  # log likelihood of each of DRIFTS, for the level that the stores share
    store_drift: Floats  # likewise, for each store's departure from it
    dispersion: Floats  # estimate × precision, and precision
    shock: Floats  # likewise, for the variance of one week's luck that the stores share

    @classmethod
    def joined(cls, parts: Sequence[Self], order: np.ndarray) -> Self:
        return cls(**{f.name: np.concatenate([getattr(part, f.name) for part in parts])[order] for f in fields(cls)})


@dataclass(frozen=True)
class Variance:
    """How a variance differs between items: its mean, and the squared coefficient of variation."""

    mean: float
    variety: float = 1.0

    def given(self, evidence: Floats) -> Floats:
        """Each item's value, drawn toward the mean by as much as its own estimate is weak."""
        prior = 1 / (self.variety * self.mean**2)
        return np.clip((evidence[:, 0] + prior * self.mean) / (evidence[:, 1] + prior), 0, 20)

    def learn(self, evidence: Floats) -> "Variance":
        scaled, precision = evidence[evidence[:, 1] > 1e-9].T
        if not len(precision):
            return self
        own, mean, variety = np.minimum(scaled / precision, 20), self.mean, self.variety
        for _ in range(5):
            weight = 1 / (1 / precision + variety * mean**2)
            mean = max(float((np.sum(weight * own) + 0.1 * 4) / (weight.sum() + 4)), 1e-4)  # 0.1 ± 0.5 before any data
            trust = variety * mean**2 * weight
            variety = float((np.sum((trust * (own / mean - 1)) ** 2) + _PRIOR_ITEMS) / (trust.sum() + _PRIOR_ITEMS))
        return Variance(mean, variety)


@dataclass(frozen=True, kw_only=True)
class Group:
    """The distribution that each item's parameters are drawn from."""

    mean: Floats
    doubt: Floats  # covariance of that mean
    spread: Floats  # variance of the items about it
    item_drift: Floats = field(default_factory=_DRIFT_SHARES.copy)
    store_drift: Floats = field(default_factory=_DRIFT_SHARES.copy)
    dispersion: Variance = Variance(0.2)
    shock: Variance = Variance(0.02)

    @classmethod
    def before_data(cls, features: int) -> Self:
        doubt = _variances(_MEAN_DOUBT, features)
        return cls(mean=np.zeros(len(doubt)), doubt=np.diag(doubt), spread=_variances(_ITEM_SPREAD, features))

    def coefficients(self, squares: Floats) -> tuple[Floats, Floats]:
        """Each item's coefficients and their covariance, were the group's mean known."""
        covariance = np.linalg.inv(squares[:, :-1, :-1] + np.diag(1 / self.spread))
        pull = squares[:, :-1, -1] + self.mean / self.spread
        return combine(covariance.T, pull.T[:, None]).T, covariance

    def widened(self, covariance: Floats) -> Floats:
        """The variances of an item's coefficients, with the doubt about the group's mean added."""
        borrowed = (covariance / self.spread).T
        variances = np.diagonal(covariance, axis1=1, axis2=2).copy()
        for line, doubt in zip(borrowed, self.doubt, strict=True):
            variances += (line * combine(borrowed, doubt[:, None, None])).T
        return variances

    def misfit(self, squares: Floats) -> Floats:
        """−2 log likelihood with the coefficients integrated out, up to a constant."""
        count = len(self.mean)
        away = np.column_stack([np.eye(count), self.mean])
        prior = away.T @ np.linalg.inv(np.diag(self.spread) + self.doubt) @ away
        whole = squares + prior
        whole[:, -1, -1] += 1 + 1e-9 * whole[:, -1, -1]  # keeps a perfect fit positive definite
        pivots = np.diagonal(np.linalg.cholesky(whole), axis1=1, axis2=2).T ** 2
        return combine(np.log(pivots[:-1]), np.ones((count, 1))) + pivots[-1]

    def learn(self, evidence: Evidence) -> Self:
        group = self
        for _ in range(4):
            group = group._learn_mean(evidence.squares)._learn_spread(evidence.squares)
        return replace(
            group._learn_mean(evidence.squares),
            item_drift=_learn_shares(evidence.item_drift, self.item_drift),
            store_drift=_learn_shares(evidence.store_drift, self.store_drift),
            dispersion=self.dispersion.learn(evidence.dispersion),
            shock=self.shock.learn(evidence.shock),
        )

    def _learn_mean(self, squares: Floats) -> Self:
        told = np.linalg.solve(np.eye(len(self.mean)) + squares[:, :-1, :-1] * self.spread, squares[:, :-1]).sum(axis=0)
        prior = _variances(_MEAN_DOUBT, len(self.mean) - 2)
        doubt = np.linalg.inv(told[:, :-1] + np.diag(1 / prior))
        mean = doubt @ told[:, -1]
        # Markdowns come with age, so a trend that is not there would blur the elasticity. It gets even odds of
        # being absent, and the two answers are averaged by how well each explains the sales.
        trend, variance = mean[TREND], doubt[TREND, TREND]
        log_odds = (trend**2 / variance + np.log(variance / prior[TREND])) / 2
        absent = 1 / (1 + np.exp(min(log_odds, 50)))
        along = doubt[TREND] / variance
        doubt = doubt + np.outer(along, along) * absent * ((1 - absent) * trend**2 - variance)
        return replace(self, mean=mean - absent * trend * along, doubt=doubt)

    def _learn_spread(self, squares: Floats) -> Self:
        coefficients, covariance = self.coefficients(squares)
        own_share = np.maximum(1 - self.widened(covariance) / self.spread, 0).sum(axis=0)
        scatter = ((coefficients - self.mean) ** 2).sum(axis=0)
        prior = _variances(_ITEM_SPREAD, len(self.mean) - 2)
        return replace(self, spread=(scatter + _PRIOR_ITEMS * prior) / (own_share + _PRIOR_ITEMS))


def likely_drift(log_likelihood: Floats, shares: Floats) -> Floats:
    """Each item's weekly variance of drift, given how common each of DRIFTS is in the group."""
    chances = (np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True)) * shares).T
    return (combine(chances, DRIFTS[:, None]) / combine(chances, np.ones((len(DRIFTS), 1)))) ** 2


def _learn_shares(log_likelihood: Floats, shares: Floats) -> Floats:
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    for _ in range(20):
        chances = likelihood * shares
        counts = (chances / chances.sum(axis=1, keepdims=True)).sum(axis=0) + _PRIOR_ITEMS * _DRIFT_SHARES
        shares = counts / counts.sum()
    return shares


def _variances(deviations: tuple[float, float, float], features: int) -> Floats:
    return np.repeat(deviations, [1, 1, features]) ** 2
