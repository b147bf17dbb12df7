"""The prior that all items share, estimated from each item's sufficient statistics (empirical Bayes).

An item's coefficients are its elasticity, its trend per year and its features' effects, in that order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats
from sellthrough.sales.estimators.pooled.variances import DRIFT_SHARES, DRIFTS, PRIOR_ITEMS, Variance, learn_shares
from sellthrough.sales.estimators.segments import combine

ELASTICITY, TREND, FEATURES = 0, 1, slice(2, None)

# Candidate standard deviations of (elasticity across stores − elasticity across weeks), and their prior log odds.
GAPS = (0.0, 0.15, 0.3, 0.6)
_GAP_ODDS = np.array([0.0, -2.0, -2.0, -3.0])
# Prior standard deviations of (elasticity, trend, a feature over its range):
_MEAN_SD = (5.0, 1.5, 1.5)  # of the group's mean about zero
_ITEM_SPREAD = (0.5, 0.15, 0.25)  # of the items about that mean
_ODD_ODDS, _ODD_SPREAD = 0.01, 2.0**2  # prior odds that an item's elasticity is an outlier, and its extra variance
_FIRST_DISPERSION, _FIRST_SHOCK = Variance(0.2), Variance(0.02)
_SLUMP_THRESHOLD = 2.5  # standard errors


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """Sufficient statistics and log likelihoods for each item. Items lie along the first axis of every array."""

    squares: Floats  # −2 log likelihood of coefficients b and a slump d is (b, d, −1) · squares · (b, d, −1)
    item_drift: Floats  # log likelihood of each of DRIFTS, for the level that the stores share
    store_drift: Floats  # likewise, for each store's departure from it
    gap: Floats  # log likelihood of each of GAPS
    dispersion: Floats  # as Variance.evidence gives it
    shock: Floats  # likewise, for the variance of one week's shock that the stores share

    @classmethod
    def none(cls, items: int, lines: int) -> Self:
        """Return the evidence for the first round: no data, and no drift in any level."""
        still, blank = np.tile(np.where(DRIFTS == 0, 0.0, -1e3), (items, 1)), np.zeros((items, 3))
        squares, gap = np.zeros((items, lines, lines)), np.zeros((items, len(GAPS)))
        return cls(squares=squares, item_drift=still, store_drift=still, gap=gap, dispersion=blank, shock=blank)

    @classmethod
    def joined(cls, parts: Sequence[Self], order: NDArray[np.integer]) -> Self:
        return cls(**{f.name: np.concatenate([getattr(part, f.name) for part in parts])[order] for f in fields(cls)})


@dataclass(frozen=True, kw_only=True)
class ItemPrior:
    """The distribution that each item's parameters are drawn from."""

    mean: Floats
    mean_covariance: Floats  # covariance of that mean
    spread: Floats  # variance of the items' coefficients about the mean
    prior_spread: Floats  # prior value of `spread`
    item_drift: Floats = field(default_factory=DRIFT_SHARES.copy)
    store_drift: Floats = field(default_factory=DRIFT_SHARES.copy)
    gap: float = 0.0
    dispersion: Variance = _FIRST_DISPERSION
    shock: Variance = _FIRST_SHOCK
    slump: float = 0.0  # the part of the slump before a markdown, per unit of log price cut, that is put down to chance
    elasticity_correction: float = 0.0  # how much the correction for `slump` lowered the mean elasticity

    @classmethod
    def before_data(cls, features: int, years: float) -> Self:
        """Return the prior. `years` is the length of the typical item's history."""
        mean_covariance, spread = (_variances(deviations, features + 2) for deviations in (_MEAN_SD, _ITEM_SPREAD))
        spread[TREND] /= max(years, 0.25) ** 2  # a steep trend is plausible for a season, and not for years
        return cls(
            mean=np.zeros(len(mean_covariance)),
            mean_covariance=np.diag(mean_covariance),
            spread=spread,
            prior_spread=spread,
        )

    def coefficients(self, squares: Floats) -> tuple[Floats, Floats]:
        """Return the posterior mean and covariance of each item's coefficients, taking the group's mean as known."""
        covariance = np.asarray(np.linalg.inv(squares[:, :-2, :-2] + np.diag(1 / self.spread)), float)
        pull = squares[:, :-2, -1] - self.slump * squares[:, :-2, -2] + self.mean / self.spread
        return combine(covariance.T, pull.T[:, None]).T, covariance

    def with_outlier_mixture(self, coefficients: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients under a mixture prior with rare outliers, and the elasticity's added variance."""
        spread, own = self.spread[ELASTICITY], covariance[:, ELASTICITY]
        apart = coefficients[:, ELASTICITY] - self.mean[ELASTICITY]
        slack = 1 / spread - 1 / (spread + _ODD_SPREAD)
        left = 1 - slack * own[:, ELASTICITY]
        log_odds = np.log(_ODD_ODDS) + (slack * apart**2 / left - np.log(left * (1 + _ODD_SPREAD / spread))) / 2
        odd = 1 / (1 + np.exp(-log_odds))
        move = slack * apart / left
        widening = odd * (slack / left + (1 - odd) * move**2)
        return coefficients + own * (odd * move)[:, None], widening * own[:, ELASTICITY] ** 2

    def widened(self, covariance: Floats) -> Floats:
        """The variances of an item's coefficients, with the uncertainty of the group's mean added."""
        borrowed = (covariance / self.spread).T
        variances = np.diagonal(covariance, axis1=1, axis2=2).copy()
        for line, mean_covariance in zip(borrowed, self.mean_covariance, strict=True):
            variances += (line * combine(borrowed, mean_covariance[:, None, None])).T
        return variances

    def deviance(self, squares: Floats) -> Floats:
        """−2 log likelihood with the coefficients integrated out, up to a constant.

        `squares` is items × lines × lines × trials, without the line for coming cuts. Only its lower triangle is read.
        """
        count = len(self.mean)
        away = np.column_stack([np.eye(count), self.mean])
        prior = away.T @ np.linalg.solve(np.diag(self.spread) + self.mean_covariance, away)
        whole = np.add(squares.transpose(1, 2, 0, 3), prior[:, :, None, None], order="C")
        log_determinant = np.zeros(whole.shape[2:])
        for line in range(count):
            pivot = np.maximum(whole[line, line], 1e-12)
            log_determinant += np.log(pivot)
            for row in range(line + 1, count + 1):
                whole[row, line + 1 : row + 1] -= whole[row, line] / pivot * whole[line + 1 : row + 1, line]
        return np.asarray(log_determinant + whole[-1, -1])

    def learn(self, evidence: Evidence) -> Self:
        """Return the group re-estimated from the evidence of all the items."""
        group = self
        for _ in range(3):
            group = group._learn_mean(evidence.squares)._learn_spread(evidence.squares)
        return replace(
            group._learn_mean(evidence.squares),
            item_drift=learn_shares(evidence.item_drift, self.item_drift),
            store_drift=learn_shares(evidence.store_drift, self.store_drift),
            gap=GAPS[np.argmax(evidence.gap.sum(axis=0) + _GAP_ODDS)],
            dispersion=self.dispersion.learn(evidence.dispersion),
            shock=self.shock.learn(evidence.shock),
        )

    def _learn_mean(self, squares: Floats) -> Self:
        # The sums of squares for the mean, with each item's own deviation from it integrated out.
        top = squares[:, :-2]
        own = top.transpose(0, 2, 1) @ np.linalg.solve(top[:, :, :-2] + np.diag(1 / self.spread), top)
        information = (squares - own).sum(axis=0)
        prior = _variances(_MEAN_SD, len(self.mean))
        mean_covariance = np.linalg.inv(information[:-2, :-2] + np.diag(1 / prior))
        slump = _slump_before_markdowns(
            information[-2:, -2:] - information[-2:, :-2] @ mean_covariance @ information[:-2, -2:]
        )
        elasticity_correction = mean_covariance @ information[:-2, -2] * slump
        mean, mean_covariance = _shrink_trend(
            mean_covariance @ information[:-2, -1] - elasticity_correction, mean_covariance, prior[TREND]
        )
        return replace(
            self,
            mean=mean,
            mean_covariance=mean_covariance,
            slump=slump,
            elasticity_correction=float(elasticity_correction[ELASTICITY]),
        )

    def _learn_spread(self, squares: Floats) -> Self:
        coefficients, covariance = self.coefficients(squares)
        own_share = np.maximum(1 - self.widened(covariance) / self.spread, 0).sum(axis=0)
        scatter = ((coefficients - self.mean) ** 2).sum(axis=0)
        return replace(self, spread=(scatter + PRIOR_ITEMS * self.prior_spread) / (own_share + PRIOR_ITEMS))


def _slump_before_markdowns(squares: Floats) -> float:
    """Estimate `Group.dip`: a third of the shrunk slump in sales before markdowns, or 0 if it is not significant.

    This corrects for regression to the mean: sales that were slow by chance recover, and the cut gets the credit.
    Removing the whole slump would overcorrect, as some of it is a lasting fall, and the weeks that led to no cut
    were high by chance.
    """
    precision, scaled = squares[0]
    bar = _SLUMP_THRESHOLD**2 * (precision + 1e-6)
    return float(scaled / precision * (1 - bar / scaled**2) / 3) if scaled < 0 < bar < scaled**2 else 0.0


def _shrink_trend(mean: Floats, mean_covariance: Floats, prior: float) -> tuple[Floats, Floats]:
    """Shrink the mean trend toward 0, by Bayesian averaging of the models with and without it at even prior odds.

    Markdowns come as an item ages, so a spurious trend would be confounded with the elasticity.
    """
    trend, variance = mean[TREND], mean_covariance[TREND, TREND]
    log_odds = (trend**2 / variance + np.log(variance / prior)) / 2
    absent = 1 / (1 + np.exp(min(log_odds, 50)))
    along = mean_covariance[TREND] / variance
    widening = absent * ((1 - absent) * trend**2 - variance)
    return mean - absent * trend * along, mean_covariance + np.outer(along, along) * widening


def _variances(deviations: tuple[float, float, float], coefficients: int) -> Floats:
    return np.asarray(np.repeat(deviations, [1, 1, coefficients - 2]) ** 2)
