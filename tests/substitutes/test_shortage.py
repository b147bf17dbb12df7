"""Each kind of `shortage`, against brute force, simulation and the equivalent problems of other kinds."""

import numpy as np
import pytest

import sellthrough as st
from sellthrough.substitutes.model.menu import Menus
from sellthrough.substitutes.solver import step
from sellthrough.substitutes.solver.pricing_table import optimal_table
from tests.reference import example
from tests.substitutes.problems import random_keys, with_shortage
from tests.substitutes.twins import brute_force

NO_BACKLOG = [("lost", None), ("backorder", 0.4), ("emergency", None), ("emergency", 0.7)]
KINDS = pytest.mark.parametrize("kind", [*NO_BACKLOG, ("backlog", 0.6)], ids=str)
LADDER, COSTS = [4, 6, 8, 10], {"unit_cost": 3, "holding_cost": 0.5, "salvage": 1}
LINE = {"model": "linear", "intercept": 14, "slope": 1}


def one_product(shortage, **keys):
    demand = {"model": "cross-linear", "intercepts": [14], "slopes": [[-1]]}
    product = {"name": "a", "prices": LADDER, **COSTS, **keys}
    return st.Substitutes(periods=3, products=[product], demand=demand, shortage=shortage)


def check_against_brute_force(keys):
    profits, value = st.solve(st.Substitutes(**keys)).pricing.profits, brute_force(keys)
    np.testing.assert_allclose(profits.ravel(), [value(0, x) for x in np.ndindex(profits.shape)], atol=1e-9)


@pytest.mark.parametrize("kind", NO_BACKLOG, ids=str)
@pytest.mark.parametrize("stock", [[6], [4, 3], [2, 0, 2]], ids=len)
@pytest.mark.kernel
def test_values_agree_with_brute_force(kind, stock):
    check_against_brute_force(with_shortage(random_keys(len(stock), len(stock), periods=3, stock=stock), *kind))


@pytest.mark.parametrize("stock", [[6], [3, 2]], ids=len)
@pytest.mark.kernel
def test_a_backlog_agrees_with_brute_force_over_negative_stock(stock):
    keys = random_keys(1, len(stock), periods=3, noises=[{"model": "normal", "sd": 0.3}], stock=stock)
    check_against_brute_force(keys | {"shortage": "backlog", "discount": 0.85})


@pytest.mark.parametrize("kind", [("lost", None), ("backlog", 0.6)], ids=str)
@pytest.mark.parametrize("shape", [(70, 45), (14, 9, 8)], ids=len)
@pytest.mark.kernel
def test_pruning_drops_no_best_offer(monkeypatch, kind, shape):
    problem = st.Substitutes(**with_shortage(random_keys(4, len(shape), 3, 4, 4), *kind))
    monkeypatch.setattr(step, "_THREAD_WORK", np.inf)
    every_offer = optimal_table(problem, Menus(problem), shape)
    for name, setting in {"_THREAD_WORK": 0, "_PASS_SHARE": np.inf, "slab_rows": lambda shape: 11}.items():
        monkeypatch.setattr(step, name, setting)
    np.testing.assert_allclose(optimal_table(problem, Menus(problem), shape).profits, every_offer.profits, atol=1e-9)


@pytest.mark.parametrize("shortage", ["emergency", "backlog"])
def test_one_product_that_stays_on_sale_is_a_replenished_one_that_never_orders(shortage):
    costs = {"unit_cost": 0, "capacity": 0, "holding_cost": 0.5, "salvage": 0, "shortage_cost": 7}
    item = st.Replenish(periods=3, stock=9, prices=LADDER, demand=LINE, shortage=shortage, **costs)
    solution = st.solve(one_product(shortage, stock=9, backorder_cost=7, salvage=0))
    assert solution.expected_profit == pytest.approx(st.solve(item).expected_profit, rel=1e-10)


