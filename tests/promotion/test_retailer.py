"""The retailer's policies, against brute force on the dense model."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.optimize import lsq_linear, minimize

import sellthrough as st
from sellthrough.promotion import Plans, PromotionPolicy
from sellthrough.promotion.solver import search
from sellthrough.testing import check_policy
from sellthrough_plugins.policies.promotion import POLICIES, high_low
from tests.promotion.twins import linear_profit, quadratic, random_problem, varying_by_period
from tests.reference import example


@settings(max_examples=36)
@given(
    some.integers(0, 10**6), some.sampled_from(["linear", "nonnegative", "no-pantry"]), some.booleans(), some.booleans()
)
def test_the_search_sees_the_true_profit_and_its_derivatives(seed, shopper, budget, varying):
    problem = random_problem(seed, shopper, 2, 5, 2, budget=budget)
    plans, random = Plans(varying_by_period(problem, seed) if varying else problem), np.random.default_rng(seed)
    prices, step = random.uniform(plans.low + 0.1, plans.high - 0.1), random.normal(0, 1e-4, (2, 5))
    profit, gradient = plans.profit(prices)
    up, here, down = (plans.score(prices + sign * step, "").expected_profit for sign in (1, 0, -1))
    size = np.linalg.norm(gradient) * np.linalg.norm(step)
    assert profit == pytest.approx(here, rel=1e-4)
    assert np.vdot(gradient, step) == pytest.approx((up - down) / 2, abs=2e-3 * size)
    bend = (plans.profit(prices + step)[1] - gradient).ravel()
    assert plans.curvature(prices, plans.free) @ step.ravel() == pytest.approx(bend, abs=1e-2 * np.abs(bend).max())


@pytest.mark.parametrize("seed", range(3))
def test_a_concave_problem_is_solved_exactly(seed):
    problem = random_problem(seed, "linear", 2, 4, 2).replace({"products.0.prices.max": 12})
    plans, (_, gradient, curvature) = Plans(problem), quadratic(problem)
    root = np.linalg.cholesky(-curvature)
    best = lsq_linear(root.T, np.linalg.solve(root, gradient), (plans.low.ravel(), plans.high.ravel()), "bvls").x
    solution = st.solve(problem)
    assert solution.method == "exact"
    assert solution.prices.ravel() == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize(("shopper", "budget"), [("nonnegative", False), ("no-pantry", True)])
def test_other_shoppers_get_an_approximate_plan_that_no_small_change_betters(shopper, budget):
    problem = random_problem(4, shopper, 2, 3, budget=budget)
    solution, plans = st.solve(problem), Plans(problem)
    assert solution.method == "approximate"
    for step in np.random.default_rng(0).normal(0, 0.02, (20, 2, 3)):
        nearby = plans.score(np.clip(solution.prices + step, plans.low, plans.high), "")
        assert nearby.expected_profit <= solution.expected_profit * (1 + 1e-6)
    assert solution.expected_profit >= st.solve(problem, "high-low").expected_profit


@pytest.mark.parametrize("policy", POLICIES)
def test_a_fixed_product_keeps_its_plan(policy):
    plan = [16, 16, 12, 16]
    problem = example("promotion-prices", "periods=4").replace({"products.1.prices": None, "products.1.plan": plan})
    solution = st.solve(problem, policy())
    assert solution.prices[1].tolist() == plan
    assert ((solution.prices[0] >= 8) & (solution.prices[0] <= 17)).all()
    assert solution.expected_profit == pytest.approx(linear_profit(problem, solution.prices))
    check_policy(policy(), problem)


def test_everyday_finds_the_best_constant_prices():
    problem = example("promotion-prices")
    best = minimize(lambda pair: -linear_profit(problem, np.repeat(pair[:, None], 8, 1)) / 1e4, [12, 12]).x
    assert st.solve(problem, "everyday").prices == pytest.approx(np.repeat(best[:, None], 8, 1), abs=1e-4)


def test_the_blind_retailer_is_scored_with_the_real_shoppers():
    problem = example("promotion-prices", "periods=3")
    solution = st.solve(problem, "no-pantry")
    assert np.array_equal(solution.prices, st.solve(problem.replace(shopper="no-pantry")).prices)
    assert solution.expected_profit == pytest.approx(linear_profit(problem, solution.prices))
    assert solution.expected_profit < st.solve(problem).expected_profit


@pytest.mark.parametrize(("seed", "most", "gap"), [(0, 2, 2), (1, 2, 3), (2, 1, 1), (3, 0, 1)])
def test_high_low_agrees_with_trying_every_calendar(seed, most, gap):
    problem = random_problem(seed, "linear", 2, 5)
    plans, (constant, gradient, curvature) = Plans(problem), quadratic(problem)
    picks = [on for count in range(most + 1) for on in combinations(range(5), count) if (np.diff(on) >= gap).all()]
    root, best = np.linalg.cholesky(-curvature), -np.inf
    for pair in product(picks, repeat=2):
        promoted = np.array([np.isin(range(5), on) for on in pair])
        tiers, tier = np.unique(promoted + np.array([[0], [2]]), return_inverse=True)
        spread, box = np.eye(len(tiers))[tier.ravel()], (plans.low[tiers // 2, 0], plans.high[tiers // 2, 0])
        prices = spread @ lsq_linear(root.T @ spread, np.linalg.solve(root, gradient), box, "bvls").x
        if (prices.reshape(2, 5) < prices.reshape(2, 5).max(axis=1, keepdims=True))[promoted].all():
            best = max(best, constant + gradient @ prices + prices @ curvature @ prices / 2)
    solution = st.solve(problem, {"name": "high-low", "max_promotions": most, "min_gap": gap})
    assert solution.expected_profit == pytest.approx(best, rel=1e-7)


def test_walking_among_calendars_keeps_the_rules_and_matches_listing_them(monkeypatch):
    problem, policy = random_problem(7, "linear", 2, 16), {"name": "high-low", "max_promotions": 3, "min_gap": 4}
    listed = st.solve(problem, policy)
    monkeypatch.setattr(high_low.PromotionSearch, "_every_calendar", lambda self: None)
    walked = st.solve(problem, policy)
    assert walked.expected_profit == pytest.approx(listed.expected_profit, rel=1e-6)
    for prices in walked.prices:
        promotions = np.flatnonzero(prices < prices.max())
        assert len(set(prices)) == 2
        assert len(promotions) <= 3
        assert (np.diff(promotions) >= 4).all()


class Undercut(PromotionPolicy):
    name = "undercut"
    by: float = 0.5

    def decide(self, promotion, state):
        return state.reference_prices - self.by


def test_a_policy_that_only_decides_is_scored():
    problem = example("promotion-prices")
    solution = st.solve(problem, Undercut())
    assert solution.prices == pytest.approx(np.array([[14.5], [15.5]]) - 0.125 * np.arange(8))
    assert solution.expected_profit == pytest.approx(linear_profit(problem, solution.prices))


def test_a_price_out_of_bounds_names_the_policy():
    with pytest.raises(st.PluginError, match=r'"undercut".*chose 5 for "own label" in period 1'):
        st.solve(example("promotion-prices"), Undercut(by=10))


def test_the_search_finds_which_periods_to_price_out(monkeypatch):
    """Local searches from periodic and random starts stop 0.4% lower, with only period 4 at the top price."""
    monkeypatch.setattr(search, "_EFFORT", 3e6)
    problem = random_problem(13, "nonnegative", 1, 10, 2).replace({"products.0.prices.max": 30})
    known = Plans(problem).score([[11.6, 30, 12.3, 30, 12.9, 12.3, 11.8, 11.4, 10.9, 10.1]], "")
    assert st.solve(problem).expected_profit >= known.expected_profit
