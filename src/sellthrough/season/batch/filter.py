"""Negative binomial demand as a recursive filter, whose cost for each stock level does not grow with demand.

Demand of size r is Poisson, at a rate that is c = mean / r times a gamma variable of shape r. That variable is the sum
of an exponential for each whole unit of r and, for the fraction f that is left, of one whose mean has the distribution
Beta(f, 1 − f). An exponential of mean t gives a geometric demand, and to convolve with that is the recursion
s[x] = (1 − q) v[x] + q s[x − 1], where q = t c / (1 + t c). So the whole units are a chain of such recursions, and the
fraction is a weighted sum of a few more, by a Gauss rule for t.

The rule's error is the Wasserstein distance between the demand that it gives and the true one: an expected value is
off by at most that distance times the most that one unit is worth. As a share of the mean it cannot fall as c grows,
since a smaller c is a binomial thinning of both. The tests work it out, for a large c, against the bounds below.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from sellthrough.base.arrays import Floats, Ints
from sellthrough.season.batch.rows import SeasonBatch

MOST_SIZE = 64  # as in batch_filter.h
# The nodes that each whole size needs, from 1 to 5 and above.
EXACT_NODES = (24, 16, 12, 12, 8)  # for an error under 1e-10 of the mean
ROUGH_NODES = (12, 8, 8, 8, 4)  # under 1e-6, which settles all but the closest ties


def nodes_needed(batch: SeasonBatch, *, exact: bool) -> Ints:
    """Return the nodes of each row's filter, or 0 where a list of the probabilities is quicker or more accurate."""
    size = 1 / batch.dispersion.clip(1 / MOST_SIZE)
    nodes = np.take(EXACT_NODES if exact else ROUGH_NODES, size.astype(int) - 1, mode="clip")
    suits = (size >= 1) & (size < MOST_SIZE) & (batch.stock > 2 * (nodes + size)) & (batch.lengths[:, :-1] == 1).all(1)
    # With next to no demand, what is earned would be lost in the rounding of what the stock could fetch.
    suits &= np.einsum("rwp,rw->rp", batch.rates, batch.lengths).min(axis=1) > 0.01 * batch.stock
    suits &= size * np.log1p(batch.rates.max(axis=(1, 2)) / size) < 500  # or the chance of no demand underflows
    return np.asarray(nodes * suits)


def filter_rules(size: Floats, nodes: int) -> Floats:
    """Return a row for each size: its whole part, then the means t of the rule for its fraction, then their weights."""
    size, place = np.unique(size, return_inverse=True)  # an item's stores share one
    return np.column_stack([size // 1, *chebyshev.chebval(2 * (size % 1) - 1, _rule_series(nodes))]).take(place, axis=0)


@cache
def _rule_series(nodes: int) -> Floats:
    """Return the rule as a Chebyshev series in the fraction, which is far quicker than to work it out for each row."""
    points = chebyshev.chebpts1(20)
    return np.asarray(chebyshev.chebfit(points, [_rule((point + 1) / 2, nodes) for point in points], len(points) - 1))


def _rule(fraction: float, nodes: int) -> Floats:
    """Return the means and then the weights, by the method of Golub and Welsch (1969)."""
    k = np.arange(1, nodes)
    centres = np.append(fraction, 0.5 - (fraction - 0.5) / (4 * k**2 - 1))
    spreads = (k - 1 + fraction) * (k - fraction) / np.where(k == 1, 2, 4 * (2 * k - 1) ** 2)
    roots, vectors = np.linalg.eigh(np.diag(centres) + np.diag(np.sqrt(spreads), -1))
    # A change of variable draws the nodes towards 0, where the error of the plain rule is greatest.
    stretch = 1 + (nodes / 8) ** 2 * (1 - roots)
    weights = vectors[0] ** 2 / stretch
    return np.append(roots / stretch, weights / weights.sum())
