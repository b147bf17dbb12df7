"""The three shoppers, against the model written out with dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from scipy.optimize import nnls

import sellthrough as st
from sellthrough.promotion.model import quadratic_programme
from tests.promotion.twins import linear_response, random_problem, reference_prices, utility
from tests.reference import example

SHAPES = {"seed": some.integers(0, 10**6), "products": some.integers(1, 3), "periods": some.integers(1, 9)}
EDGES = [{}, {"pantry_cost": 0}, {"smoothing": 0, "pantry_cost": 0}, {"leftover_cost": 0}, {"smoothing": 40}]


def check_budget(segment, outcome):
    """Either it is slack and money is worth what it was, or it binds and money is worth more."""
    assert outcome.money_value >= segment.money_value
    if outcome.money_value > segment.money_value:
        assert outcome.spending == pytest.approx(segment.budget, rel=1e-7)
    else:
        assert outcome.spending <= (segment.budget or np.inf) * (1 + 1e-7)


@given(**SHAPES, budget=some.booleans(), keys=some.sampled_from(EDGES))
def test_riccati_agrees_with_one_dense_solve(seed, products, periods, budget, keys):
    problem = random_problem(seed, "linear", products, periods, 2, fixed=True, budget=budget, **keys)
    solution = st.solve(problem)
    for segment, outcome in zip(problem.segments, solution.segments, strict=True):
        purchases, consumption = linear_response(problem, segment, solution.prices, outcome.money_value)
        if "pantry_cost" in keys:  # with free storage, only a product's total consumption is settled
            assert outcome.purchases == pytest.approx(purchases, rel=1e-5, abs=1e-5)
            assert outcome.consumption.sum(axis=1) == pytest.approx(consumption.sum(axis=1), rel=1e-5, abs=1e-5)
        else:
            assert outcome.purchases == pytest.approx(purchases, rel=1e-9, abs=1e-8)
            assert outcome.consumption == pytest.approx(consumption, rel=1e-9, abs=1e-8)
        check_budget(segment, outcome)
        assert outcome.reference_prices == pytest.approx(reference_prices(problem, solution.prices), rel=1e-12)
    assert solution.purchases == pytest.approx(sum(found.size * found.purchases for found in solution.segments))


def test_riccati_holds_over_a_long_horizon():
    problem = random_problem(3, "linear", 1, 200, fixed=True)
    solution = st.solve(problem)
    purchases = linear_response(problem, problem.segments[0], solution.prices)[0]
    assert solution.segments[0].purchases == pytest.approx(purchases, abs=1e-7)


def test_one_product_needs_no_aversion_to_bulk():
    problem = random_problem(3, "linear", 1, 7, fixed=True, bulk_aversion=0)
    solution = st.solve(problem)
    assert solution.segments[0].purchases == pytest.approx(
        linear_response(problem, problem.segments[0], solution.prices)[0]
    )


@given(**SHAPES, budget=some.booleans(), keys=some.sampled_from([*EDGES, {"taste": 9}, {"bulk_aversion": 0}]))
def test_the_nonnegative_shopper_meets_the_optimality_conditions(seed, products, periods, budget, keys):
    problem = random_problem(seed, "nonnegative", products, periods, fixed=True, budget=budget, **keys)
    solution = st.solve(problem)
    (segment,), (outcome,) = problem.segments, solution.segments
    rewards, weights, to_pantry = utility(problem, segment, solution.prices, outcome.money_value)
    point = np.append(outcome.purchases, outcome.consumption)
    assert outcome.pantry.ravel() == pytest.approx(to_pantry @ point, abs=1e-6)
    signed = np.append(point, outcome.pantry)
    assert signed.min() >= 0
    # The gradient must be balanced by non-negative multipliers on the quantities that are zero.
    normals = np.vstack([np.eye(len(point)), to_pantry]) * (signed < 1e-5)[:, None]
    assert nnls(normals.T, 2 * weights @ point - rewards)[1] < 1e-6 * np.linalg.norm(rewards)
    check_budget(segment, outcome)


@given(**SHAPES, budget=some.booleans())
def test_without_a_pantry_purchases_follow_the_formula(seed, products, periods, budget):
    problem = random_problem(seed, "no-pantry", products, periods, fixed=True, budget=budget)
    solution = st.solve(problem)
    (segment,), (outcome,), prices = problem.segments, solution.segments, solution.prices
    deal = segment.deal_value * (reference_prices(problem, prices) - prices)
    worth = np.array(segment.taste)[:, None] + deal - outcome.money_value * prices
    assert outcome.purchases == pytest.approx(np.maximum(0, worth) / (2 * segment.bulk_aversion), abs=1e-10)
    assert np.array_equal(outcome.consumption, outcome.purchases)
    assert not outcome.pantry.any()
    check_budget(segment, outcome)


@pytest.mark.parametrize("grams", [1e-6, 1e6])
@pytest.mark.parametrize("shopper", ["linear", "nonnegative"])
def test_the_unit_of_quantity_does_not_matter(shopper, grams):
    problem = example("promotion-pantry", f"shopper={shopper}", "segments.0.budget=2000")
    keys = problem.to_keys()["segments"][0]
    keys |= {key: keys[key] * grams for key in ("target", "pantry_level", "budget")}
    keys |= {
        key: keys[key] / grams for key in ("smoothing", "satiation", "bulk_aversion", "pantry_cost", "leftover_cost")
    }
    scaled = st.solve(problem.replace(segments=[keys]))
    assert scaled.purchases / grams == pytest.approx(st.solve(problem).purchases, abs=1e-6)


def test_the_feedback_rule_retraces_the_path_and_recovers_from_a_gift():
    problem = random_problem(5, "linear", 2, 6, 2, fixed=True, budget=True)
    solution = st.solve(problem)
    rule, outcome = solution.feedback_rule(1), solution.segments[1]

    def follow(pantry):
        consumed, path = np.zeros(2), []
        for period in range(6):
            path.append(rule.decide(period + 1, pantry, consumed))
            pantry, consumed = pantry + path[-1][0] - path[-1][1], consumed + path[-1][1]
        return np.transpose(path, (1, 2, 0))

    assert follow(np.zeros(2)) == pytest.approx(np.array([outcome.purchases, outcome.consumption]))
    segment = problem.segments[1]
    rewards, weights, to_pantry = utility(problem, segment, solution.prices, outcome.money_value)
    costs = np.column_stack([np.repeat(np.array(segment.pantry_cost)[:, None], 5, axis=1), [segment.leftover_cost] * 2])
    rewards -= 2 * (costs * [[4], [1]]).ravel() @ to_pantry
    assert follow(np.array([4.0, 1.0])).ravel() == pytest.approx(np.linalg.solve(2 * weights, rewards))


def test_only_the_linear_shopper_has_a_feedback_rule():
    with pytest.raises(st.InputError, match='shopper = "linear"'):
        st.solve(example("promotion-pantry", "shopper=nonnegative")).feedback_rule()


def test_negative_quantities_are_named_by_product_and_period():
    own, brand = st.solve(example("promotion-pantry")).warnings
    assert '"own label"' in own
    assert "negative purchases in period 15 " in own
    assert '"brand"' in brand
    assert "negative pantry in period 15 " in brand
    assert "purchases" not in brand
    assert st.solve(example("promotion-pantry", "shopper=nonnegative")).warnings == ()


def test_a_solver_that_stops_short_is_reported(monkeypatch):
    monkeypatch.setitem(quadratic_programme._SETTINGS, "max_iter", 2)
    with pytest.raises(st.InputError, match="status is MaxIterations"):
        st.solve(example("promotion-pantry", "shopper=nonnegative"))


def test_the_bundled_example_spikes_and_dips():
    brand = st.solve(example("promotion-coffee"), "everyday").purchases[0]
    assert 2 < brand[6] / brand[2] < 5
    assert max(brand[5], brand[7]) < 0.9 * brand[2]
