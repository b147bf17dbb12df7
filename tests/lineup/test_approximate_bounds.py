"""The paper's first-order bounds on a price, given the worse products' prices."""

import numpy as np
import pytest

import sellthrough as st
from tests.lineup.twins import LOGIT, NORMAL, UNIFORM, budget, density, lineup


def test_with_unlimited_stock_they_bound_the_ratio_of_neighbours():
    solution = st.solve(lineup(budget(NORMAL), [1, 2, 3, 0.5, 1.5], stock=[None, 0, None, None, None]))
    p = solution.prices
    wanted = [[2 * p[3], 2 * p[3]], [np.nan] * 2, [4 / 3 * p[4], 2 * p[4]], [np.nan] * 2, [1.5 * p[0], 2 * p[0]]]
    np.testing.assert_allclose(solution.approximate_bounds, wanted)
    assert solution.to_dict()["approximate_bounds"][3] == [None, None]


def test_with_limited_stock_a_step_is_at_most_the_gap_that_sells_the_stock():
    solution = st.solve(lineup(budget(NORMAL), [3, 2, 1, 0.5], arrivals=100, stock=[None, None, 1, None]), "fluid")
    _, second, third, fourth = solution.prices
    gap = 1 / (100 * density(NORMAL, third, 1))
    wanted = [[2 * second - third, 2 * second], [third + gap] * 2, [2 * fourth] * 2, [np.nan] * 2]
    np.testing.assert_allclose(solution.approximate_bounds, wanted)


@pytest.mark.parametrize("limited", [False, True])
def test_they_hold_for_uniform_customers_for_whom_the_expansion_is_exact(limited):
    for random in map(np.random.default_rng, range(10)):
        stock = [None, None, 1, None, 2, None] if limited else [None] * 6
        quality = -np.sort(-random.uniform(0.1, 2, 6))
        solution = st.solve(lineup(budget(UNIFORM), quality, arrivals=100, stock=stock), "fluid")
        (low, high), prices = solution.approximate_bounds[:-1].T, solution.prices[:-1]
        assert (prices <= high + 1e-9).all()
        assert (low <= prices + 1e-9).all()


@pytest.mark.parametrize(
    ("choice", "keys"), [(LOGIT, {}), (budget(NORMAL), {"unit_cost": [0.1, 0]}), (budget(NORMAL), {"price": [1, None]})]
)
def test_there_are_none_outside_the_papers_case(choice, keys):
    assert "approximate_bounds" not in st.solve(lineup(choice, [2, 1], **keys)).to_dict()
