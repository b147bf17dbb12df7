"""A rounded noise may not change the demand in silence."""

import pytest
from scipy import stats

import sellthrough as st

GAMMA = {"model": "gamma", "cv": 0.5}


def problems(mean, noise):
    demand = {"model": "linear", "intercept": 2 * mean, "slope": mean / 10, "noise": noise}
    joint = {"model": "cross-linear", "intercepts": [2 * mean], "slopes": [[-mean / 10]], "noise": noise}
    return [
        st.Season(periods=52, stock=10, prices=[10], demand=demand),
        st.Season(periods=52, stock=10, prices=[10], salvage=5, allow_exit=True, demand=demand),
        st.Replenish(periods=52, prices=[10], unit_cost=1, holding_cost=0.1, shortage="lost", demand=demand),
        st.Allocation(stock=10, stores=[{"name": "a", "prices": [10] * 52, "demand": demand}]),
        st.Substitutes(
            periods=52, products=[{"name": "a", "stock": 10, "prices": [10], "backorder_cost": 0}], demand=joint
        ),
    ]


@pytest.mark.parametrize("problem", problems(0.2, GAMMA), ids=lambda problem: problem.problem)
def test_the_warning_gives_both_means(problem):
    (warning,) = st.solve(problem).warnings
    sold = 52 * stats.gamma(4, scale=0.05).sf([0.5, 1.5]).sum()
    assert (warning.values["mean"], warning.values["sold"]) == pytest.approx((10.4, sold))
    assert '"poisson"' in warning


@pytest.mark.parametrize(("mean", "noise"), [(0.2, "poisson"), (0.2, "none"), (3, GAMMA)])
def test_a_noise_that_keeps_the_mean_gets_none(mean, noise):
    assert [st.solve(problem).warnings for problem in problems(mean, noise)] == [()] * 5


def test_a_price_that_only_the_rounding_rules_out():
    demand = {"model": "table", "prices": [5, 10], "rates": [0.7, 0.2], "noise": GAMMA}
    solution = st.solve(st.Season(periods=52, stock=10, prices=[5, 10], rules={"max_changes": 0}, demand=demand))
    assert (solution.price, solution.warnings[0].values["where"]) == (5, "at 10.00")
