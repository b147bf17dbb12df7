import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import sellthrough as st
from sellthrough.allocation import Chain, optimal
from sellthrough.allocation.model import demand
from tests.allocation import twins
from tests.allocation.chains import large_chain, listed_demand, poisson_demand, small_chains
from tests.reference import example

RULES = ["shadow-price", "mva", "mva-static", "mva-modified", "service-level"]


@settings(max_examples=30)
@given(small_chains(stock=5, demand=2))
@pytest.mark.kernel
def test_optimum_and_its_shipments_match_brute_force(problem):
    solution, pmf = st.solve(problem, "optimal"), listed_demand(problem)
    assert solution.expected_profit == pytest.approx(twins.brute_force(problem, pmf), abs=1e-9)
    assert solution.expected_profit == pytest.approx(twins.brute_force(problem, pmf, solution.shipments_at), abs=1e-9)


@given(small_chains(stores=2), some.sampled_from(RULES))
def test_rules_are_valued_exactly(problem, policy):
    solution = st.solve(problem, policy)
    assert solution.method == "approximate"
    wanted = twins.brute_force(problem, listed_demand(problem), solution.shipments_at)
    assert solution.expected_profit == pytest.approx(wanted, abs=1e-9)


@settings(max_examples=30)
@given(small_chains(periods=4, stock=9, demand=4))
@pytest.mark.kernel
def test_no_policy_beats_the_optimum_and_nothing_beats_a_bound(problem):
    best = st.solve(problem, "optimal").expected_profit
    for policy in RULES:
        solution = st.solve(problem, policy)
        assert solution.expected_profit - 1e-9 <= best <= solution.upper_bound + 1e-9 <= solution.backroom_bound + 2e-9


@settings(max_examples=15)
@given(small_chains(stores=2, demand=2), some.sampled_from([5, 9, 15]))
def test_order_is_the_best_and_the_smallest_such(problem, cost):
    profits = optimal._profits_at(Chain(problem), np.arange(25)) - cost * np.arange(25)
    buying = problem.replace(stock=None, unit_cost=cost)
    solution = st.solve(buying, "optimal")
    assert solution.order == np.argmax(profits >= profits.max() - 1e-9)
    assert solution.expected_profit == pytest.approx(profits.max(), abs=1e-9)
    rule = st.solve(buying, "shadow-price")
    assert rule.expected_profit - 1e-9 <= profits.max() <= rule.upper_bound + 1e-9


@pytest.mark.parametrize("policy", ["shadow-price", "mva", "mva-modified"])
def test_order_suits_the_policy_in_use(policy):
    problem = example("allocation-tiny").replace(unit_cost=7)
    profits = [st.solve(problem.replace(stock=x), policy).expected_profit - 7 * x for x in range(11)]
    solution = st.solve(problem.replace(stock=None), policy)
    assert (solution.order, solution.expected_profit) == (np.argmax(profits), pytest.approx(max(profits)))


@pytest.mark.kernel
@pytest.mark.parametrize(("stores", "size", "width"), [(1, 70, 190), (2, 12, 48), (3, 2, 13)])
def test_optimum_matches_twin_over_many_tasks(monkeypatch, stores, size, width):
    monkeypatch.setattr(demand, "WORK_AT_ONCE", 3e6)
    problem = large_chain(stores, 3, 0.9, size=size, salvage=4)
    best = twins.optimum(problem, poisson_demand(problem), width)
    assert st.solve(problem, "optimal").expected_profit == pytest.approx(best, rel=1e-12)


def test_a_vast_warehouse_only_adds_its_holding():
    some_stock, vast = (st.solve(example("allocation-tiny", f"stock={stock}")) for stock in (10, 10**9))
    assert vast.method == "exact"
    assert vast.expected_profit == pytest.approx(some_stock.expected_profit - 3 * (10**9 - 10), abs=1e-5)
