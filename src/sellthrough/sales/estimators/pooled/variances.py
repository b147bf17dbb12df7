"""Pool the items' variances: of their noise, and of their levels' drift."""

from dataclasses import dataclass

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.sales.estimators.segments import combine

PRIOR_ITEMS = 2.0  # the weight of the prior, as a number of items
# Candidate standard deviations of a log level's weekly random-walk step, and their prior probabilities.
DRIFTS = np.array([0, 0.01, 0.02, 0.035, 0.055, 0.085, 0.13, 0.2, 0.3, 0.45])
DRIFT_SHARES = np.array([0.3, 0.12, 0.12, 0.12, 0.11, 0.09, 0.07, 0.04, 0.02, 0.01])
_WILDEST = 20.0  # the cap on an item's own estimate of a variance


@dataclass(frozen=True)
class Variance:
    """The distribution of a variance over the items: its mean, and its squared coefficient of variation."""

    mean: float
    squared_cv: float = 1.0

    @staticmethod
    def evidence(squares: Floats, floor: Floats, precision: Floats, assumed: Floats) -> Floats:
        """Return each item's moment estimate, its degrees of freedom, and the baseline variance that it adds to.

        The arguments are sums weighted for the `assumed` variance: of squared errors, of their expectation at zero,
        and of that expectation's slope.
        """
        told = precision > 1e-9
        own, beneath = (np.divide(x, precision, out=np.zeros(len(told)), where=told) for x in (squares - floor, floor))
        return np.column_stack([np.minimum(own, _WILDEST), 2 * precision * (beneath + assumed) ** 2 * told, beneath])

    def own_weight(self, evidence: Floats) -> Floats:
        """Return the weight of each item's own estimate. A weight that depended on it would bias the mean downward."""
        _, freedom, beneath = evidence.T
        between = self.squared_cv * self.mean**2
        return np.asarray(freedom * between / (freedom * between + 2 * ((beneath + self.mean) ** 2 + between)))

    def given(self, evidence: Floats) -> Floats:
        """Return each item's variance: its own estimate, shrunk toward the mean."""
        return np.maximum(self.mean + self.own_weight(evidence) * (evidence[:, 0] - self.mean), 0)

    def learn(self, evidence: Floats) -> "Variance":
        if not evidence[:, 1].any():
            return self
        own, found = evidence[:, 0], self
        for _ in range(5):
            own_weight = found.own_weight(evidence)
            prior = found.squared_cv * found.mean**2 / 0.5**2  # before any data the mean is 0.1 ± 0.5
            mean = max(float((np.sum(own_weight * own) + 0.1 * prior) / (own_weight.sum() + prior)), 1e-4)
            scatter = np.sum((own_weight * (own / mean - 1)) ** 2)
            found = Variance(mean, min(float((scatter + PRIOR_ITEMS) / (own_weight.sum() + PRIOR_ITEMS)), 20))
        return found


def likely_drift(log_likelihood: Floats, shares: Floats) -> Floats:
    """Return each item's weekly drift variance: the square of its posterior mean over DRIFTS, with prior `shares`."""
    chances = (np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True)) * shares).T
    return np.square(combine(chances, DRIFTS[:, None]) / combine(chances, np.ones((len(DRIFTS), 1))))


def learn_shares(log_likelihood: Floats, shares: Floats) -> Floats:
    """Estimate the share of items that have each of DRIFTS, by expectation-maximisation from the last `shares`."""
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    for _ in range(20):
        totals = np.einsum("id,d->i", likelihood, shares)
        counts = shares * np.einsum("id,i->d", likelihood, 1 / totals) + PRIOR_ITEMS * DRIFT_SHARES
        shares = counts / counts.sum()
    return shares
