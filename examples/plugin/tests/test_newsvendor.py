"""The outside problem, against the textbook's closed form."""

import pickle
from pathlib import Path

import pytest
from scipy.stats import norm
from sellthrough_example import CriticalRatio, OrderTheMean

import sellthrough as st
from sellthrough import testing

FILE = Path(__file__).parents[1] / "newsvendor.toml"
Z = norm.ppf((10 - 4) / (10 - 1))


def best_profit(mean, sd):
    """It takes no account of the floor at 0, which is at least four standard deviations away here."""
    return (10 - 4) * mean - (10 - 1) * sd * norm.pdf(Z)


def test_it_orders_the_critical_quantile():
    solution = pickle.loads(pickle.dumps(st.solve(st.load(FILE))))
    assert (solution.order, solution.expected_profit) == pytest.approx((100 + 20 * Z, best_profit(100, 20)))


def test_a_sweep_follows_the_closed_form():
    swept = st.sweep(st.load(FILE, ["mean=200"]), "sd", [5, 30]).to_frame()
    assert swept["expected_profit"].to_list() == pytest.approx([best_profit(200, 5), best_profit(200, 30)])


@pytest.mark.parametrize("policy", [CriticalRatio(), OrderTheMean()])
@pytest.mark.parametrize("sd", [20, 150])
def test_the_policies_pass_the_kit(policy, sd):
    testing.check_policy(policy, st.load(FILE, {"sd": sd}), runs=20_000)


def test_a_wrong_belief_keeps_its_order_and_meets_the_true_demand():
    rows = {row["policy"]: row for row in st.compare(st.load(FILE), truth=["mean=85"]).to_dict()["policies"]}
    assert rows["clairvoyant"]["expected_profit"] == pytest.approx(best_profit(85, 20), rel=1e-5)
    order, believer = 100 + 20 * Z, rows["optimal"]
    earned = 9 * norm(85, 20).expect(lambda demand: min(demand, order), lb=0, ub=300) - 3 * order
    assert (believer["order"], believer["planned_profit"]) == pytest.approx((order, best_profit(100, 20)))
    assert believer["expected_profit"] == pytest.approx(earned, abs=4 * believer["standard_error"])


def test_an_order_without_end_is_refused():
    with pytest.raises(st.InputError, match='"unit_cost" must lie between'):
        st.load(FILE, ["salvage=4"])
