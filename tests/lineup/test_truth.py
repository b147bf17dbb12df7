"""Prices that are planned on one lineup, and met by the customers of another."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sellthrough as st
from sellthrough.lineup import simulate
from tests.lineup.test_optimal import exponential
from tests.lineup.test_policies import COSTS, Clearance
from tests.lineup.twins import LOGIT, NORMAL, budget, held_value, lineup

BELIEF = lineup(budget(NORMAL), [2, 1.4, 0.9], arrivals=6, stock=[2, None, 3], **COSTS)
TRUTH = {"arrivals": 11, "choice": LOGIT, "products.0.quality": 1, "products.1.unit_cost": 0.3, "products.2.salvage": 1}


@pytest.mark.parametrize("in_bulk", [False, True])
@pytest.mark.parametrize(
    ("policy", "reviews"), [("markup-rule", 1), ({"name": "resolve", "reviews": 3}, 3), (Clearance(), 3)], ids=str
)
def test_held_prices_agree_with_matrix_exponentials(monkeypatch, policy, reviews, in_bulk):
    monkeypatch.setattr(simulate, "MOST_ONE_BY_ONE", 0 if in_bulk else 100)
    played = st.simulate(BELIEF, policy, truth=TRUTH, runs=4000)
    wanted = held_value(BELIEF.replace(TRUTH), st.solve(BELIEF, policy).prices_at, reviews)
    assert played.expected_profit == pytest.approx(wanted, abs=3.5 * played.standard_error)
    assert abs(wanted - played.solution.expected_profit) > 20 * played.standard_error


def test_the_optimum_prices_a_stock_that_only_the_truth_runs_down():
    """For 2 customers 35 units are as good as unlimited. The 200 who come leave a last few, which are worth more."""
    stock, units = 35, np.arange(36)
    factorials = np.cumprod(np.maximum(units, 1.0))

    def slope(left, values):
        believed = 1.5 * np.log(np.cumsum((left / np.e) ** units / factorials))  # Gallego and van Ryzin
        prices = 1.5 + np.diff(believed)
        return np.append(0, 100 * np.exp(-prices / 1.5) * (prices - np.diff(values)))

    wanted = solve_ivp(slope, (0, 2), np.zeros(stock + 1), rtol=1e-6).y[-1, -1]
    played = st.simulate(exponential(stock, 1), "optimal", truth={"arrivals": 100}, runs=200)
    assert played.expected_profit == pytest.approx(wanted, abs=3.5 * played.standard_error)
    assert wanted - 1.5 * stock > 20 * played.standard_error


@pytest.mark.parametrize("policy", ["optimal", "fluid", "resolve"])
def test_a_truth_equal_to_the_file_gives_the_same_runs(policy):
    same, plain = (st.simulate(BELIEF, policy, truth=truth, runs=50) for truth in ({"arrivals": 6}, None))
    assert same.to_frame()["profit"].equals(plain.to_frame()["profit"])


@pytest.mark.parametrize("key", ["horizon", "products.0.stock", "products.0.price"])
def test_what_the_seller_knows_cannot_differ(key):
    with pytest.raises(st.InputError, match=key):
        st.simulate(BELIEF, "fluid", truth={key: 5})
