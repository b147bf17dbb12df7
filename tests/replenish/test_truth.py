"""Decisions that were planned on one problem and are played against another, and lookups for arrays of states."""

import numpy as np
import pytest
from hypothesis import given, settings

import sellthrough as st
from sellthrough.plugin import Options
from sellthrough.replenish import ReplenishPolicy
from sellthrough.replenish.simulate import RuleSimulator
from tests.reference import example
from tests.replenish.test_policies import MinMax
from tests.replenish.twins import brute_force, exact_worth, problems, tiers

NOISE = {"model": "empirical", "ratios": [0, 0.7, 1, 1.3]}
SMALL = st.Replenish(
    periods=5,
    prices=[6, 8, 9],
    demand={"model": "linear", "intercept": 5.5, "slope": 0.5, "noise": NOISE},
    shortage="backlog",
    shortage_cost=0.4,
    unit_cost=2,
    holding_cost=0.3,
)
BUSIER = {"demand.intercept": 12, "holding_cost": 0.5, "unit_cost": 2.5, "order_cost": 1, "salvage": 1}
FAR_TIER = {"shortage_cost": tiers((0, 0.05), (25, 9)), "unit_cost": [5, 5, 5, 5, 1]}
TIGHT = {"capacity": 5, "periods": 12}


@pytest.mark.parametrize(
    ("policy", "keys"),
    [
        ("optimal", {}),
        ("optimal", TIGHT),
        ("optimal", FAR_TIER),
        ("optimal", {"lead_time": 2, "capacity": 4, "rules": {"max_step": 0.15}}),
        ("optimal", {"lead_time": 3, "shortage": "lost", "case_pack": 2}),
        ("fixed-price", {"shortage": "emergency", "shortage_cost": 9, "discount": 0.9}),
        ("held-price", {"lead_time": 3, "capacity": 4}),
        ("best-case", {"lead_time": 1}),
        ("projected", {"lead_time": 3, "shortage": "lost", "service_level": 0.9}),
        (MinMax(low=1, high=4), {"lead_time": 1}),
    ],
    ids=str,
)
def test_a_truth_is_played_as_it_is_valued_exactly(policy, keys):
    belief = SMALL.replace(**keys)
    played = st.simulate(belief, policy, truth=BUSIER, runs=4_000, threads=1)
    assert played.solution.decisions() == st.solve(belief, policy, runs=2).decisions()
    assert played.expected_profit == pytest.approx(
        exact_worth(played.solution, belief.replace(BUSIER)), abs=4 * played.standard_error
    )


@pytest.mark.parametrize("keys", [TIGHT, FAR_TIER, TIGHT | {"lead_time": 1, "order_cost": 12}, {"order_cost": 30}])
@pytest.mark.parametrize("stock", [-22, -100])
def test_decisions_below_the_tables_range_are_the_beliefs_best(keys, stock):
    belief = SMALL.replace(**keys)
    deep = belief.replace(stock=stock)
    best = brute_force(deep, stock - 50, 20, most=keys.get("capacity"))
    assert exact_worth(st.solve(belief), deep) == pytest.approx(best, rel=1e-10)


def test_a_deep_backlog_is_played_alike_on_any_threads_and_beats_the_tables_edge():
    belief, truth = SMALL.replace(**FAR_TIER), {"demand.intercept": 20}
    one, two = (st.simulate(belief, truth=truth, runs=10_000, threads=threads) for threads in (1, 2))
    assert one.to_dict() == two.to_dict()
    table = one.solution._rule
    at_the_edge = belief.play(RuleSimulator(belief.replace(truth), table), Options(runs=10_000))
    assert one.expected_profit > at_the_edge.mean + 10 * at_the_edge.standard_error


def test_an_endless_truth_is_worth_what_the_forward_pass_says():
    belief = example("replenish-order-cost", "capacity=30")
    played = st.simulate(belief, truth=["demand.seasonality=1.5"], runs=300, threads=1)
    planned = Copy(solution=played.solution)
    assert played.expected_profit == pytest.approx(
        st.solve(played.truth, planned).expected_profit, abs=4 * played.standard_error
    )


class Copy(ReplenishPolicy):
    name = "copy"
    solution: object

    def decide(self, problem, state):
        return self.solution.order_at(1, state.stock), self.solution.price_at(1, state.stock)


@pytest.mark.parametrize(
    ("truth", "complaint"),
    [("lead_time=1", '"lead_time" is the seller'), ("shortage=lost", '"shortage"'), ("demand.seasonality=9", "never")],
)
def test_a_truth_that_cannot_be_played_is_refused(truth, complaint):
    with pytest.raises(st.InputError, match=complaint):
        st.simulate(example("replenish-order-cost", "capacity=30"), truth=[truth], runs=2)


@settings(max_examples=15)
@given(problems())
def test_lookups_for_arrays_are_worth_the_optimum(problem):
    solution = st.solve(problem)
    assert exact_worth(solution, problem) == pytest.approx(solution.expected_profit, abs=1e-8)


def test_lookups_broadcast_and_agree_with_single_ones():
    solution = st.solve(SMALL.replace(lead_time=2, rules={"markdown_only": True}))
    period, stock, last, due = np.arange(1, 4)[:, None], [-9, 0, 3, 40], [[6], [8], [9]], [[0], [2], [1], [0]]
    for lookup, kind in ((solution.price_at, float), (solution.order_at, int)):
        singly = [
            [lookup(t, x, last_price=last[t - 1][0], pipeline=q) for x, q in zip(stock, due, strict=True)]
            for t in (1, 2, 3)
        ]
        assert type(singly[0][0]) is kind
        np.testing.assert_array_equal(lookup(period, stock, last_price=last, pipeline=due), singly, strict=True)
        assert lookup(1, []).shape == (0,)


@pytest.mark.parametrize(
    ("state", "complaint"),
    [
        ({"period": [1, 6], "stock": 0}, "period must be"),
        ({"period": 1, "stock": [0, 0.5]}, "stock must be"),
        ({"period": [1, 1], "stock": [0, 1, 2]}, "do not broadcast"),
        ({"period": [1, 2], "stock": 0}, "give last_price"),
        ({"period": 2, "stock": 0, "last_price": [8, 7]}, "last_price is 7"),
        ({"period": 1, "stock": 0, "pipeline": [[1]]}, "at most 0"),
    ],
)
def test_one_bad_state_among_many_is_refused(state, complaint):
    with pytest.raises(st.InputError, match=complaint):
        st.solve(SMALL.replace(rules={"markdown_only": True})).price_at(**state)


@pytest.mark.parametrize(
    ("truth", "settles"),
    [
        ({"demand.intercept": 20}, True),
        ({"order_cost": 0}, True),
        ({"demand.intercept": 12, "order_cost": 0}, False),  # simulates -5.6, where the long run gives -8.8
        ({"demand.intercept": 10.01}, False),
    ],
)
def test_runs_too_short_for_the_beliefs_orders_to_be_used_up_are_flagged(truth, settles):
    demand = {"model": "linear", "intercept": 30, "slope": 1}
    belief = SMALL.replace(periods="infinite", prices=[10], demand=demand, order_cost=400, holding_cost=0.1)
    assert ("too short" not in str(st.simulate(belief, truth=truth, runs=2).summary().warnings)) == settles
