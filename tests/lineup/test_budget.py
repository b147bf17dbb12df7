"""The best prices under `budget`, against closed forms and grids."""

import numpy as np
import pytest
from hypothesis import example as also
from hypothesis import given
from hypothesis import strategies as some
from scipy.special import ndtr
from scipy.stats import multivariate_normal

import sellthrough as st
from tests.lineup.twins import (
    NORMAL,
    UNIFORM,
    WEIBULL,
    budget,
    budget_shares,
    cdf,
    chain_on_grid,
    lineup,
    market,
    random_customers,
)
from tests.reference import example

SEEDS = some.integers(0, 2**32)


def instance(seed):
    random = np.random.default_rng(seed)
    return random, random_customers(random), np.sort(random.uniform(0, 3, random.integers(1, 9)))[::-1]


def test_the_twin_is_the_bivariate_normal():
    covariance = 0.5 * np.sqrt(0.5 * 0.4)
    wanted = multivariate_normal([1, 1], [[0.5, covariance], [covariance, 0.4]]).cdf([0.7, 1.6])
    assert cdf(NORMAL, 0.7, 1.6) == pytest.approx(wanted, abs=1e-5)


@given(SEEDS)
@pytest.mark.kernel
def test_shares_at_any_prices(seed):
    random, customers, quality = instance(seed)
    prices = np.where(random.random(len(quality)) < 0.2, np.inf, random.uniform(0, 3, len(quality)))
    shuffle = random.permutation(len(quality))
    shares = market(budget(customers), quality[shuffle]).shares(prices[None, shuffle])[0]
    np.testing.assert_allclose(shares, budget_shares(customers, quality, prices)[shuffle], atol=1e-9)


@given(SEEDS)
@also(529)  # a cap to be met where the density is 0
@also(947)
@also(542)  # a cap that binds at the lowest budget
@also(683)
@pytest.mark.kernel
def test_no_prices_on_a_grid_earn_more(seed):
    random, customers, quality = instance(seed)
    count, priced = len(quality), market(budget(customers), quality)
    elsewhere = np.sort(random.uniform(0, 3, count))[None, ::-1]
    for capped in (False, True):
        costs = random.uniform(-0.3, 2, count) * (random.random(count) < 0.6)
        caps = np.where(random.random(count) < 0.6, 10 ** random.uniform(-3, -0.5, count), np.inf) if capped else None
        prices, profit, _, converged = (
            row[0] for row in priced.best_prices(costs[None], caps[None] if capped else None)
        )
        shares = budget_shares(customers, quality, prices)
        grid = np.unique([*np.linspace(0, 8, 250), *prices, *prices * 1.001, *prices * 0.999])
        assert converged
        assert capped or priced.best_prices(costs[None], near=elsewhere).profit[0] <= profit + 1e-10
        assert not capped or (shares <= caps + 1e-9).all()
        assert profit == pytest.approx(shares @ (prices - costs), abs=1e-9)
        assert profit >= chain_on_grid(customers, quality, costs, grid, caps) - 1e-8


@pytest.mark.parametrize("count", [1, 2, 5, 12])
def test_uniform_closed_form(count):
    quality = np.linspace(1.9, 0.3, count)
    accepting, terms = [np.nan, *quality / 2, 0], {count + 1: 0, count: 1}
    for i in range(count, 0, -1):
        terms[i - 1] = 2 * terms[i] - terms[i + 1] * accepting[i + 1] / accepting[i]
    wanted = [2 * terms[i] / terms[0] for i in range(1, count + 1)]
    np.testing.assert_allclose(st.solve(lineup(budget(UNIFORM), quality)).prices, wanted, rtol=1e-9)


def test_results_keep_the_order_of_the_file():
    problem = example("lineup-limited")
    backwards = problem.replace(products=problem.to_keys()["products"][::-1])
    for policy in ("optimal", "fluid", "markup-rule"):
        np.testing.assert_allclose(
            st.solve(backwards, policy).prices[::-1], st.solve(problem, policy).prices, rtol=1e-7
        )


def test_a_costly_product_meets_the_price_above_and_changes_nothing():
    solution = st.solve(lineup(budget(NORMAL), [2, 1.5, 1], unit_cost=[0, 5, 0]))
    without = st.solve(lineup(budget(NORMAL), [2, 1]))
    assert solution.prices[1] == solution.prices[0]
    assert solution.shares[1] == 0
    np.testing.assert_allclose(solution.prices[[0, 2]], without.prices, rtol=1e-7)


