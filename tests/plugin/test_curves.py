import numpy as np
import pytest

import sellthrough as st
from sellthrough import testing
from sellthrough.plugin.demand import Demand
from sellthrough_plugins.demand.curves import CURVES

AT_FOUR = [
    ({"model": "exponential", "arrivals": 10, "mean_reservation": 2}, 10 / np.e**2),
    ({"model": "linear", "intercept": 10, "slope": 2}, 2),
    ({"model": "linear", "intercept": 10, "slope": 3}, 0),
    ({"model": "isoelastic", "scale": 80, "elasticity": 1.5}, 10),
    ({"model": "logit", "arrivals": 10, "quality": 2, "price_sensitivity": 0.5}, 5),
    ({"model": "reservation", "arrivals": 10, "distribution": "uniform", "parameters": {"loc": 1, "scale": 4}}, 2.5),
    ({"model": "reservation", "arrivals": 10, "distribution": "norm", "parameters": [4, 1]}, 5),
    ({"model": "table", "prices": [9, 1, 5], "rates": [0, 20, 4]}, 8),
    ({"model": "pmf", "probabilities": [0.5, 0.25, 0.25]}, 0.75),
]


def means(table, periods):
    demand = Demand.from_keys(table)
    demand.check_periods(periods)
    return [demand.mean(period, np.array([4.0]))[0] for period in range(periods)]


def test_every_built_in_has_an_example():
    assert {table["model"] for table, _ in AT_FOUR} == {curve.name for curve in CURVES}


@pytest.mark.parametrize(("table", "rate"), AT_FOUR)
def test_the_rate_and_the_kit(table, rate):
    assert means(table, 1) == [pytest.approx(rate)]
    testing.check_curve(Demand.from_keys(table).curves[0], [1, 2, 4, 9])


@pytest.mark.parametrize(
    ("table", "rates"),
    [
        ({"model": "linear", "intercept": np.array([10, 20]), "slope": 1, "seasonality": [1, 0.5]}, [6, 8]),
        ({"model": "table", "prices": [4], "rates": [[3], [7]]}, [3, 7]),
        ({"model": "pmf", "probabilities": [[0, 1], [0.5, 0, 0, 0, 0.5]]}, [1, 2]),
        ({"model": "reservation", "arrivals": 8, "distribution": "uniform", "parameters": {"scale": [8, 16]}}, [4, 6]),
    ],
)
def test_any_number_may_be_a_list_by_period(table, rates):
    assert means(table, 2) == pytest.approx(rates)


def test_noise_may_vary_by_period():
    demand = Demand.from_keys(AT_FOUR[1][0] | {"noise": {"model": "normal", "sd": [0, 2]}})
    assert [demand.counts(period, np.array([4.0])).mass.max() == 1 for period in (0, 1)] == [True, False]


def test_a_pmf_is_the_whole_period_whatever_its_length():
    season = st.Season(periods=[3], stock=1, prices=[8], demand={"model": "pmf", "probabilities": [[0.5, 0.25, 0.25]]})
    assert st.solve(season).expected_profit == pytest.approx(4)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"model": "table", "prices": [5, 9], "rates": [2, 1]}, 'price 4 is outside "demand.prices"'),
        ({"model": "table", "prices": [5, 9], "rates": [2]}, '"rates" lists 1 for 2 prices'),
        ({"model": "pmf", "probabilities": [0.5, 0.4]}, "must sum to 1"),
        ({"model": "pmf", "probabilities": [1], "noise": "poisson"}, '"noise" does not apply'),
        ({"model": "reservation", "arrivals": 1, "distribution": "describe"}, "not a distribution"),
        ({"model": "reservation", "arrivals": 1, "distribution": "gamma"}, "are a, loc, scale"),
        ({"model": "reservation", "arrivals": 1, "distribution": "norm", "parameters": [0, -1]}, "outside the range"),
        ({"model": "linear", "intercept": 1, "slope": 1, "noise": {"model": "normal"}}, 'one of "sd" and "cv"'),
        ({"model": "linear", "intercept": [], "slope": 1}, '"intercept" lists 0'),
        ({"intercept": 1}, '"model" is missing'),
    ],
)
def test_bad_input_names_its_cause(table, words):
    with pytest.raises(st.InputError, match=words):
        means(table, 1)
