"""Each kernel, and each fast path around them, against the plain sum."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

import sellthrough as st
from sellthrough._kernels import replenish as kernel
from sellthrough.plugin import negative_binomial_counts
from sellthrough.replenish import demands
from sellthrough.replenish.demands import Spread
from tests.reference import example

pytestmark = pytest.mark.kernel

randoms = some.integers(0, 10**6).map(np.random.default_rng)


def spread_of(random):
    means = random.choice([0, 1e-9, 0.5, 3, 4, 20, 150], 5)
    return Spread(negative_binomial_counts(means, random.choice([0, 0.3])))


def bent(random, slope, rows=1):
    """Values that keep to a line for a while, and then do anything."""
    width = random.integers(2, 200)
    steps = random.normal(random.choice([-1, 0]), random.choice([0.1, 2]), (rows, width))
    return 100 + slope * np.arange(width) + (steps * (np.arange(width) > random.integers(width))).cumsum(axis=1)


def expected(mass, values, slope):
    after = np.arange(len(values))[:, None] - np.arange(len(mass))
    return (values[np.maximum(after, 0)] + slope * np.minimum(after, 0)) @ mass


@pytest.fixture(params=["direct", "fft"], scope="module")
def either_way(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(demands, "FFT_TERMS", 10**9 if request.param == "direct" else 0)
        yield


@given(randoms, some.sampled_from([1, 5]))
def test_expectation(either_way, random, rows):
    spread, values = spread_of(random), bent(random, 3.7, rows)
    wanted = [expected(mass, values[p % rows], 3.7) for p, mass in enumerate(spread.counts.dense())]
    np.testing.assert_allclose(spread.expect(values, 3.7), wanted, atol=1e-8)


@given(randoms)
def test_dropping_prices_never_drops_the_best(either_way, random):
    spread, values = spread_of(random), bent(random, 0)
    offers = random.normal(0, 30, (5, 1)) + random.normal(0, 1, (5, values.shape[1]))
    wanted = offers + [0.9 * (expected(mass, values[0], 0) - values[0, 0]) for mass in spread.counts.dense()]
    spread.add_bends(values, 0, 0.9, offers, 1e-12)
    np.testing.assert_allclose(offers.max(axis=0), wanted.max(axis=0), atol=1e-8)


@pytest.mark.parametrize("overrides", [["demand.noise.cv=0.4"], ["order_periods=[1,3]", "rules.max_step=0.1"]])
def test_a_whole_problem_either_way(either_way, overrides, monkeypatch):
    problem = example("replenish-dress-season", "periods=4", "prices.step=4", *overrides)
    found = st.solve(problem)
    monkeypatch.setattr(demands, "FFT_TERMS", 400)
    assert found.expected_profit == pytest.approx(st.solve(problem).expected_profit, rel=1e-12)


@given(randoms, some.integers(-5, 40), some.integers(0, 60))
def test_shortfall_and_envelope(random, low, span):
    spread = spread_of(random)
    mass = spread.counts.dense()
    short = np.maximum(np.arange(mass.shape[1])[:, None] - np.arange(low, low + span + 1), 0)
    np.testing.assert_allclose(spread.shortfall(low, low + span), mass @ short, atol=1e-9)
    np.testing.assert_allclose(spread.envelope, (1 - mass.cumsum(axis=1)).max(axis=0), atol=1e-12)


def test_shortfall_counts_a_tail_that_is_not_listed():
    capped, whole = (Spread(negative_binomial_counts(np.array([30.0]), 2, cap)) for cap in (50, 10**9))
    np.testing.assert_allclose(capped.shortfall(-2, 49), whole.shortfall(-2, 49), atol=1e-9)


@given(randoms, some.sampled_from([0, 1, 4, 2**62]), some.sampled_from([0, 2]))
def test_reorder_takes_the_smallest_best_order(random, most, order_cost):
    after = random.integers(0, 6, 30) + 1.5 * np.arange(30)
    values, level, price = after[None].copy(), np.empty((1, 30), np.int32), np.arange(30, dtype=np.int32)[None]
    kernel.reorder(values, 1.5, order_cost, most, 1e-9, level, price)
    for x in range(30):
        order = np.arange(min(most, 29 - x) + 1)
        worth = after[x + order] - 1.5 * order - order_cost * (order > 0)
        assert (values[0, x], level[0, x]) == (worth.max(), x + worth.argmax() if worth.argmax() else -1)


@given(randoms)
def test_choose_keeps_the_price_on_a_tie_or_else_takes_the_higher(random):
    offers, allowed = random.integers(0, 3, (4, 20)).astype(float), random.random((4, 4)) < 0.6
    np.fill_diagonal(allowed, True)
    best, choice = np.full((4, 20), -np.inf), np.zeros((4, 20), np.int32)
    kernel.choose(offers, 0, allowed.astype(np.uint8), np.arange(4), 1e-9, best, choice)
    for state, x in np.ndindex(4, 20):
        wanted = max(np.flatnonzero(allowed[state]), key=lambda p: (offers[p, x], p == state, p))
        assert (choice[state, x], best[state, x]) == (wanted, offers[wanted, x])


@given(randoms)
def test_orders_that_arrive_later(random):
    width, mass, values = 9, random.dirichlet(np.ones(6)), random.normal(0, 5, (4, 9))
    tail = np.append(1 - mass.cumsum()[:5], np.zeros(4))

    def worth(row, x, z, q):
        return mass @ values[row, z + q - np.minimum(x, np.arange(6))] - 0.7 * q - 2 * (q > 0)

    best, level = np.empty(width), np.empty(width, np.int32)
    kernel.order_for_next(values[0], tail, 0.7, 2, 3, 0, best, level)
    square, order = np.full((width, width), -np.inf), np.zeros((width, width), np.int32)
    kernel.order_for_later(values, tail, 0.7, 2, 0, square, order)
    owed, ordered = np.full(width, -np.inf), np.zeros(width, np.int32)
    kernel.order_on_backlog(values, 0.7, 2, 0, owed, ordered)
    for z in range(width):
        orders = range(min(4, width - z))
        soon, backlog = [worth(0, z, z, q) for q in orders], [worth(q, 0, z, q) for q in orders]
        assert (best[z], max(level[z] - z, 0)) == (pytest.approx(max(soon)), np.argmax(soon))
        assert (owed[z], ordered[z]) == (pytest.approx(max(backlog)), np.argmax(backlog))
        for x in range(z + 1):
            later = [worth(q, x, z, q) for q in orders]
            assert (square[x, z], order[x, z]) == (pytest.approx(max(later)), np.argmax(later))


@given(randoms, some.booleans(), some.integers(0, 30))
def test_scatter(random, backlog, shelf):
    spread = spread_of(random)
    out, demand = np.zeros(spread.reach + 40), np.arange(spread.reach)
    spread.kernel.scatter(np.array([2]), np.array([shelf]), np.array([3]), np.array([0.5]), backlog, out)
    taken = demand if backlog else np.minimum(demand, shelf)
    np.testing.assert_allclose(out, np.bincount(3 + taken, 0.5 * spread.counts.dense()[2], len(out)), atol=1e-15)