def test_fluid_does_not_sell_a_costly_product_at_a_loss_when_the_one_above_has_gone():
    solution = st.solve(lineup(budget(NORMAL), [2, 1.5, 1], unit_cost=[0, 5, 0], stock=[3, None, None]), "fluid")
    without = st.solve(lineup(budget(NORMAL), [2, 1], stock=[3, None]), "fluid")
    assert solution.expected_profit == pytest.approx(without.expected_profit)


@pytest.mark.parametrize("customers", [NORMAL, WEIBULL, UNIFORM], ids=lambda customers: customers["model"])
@pytest.mark.parametrize("policy", ["optimal", "fluid", "resolve"])
def test_a_product_that_nobody_wants_is_only_salvaged(customers, policy):
    solution = st.solve(lineup(budget(customers), [2, -50], stock=[2, 3], salvage=[0, 0.25]), policy)
    without = st.solve(lineup(budget(customers), [2], stock=[2]), policy)
    assert solution.expected_profit == pytest.approx(without.expected_profit + 0.75, rel=1e-7)
    assert not solution.warnings


@pytest.mark.parametrize("sign", [1, -1])
def test_a_correlation_near_one_approaches_customers_on_a_line(sign):
    # Budget and lowest quality are 1 + z and 1 ± z, so the product of quality 1.2 suits z below 0.2, or above −0.2.
    prices = np.linspace(0, 4, 400_001)
    sold = np.maximum(ndtr(0.2) - ndtr(prices - 1), 0) if sign > 0 else ndtr(-np.maximum(prices - 1, -0.2))
    solution = st.solve(lineup(budget(NORMAL, variance=[1, 1], correlation=sign * (1 - 1e-12)), [1.2], arrivals=1))
    assert solution.expected_profit == pytest.approx((prices * sold).max(), rel=1e-7)
    assert solution.prices[0] == pytest.approx(prices[(prices * sold).argmax()], abs=1e-4)


@pytest.mark.parametrize("money", [1e-6, 1e6])
def test_the_unit_of_money_does_not_matter(money):
    scaled = example("lineup-scarce", f"choice.customers.scale.0={money}")
    np.testing.assert_allclose(st.solve(scaled).prices / money, st.solve(example("lineup-scarce")).prices, rtol=1e-7)


@pytest.mark.parametrize(
    "problem",
    [
        example("lineup-limited"),
        lineup(budget(UNIFORM, low=[1.5, 0]), [2, 1.9, 1.8], stock=[None, None, 1.0]),
        example("lineup-logit-stocked"),
    ],
    ids=["normal", "at the lowest budget", "logit"],
)
def test_a_shadow_price_is_what_more_stock_adds_to_the_fluid_profit(problem):
    priced = problem.choice.market(problem.choice_products())
    caps = np.array([[(product.stock or np.inf) / problem.arrivals for product in problem.products]])
    costs, nudges = np.zeros((caps.size, caps.size)), 1e-5 * np.eye(caps.size)
    slopes = (priced.best_prices(costs, caps + nudges).profit - priced.best_prices(costs, caps - nudges).profit) / 2e-5
    assert slopes.max() > 0
    np.testing.assert_allclose(st.solve(problem, "fluid").shadow_prices, slopes, atol=1e-4)


def test_price_bounds_are_the_papers_and_hold_the_prices():
    solution = st.solve(example("lineup-unlimited"))
    np.testing.assert_allclose(
        solution.price_bounds[:3], [[0.856, 2.015], [0.454, 1.676], [0.242, 1.428]], atol=1.1e-3
    )  # its grid
    assert (solution.price_bounds[:, 0] <= solution.prices).all()
    assert (solution.prices <= solution.price_bounds[:, 1]).all()


def test_uniform_price_bounds():
    # F(p, u) = p·H/2 with H = 1 and 1/2. So 2p = 2 and then 2p = 1 below, and 2p − p/2 = 2 and then 2p = 4/3 above.
    np.testing.assert_allclose(st.solve(lineup(budget(UNIFORM), [2, 1])).price_bounds, [[1, 4 / 3], [0.5, 2 / 3]])


@pytest.mark.parametrize("change", ["products.0.stock=3", "products.0.unit_cost=0.1"])
def test_price_bounds_need_unlimited_stock_and_no_costs(change):
    assert "price_bounds" not in st.solve(example("lineup-unlimited", change)).to_dict()
