import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import stats

import sellthrough as st
from sellthrough import testing
from sellthrough.plugin import JointCurve
from sellthrough.substitutes.demand import quantile
from sellthrough_plugins.demand.joint import CrossLinear
from sellthrough_plugins.demand.noises import Poisson
from tests.reference import example
from tests.substitutes.problems import random_keys


class Shares(JointCurve):
    name = "shares"

    def rates(self, prices):
        weights = np.exp(2 - prices / 4)
        return 20 * weights / (1 + weights.sum(axis=1, keepdims=True))


class Mixed(Shares):
    def rates(self, prices):
        return 20 - prices / prices.mean()


def test_spill_caps_a_price_for_the_others_alone():
    prices = np.array([[10, 5], [10, 40], [10, np.nan]])
    # Blue's demand ends at 12 + 0.3 · 10 = 15.
    np.testing.assert_allclose(example("substitutes-small").means(0, prices), [[6.5, 10], [9.5, -25], [9.5, 0]])
    dropped = example("substitutes-small", "sold_out=drop").means(0, prices)
    np.testing.assert_allclose(dropped, [[6.5, 10], [17, -25], [5, 0]])


@given(seed=some.integers(0, 10**6), products=some.integers(2, 5))
@settings(max_examples=6)
def test_pivoting_finds_the_prices_that_bisection_does(seed, products):
    demand = random_keys(seed, products, 1)["demand"]
    curve, random = (
        CrossLinear(intercepts=demand["intercepts"][0], slopes=demand["slopes"]),
        np.random.default_rng(seed),
    )
    prices = random.uniform(0, 12, (30, products))
    testing.check_joint_curve(curve, prices)
    prices[random.random(prices.shape) < 0.3] = np.inf
    np.testing.assert_allclose(curve.counted_prices(prices), JointCurve.counted_prices(curve, prices), rtol=1e-9)


def test_an_outside_curve_is_solved_and_repriced():
    testing.check_joint_curve(Shares(), [[4, 6], [13, 5]])
    problem = example("substitutes-small").replace(demand=Shares())
    np.testing.assert_allclose(problem.means(0, np.array([[8, np.nan]])), [[10, 0]])
    best, near = (st.solve(problem, name).expected_profit for name in ("optimal", "resolve"))
    assert 0.97 * best < near <= best + 1e-9


def test_the_kit_catches_a_curve_that_mixes_cases():
    with pytest.raises(AssertionError, match="on its own"):
        testing.check_joint_curve(Mixed(), [[4, 6], [13, 5]])


def test_draws_invert_the_distribution():
    means, shares = np.repeat([0, 1e-9, 0.4, 7, 1e6], 50), np.random.default_rng(0).random(250)
    np.testing.assert_array_equal(quantile(Poisson(), means, shares), stats.poisson.ppf(shares, means))


def test_seasonality_multiplies_the_curve():
    halved = example("substitutes-small", "demand.intercepts=[7.5,6]", "demand.slopes=[[-0.5,0.15],[0.15,-0.5]]")
    found = st.solve(example("substitutes-small", "demand.seasonality=0.5")).expected_profit
    assert found == pytest.approx(st.solve(halved).expected_profit)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["demand.slopes=[[-1,0.3]]"], "2 rows of 2"),
        (["demand.slopes=[[-1,0.3],[0.3]]"], "2 rows of 2"),
        (["demand.slopes=[-1,-1]"], "slopes"),
        (["demand.slopes=[[1,0.3],[0.3,-1]]"], "below 0"),
        (["demand.intercepts=[15]", "demand.slopes=[[-1]]"], '"products" lists 2'),
        (["demand.intercepts=[[15,12],[15,12]]"], "lists 2 for 3 periods"),
        (["demand.noise=['poisson']"], "lists 1 for 2 products"),
        (["demand.noise=['poisson',{model='normal',sd=-1}]"], "demand.noise.1.sd"),
        (["demand.model=linear"], "does not fit"),
        (["products.1.name=red"], "own name"),
        (["products.1.salvage=9.5"], "no limit"),
        (["products.0.holding_cots=1"], "holding_cost"),
        (["discount=0"], "discount"),
        (["sold_out=keep"], '"spill" or "drop"'),
    ],
)
def test_bad_keys_are_named(overrides, words):
    with pytest.raises(st.InputError, match=words):
        example("substitutes-small", *overrides)


def test_slopes_that_raise_total_demand_get_a_warning():
    assert not st.solve(example("substitutes-small")).warnings
    (warning,) = st.solve(example("substitutes-small", "demand.slopes=[[-1,1.2],[1.1,-1]]")).warnings
    assert "raises total demand" in warning


def test_spill_without_a_fixed_point_is_an_error():
    keys = random_keys(0, 3, stock=[2, 2, 2]) | {"sold_out": "spill"}
    keys["demand"]["slopes"] = 1.5 - 2.5 * np.eye(3)
    with pytest.raises(st.InputError, match='sold_out = "drop"'):
        st.solve(st.Substitutes(**keys))


def test_drop_warns_when_it_leans_on_a_negative_mean():
    assert not st.solve(example("substitutes-small", "sold_out=drop")).warnings
    warning, floored = st.solve(example("substitutes-small", "sold_out=drop", "products.1.prices.max=60")).warnings
    assert floored.values["mean"] == 0 < floored.values["sold"]
    assert "negative mean" in warning
    assert '"blue"' in warning
