"""Costs and arrivals that vary with time, or with the order."""

import numpy as np
import pytest

import sellthrough as st
from tests.season.problems import RULES, small_season
from tests.season.twins import brute_force

CONTINUOUS = {
    "periods": [1, 2],
    "reviews": "continuous",
    "prices": [6, 8, 10, 12],
    "unit_cost": 4,
    "salvage": 3,
    "demand": {"model": "linear", "intercept": [10, 6.5], "slope": 0.6},
}


def assert_simulation_agrees(season, policy=None):
    played = st.simulate(season, policy, runs=2_500, threads=1)
    assert abs(played.expected_profit - played.solution.expected_profit) <= 4.5 * played.standard_error + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_holding_cost_by_period_against_brute_force(seed):
    holding_cost = np.random.default_rng(seed).permutation([0, 0.4, 3]).tolist()
    keys = small_season(seed, RULES[1 : seed % 3 + 1], stock=None, unit_cost=3.2, holding_cost=holding_cost)
    profits = brute_force(keys, 60) - 3.2 * np.arange(61)
    solution = st.solve(st.Season(**keys))
    assert (solution.order, solution.expected_profit) == (profits.argmax(), pytest.approx(profits.max(), rel=1e-9))
    assert_simulation_agrees(st.Season(**keys), ["optimal", "static", "schedule", "fluid"][seed % 4])


@pytest.mark.kernel
def test_continuous_review_with_holding_cost_by_period_is_the_limit_of_frequent_reviews():
    season = st.Season(**CONTINUOUS, holding_cost=[0.2, 1.5])
    coarse, fine = (st.solve(season.replace(reviews={"every": every})).expected_profit for every in (0.02, 0.01))
    assert st.solve(season).expected_profit == pytest.approx(2 * fine - coarse, rel=2e-4)
    assert_simulation_agrees(season)


def test_only_the_holding_before_the_first_exit_bounds_the_order():
    season = st.Season(**CONTINUOUS | {"reviews": None, "salvage": 4, "holding_cost": [0, 1]})
    assert st.solve(season.replace(allow_exit=False)).order > 0
    with pytest.raises(st.InputError, match="the order is unbounded"):
        st.solve(season)
