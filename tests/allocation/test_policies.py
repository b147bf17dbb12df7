import pickle

import numpy as np
import pytest
from scipy.stats import poisson

import sellthrough as st
from sellthrough.allocation import AllocationPolicy, AllocationState, Chain, ShadowPrices, top_up
from sellthrough.allocation.model import demand
from sellthrough.allocation.solver import shadow
from sellthrough.base.sampling import Options
from tests.allocation import twins
from tests.allocation.chains import large_chain
from tests.reference import example

POLICIES = ["optimal", "shadow-price", "mva", "mva-static", "mva-modified", "service-level"]


def test_shadow_price_is_near_its_bound_and_ahead_of_mva():
    problem = large_chain(100, 12, 0.7)
    ours, theirs = st.solve(problem, runs=150), st.solve(problem, "mva", runs=150)
    assert (ours.policy, ours.method) == ("shadow-price", "simulated")
    margin = 3 * ours.standard_error
    assert 0.9975 * ours.upper_bound + margin < ours.expected_profit < ours.upper_bound + margin
    assert ours.expected_profit > theirs.expected_profit


@pytest.mark.parametrize("stock", [150, 400, 777])
def test_stock_inside_a_jump_is_shared_out(stock):
    """At one price, ten like stores each want about 80 units or none."""
    demand = {"model": "linear", "intercept": 100, "slope": 0}
    stores = [{"name": n, "prices": [40], "demand": demand} for n in range(10)]
    solution = st.solve(st.Allocation(stores=stores, stock=stock, store_holding_cost=0.5), "shadow-price", runs=2)
    assert sum(solution.shipments) == stock
    assert np.ptp(solution.shipments) <= 1


@pytest.mark.kernel
@pytest.mark.parametrize("kept_bytes", [0, 30_000, 1e9])
def test_runs_that_share_a_tree_ship_as_each_would_alone(monkeypatch, kept_bytes):
    chain, random = Chain(large_chain(8, 5)), np.random.default_rng(0)
    warehouse, shelves = random.integers(0, 600, 20), random.integers(0, 55, (20, 8))
    plain = ShadowPrices(chain)
    alone = [twins.shadow_shipments(plain, 2, *run) for run in zip(warehouse, shelves, strict=True)]
    monkeypatch.setattr(shadow, "_KEPT_BYTES", kept_bytes)
    prices = ShadowPrices(chain)
    for _ in range(2):
        np.testing.assert_array_equal(prices.ship(AllocationState(2, warehouse, shelves)), alone)


def test_surplus_waits_on_shelves_where_they_are_cheaper():
    problem = large_chain(5, 4, 30, size=5, store_holding_cost=0, warehouse_holding_cost=1)
    solution = st.solve(problem, "shadow-price", runs=200)
    assert sum(solution.shipments) > 0.99 * problem.stock
    assert solution.expected_profit == pytest.approx(solution.upper_bound, abs=4 * solution.standard_error)


@pytest.mark.parametrize("policy", POLICIES)
def test_simulation_agrees_with_the_solver(policy):
    keys = "stock=14", "salvage=6", "stores.0.stock=3", "stores.1.capacity=3"
    solution = pickle.loads(pickle.dumps(st.solve(example("allocation-two-small", *keys), policy)))
    runs = solution.problem.play(solution.player(), Options(runs=4_000))
    assert solution.standard_error is None
    assert runs.mean == pytest.approx(solution.expected_profit, abs=4 * runs.standard_error)
    assert np.nanmin(runs.paths["warehouse stock"] - runs.paths["shipments"]) >= 0


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("policy", "stores", "keys"),
    [
        ("shadow-price", 500, {"size": 12}),
        ("mva", 500, {"size": 2}),
        ("service-level", 20, {}),
        ("shadow-price", 2, {"size": 60, "stock": None, "unit_cost": 25}),
        ("optimal", 2, {"size": 25}),
    ],
)
def test_threads_do_not_change_the_result(monkeypatch, policy, stores, keys):
    monkeypatch.setattr(demand, "THREAD_WORK", 1)
    problem = large_chain(stores, 3, **keys)
    one, three = (st.solve(problem, policy, threads=count, runs=220).to_dict() for count in (1, 3))
    assert one == three


def test_service_levels_are_quantiles_and_the_best_is_chosen():
    problem = example("allocation-two-small")
    fixed = [st.solve(problem, {"name": "service-level", "level": step / 40}) for step in range(24, 40)]
    np.testing.assert_array_equal(fixed[12].order_up_to, poisson.ppf(0.9, Chain(problem).mean.T))
    best = max(fixed, key=lambda solution: solution.expected_profit)
    assert st.solve(problem, "service-level").to_dict() == best.to_dict()


def test_a_short_warehouse_evens_out_the_chance_of_running_out():
    chain = Chain(large_chain(6, 1))
    (shelves,) = top_up(chain, chain.quantile(0.99)[0], AllocationState.opening(110, chain.shelves))
    assert shelves.sum() == 110
    assert poisson.sf(shelves, chain.mean[0]).max() <= poisson.sf(shelves - 1, chain.mean[0]).min()


def test_a_simulated_order_is_nearly_the_best():
    problem = large_chain(1, 4, size=300, stock=None, unit_cost=25)
    best, found = st.solve(problem, "optimal"), st.solve(problem, "shadow-price", runs=2_000)
    kept = st.solve(problem.replace(stock=found.order), "optimal").expected_profit - 25 * found.order
    assert kept > 0.999 * best.expected_profit


def deciding(answer):
    class Mine(AllocationPolicy):
        name = "mine"

        def decide(self, chain, state):
            return answer(state)

    return Mine()


def test_a_policy_needs_only_decide():
    """Shipping all four at once: 24 × 1.5 − 2 × 2.5, then 31 × 1.25 − 2 × 1.25, then 12 × 0.8125 − 2 × 0.4375."""
    solution = st.solve(example("allocation-tiny"), deciding(lambda state: state.warehouse[:, None]))
    assert solution.expected_profit == pytest.approx(31 + 31 * 1.25 - 2 * 1.25 + 12 * 0.8125 - 2 * 0.4375)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (5, "in period 1, from a warehouse of 4"),
        (-1, "at least 0"),
        (0.5, "whole"),
        (np.nan, "nan"),
        (3, "capacity in period 1"),
        ([1], "shape"),
        (np.array([[5]]), "from a warehouse of 4"),
        (np.array([[-1]]), "at least 0"),
        (np.array([[3]]), "capacity"),
        (np.array([[1, 1]]), "shape"),
    ],
)
def test_bad_shipments_name_the_policy(answer, words):
    with pytest.raises(st.PluginError, match=f'"mine".*{words}'):
        st.solve(example("allocation-tiny", "stores.0.capacity=2"), deciding(lambda state: answer))


@pytest.mark.parametrize(
    "state", [(0, 1, [0]), (4, 1, [0]), (1, -1, [0]), (1, 1, [0, 0]), (2, 1.5, [0]), (1, 1, [3]), (2, 5, [0])]
)
def test_impossible_states_are_refused(state):
    with pytest.raises(st.InputError):
        st.solve(example("allocation-tiny")).shipments_at(*state)
