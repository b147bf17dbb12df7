import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

from sellthrough._kernels.season import order

seeds = some.integers(0, 999)


@given(some.integers(0, 40), some.integers(0, 50), some.integers(1, 9), some.integers(0, 50), some.integers(0, 50))
@pytest.mark.kernel
def test_order_costs_and_the_best_order(top, least, pack, most, cheaper_from):
    units, costs = np.arange(top + 1), np.empty(top + 1)
    order.order_costs([(0, 7.0, 3.0), (cheaper_from, 9.0, 2.0)], least, pack, most, costs)
    allowed = (least <= units) & (units <= most) & (units % pack == 0)
    wanted = np.where(allowed, np.where(units >= cheaper_from, 9 + 2 * units, 7 + 3 * units), np.inf)
    assert costs.tolist() == [0, *wanted[1:]]
    profits = 3 * np.minimum(units, 30) - costs
    assert order.first_best(profits * (1 + 1e-14 * units)) == profits.argmax()


@given(seeds, some.floats(0, 6), some.sampled_from([0, 1, 5]))
@pytest.mark.kernel
def test_surplus(seed, spread, cuts):
    random = np.random.default_rng(seed)
    mean, prices, start, shadows = random.random((3, 4)), 10 * random.random(4), 3 * random.random(3), random.random(2)
    pieces = [(row, paid, paid + spread) for row, paid in enumerate(start)]
    out = order.surplus([(0.25, 2.5 * mean), (0.75, 0.5 * mean)], prices, pieces, cuts, shadows.tolist())
    shares = (np.arange(cuts) / cuts)[:, None] if cuts else (np.arange(20_000)[None] + 0.5) / 20_000
    held = start[:, None, None, None] + spread * shares[:, None]  # [piece, cut, price, moment]
    sold = [mean[:, None] * np.maximum(prices[:, None] - held - shadow, 0).mean(axis=3) for shadow in shadows]
    wanted = np.max(sold, axis=3).mean(axis=2).sum(axis=1)
    np.testing.assert_allclose(out, wanted, atol=1e-7)


@given(some.integers(0, 60), some.integers(0, 300), some.floats(-50, 150), some.sampled_from([20, np.inf]))
@pytest.mark.kernel
def test_profit_lines_keep_every_order_that_earns_enough(least, most, reached, most_demand):
    """Twenty units sell at 10 for certain, and the rest bring 1. Orders of 40 or more are cheaper."""
    units = np.arange(max(least, 1), most + 1)
    profit = units + 9 * np.minimum(units, 20) - np.where(units < 40, 7 + 3 * units, 9 + 2 * units)
    segments = [(1, 7.0, 3.0), (40, 9.0, 2.0)]
    lines = order.ProfitLines(segments, least, most, 1, 1.0, lambda shadows: [20 * (10 - each) for each in shadows])
    assert lines.highest == pytest.approx(20 * (10 - 2) - 9, rel=1e-5)
    largest, enough = lines.last_above(reached, most_demand), profit >= reached
    if most_demand == np.inf:  # and the lowest line is exact from twenty units up
        assert largest == units[enough].max(initial=0) or largest < 20 or abs(profit - reached).min() < 1e-3
        assert largest >= units[enough].max(initial=0)
    elif enough.any():
        assert units[profit.argmax()] <= largest <= max(least, 40) + 1
