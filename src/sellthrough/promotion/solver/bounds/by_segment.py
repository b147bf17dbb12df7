"""A loose bound for linear shoppers that needs no matrix, and so serves at any size and with any budgets.

A shopper buys x = S·(v − rise·p), where S is the slope and v is the appeal plus a constant. So x'S⁻¹x ≤ v·x, whatever
the rise. With margins m, and any s > 0 and λ ≥ 0, completing the square gives

    m·x ≤ λ·budget + e'Se / 4s,      e = s·(m − λ·p) + v.

Here e is affine in the prices. The square is expanded about the middle of their ranges, and each term is taken at its
worst. Each segment is bounded alone, with the best s and λ found.
"""

from __future__ import annotations

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.promotion.model.linear import LinearShopper
from sellthrough.promotion.solver.plans import Plans


def bound_by_segment(plans: Plans) -> float:
    """Return what no plan can earn more than. The shoppers must be linear."""
    shoppers = [shopper for shopper in plans._market.shoppers if isinstance(shopper, LinearShopper)]
    return sum(shopper.segment.size * _bound(plans, shopper) for shopper in shoppers)


def _bound(plans: Plans, shopper: LinearShopper) -> float:
    from scipy.optimize import minimize

    market, segment = plans._market, shopper.segment
    middle, half = (plans.low + plans.high) / 2, (plans.high - plans.low) / 2
    references, margins = market.references[segment.visits], market.discounts * (middle - market.costs)
    expected = references.under(middle)
    appeal, deals = shopper.appeal(middle, expected), segment.deal_value * shopper.appeal_weights
    deal_range = deals * (references.under(plans.high) - expected)  # reference prices rise with every price
    sensitivity = segment.deal_value + segment.money_value
    steepest = shopper.visiting / (2 * _least_aversion(shopper) * shopper.discounts)  # S is at most this diagonal
    never_visiting = LinearShopper(segment.replace(visits=[]), *middle.shape)
    constant = 2 * (shopper.utility_without_appeal() - never_visiting.utility_without_appeal())

    def bound(point: Floats) -> float:
        scale, multiplier = (sensitivity or 1) * np.exp(point[0]), abs(point[1]) if segment.budget else 0.0
        shift = scale * (margins - multiplier * middle) + appeal
        purchases = shopper.base + shopper.slope(shift)
        own = scale * (market.discounts - multiplier) - sensitivity * shopper.appeal_weights
        gradient = own * purchases + references.price_gradient(deals * purchases)
        square = constant + np.vdot(shift, shopper.base + purchases) + 2 * np.vdot(np.abs(gradient), half)
        square += (steepest * (np.abs(own) * half + deal_range) ** 2).sum()
        return float(multiplier * (segment.budget or 0) + square / (4 * scale))

    options = {"initial_simplex": [[0, 0], [1, 0], [0, 0.5]], "maxfev": 60}
    return float(minimize(bound, np.zeros(2), method="Nelder-Mead", bounds=[(-30, 30), (-1, 2)], options=options).fun)


def _least_aversion(shopper: LinearShopper) -> float:
    """Return a number τ such that the shopper's penalties come to at least τ·Σ x², discounted."""
    segment = shopper.segment
    storage = min(segment.leftover_cost, *segment.pantry_cost)
    if shopper.products > 1 or not storage or not segment.smoothing:
        return segment.bulk_aversion
    # x_t = c_t + y_t − y_{t−1}, and by Cauchy and Schwarz each of those penalties bounds its part.
    return segment.bulk_aversion + 1 / (1 / segment.smoothing + 4 / storage)
