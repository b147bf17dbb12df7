"""The kernels against dense algebra, at sizes on both sides of their blocks of plans and products."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import sellthrough as st
from sellthrough.promotion.model import total_response
from sellthrough.promotion.model.linear import LinearShopper
from sellthrough.promotion.model.nonnegative import NonNegativeShopper
from sellthrough.promotion.model.references import references
from sellthrough.promotion.solver import plans, search
from tests.promotion.twins import random_problem, reference_prices, utility

pytestmark = pytest.mark.kernel
SIZES = some.integers(0, 10**6), some.integers(1, 10), some.integers(1, 5), some.sampled_from([1, 3, 21])


@settings(max_examples=15)
@given(*SIZES)
def test_references_and_their_transpose(seed, products, periods, count):
    problem = random_problem(seed, "linear", products, periods)
    prices, worth = np.random.default_rng(seed).uniform(5, 20, (2, count, products, periods))
    plain = np.array([reference_prices(problem, plan) for plan in prices])
    np.testing.assert_allclose(references(problem).under(prices), plain, rtol=1e-12)
    moved = plain - reference_prices(problem, 0 * prices[0])
    assert np.vdot(references(problem).price_gradient(worth), prices) == pytest.approx(np.vdot(worth, moved), abs=1e-7)


@settings(max_examples=15)
@given(*SIZES)
def test_linear_slopes(seed, products, periods, count):
    problem, cells = random_problem(seed, "linear", products, periods), products * periods
    appeals = np.random.default_rng(seed).normal(size=(count, products, periods))
    slopes = np.linalg.inv(2 * utility(problem, problem.segments[0], appeals[0])[1])[:cells, :cells]
    found = LinearShopper(problem.segments[0], products, periods).slope(appeals)
    np.testing.assert_allclose(found.reshape(count, -1), appeals.reshape(count, -1) @ slopes, atol=1e-9)


@settings(max_examples=15)
@given(*SIZES[:3])
def test_a_settled_piece_solves_the_penalised_problem(seed, products, periods):
    """From one plan to the next, so that parts of the factor are kept."""
    problem, cells = random_problem(seed, "nonnegative", products, periods), products * periods
    shopper = NonNegativeShopper(problem.segments[0], products, periods)
    for prices in np.random.default_rng(seed).uniform(6, 25, (3, products, periods)):
        appeal = shopper.appeal(prices, reference_prices(problem, prices))
        shopper.settle(appeal, prices)
        rewards, weights, pantry = utility(problem, shopper.segment, prices)
        quantities = np.vstack([np.eye(2 * cells), pantry])
        penalty = shopper._scale * (shopper.firmness * shopper._held.ravel() + np.repeat([0, 1e-6, 0], cells))
        best = np.linalg.solve(2 * (weights + quantities.T * penalty @ quantities), rewards)
        np.testing.assert_allclose((shopper.base + shopper.slope(appeal)).ravel(), best[:cells], atol=1e-6)
        assert (quantities @ best > -1e-3).all()


@pytest.mark.parametrize(("shopper", "budget"), [("linear", False), ("nonnegative", True)])
def test_threads_do_not_change_the_result(monkeypatch, shopper, budget):
    monkeypatch.setattr(total_response, "_WORTH_WAKING", -1)
    monkeypatch.setattr(plans, "_BATCH_CELLS", 8)
    monkeypatch.setattr(search, "_EFFORT", 1e4)
    problem = random_problem(3, shopper, 1, 4, 3, budget=budget)
    assert st.solve(problem, threads=1).to_dict() == st.solve(problem, threads=3).to_dict()
