import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import minimize_scalar
from scipy.signal import fftconvolve
from scipy.stats import poisson

import sellthrough as st
from sellthrough.allocation import Chain, ShadowPrices
from sellthrough.allocation.model import demand
from sellthrough.allocation.solver.bounds import PooledBound, bounds, newsvendor_order
from tests.allocation import twins
from tests.allocation.chains import large_chain, listed_demand, poisson_demand, small_chains


@settings(max_examples=40)
@given(small_chains(stores=4, periods=4, stock=30, demand=4))
def test_backroom_bound_matches_twin(problem):
    assert bounds(Chain(problem))[0] == pytest.approx(twins.pooled(problem, listed_demand(problem)), abs=1e-9)


@pytest.mark.parametrize("fft_from", [10, 10**9])
def test_backroom_bound_with_and_without_transforms(monkeypatch, fft_from):
    monkeypatch.setattr(demand, "FFT_FROM", fft_from)
    problem = large_chain(6, 4, size=50)
    assert bounds(Chain(problem))[0] == pytest.approx(twins.pooled(problem, poisson_demand(problem)), rel=1e-10)


@pytest.mark.kernel
@pytest.mark.parametrize(("ladder", "size"), [(True, 900), (False, 600), (False, 6_000)])
def test_backroom_bound_matches_plain_sums_over_many_blocks_and_calls(monkeypatch, ladder, size):
    monkeypatch.setattr("sellthrough.allocation.solver.bounds.WORK_AT_ONCE", 2e7)
    chain = Chain(large_chain(5, 4, 0.9, size=size, ladder=ladder))
    worth = np.zeros(chain.problem.stock)
    for t in reversed(range(chain.periods)):
        worth -= 0.25
        for store in np.argsort(chain.prices[t]):
            (first, mass), price = chain._tails.spread(t, store), chain.prices[t, store]
            lost = fftconvolve(np.minimum(worth - price, 0), np.pad(mass, (first, 0)))[: len(worth)]
            worth = np.maximum(worth, price + lost)
    np.testing.assert_allclose(PooledBound.of(chain, len(worth)).values[1:], worth.cumsum(), rtol=1e-10)


@settings(max_examples=40)
@given(small_chains(periods=4, stock=20, demand=5))
def test_store_plans_match_twin(problem):
    """The slope of the bound is the stock less the expected shipments, so they lie between its two sides."""
    prices, pmf = ShadowPrices(Chain(problem)), listed_demand(problem)
    idle = (problem.salvage - problem.warehouse_holding_cost * problem.periods) * problem.stock
    for price in prices._lowest + np.array([0.01, 2.3, 9.9, 28]):
        plan = prices._plan(price)
        below, at, above = (twins.shadow_bound(problem, pmf, price + step, 30) for step in (-1e-4, 0, 1e-4))
        assert plan.bound(problem.stock) + idle == pytest.approx(at, abs=1e-9)
        assert (at - below) / 1e-4 - 1e-6 <= problem.stock - plan.shipments <= (above - at) / 1e-4 + 1e-6


def test_shadow_bound_is_the_least_over_all_prices():
    problem = large_chain(4, 4, size=25)
    pmf = poisson_demand(problem)
    least = minimize_scalar(lambda price: twins.shadow_bound(problem, pmf, price, 100), bracket=(20, 50), tol=1e-9).fun
    assert ShadowPrices(Chain(problem)).bound(problem.stock) == pytest.approx(least, rel=1e-8)


@pytest.mark.parametrize("prices", [[50, 40, 30], [50, 40, 20], [20, 22, 60], [45]])
def test_newsvendor_order_matches_its_formula(prices):
    means = np.array([700.0, 500, 900][-len(prices) :])
    store = {"name": "a", "prices": prices, "demand": {"model": "linear", "intercept": means, "slope": 0}, "stock": 9}
    units = np.arange(4000)
    early, whole = poisson.sf(units, means[:-1].sum()), poisson.sf(units, means.sum())
    early_price = (means * prices)[:-1].sum() / max(1, means[:-1].sum())
    wanted = (early_price * early + prices[-1] * (whole - early) > 25).sum() - 9
    assert newsvendor_order(Chain(st.Allocation(stores=[store], unit_cost=25))) == wanted


@pytest.mark.parametrize("noise", [{"model": "normal", "sd": 6}, {"model": "lognormal", "cv": 0.8}, "none"])
@pytest.mark.parametrize("mean", [0, 0.4, 90.5])
def test_a_lone_distribution_is_the_same_as_one_of_many(noise, mean):
    curve = {"model": "linear", "intercept": mean, "slope": 1, "noise": noise}
    lone, many = (
        Chain(st.Allocation(stores=[{"name": "a", "prices": prices, "demand": curve}], stock=1))
        for prices in ([0], [0, 0.1])
    )
    units = np.arange(3_000)[:, None]
    np.testing.assert_allclose(lone.tail(0, units), many.tail(0, units), atol=1e-13)
    assert lone.mean[0, 0] == pytest.approx(many.mean[0, 0], abs=1e-10)
