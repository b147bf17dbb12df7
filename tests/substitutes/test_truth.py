"""Orders and prices that are planned on one demand, and met by another."""

import pytest

import sellthrough as st
from tests.substitutes import twins
from tests.substitutes.problems import NORMAL, random_keys

BELIEF = st.Substitutes(**random_keys(3, 2, rungs=3) | {"sold_out": "spill"})
TRUTH = {
    "demand.intercepts": [[9, 4], [2, 8]],
    "demand.noise": NORMAL,
    "sold_out": "drop",
    "shortage": "lost",
    "products.0.holding_cost": 1,
    "products.1.unit_cost": 0.7,
}


@pytest.mark.parametrize("policy", st.Substitutes.default_policies)
def test_the_profit_agrees_with_brute_force(policy):
    truth, played = BELIEF.replace(TRUTH), st.simulate(BELIEF, policy, truth=TRUTH, runs=4000)
    planned = played.solution
    value = twins.brute_force(truth.to_keys(), planned.prices_at)
    wanted = value(0, planned.stock) - truth.unit_costs @ planned.stock
    assert planned.problem == BELIEF
    assert played.expected_profit == pytest.approx(wanted, abs=3.5 * played.standard_error)
    assert abs(wanted - planned.expected_profit) > 10 * played.standard_error


def test_a_truth_equal_to_the_file_gives_the_same_runs():
    same, plain = (st.simulate(BELIEF, truth=truth, runs=50) for truth in ({"sold_out": "spill"}, None))
    assert same.to_frame()["profit"].equals(plain.to_frame()["profit"])


@pytest.mark.parametrize(("key", "value"), [("shortage", "backlog"), ("products.0.stock", 3), ("discount", 0.5)])
def test_what_the_prices_do_not_cover_cannot_differ(key, value):
    with pytest.raises(st.InputError, match=key):
        st.simulate(BELIEF, truth={key: value})
