"""Costs and arrivals that vary with time, or with the order."""

import numpy as np
import pytest
from scipy import integrate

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


@pytest.mark.parametrize("seed", range(8))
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


@pytest.mark.parametrize("seed", range(8))
def test_an_arrival_pattern_is_shorter_periods_that_add_up_to_the_same_noise(seed):
    keys = small_season(seed, RULES[1 : seed % 3 + 1], stock=None, unit_cost=3.2, holding_cost=[0.2, 1, 0.5])
    keys["level_cv"] = 0.3 * (seed == 4)
    pattern = [[3, 1], [1, 4, 1, 2], [5]]
    counts, shares = [2, 4, 1], np.concatenate([np.divide(rates, sum(rates)) for rates in pattern])
    shorter = {
        "periods": np.repeat(np.divide(keys["periods"], counts), counts),
        "holding_cost": np.repeat(keys["holding_cost"], counts),
        "demand.intercept": np.repeat(keys["demand"]["intercept"], counts),
        "demand.seasonality": shares * np.repeat(counts, counts),
        "demand.noise.dispersion": keys["demand"]["noise"]["dispersion"] / shares,
    }
    season, policy = st.Season(**keys, arrival_pattern=pattern), ["optimal", "static", "schedule", "fluid"][seed % 4]
    found, wanted = st.solve(season, policy), st.solve(st.Season(**keys).replace(shorter), policy)
    assert found.order == wanted.order
    assert found.expected_profit == pytest.approx(wanted.expected_profit, rel=1e-9)
    assert found.expected_stock == pytest.approx(wanted.expected_stock, rel=1e-9)
    assert_simulation_agrees(season, policy)


@pytest.mark.parametrize("pattern", [[3, 0, 1], [1, 0], [2, 2]])
def test_without_holding_or_reviews_inside_it_a_period_is_worth_the_same_under_any_pattern(pattern):
    season = st.Season(**small_season(0, reviews=None, holding_cost=0)).replace({"demand.noise.dispersion": 0.3})
    found = st.solve(season.replace(arrival_pattern=pattern)).expected_profit
    assert found == pytest.approx(st.solve(season).expected_profit, rel=1e-10)


def test_many_steps_give_the_holding_of_a_rate_that_falls_smoothly():
    # At the rate 6·(1 − t), one unit is still there at time t with the chance exp(−6t + 3t²).
    times = (np.arange(100) + 0.5) / 100
    demand = {"model": "linear", "intercept": 3, "slope": 0}
    season = st.Season(periods=1, stock=1, prices=[10], holding_cost=2, demand=demand, arrival_pattern=1 - times)
    held = integrate.quad(lambda time: np.exp(3 * time * (time - 2)), 0, 1)[0]
    assert st.solve(season).expected_profit == pytest.approx(10 * (1 - np.exp(-3)) - 2 * held, abs=1e-4)


@pytest.mark.parametrize("policy", ["optimal", "static"])
@pytest.mark.kernel
def test_an_arrival_pattern_under_continuous_review(policy):
    season = st.Season(**CONTINUOUS, holding_cost=0.7, arrival_pattern=[[1, 3], [1]])
    shorter = {"periods": [0.5, 0.5, 2], "demand.intercept": [10, 10, 6.5], "demand.seasonality": [0.5, 1.5, 1]}
    found, wanted = st.solve(season, policy), st.solve(season.replace(shorter, arrival_pattern=None), policy)
    assert found.expected_profit == pytest.approx(wanted.expected_profit, rel=1e-9)
    assert found.expected_sales == pytest.approx(wanted.expected_sales, rel=1e-9)
    assert_simulation_agrees(season, policy)


@pytest.mark.parametrize("seed", range(8))
def test_no_order_beats_the_chosen_one_under_a_table_of_order_costs(seed):
    random, units = np.random.default_rng(seed), np.arange(121)
    starts, charges = [0, *np.sort(random.choice(units[1:50], 5, replace=False))], random.uniform(0, 40, 6)
    table = [{"from": start, "cost": charge} for start, charge in zip(starts, charges, strict=True)]
    keys = small_season(
        seed, stock=None, order_cost=table, unit_cost=[{"from": 0, "cost": 4}, {"from": 15, "cost": 3.3}]
    )
    costs = charges[np.searchsorted(starts, units, side="right") - 1] + np.where(units < 15, 4, 3.3) * units
    profits = (brute_force(keys, 120) - costs) * (units > 0)
    solution = st.solve(st.Season(**keys))
    assert (solution.order, solution.expected_profit) == (profits.argmax(), pytest.approx(profits.max(), rel=1e-9))
    assert_simulation_agrees(st.Season(**keys))


@pytest.mark.parametrize("first", [0, 1])
def test_a_row_for_each_order_is_any_cost_function(first):
    keys, costs = small_season(1, stock=None, max_order=40), 0.15 * np.arange(41) ** 2
    table = [{"from": units, "cost": cost} for units, cost in enumerate(costs)][first:]
    profits = brute_force(keys, 40) - costs
    solution = st.solve(st.Season(**keys, order_cost=table))
    assert 0 < solution.order == profits.argmax()
    assert solution.expected_profit == pytest.approx(profits.max(), rel=1e-9)