@pytest.mark.parametrize("policy", ["optimal", "resolve"])
def test_a_product_that_stays_on_sale_is_priced_without_stock(policy):
    # Buying in costs less than ordering. The margins at 6 and 8 are 4 × 8 and 6 × 6.
    solution = st.solve(one_product("emergency", backorder_cost=2), policy)
    assert (solution.order, solution.prices, solution.expected_profit) == ((0,), (8,), pytest.approx(3 * 36))
    assert solution.to_frame()["price of a"].to_list() == solution.expected_price.round(9)[0].tolist() == [8, 8, 8]
    assert "charge 8.00" in str(solution)


def test_one_product_with_lost_sales_is_a_season():
    season = st.solve(st.Season(periods=3, prices=LADDER, demand=LINE, holding_on="leftover", **COSTS))
    solution = st.solve(one_product("lost"))
    assert solution.expected_profit == pytest.approx(season.expected_profit, rel=1e-10)
    assert (solution.order, solution.prices) == ((season.order,), (season.price,))


@KINDS
@pytest.mark.parametrize("seed", range(4))
def test_no_order_outside_the_range_does_better(kind, seed):
    problem = st.Substitutes(**with_shortage(random_keys(seed, 2, 3, 4, stock=[None, [4, None][seed % 2]]), *kind))
    assert st.solve(problem).stock == tuple(optimal_table(problem, Menus(problem), (70, 70)).best_opening(problem))


@pytest.mark.parametrize("kind", [("lost", None), ("backlog", 0.6)], ids=str)
def test_every_policy_earns_in_simulation_what_it_says(kind):
    problem = st.Substitutes(**with_shortage(example("substitutes-small", "discount=0.9").to_keys(), *kind))
    rows = {row["policy"]: row for row in st.compare(problem, runs=2000).to_dict()["policies"]}
    assert len(rows) == 5
    for row in rows.values():
        assert row["simulated_profit"] == pytest.approx(row["expected_profit"], abs=4 * row["standard_error"])
        assert row["gap"] >= -1e-9
    assert rows["resolve"]["relative_gap"] < 0.01


@KINDS
def test_the_profit_and_paths_are_those_of_a_simulation(kind):
    keys = random_keys(2, 2, 3, 3, 2, stock=[8, 5]) | {"discount": 0.8}
    played = st.simulate(st.Substitutes(**with_shortage(keys, *kind)), runs=4000)
    solution, paths = played.solution, played.to_dict()["paths"]
    assert played.expected_profit == pytest.approx(solution.expected_profit, abs=4 * played.standard_error)
    for at, name in enumerate(solution.problem.names):
        np.testing.assert_allclose(paths[f"stock of {name}"]["mean"][:3], solution.expected_stock[at], atol=0.15)
        np.testing.assert_allclose(paths[f"price of {name}"]["mean"][:2], solution.expected_price[at, :2], atol=0.15)


def test_a_share_of_nothing_is_lost_sales_and_neither_needs_a_cost():
    lost = st.solve(one_product("lost"))
    assert st.solve(one_product("backorder", backorder_share=0)).to_dict() == lost.to_dict()
    costed = st.solve(one_product("lost", backorder_cost=50))
    assert costed.expected_profit == lost.expected_profit
    assert "is not charged" in costed.notes[0]


@pytest.mark.parametrize(
    ("shortage", "keys", "words"),
    [
        ("backorder", {}, r'"products.0.backorder_cost" is missing.*"lost"'),
        ("lost", {"backorder_share": 0.5}, r'"products.0.backorder_share" does not fit shortage = "lost"'),
        ("partial", {"backorder_cost": 1}, 'give each product a "backorder_share"'),
        ("backorder", {"backorder_share": 1.5, "backorder_cost": 1}, "at most 1"),
    ],
)
def test_keys_that_do_not_fit_are_named(shortage, keys, words):
    with pytest.raises(st.InputError, match=words):
        one_product(shortage, **keys)


def test_models_2_and_4_agree_for_one_product_whose_backorders_cost_its_top_price():
    # Lemma 4 of Fang, Nguyen and Currie (2020): selling with no stock then earns nothing.
    withdrawn, kept = (st.solve(one_product(shortage, backorder_cost=10)) for shortage in ("backorder", "emergency"))
    assert (kept.order, kept.expected_profit) == (withdrawn.order, pytest.approx(withdrawn.expected_profit))
