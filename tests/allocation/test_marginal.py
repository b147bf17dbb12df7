from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import sellthrough as st
from sellthrough.allocation import AllocationState, Chain, MarginalValues
from sellthrough.allocation.solver import marginal
from tests.allocation import twins
from tests.allocation.chains import large_chain, listed_demand, poisson_demand, small_chains
from tests.reference import example


def steps(period, stock):
    """Step 1 of the worked example a unit at a time, and the analysis as it then stands."""
    analysis, seen = marginal._Analysis(Chain(example("allocation-tiny")), period), []
    while not analysis.greedy.raise_levels(stock, 1):
        seen.append(tuple(analysis.raised[:, 0]))
    analysis.value(analysis.raised)
    return analysis, seen


def pairs(analysis):
    return np.column_stack([-analysis.less, analysis.more[:-1]])


def test_worked_example_first_period():
    """Tables 2.1 to 2.3 of Li (2018), with the first pair corrected from (7.05, 1.4)."""
    analysis, seen = steps(0, 4)
    assert seen == [(0, 1, 0), (1, 1, 0), (1, 2, 0), (2, 2, 0), (2, 2, 1), (2, 3, 1), (3, 3, 1), (3, 3, 2)]
    np.testing.assert_allclose(pairs(analysis), [(7.8, 2.15), (9.3, 2.4), (5.6, 3.4)])
    assert analysis.values.even_out(1)
    assert analysis.levels[:-1, 0].tolist() == [3, 3, 2]


def test_worked_example_after_a_demand_of_two():
    """Tables 2.4 to 2.6, with 18.6 corrected to 18.1."""
    analysis, seen = steps(1, 2)
    assert seen == [(1, 0), (2, 0), (2, 1)]
    np.testing.assert_allclose(pairs(analysis), [(18.1, 11.65), (8.6, 6.2)])
    assert not analysis.values.even_out(1)
    np.testing.assert_allclose(pairs(analysis).flat[[0, 1, 3]], [13.45, 7.6, 8.6])  # a level of 0 has no last unit
    assert analysis.values.even_out(1)
    assert analysis.levels[:-1, 0].tolist() == [3, 0]


def test_worked_example_shipments():
    solution = st.solve(example("allocation-tiny"), "mva")
    path = [(1, 4, [0]), (2, 1, [1]), (3, 0, [0])]
    assert [solution.shipments_at(*state) for state in path] == [(3,), (1,), (0,)]


def drifting_after(moves):
    """However few the stores, or with -1 never."""
    return patch.multiple(marginal, _PLAIN_MOVES=moves, _DRIFT_COST=-np.inf)


def check_against_twin(problem, pmf, period, warehouses):
    chain = Chain(problem)
    values, shelves = MarginalValues(chain), chain.shelves
    state = AllocationState(period, np.array(warehouses), np.tile(shelves, (len(warehouses), 1)))
    fixed = values.levels(max(warehouses))
    keep = int(fixed[period + 1 :].sum())
    found = zip(values.replan(state), values.follow(fixed, state), values.follow(fixed, state, keep=keep), strict=True)
    for warehouse, (dynamic, static, modified) in zip(warehouses, found, strict=True):
        levels, shipments = twins.mva(problem, pmf, period, warehouse, shelves)
        np.testing.assert_array_equal(values.levels(warehouse + shelves.sum(), period), levels)
        np.testing.assert_array_equal(dynamic, shipments)
        for got, kept in ((static, None), (modified, keep)):
            np.testing.assert_array_equal(
                got, twins.mva(problem, pmf, period, warehouse, shelves, kept, fixed[period:])[1]
            )


@settings(max_examples=40)
@given(
    small_chains(stores=4, periods=4, demand=7), some.lists(some.integers(0, 40), min_size=1, max_size=3), some.data()
)
@pytest.mark.kernel
def test_kernel_matches_twin(problem, warehouses, data):
    period = data.draw(some.integers(0, problem.periods - 1))
    with drifting_after(data.draw(some.sampled_from([-1, 0, 1]))):
        check_against_twin(problem, listed_demand(problem), period, warehouses)


@settings(max_examples=25)
@given(some.integers(0, 10**6), some.booleans(), some.sampled_from([1, 1, 1e9]), some.booleans())
@pytest.mark.kernel
def test_following_the_drift_gives_the_levels_of_revaluing_everything(seed, ladder, scale, capped):
    """Over up to thousands of moves. Where rounding exceeds a tie, the two may part, but must keep every unit."""
    random = np.random.default_rng(seed)
    shape, noise = random.integers(1, (40, 9)).tolist(), {"model": "normal", "cv": random.uniform(0.1, 0.6)}
    problem = large_chain(*shape, random.uniform(0.4, 1.1), size=80, noise=noise, ladder=ladder, seed=seed)
    chain, found = Chain(problem), []
    chain.prices = scale * chain.prices
    if capped:
        chain.capacity = random.integers(0, 150, chain.stores)
    for moves in (-1, 0):
        with drifting_after(moves):
            found.append(MarginalValues(chain).levels(problem.stock))
    assert found[0].sum() == found[1].sum()
    if scale == 1:
        np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("ladder", [True, False])
def test_kernel_matches_twin_over_many_moves(ladder):
    problem = large_chain(4, 6, size=25, ladder=ladder)
    with drifting_after(3):
        check_against_twin(problem, poisson_demand(problem), 0, [problem.stock, 90])


@pytest.mark.kernel
def test_kernel_matches_twin_with_many_stores():
    problem = large_chain(270, 3, size=2.5, ladder=False)
    check_against_twin(problem, poisson_demand(problem), 0, [900])


def test_levels_do_not_depend_on_where_the_kernel_pauses(monkeypatch):
    problem = large_chain(10)
    whole = MarginalValues(Chain(problem)).levels(problem.stock)
    monkeypatch.setattr(marginal, "_AT_ONCE", 7)
    np.testing.assert_array_equal(MarginalValues(Chain(problem)).levels(problem.stock), whole)


def test_a_stock_that_another_thread_has_claimed_and_left_is_planned_all_the_same():
    chain = Chain(large_chain(5, 3))
    state = AllocationState(0, np.array([150, 200, 250]), np.zeros((3, 5), np.int64))
    values = MarginalValues(chain)
    outlooks, slots = values._slots(0, np.array([200]))
    outlooks.claims[slots, 0] = 1
    np.testing.assert_array_equal(values.replan(state), MarginalValues(chain).replan(state))


def test_modified_ships_a_vast_surplus_at_once():
    solution = st.solve(example("allocation-tiny", "stock=1e12"), "mva-modified", runs=2)
    assert solution.shipments == (10**12 - sum(solution.order_up_to[0][1:]),)


def test_the_skip_ahead_gets_past_a_threshold_that_falls_among_tied_gains():
    """Its first, half the top price of 60, is the lowest price."""
    problem = large_chain(500)
    skipping, plodding = (marginal._Analysis(Chain(problem), 0) for _ in range(2))
    assert skipping.greedy.raise_levels(problem.stock, skipping.raised.size + 1)
    while not plodding.greedy.raise_levels(problem.stock, 1_000):
        pass
    np.testing.assert_array_equal(skipping.raised, plodding.raised)
