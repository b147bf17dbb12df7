"""The negative binomial with mean m and variance m + dispersion · m², for weeks that may have sold out."""

import numpy as np

from sellthrough.base.arrays import Floats, Ints

Z95 = 1.959964  # standard errors in half of a 95% interval
Z80 = 1.281552  # standard deviations in half of an 80% range
_WIDEST = 20.0  # dispersion
_NEARLY_POISSON = 1e-7


def slope_and_weight(units: Floats, mean: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
    """For weeks that sold out, the log likelihood's slope in log(mean), and its curvature."""
    excess, tail_slope = 1 + dispersion * mean, _censored_slope(units, mean, dispersion)
    observed = tail_slope * (tail_slope - (units - mean) / excess)
    # The other weeks' weights, in `working_observations`, are the observed less this multiple of the slope. The slope
    # has a mean of zero over all weeks but not over those alone, so these get the same, or standard errors are off.
    weight = np.maximum(observed - tail_slope * (1 - 1 / excess) / 2, observed / 4)
    return tail_slope, np.maximum(weight, 1e-9)


def squared_error(units: Floats, mean: Floats, dispersion: Floats) -> Floats:
    """The expectation of (demand − mean)², where demand is only known to have reached `units`."""
    tail_slope = _censored_slope(units, mean, dispersion)
    return np.asarray((1 + dispersion * mean) * (mean + tail_slope * (units - mean + dispersion * mean)))


def _censored_slope(units: Floats, mean: Floats, dispersion: Floats) -> Floats:
    """The slope of log P(demand ≥ units) in log(mean), which is units · P(units) / P(demand ≥ units)."""
    from scipy.special import betainc, betaln

    size = 1 / np.maximum(dispersion, _NEARLY_POISSON)
    odds = mean / (mean + size)
    tail = betainc(units, size, odds)
    log_density = units * np.log(odds) - size * np.log1p(mean / size) - betaln(units, size)
    # Where the tail underflows it is as good as geometric.
    far = units * (1 - odds * (units + size) / (units + 1))
    return np.where(tail > 1e-200, np.exp(log_density) / np.maximum(tail, 1e-200), far)


def quantile(share: float, mean: Floats, dispersion: Floats) -> Floats:
    """The fewest whole units that demand stays within with at least this probability."""
    from scipy.special import betainc

    size = 1 / np.maximum(dispersion, _NEARLY_POISSON)
    deviation = np.sqrt(mean + mean**2 / size)
    # Cantelli's inequality brackets the answer.
    low = np.maximum(np.floor(mean - deviation * np.sqrt((1 - share) / share)), 0)
    high = np.ceil(mean + deviation * np.sqrt(share / (1 - share)))
    for _ in range(64):
        at = np.flatnonzero(low < high)
        if not len(at):
            break
        middle = np.floor((low[at] + high[at]) / 2)
        enough = betainc(size[at], middle + 1, size[at] / (size[at] + mean[at])) >= share
        high[at[enough]] = middle[enough]
        low[at[~enough]] = middle[~enough] + 1
    return np.asarray(high)


def likeliest_dispersions(units: Floats, mean: Floats, item: Ints, items: int) -> Floats:
    """Return each item's dispersion, drawn toward that of all the rows. `item` numbers each row's, from 0."""
    from scipy.special import gammaln

    tried, mean = np.geomspace(1e-3, _WIDEST, 61), np.maximum(mean, 1e-6)
    log_likelihood = np.empty((len(tried), items))
    for at, size in enumerate(1 / tried):
        each = gammaln(units + size) - gammaln(size) - size * np.log1p(mean / size) - units * np.log(mean + size)
        log_likelihood[at] = np.bincount(item, each, items)
    common = tried[log_likelihood.sum(axis=1).argmax()]
    # Before its own rows are seen, an item's lies within a factor of about 2 of the common one.
    return np.asarray(tried[(log_likelihood - np.log(tried / common)[:, None] ** 2).argmax(axis=0)])
