"""Allow for markdowns that followed slow weeks, by a control function.

A shop that cuts a price when sales fall short of its target knows something that the sales do not: those weeks were
probably slow by chance, and the level is higher than it seemed. Left out, the recovery passes for a response to the
cut. If the target is a noisy view of the opening level, each cut beyond the usual one moves the level's estimate by a
constant times its covariance with the opening level. That is the regressor here. The covariance falls as the weeks
pass and the effect of price does not, which tells the two apart.
"""

import numpy as np

from sellthrough._kernels.sales import selection as kernel
from sellthrough.base.arrays import Floats
from sellthrough.sales.estimators.blocks import SalesBlock
from sellthrough.sales.estimators.segments import exact_sums

_AGES = 53  # older rows share the usual cut of the last
# A target loses touch this much faster than the fitted level drifts, as the cuts themselves hide much of that drift.
_STALE = 16.0
_SCALE = 20.0  # makes the coefficient about 1 in a shop that cuts by rule


def cut_sums(block: SalesBlock) -> Floats:
    """Return the sum of the cuts in log price at each place in a series, and the count of rows there.

    Only a fall below the lowest price so far counts, so that markdowns do and repeated promotions do not.
    """
    place, cuts = kernel.cuts(block.price, block.series.starts, _AGES)
    rows = np.bincount(block.series.sizes - 1, minlength=_AGES)[::-1].cumsum()[::-1]
    return np.array([exact_sums(place, cuts, _AGES), np.add.reduceat(rows, np.arange(_AGES))])


def regressor(block: SalesBlock, usual_cuts: Floats, rate: Floats, dispersion: Floats, drift: Floats) -> Floats:
    """`rate` is each row's fitted one, and `dispersion` and `drift` are each item's."""
    series, usual = block.series, block.series.mean(rate)
    weight = np.maximum(usual / (1 + block.stores.spread(dispersion) * usual), 1)
    stale = _STALE * block.stores.spread(drift)
    return _SCALE * kernel.regressor(block.price, block.week, series.starts, usual_cuts, weight, stale)
