"""The kernel against the NumPy twins of a span's reward and expectation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

from sellthrough._kernels.season import state_dependent as kernel
from sellthrough.plugin import negative_binomial_counts
from tests.season import twins

pytestmark = pytest.mark.kernel


@settings(max_examples=30)
@given(some.integers(0, 2**32), some.sampled_from([1, 2, 9, 70, 150]), some.integers(1, 3), some.sampled_from([0, 0.2]))
def test_values_and_chances_across_a_span(seed, width, pieces, dispersion):
    random = np.random.default_rng(seed)
    means = np.array([0, 1e-9, 0.7, 6, 40, 40 if dispersion else 400])
    rows, low = random.integers(0, len(means), (4, pieces)), random.integers(0, width, 4)
    count = np.minimum(random.choice([1, 3, width], 4), width - low)
    price, holding, target = random.uniform(0, 9, 4), random.random((pieces, 2)), random.integers(0, 2, 4)
    values, chance = random.normal(0, 50, (2, width)) * (np.arange(width) > 0), random.random(count.sum())
    demand = kernel.RangeDemand(negative_binomial_counts(means, dispersion, width), rows, low, count, width)
    found, after = np.empty(count.sum()), np.zeros((2, width - 1))
    demand.expect(price, holding, values, target, found)
    demand.advance(chance, target, after)

    wanted, by_sold = [], np.zeros((2, width))
    for at, opening in enumerate(np.split(chance, count.cumsum()[:-1])):
        later, sold = values[target[at]], np.zeros(width)
        sold[::-1][low[at] : low[at] + count[at]] = opening
        for piece in reversed(range(pieces)):
            mass = twins.pmf(means[rows[at, piece]], dispersion)
            later = twins.reward(mass, price[at], *holding[piece], width) + twins.expect(mass, later)
            sold = np.convolve(sold, mass)[:width]
        wanted += later[low[at] : low[at] + count[at]].tolist()
        by_sold[target[at]] += sold
    np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(after, by_sold[:, :-1], atol=1e-11)


def test_a_tie_goes_to_the_earlier_offer_unless_the_later_keeps_the_price():
    offers = np.array([[1.0, 5, 3], [2, 5, 1]])
    best, choices = np.full((2, 3), -np.inf), np.zeros((2, 3), np.int32)
    offer, state, keeps = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1]), np.array([0, 0, 0, 1], np.uint8)
    kernel.choose(offers, offer, state, offer + 7, keeps, best, choices)
    assert (best.tolist(), choices.tolist()) == ([[2, 5, 3]] * 2, [[8, 7, 7], [8, 8, 7]])
