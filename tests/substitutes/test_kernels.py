"""The small kernels, against NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

from sellthrough._kernels.common import offers
from sellthrough._kernels.substitutes import repricing
from sellthrough.substitutes.model.grid import stretched_levels
from sellthrough.substitutes.solver.next_values import Factors
from sellthrough.substitutes.solver.pricing_table import distinct

pytestmark = pytest.mark.kernel
SEEDS, SHAPES = some.integers(0, 10**6), some.lists(some.integers(1, 6), min_size=1, max_size=4)


@given(SEEDS, SHAPES)
@settings(max_examples=30)
def test_states_and_their_boxes(seed, shape):
    random, stock = np.random.default_rng(seed), np.indices(shape).reshape(len(shape), -1).T
    start = random.integers(len(stock))
    assert np.array_equal(offers.list_stock(np.array(shape), start, len(stock)), stock[start:])
    choice = random.integers(9, size=len(stock), dtype=np.int32).repeat(3)[: len(stock)]
    for offer, (low, high) in enumerate(offers.boxes_of(choice, 9, np.array(shape)).transpose(0, 2, 1)):
        held = stock[choice == offer]
        assert np.array_equal([low, high - 1], [held.min(axis=0), held.max(axis=0)]) if len(held) else not high.any()


@given(SEEDS, some.integers(0, 400), some.integers(1, 4))
@settings(max_examples=30)
def test_distinct_rows(seed, count, products):
    random = np.random.default_rng(seed)
    prices = random.choice([0, 1, 2.5, 1e9, np.nan], (count, products)).repeat(random.integers(1, 4, count), axis=0)
    found, numbers = distinct(prices)
    np.testing.assert_array_equal(found[numbers], prices)
    assert [row.tobytes() for row in found] == list(dict.fromkeys(row.tobytes() for row in prices))


@given(SEEDS, some.integers(1, 40), some.integers(1, 40))
@settings(max_examples=20)
def test_factors_bracket_the_values(seed, rows, columns):
    random = np.random.default_rng(seed)
    values = random.normal(size=(rows, 4)) @ random.normal(size=(4, columns))
    factors = Factors.of(values.copy(), 0.9, 5)
    left, right = factors.left[: 5 * rows].reshape(5, -1), factors.right[: 5 * columns].reshape(5, -1)
    for rank in range(6):
        rest = 0.9 * values - left[:rank].T @ right[:rank]
        np.testing.assert_allclose(factors.least[rank], np.minimum.accumulate(rest.min(axis=1)), atol=1e-12)
        np.testing.assert_allclose(factors.greatest[rank], np.maximum.accumulate(rest.max(axis=1)), atol=1e-12)
    assert np.abs(rest).max() < 1e-12


@given(SEEDS)
@settings(max_examples=20)
def test_what_is_left_is_spread_over_the_levels(seed):
    random = np.random.default_rng(seed)
    levels = stretched_levels(random.uniform(0, 90, 1), 9)[0]
    points = random.integers(40, size=(5, 1)) + stretched_levels(random.uniform(0, 30, 5), 7)
    lefts = np.pad((np.sort(random.random((5, 6))) * np.diff(points)).cumsum(axis=1), ((0, 0), (1, 0)))
    left, above, gaps = np.empty((9, 5)), np.zeros((9, 5, 8)), levels[:, None] - levels
    repricing.spread_over_levels(levels, points, lefts, left, above)
    for mean in range(5):
        excess = np.interp(gaps, points[mean], lefts[mean]) + np.maximum(gaps - points[mean, -1], 0)
        np.testing.assert_allclose(left[:, mean], excess[:, 0], atol=1e-12)
        np.testing.assert_allclose(above[:, mean], -np.diff(excess) / np.diff(levels), atol=1e-12)
