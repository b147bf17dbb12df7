"""Shipments that are planned on one demand, and met by another."""

import numpy as np
import pytest

import sellthrough as st
from tests.allocation import twins
from tests.allocation.chains import listed_demand

STORES = [
    {"name": "a", "prices": [10, 30, 20], "demand": {"model": "pmf", "probabilities": [[0.2, 0.8]] * 3}},
    {"name": "b", "prices": [20, 10, 25], "demand": {"model": "pmf", "probabilities": [[0, 0, 1]] * 3}, "stock": 1},
]
BELIEF = st.Allocation(stores=STORES, stock=6, warehouse_holding_cost=0.25, store_holding_cost=1)
# Each store meets demands that the belief rules out.
TRUTH = {
    "stores.0.demand.probabilities": [[0, 0.3, 0, 0.7]] * 3,
    "stores.1.demand.probabilities": [[0.6, 0.4]] * 3,
    "store_holding_cost": 2,
    "salvage": 3,
}


@pytest.mark.parametrize("policy", st.Allocation.default_policies)
def test_the_profit_agrees_with_brute_force(policy):
    truth, played = BELIEF.replace(TRUTH), st.simulate(BELIEF, policy, truth=TRUTH, runs=4000)
    wanted = twins.brute_force(truth, listed_demand(truth), st.solve(BELIEF, policy).shipments_at)
    assert played.expected_profit == pytest.approx(wanted, abs=3.5 * played.standard_error)
    assert abs(wanted - played.solution.expected_profit) > 20 * played.standard_error


def test_the_order_is_the_beliefs_and_is_paid_for_at_the_true_cost():
    buying = BELIEF.replace(stock=None, unit_cost=5)
    plain, same, dearer = (st.simulate(buying, truth=t, runs=50) for t in (None, {"unit_cost": 5}, {"unit_cost": 50}))
    profits = plain.to_frame()["profit"]
    assert same.to_frame()["profit"].equals(profits)
    assert plain.solution.order > 0
    np.testing.assert_allclose(dearer.to_frame()["profit"], profits - 45 * plain.solution.order)


@pytest.mark.parametrize("key", ["stock", "stores.0.capacity", "stores.0.prices.1"])
def test_what_the_seller_knows_cannot_differ(key):
    with pytest.raises(st.InputError, match=key.removesuffix(".1")):
        st.simulate(BELIEF, truth={key: 5})
