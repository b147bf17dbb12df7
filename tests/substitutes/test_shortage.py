"""Each kind of `shortage`, against brute force, simulation and the equivalent problems of other kinds."""

import numpy as np
import pytest

import sellthrough as st
from sellthrough.substitutes.menu import Menus
from sellthrough.substitutes.table import optimal_table
from tests.reference import example
from tests.substitutes.problems import random_keys, with_shortage
from tests.substitutes.twins import brute_force

KINDS = pytest.mark.parametrize("kind", [("lost", None), ("backorder", 0.4)], ids=str)
LADDER, COSTS = [4, 6, 8, 10], {"unit_cost": 3, "holding_cost": 0.5, "salvage": 1}
LINE = {"model": "linear", "intercept": 14, "slope": 1}


def one_product(shortage, discount=1, **keys):
    demand = {"model": "cross-linear", "intercepts": [14], "slopes": [[-1]]}
    product = {"name": "a", "prices": LADDER, **COSTS, **keys}
    return st.Substitutes(periods=3, products=[product], demand=demand, shortage=shortage, discount=discount)


@KINDS
@pytest.mark.parametrize("stock", [[6], [4, 3], [2, 1, 2]], ids=len)
@pytest.mark.kernel
def test_values_agree_with_brute_force(kind, stock):
    keys = with_shortage(random_keys(len(stock), len(stock), periods=3, stock=stock), *kind)
    profits, value = st.solve(st.Substitutes(**keys)).pricing.profits, brute_force(keys)
    np.testing.assert_allclose(profits.ravel(), [value(0, x) for x in np.ndindex(profits.shape)], atol=1e-9)


def test_one_product_with_lost_sales_is_a_season():
    season = st.solve(st.Season(periods=3, prices=LADDER, demand=LINE, holding_on="leftover", **COSTS))
    solution = st.solve(one_product("lost"))
    assert solution.expected_profit == pytest.approx(season.expected_profit, rel=1e-10)
    assert (solution.order, solution.prices) == ((season.order,), (season.price,))


@KINDS
@pytest.mark.parametrize("seed", range(6))
def test_no_order_outside_the_range_does_better(kind, seed):
    problem = st.Substitutes(**with_shortage(random_keys(seed, 2, 3, 4, stock=[None, [4, None][seed % 2]]), *kind))
    assert st.solve(problem).stock == tuple(optimal_table(problem, Menus(problem), (70, 70)).best_opening(problem))


@KINDS
def test_every_policy_earns_in_simulation_what_it_says(kind):
    problem = st.Substitutes(**with_shortage(example("substitutes-small", "discount=0.9").to_keys(), *kind))
    rows = {row["policy"]: row for row in st.compare(problem, runs=2000).to_dict()["policies"]}
    assert len(rows) == 5
    for row in rows.values():
        assert row["simulated_profit"] == pytest.approx(row["expected_profit"], abs=4 * row["standard_error"])
        assert row["gap"] >= -1e-9
    assert rows["resolve"]["relative_gap"] < 0.01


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
        ("backorder", {"backorder_share": 1.5, "backorder_cost": 1}, "at most 1"),
    ],
)
def test_keys_that_do_not_fit_are_named(shortage, keys, words):
    with pytest.raises(st.InputError, match=words):
        one_product(shortage, **keys)
