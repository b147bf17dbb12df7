"""Holding and shortage costs in tiers, and `max_step` by period. The random problems of `twins` have both too."""

import numpy as np
import pytest
from scipy import stats

import sellthrough as st
from tests.reference import example
from tests.replenish.twins import brute_force, charge, tiers

SMALL = example("replenish-small", "prices=[11,13,16]")
HOLDING, SHORTAGE = tiers((0, 0.1), (4, 1), (12, 3)), tiers((0, 1), (3, 12))


@pytest.mark.kernel
@pytest.mark.parametrize(
    "keys",
    [
        {"shortage": "lost", "order_periods": [1], "stock": 140},  # wide enough for prices to be dropped by block
        {"shortage": "emergency", "lead_time": 1},
        {"shortage": "backlog", "order_cost": 90},
        {"shortage": "lost", "salvage": 9},  # only the later tiers keep the order finite
    ],
)
def test_a_far_wider_range_changes_nothing(keys):
    problem = SMALL.replace(
        holding_cost=HOLDING if "salvage" not in keys else tiers((0, 0), (30, 5)), shortage_cost=SHORTAGE, **keys
    )
    wanted = brute_force(problem, -70 * problem.backlog, max(problem.stock, 60), 60)
    assert st.solve(problem).expected_profit == pytest.approx(wanted, rel=1e-10)


@pytest.mark.kernel
@pytest.mark.parametrize("policy", ["optimal", "held-price", "projected"])
def test_one_price_minimises_the_convex_cost_of_the_lead_times_demand(policy):
    keys = {"order_cost": 0, "lead_time": 3, "holding_cost": tiers((0, 0), (4, 2)), "shortage_cost": SHORTAGE}
    problem, (level, demand) = example("replenish-order-cost").replace(keys), np.ogrid[:100, :150]
    left, short = np.maximum(level - demand, 0), np.maximum(demand - level, 0)
    costs = (charge(problem.holding_cost, 0, left) + charge(problem.shortage_cost, 0, short)) @ stats.poisson(40).pmf(
        demand[0]
    )
    solution = st.solve(problem, policy, runs=100)
    assert solution.order_up_to == costs.argmin()
    assert solution.average_profit == pytest.approx(150 - costs.min(), abs=4 * (solution.standard_error or 1e-7))


@pytest.mark.parametrize("keys", [{"shortage": "lost", "lead_time": 2}, {"order_cost": 64}])
def test_the_projected_policy_loses_little_where_the_first_units_are_free_to_hold(keys):
    problem = example("replenish-order-cost", "order_cost=0").replace(keys, holding_cost=tiers((0, 0), (8, 2)))
    best, found = (st.solve(problem, policy).average_profit for policy in ("optimal", "projected"))
    assert 0.98 * best < found <= best + 1e-6


@pytest.mark.parametrize("policy", ["optimal", "fixed-price", "held-price", "best-case", "projected"])
def test_tiers_that_are_level_or_out_of_reach_change_nothing(policy):
    plain = SMALL.replace(shortage="backlog", shortage_cost=3, lead_time=2)
    tiered = plain.replace(
        holding_cost=tiers((0, 0.4), (5, 0.4), (10**12, 9)), shortage_cost=tiers((0, 3), (10**12, 9))
    )
    ours, theirs = (st.solve(problem, policy, runs=50).expected_profit for problem in (tiered, plain))
    assert ours == pytest.approx(theirs, rel=1e-12)


def test_two_tiers_are_not_two_periods():
    problem = SMALL.replace({"demand.seasonality": 1}, periods=2, stock=30)
    once, twice, by_period = (
        st.solve(problem.replace(holding_cost=cost)).expected_profit
        for cost in (tiers((0, 0.4), (20, 1)), [tiers((0, 0.4), (20, 1))] * 2, [0.4, 1])
    )
    assert once == twice != by_period


def test_a_step_of_nothing_keeps_the_price_in_that_period():
    problem = SMALL.replace(lead_time=1, rules={"current_price": 13, "max_step": [0, 1, 0, 0, 1, 0]})
    for policy in ("optimal", "projected"):
        prices = st.simulate(problem, policy, runs=200)._runs.paths["price"]
        changed = (np.diff(prices, axis=1, prepend=13) != 0).any(axis=0)
        assert changed[1]
        assert not changed[[0, 2, 3, 5]].any()
    assert st.solve(problem, "fixed-price").price == 13


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"holding_cost": tiers((5, 1))}, '"holding_cost.0.above" must be 0 in the first tier'),
        ({"holding_cost": tiers((0, 1), (0, 2))}, '"holding_cost.1.above" must be above 0'),
        ({"shortage_cost": tiers((0, 2), (5, 1))}, '"shortage_cost.1.cost" must be at least 2'),
        ({"holding_cost": [0.4, *tiers((20, 1))]}, '"holding_cost" mixes tiers with costs by period'),
        ({"holding_cost": [1, [{"from": 0, "cost": 1}]]}, 'unknown key "holding_cost.1.0.from"'),
        ({"holding_cost": [HOLDING, 1]}, '"holding_cost" lists 2 for 6 periods'),
        ({"holding_cost": [1, -1]}, '"holding_cost.1" must be at least 0'),
        ({"rules.max_step": [0.1, 0.2]}, '"rules.max_step" lists 2 for 6 periods'),
        ({"rules": {"markdown_only": True, "max_step": [0.1] * 5 + [20]}}, '"rules.max_step" must be a fraction'),
    ],
)
def test_a_wrong_list_is_named(keys, complaint):
    with pytest.raises(st.InputError, match=complaint):
        SMALL.replace(keys)


def test_a_season_takes_one_max_step():
    with pytest.raises(st.InputError, match=r'"rules\.max_step" must be a number'):
        example("season-fashion", "rules.max_step=[0.1,0.2,0.3]")
