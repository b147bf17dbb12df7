"""Allow for markdowns that followed slow weeks, by a control function.

A shop that cuts a price when sales fall short of its target knows something that the sales do not: those weeks were
probably slow by chance, and the level is higher than it seemed. Left out, the recovery passes for a response to the
cut. If the target is a noisy view of the opening level, each cut beyond the usual one moves the level's estimate by a
constant times its covariance with the opening level. That is the regressor here. The covariance falls as the weeks
pass and the effect of price does not, which tells the two apart.
"""

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.sales.estimators.blocks import SalesBlock
from sellthrough.sales.estimators.segments import exact_sums

_AGES = 53  # older rows share the usual cut of the last
# A target loses touch this much faster than the fitted level drifts, as the cuts themselves hide much of that drift.
_STALE = 16.0
_SCALE = 20.0  # makes the coefficient about 1 in a shop that cuts by rule


def _cuts(block: SalesBlock) -> tuple[Floats, Ints]:
    """Return each row's fall of log price, and its place in its series.

    Only a fall below the lowest price so far counts, so that markdowns do and repeated promotions do not.
    """
    series = block.series
    cuts = -np.diff(np.log(series.lowest_yet(block.price)), prepend=0)
    cuts[series.first] = 0
    return cuts, np.minimum(np.arange(len(cuts)) - series.spread(series.first), _AGES - 1)


def cut_sums(block: SalesBlock) -> Floats:
    """Return the sum of the cuts at each place in a series, and the count of rows there."""
    cuts, place = _cuts(block)
    return np.array([exact_sums(place, cuts, _AGES), np.bincount(place, minlength=_AGES)])


def regressor(block: SalesBlock, usual_cuts: Floats, rate: Floats, dispersion: Floats, drift: Floats) -> Floats:
    """`rate` is each row's fitted one, and `dispersion` and `drift` are each item's."""
    series, (cuts, place) = block.series, _cuts(block)
    usual = series.mean(rate)
    weight = series.spread(np.maximum(usual / (1 + block.stores.spread(dispersion) * usual), 1))
    opening = (place == 0) / weight
    covariance = series.smooth(
        opening[None], weight, block.week, _STALE * block.stores.spread(drift), backward_pass=False
    )[0][0]
    steps = _SCALE * (cuts - usual_cuts[place]) * np.roll(covariance, 1) * (place > 0)
    return series.running_sum(steps)
