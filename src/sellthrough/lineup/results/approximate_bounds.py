"""Bitran, Caldentey and Vial's first-order bounds on each price, given the prices of the worse products."""

from __future__ import annotations

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.lineup.customers import Distribution
from sellthrough.lineup.model.arrays import LineupArrays


def approximate_bounds(arrays: LineupArrays, customers: Distribution, prices: Floats) -> Floats:
    """Return [product, (lower, upper)], which is NaN for the worst product on offer and for any whose price is NaN.

    Number the N products on offer from the best, and let p_(N+1) = 0. With no limit on stock,

        (1 + 1/(N − i))·p_(i+1) ≤ p_i ≤ 2·p_(i+1)

    Otherwise let g_i = stock_i / (customers·f(p_i, u_i)), the gap above p_i that holds enough buyers for the stock:

        p_i + min(g_i, p_i − p_(i+1)) ≤ p_(i−1) ≤ p_i + min(g_i, p_i)
    """
    quality, bounds = arrays.market.products.quality, np.full((len(prices), 2), np.nan)
    order = np.argsort(-quality)
    order = order[~np.isnan(prices[order])]
    better, worse = order[:-1], order[1:]
    below = prices[worse]
    if np.isinf(arrays.stock[order]).all():
        steps = below / np.arange(len(worse), 0, -1), below
    else:
        with np.errstate(all="ignore"):  # with no buyers at a price, the gap is infinite
            gaps = arrays.stock[worse] / (arrays.lineup.expected_customers * customers.density(below, quality[worse]))
        steps = np.fmin(gaps, -np.diff(below, append=0)), np.fmin(gaps, below)
    bounds[better] = below[:, None] + np.column_stack(steps)
    return bounds
