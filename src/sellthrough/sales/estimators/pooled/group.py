"""The prior of each item, estimated from all the items' sufficient statistics (empirical Bayes).

An item's coefficients are its elasticity, its trend per year, that of `selection.py` and its features' effects.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints
from sellthrough.plugin.estimator import OTHERS
from sellthrough.sales.estimators.pooled.tree import Level, Tree, downward, upward
from sellthrough.sales.estimators.pooled.variances import DRIFT_SHARES, DRIFTS, PRIOR_ITEMS, Variance, learn_shares
from sellthrough.sales.estimators.segments import combine
from sellthrough.sales.negative_binomial import Z95

ELASTICITY, TREND, SELECTION, FEATURES = 0, 1, 2, slice(3, None)

# Candidate standard deviations of (elasticity across stores − elasticity across weeks), and their prior log odds.
GAPS = (0.0, 0.15, 0.3, 0.6)
_GAP_ODDS = np.array([0.0, -2.0, -2.0, -3.0])
# Prior standard deviations of (elasticity, trend, selection, a feature over its range):
_MEAN_SD = (5.0, 0.8, 1.0, 1.5)  # of the mean of all items, about zero
_SPREAD = (0.5, 0.18, 0.02, 0.25)  # of the items about their group, and of a group about the one above
_ODD_ODDS, _ODD_SPREAD = 0.05, 2.0**2  # prior odds that an item's elasticity is an outlier, and its extra variance
_FIRST_DISPERSION, _FIRST_SHOCK = Variance(0.2), Variance(0.02)
_SELECTION_LOG_ODDS = -3.0  # that markdowns tell of the level at all
_OTHERS_LOG_ODDS = -1.0  # that the other items' prices, or their promotions, matter
STORE_SPREAD = 0.5  # prior variance of the log level between an item's stores


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """Sufficient statistics and log likelihoods for each item. Items lie along the first axis of every array."""

    squares: Floats  # −2 log likelihood of coefficients b is (b, −1) · squares · (b, −1)
    item_drift: Floats  # log likelihood of each of DRIFTS, for the level that the stores share
    store_drift: Floats  # likewise, for each store's departure from it
    gap: Floats  # log likelihood of each of GAPS
    dispersion: Floats  # as Variance.evidence gives it
    shock: Floats  # likewise, for the variance of one week's shock that the stores share
    store_scatter: Floats  # the sum of the squared departures of the stores' levels, and its degrees of freedom

    @classmethod
    def none(cls, items: int, lines: int) -> Self:
        """Return the evidence for the first round: no data, and no drift in any level."""
        still, blank = np.tile(np.where(DRIFTS == 0, 0.0, -1e3), (items, 1)), np.zeros((items, 3))
        squares, gap = np.zeros((items, lines, lines)), np.zeros((items, len(GAPS)))
        return cls(
            squares=squares,
            item_drift=still,
            store_drift=still,
            gap=gap,
            dispersion=blank,
            shock=blank,
            store_scatter=blank[:, :2],
        )

    @classmethod
    def joined(cls, parts: Sequence[Self], order: NDArray[np.integer]) -> Self:
        return cls(**{f.name: np.concatenate([getattr(part, f.name) for part in parts])[order] for f in fields(cls)})


@dataclass(frozen=True, kw_only=True)
class ItemPrior:
    """The distribution that each item's parameters are drawn from."""

    # By leaf of the Tree, or after `for_items` by item.
    mean: Floats
    mean_covariance: Floats
    spreads: Floats  # by level of the tree, and last for the items: the variance about the level above
    prior_spread: Floats  # prior value of each of `spreads`
    prior_variance: Floats  # of the mean of all items
    groups: Sequence[Level] = ()  # from the root to the leaves
    log_odds: dict[int, float]  # for the coefficients whose mean may well be 0: that it is not, before any data
    presence: Floats  # the chance now that each coefficient's mean is not 0
    item_drift: Floats = field(default_factory=DRIFT_SHARES.copy)
    store_drift: Floats = field(default_factory=DRIFT_SHARES.copy)
    gap: float = 0.0
    dispersion: Variance = _FIRST_DISPERSION
    shock: Variance = _FIRST_SHOCK
    store_effects: Floats  # each store's usual log level, above that of an item's typical store
    store_spread: float = STORE_SPREAD  # the variance of an item's stores about those
    elasticity_correction: float = 0.0  # how much allowing for selection lowered the mean elasticity

    @classmethod
    def before_data(cls, tree: Tree, features: Sequence[str], stores: int, years: float) -> Self:
        """Return the prior. `years` is the length of the typical item's history."""
        variances, spread = (_variances(deviations, len(features) + 3) for deviations in (_MEAN_SD, _SPREAD))
        # A steep trend is plausible for a season, and not for years.
        variances[TREND] /= max(years, 0.4) ** 2
        spread[TREND] /= max(years, 0.4) ** 4
        return cls(
            mean=np.zeros((len(tree.department), len(spread))),
            mean_covariance=np.tile(np.diag(variances), (len(tree.department), 1, 1)),
            spreads=np.tile(spread, (len(tree.parents) + 1, 1)),
            prior_spread=spread,
            prior_variance=variances,
            # Markdowns come as an item ages, so a spurious trend would be confounded with the elasticity.
            log_odds={TREND: 0, SELECTION: _SELECTION_LOG_ODDS}
            | {at: _OTHERS_LOG_ODDS for at, name in enumerate(features, FEATURES.start) if name.startswith(OTHERS)},
            presence=np.ones(len(spread)),
            store_effects=np.zeros(stores),
        )

    @property
    def spread(self) -> Floats:
        """The variance of the items' coefficients about their group's."""
        return np.asarray(self.spreads[-1])

    @property
    def mean_variance(self) -> Floats:
        """The prior variance of the mean of all items. What is probably absent has next to none."""
        return self.prior_variance * _needed(self.presence) ** 2

    def for_items(self, leaf: Ints) -> Self:
        """Return the prior with a mean for each of some items. If all have the same, it is left to broadcast."""
        if len(self.mean) == 1:
            return self
        return replace(self, mean=self.mean[leaf], mean_covariance=self.mean_covariance[leaf])

    def with_doubt(self, variance: float) -> Self:
        """Return the prior with this much more variance in every group's elasticity."""
        extra = np.diag(variance * (np.arange(len(self.spread)) == ELASTICITY))
        groups = [level._replace(covariance=level.covariance + extra) for level in self.groups]
        return replace(self, mean_covariance=self.mean_covariance + extra, groups=groups)

    def nearest_clear(self, tree: Tree) -> Floats:
        """For each leaf, return the elasticity of the nearest group, going up, that tells it from 0, or NaN."""
        found = np.full(1, np.nan)
        for level, parent in zip(self.groups, [np.zeros(1, np.int64), *tree.parents], strict=True):
            own, variance = level.mean[:, ELASTICITY], level.covariance[:, ELASTICITY, ELASTICITY]
            found = np.where(own > Z95 * np.sqrt(variance), own, found[parent])
        return found

    def coefficients(self, squares: Floats) -> tuple[Floats, Floats]:
        """Return the posterior mean and covariance of each item's coefficients, taking the group's mean as known."""
        covariance = np.asarray(np.linalg.inv(squares[:, :-1, :-1] + np.diag(1 / self.spread)), float)
        pull = squares[:, :-1, -1] + self.mean / self.spread
        return combine(covariance.T, pull.T[:, None]).T, covariance

    def with_outlier_mixture(self, coefficients: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients under a mixture prior with rare outliers, and the elasticity's added variance."""
        spread, own = self.spread[ELASTICITY], covariance[:, ELASTICITY]
        apart = coefficients[:, ELASTICITY] - self.mean[:, ELASTICITY]
        slack = 1 / spread - 1 / (spread + _ODD_SPREAD)
        left = 1 - slack * own[:, ELASTICITY]
        log_odds = np.log(_ODD_ODDS) + (slack * apart**2 / left - np.log(left * (1 + _ODD_SPREAD / spread))) / 2
        odd = 1 / (1 + np.exp(-log_odds))
        move = slack * apart / left
        widening = odd * (slack / left + (1 - odd) * move**2)
        return coefficients + own * (odd * move)[:, None], widening * own[:, ELASTICITY] ** 2

    def borrowed_variance(self, covariance: Floats) -> Floats:
        """Return what the uncertainty of its group's mean adds to the variance of each item's elasticity."""
        borrowed = (covariance[:, ELASTICITY] / self.spread).T
        return combine(borrowed, combine(self.mean_covariance.T, borrowed))

    def deviance(self, squares: Floats) -> Floats:
        """−2 log likelihood with the coefficients integrated out, up to a constant.

        `squares` is items × lines × lines × trials. Only its lower triangle is read.
        """
        count = len(self.spread)
        away = np.concatenate([np.broadcast_to(np.eye(count), self.mean_covariance.shape), self.mean[:, :, None]], 2)
        prior = np.einsum("gki,gkj->ijg", away, np.linalg.solve(np.diag(self.spread) + self.mean_covariance, away))
        whole = np.add(squares.transpose(1, 2, 0, 3), prior[..., None], order="C")
        log_determinant = np.zeros(whole.shape[2:])
        for line in range(count):
            pivot = np.maximum(whole[line, line], 1e-12)
            log_determinant += np.log(pivot)
            for row in range(line + 1, count + 1):
                whole[row, line + 1 : row + 1] -= whole[row, line] / pivot * whole[line + 1 : row + 1, line]
        return np.asarray(log_determinant + whole[-1, -1])

    def learn(self, evidence: Evidence, by_store: Floats, tree: Tree, leaf: Ints) -> Self:
        """Return the prior re-estimated from the evidence of all the items. `leaf` is that of each.

        `by_store` is the sum of the blocks' `StoreShrinkage.by_store`.
        """
        spreads, parents, variances = self.spreads, [*tree.parents, leaf], self.prior_variance
        for last in (False, False, False, True):
            information, terms = upward(evidence.squares[:, :-1], parents, spreads)
            covariance = np.asarray(np.linalg.inv(information[:, :-1] + np.diag(1 / variances)), float)
            mean, presence = covariance @ information[:, -1], np.ones(len(variances))
            for at, log_odds in self.log_odds.items():
                # Selection can only make slow weeks look worse than they were.
                possible = log_odds if at != SELECTION or mean[at] > 0 else -np.inf
                mean, covariance, presence[at] = _maybe_absent(mean, covariance, at, variances[at], possible)
                if at == SELECTION:
                    correction = -covariance[at, ELASTICITY] / covariance[at, at] * mean[at]
            levels = downward(mean, covariance, terms, parents, spreads)
            if not last:
                scatter, freedom = np.array([level[2:] for level in levels[1:]]).transpose(1, 0, 2)
                spreads = (scatter + PRIOR_ITEMS * self.prior_spread * np.maximum(_needed(presence), 0.01)) / (
                    freedom + PRIOR_ITEMS
                )
        (scatter, freedom), (departure, weight) = evidence.store_scatter.sum(axis=0), by_store
        store_steps = (departure - self.store_effects / STORE_SPREAD) / (weight + 1 / STORE_SPREAD)
        return replace(
            self,
            mean=levels[-2].mean,
            mean_covariance=levels[-2].covariance,
            spreads=spreads,
            groups=levels[:-1],
            presence=presence,
            elasticity_correction=float(correction),
            item_drift=learn_shares(evidence.item_drift, self.item_drift),
            store_drift=learn_shares(evidence.store_drift, self.store_drift),
            gap=GAPS[np.argmax(evidence.gap.sum(axis=0) + _GAP_ODDS)],
            dispersion=self.dispersion.learn(evidence.dispersion),
            shock=self.shock.learn(evidence.shock),
            store_effects=self.store_effects + store_steps,
            store_spread=float((scatter + PRIOR_ITEMS * STORE_SPREAD) / (freedom + PRIOR_ITEMS)),
        )


def _needed(presence: Floats) -> Floats:
    """Return the chance that each coefficient counts at all. Items' own trends do, even if their mean is 0."""
    return np.where(np.arange(len(presence)) == TREND, 1, presence)


def _maybe_absent(
    mean: Floats, covariance: Floats, at: int, prior: float, log_odds: float
) -> tuple[Floats, Floats, float]:
    """Average the posteriors with and without one coefficient, which has this `prior` variance and prior odds.

    Also returns the chance that it is present.
    """
    value, variance = mean[at], covariance[at, at]
    log_odds += (value**2 / variance + np.log(variance / prior)) / 2
    absent = min(1 / (1 + np.exp(min(log_odds, 50))), 1 - 1e-6)
    along = covariance[at] / variance
    widening = absent * ((1 - absent) * value**2 - variance)
    return mean - absent * value * along, covariance + np.outer(along, along) * widening, 1 - absent


def _variances(deviations: tuple[float, ...], coefficients: int) -> Floats:
    return np.asarray(np.repeat(deviations, [1, 1, 1, coefficients - 3]) ** 2)
