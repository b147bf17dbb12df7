"""Costs by period, discounts and visits, against the dense model and against equivalent problems without them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.optimize import nnls

import sellthrough as st
from sellthrough.promotion import Plans, PromotionPolicy
from tests.promotion import twins
from tests.promotion.test_shoppers import SHAPES, check_budget
from tests.promotion.twins import random_problem, varying_by_period
from tests.reference import example

SHOPPERS = ["linear", "nonnegative", "no-pantry"]


def solved(seed, shopper, products, periods, budget):
    problem = varying_by_period(random_problem(seed, shopper, products, periods, 2, fixed=True, budget=budget), seed)
    solution = st.solve(problem)
    assert solution.expected_profit == pytest.approx(
        np.vdot(twins.margins(problem, solution.prices), solution.purchases)
    )
    for segment, outcome in zip(problem.segments, solution.segments, strict=True):
        check_budget(segment, outcome)
        assert not outcome.purchases[:, ~twins.visiting(problem, segment)].any()
        assert outcome.reference_prices == pytest.approx(twins.reference_prices(problem, solution.prices, segment))
        yield problem, solution.prices, segment, outcome


@pytest.mark.kernel
@settings(max_examples=25)
@given(**SHAPES, budget=some.booleans())
def test_the_linear_shopper_agrees_with_one_dense_solve(seed, products, periods, budget):
    for problem, prices, segment, outcome in solved(seed, "linear", products, periods, budget):
        wanted = twins.linear_response(problem, segment, prices, outcome.money_value)
        assert np.array([outcome.purchases, outcome.consumption]) == pytest.approx(wanted, rel=1e-9, abs=1e-8)


@settings(max_examples=25)
@given(**SHAPES, budget=some.booleans())
def test_the_nonnegative_shopper_meets_the_optimality_conditions(seed, products, periods, budget):
    for problem, prices, segment, outcome in solved(seed, "nonnegative", products, periods, budget):
        rewards, weights, to_pantry = twins.utility(problem, segment, prices, outcome.money_value)
        point, chosen = np.append(outcome.purchases, outcome.consumption), twins.allowed(problem, segment)
        assert outcome.pantry.ravel() == pytest.approx(to_pantry @ point, abs=1e-6)
        normals = np.vstack([np.eye(len(point)), to_pantry]) * (np.append(point, outcome.pantry) < 1e-5)[:, None]
        assert nnls(normals.T[chosen], (2 * weights @ point - rewards)[chosen])[1] < 1e-6 * np.linalg.norm(rewards)


@settings(max_examples=15)
@given(**SHAPES, budget=some.booleans())
def test_without_a_pantry_purchases_follow_the_formula(seed, products, periods, budget):
    for problem, prices, segment, outcome in solved(seed, "no-pantry", products, periods, budget):
        money = segment.money_value + (outcome.money_value - segment.money_value) / segment.discount ** np.arange(
            periods
        )
        worth = np.array(segment.taste)[:, None] + segment.deal_value * (outcome.reference_prices - prices)
        wanted = np.maximum(0, worth - money * prices) / (2 * segment.bulk_aversion)
        assert outcome.purchases == pytest.approx(wanted * twins.visiting(problem, segment), abs=1e-9)


def test_the_feedback_rule_in_the_results_retraces_each_path():
    problem = varying_by_period(random_problem(5, "linear", 2, 6, 3, fixed=True, budget=True), 5)
    for outcome in st.solve(problem.replace({"segments.0.budget": 20})).to_dict()["segments"]:
        state, rule = np.zeros(4), outcome["feedback_rule"]
        for period, (gain, offset) in enumerate(zip(rule["gain"], rule["offset"], strict=True)):
            bought, eaten = np.split(gain @ state + offset, 2)
            assert bought == pytest.approx(np.array(outcome["purchases"])[:, period])
            assert eaten == pytest.approx(np.array(outcome["consumption"])[:, period])
            state += np.append(bought - eaten, eaten)


@pytest.mark.parametrize(("shopper", "products"), [("nonnegative", 2), ("linear", 71)])
def test_no_feedback_rule_is_listed_for_other_shoppers_or_past_the_limit(shopper, products):
    assert "feedback_rule" not in st.solve(random_problem(0, shopper, products, 5, fixed=True)).to_dict()["segments"][0]


@pytest.mark.parametrize("shopper", SHOPPERS)
def test_visits_in_every_period_change_nothing_and_in_none_sell_nothing(shopper):
    problem = example("promotion-pantry", f"shopper={shopper}")
    always = problem.replace({"segments.0.visits": list(range(1, 16))})
    assert st.solve(always).purchases == pytest.approx(st.solve(problem).purchases, abs=1e-9)
    assert not st.solve(problem.replace({"segments.0.visits": []})).purchases.any()


def test_without_a_pantry_fortnightly_visits_are_a_problem_of_half_the_periods():
    fortnightly = st.solve(example("promotion-prices", "shopper=no-pantry", "periods=4", "segments.0.visits=[2,4]"))
    halved = st.solve(example("promotion-prices", "shopper=no-pantry", "periods=2"))
    assert fortnightly.expected_profit == pytest.approx(halved.expected_profit)
    assert fortnightly.prices[:, 0].tolist() == [15, 16]
    assert fortnightly.prices[:, 1::2] == pytest.approx(halved.prices, abs=1e-3)


@pytest.mark.parametrize("policy", ["optimal", "everyday", "high-low", "no-pantry"])
def test_every_policy_its_table_and_its_simulation_count_the_same_profit(policy):
    problem = varying_by_period(random_problem(1, "linear", 2, 3, 2), 1)
    solution = st.solve(problem, policy)
    profit = pytest.approx(twins.linear_profit(problem, solution.prices))
    assert solution.expected_profit == profit
    assert solution.to_frame()["profit"].sum() == profit
    assert st.simulate(problem, policy).expected_profit == profit


class AtTheReference(PromotionPolicy):
    name = "at-the-reference"

    def decide(self, promotion, state):
        return state.reference_prices if state.period else state.low


def test_the_table_and_a_policy_see_the_mean_reference_price():
    problem = varying_by_period(random_problem(2, "linear", 2, 6, 3), 2).replace({"segments.0.visits": [1, 4]})
    solution = st.solve(problem, AtTheReference())
    paths = [twins.reference_prices(problem, solution.prices, segment) for segment in problem.segments]
    mean = np.average(paths, axis=0, weights=[segment.size for segment in problem.segments])
    assert solution.prices == pytest.approx(np.column_stack([Plans(problem).low[:, 0], mean[:, 1:]]))
    assert solution.to_frame()["reference_price"].to_numpy() == pytest.approx(mean.ravel())


def test_one_unit_cost_stays_a_number():
    assert example("promotion-prices").products[0].unit_cost == 6
