"""Many items' shipments at once, against the exact optimum; and packs and displays in a problem."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from scipy import stats

import sellthrough as st
from sellthrough.allocation.batch.rows import AllocationBatch
from sellthrough.allocation.batch.solve import solve_batch
from tests.allocation.chains import large_chain

pytestmark = pytest.mark.kernel


def item(mean, warehouse, stock=0.0, prices=20.0, transfer_cost=np.inf, **by_row):
    mean = np.array(mean, float)
    stores, one = len(mean), np.ones(1)
    terms = {"stock": stock, "capacity": np.inf, "case_pack": 1, "min_display": 0} | by_row
    return AllocationBatch(
        first=np.array([0, stores]),
        periods=np.array([mean.shape[1]]),
        warehouse=warehouse * one,
        incoming=0 * one,
        warehouse_holding_cost=0.05 * one,
        store_holding_cost=0.1 * one,
        salvage=2 * one,
        transfer_cost=transfer_cost * one,
        seed=np.array([7]),
        names=list(map(str, range(stores))),
        prices=prices + 0 * mean,
        mean=mean,
        dispersion=0 * mean,
        **{name: value + np.zeros(stores) for name, value in terms.items()},
    )


@pytest.mark.parametrize("warehouse", [3, 10, 18, 40])
@pytest.mark.parametrize("prices", [20.0, np.array([12.0, 20, 30, 15])])
def test_it_comes_near_the_optimum_and_its_bound_is_one(warehouse, prices):
    batch = item([[3, 2, 2, 1], [0.5, 1, 1, 0.5]], warehouse, [1, 2], prices)
    found, best = solve_batch(batch, 20_000), st.solve(batch.problem(0), "optimal").expected_profit
    assert 0.96 * best < found.profit[:, 0].sum() + found.stored[0] < 1.005 * best
    assert best - 1e-9 <= found.upper_bound[0] < 1.1 * best


@given(some.integers(0, 9999), some.sampled_from([0.3, 4, 3000]))
def test_shipments_and_transfers_keep_to_every_limit(seed, scale):
    random, stores = np.random.default_rng(seed), seed % 5 + 1
    stock = np.floor(scale * random.choice([0, 1, 12], stores))
    terms = {"case_pack": random.choice([1, 1, 6], stores), "min_display": random.choice([0, 2], stores)}
    terms |= {
        "capacity": np.floor(scale * random.choice([np.inf, 1, 5], stores)),
        "transfer_cost": random.choice([np.inf, 1]),
    }
    batch = item(scale * random.random((stores, 5)), np.floor(scale * random.choice([0, 2, 30])), stock, **terms)
    found = solve_batch(batch, 2)
    after = stock + found.ship + found.moved
    assert found.ship.sum() <= batch.warehouse[0]
    assert not (found.ship % batch.case_pack).any()
    assert found.moved.sum() == 0
    assert (after >= np.minimum(stock, batch.min_display)).all()
    assert (after <= np.maximum(stock, batch.capacity)).all()
    assert np.isfinite(found.profit).all()


@pytest.mark.parametrize("cost", [1, 8, 30])
def test_in_a_last_week_units_move_while_the_chance_of_a_sale_repays_the_cost(cost):
    found, sells = solve_batch(item([[6], [1]], 0, [0, 12], transfer_cost=cost), 2), np.arange(12)
    gain = 18.1 * (stats.poisson(6).sf(sells) - stats.poisson(1).sf(11 - sells))
    assert found.moved.tolist() == [(gain > cost).sum(), -(gain > cost).sum()]


def test_a_scarce_unit_waits_for_the_dearer_week_and_displays_come_first():
    batch = item([[5, 5], [5, 5]], 4, prices=np.array([10.0, 30]))
    assert solve_batch(batch, 2).ship.sum() == 0
    assert solve_batch(replace(batch, min_display=np.full(2, 3.0)), 2).ship.tolist() == [2, 2]


def test_with_packs_it_still_beats_topping_up_and_stays_below_its_bound():
    found = solve_batch(item(np.outer([0.3, 0.6, 1, 2], np.ones(12)), 48, 2, case_pack=6), 2_000)
    ours, *habits = found.profit.sum(axis=0) + found.stored[0]
    assert max(habits) < ours < found.upper_bound[0]


def test_a_display_is_filled_where_a_sale_gains_nothing():
    assert solve_batch(item([[1, 1]] * 3, 30, prices=np.array([[1.0], [20], [1]]), min_display=2), 2).ship[
        ::2
    ].tolist() == [2, 2]


def test_nothing_moves_into_a_glut_and_a_busy_store_does_not_coarsen_a_quiet_one():
    assert not solve_batch(item([[4] * 30, [1] * 30], 5, [900, 60], transfer_cost=0.1), 2).moved.any()
    assert 2 <= solve_batch(item([[7000] * 4, [1] * 4], 1e5), 2).ship[1] <= 6


def test_a_slow_store_gets_a_pack_only_if_it_will_mostly_sell():
    mean = [[0.5] * 12, [0.05] * 12, [3] * 12]
    assert solve_batch(item(mean, 48, case_pack=6), 2).ship[:2].tolist() == [6, 0]


@pytest.mark.parametrize("policy", [None, "mva"])
def test_any_policy_of_a_problem_ships_whole_packs_and_fills_displays(policy):
    lots = {"stores.0.case_pack": 7, "stores.1.case_pack": 4, "stores.1.min_display": 61}
    problem = large_chain(2, 3, stock=150).replace(lots)
    solution = st.solve(problem, policy, runs=50)
    assert (solution.shipments[0] % 7, solution.shipments[1]) == (0, 64)
    assert solution.expected_profit < solution.upper_bound
    with pytest.raises(st.InputError, match='cannot allow for "case_pack"'):
        st.solve(problem, "optimal")
