import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import sellthrough as st
from sellthrough.base.parallel.threads import using_threads
from sellthrough.substitutes.model.menu import Menus
from sellthrough.substitutes.solver import forward, next_values, step
from sellthrough.substitutes.solver import pricing_table as tables
from sellthrough.substitutes.solver.pricing_table import follow, follow_path, optimal_table
from tests.reference import example
from tests.substitutes.problems import NORMAL, POISSON, random_keys
from tests.substitutes.twins import brute_force, matrix_products, stock_chances

NOISES = (
    NORMAL,
    POISSON,
    {"model": "normal", "sd": 9},
    {"model": "none"},
    {"model": "negative-binomial", "dispersion": 0.3},
    {"model": "empirical", "ratios": [0.2, 1, 1.9]},
)
SHAPES = some.one_of(
    some.tuples(some.integers(1, 300)),
    some.tuples(some.integers(1, 130), some.integers(1, 130)),
    some.tuples(some.integers(1, 30), some.integers(1, 25), some.integers(1, 20)),
    some.tuples(some.integers(1, 14), some.integers(1, 5), some.integers(1, 5), some.integers(1, 5)),
)


def values(problem, table):
    return table.profits + sum(cost * x for cost, x in zip(problem.unit_costs, np.indices(table.shape), strict=True))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.kernel
def test_three_products_agree_with_brute_force(seed):
    keys = random_keys(seed, 3, periods=3, stock=[3, 2, 3])
    solution, value = st.solve(st.Substitutes(**keys)), brute_force(keys)
    assert solution.method == "exact"
    assert solution.expected_profit == pytest.approx(value(0, (3, 2, 3)), rel=1e-10)
    wanted = [value(0, stock) for stock in np.ndindex(4, 3, 4)]
    np.testing.assert_allclose(solution.pricing.profits.ravel(), wanted, atol=1e-9)


def test_the_order_of_three_products_agrees_with_brute_force():
    keys = random_keys(5, 3, scale=0.4, noises=[{"model": "normal", "sd": 0.6}])
    value, costs = brute_force(keys), [product["unit_cost"] for product in keys["products"]]
    profit, order = max((value(0, x) - np.dot(costs, x), x) for x in itertools.product(range(6), repeat=3))
    solution = st.solve(st.Substitutes(**keys))
    assert 0 < max(order) < 5
    assert (solution.expected_profit, solution.order) == (pytest.approx(profit, rel=1e-10), order)


@pytest.mark.parametrize("sold_out", ["spill", "drop"])
def test_without_cross_effects_the_answer_is_the_sum_of_the_separate_ones(sold_out):
    keys = random_keys(1, 3, periods=3, rungs=4) | {"sold_out": sold_out}
    demand = keys["demand"]
    own = np.diag(demand["slopes"])
    together = st.Substitutes(**keys).replace({"demand.slopes": np.diag(own)})
    alone = [
        st.solve(
            together.replace(
                products=[keys["products"][i]],
                demand=demand
                | {"intercepts": np.array(demand["intercepts"])[:, [i]], "slopes": [[own[i]]], "noise": noise},
            )
        )
        for i, noise in enumerate(demand["noise"])
    ]
    solution = st.solve(together)
    assert solution.expected_profit == pytest.approx(sum(one.expected_profit for one in alone), rel=1e-10)
    assert solution.order == tuple(one.order[0] for one in alone)
    assert solution.prices == tuple(one.prices[0] for one in alone)


@given(seed=some.integers(0, 10**6), shape=SHAPES, scale=some.sampled_from([1, 4, 15]), slab=some.integers(1, 60))
@settings(max_examples=40)
@pytest.mark.kernel
def test_the_kernel_agrees_with_matrix_products(seed, shape, scale, slab):
    problem = st.Substitutes(**random_keys(seed, len(shape), 3, (6, 5, 3, 1)[len(shape) - 1], scale, NOISES))
    with pytest.MonkeyPatch.context() as patch, using_threads(2):
        # Small problems then take the paths of large ones: slabs, threads, short calls and every pass.
        patch.setattr(step, "slab_rows", lambda shape: slab)
        for name, setting in {"_THREAD_WORK": 0, "_PASS_SHARE": np.inf, "_CALL_WORK": 1e6}.items():
            patch.setattr(step, name, setting)
        for name in ("_TASK_STATES", "_CALL_STATES"):
            patch.setattr(next_values, name, 10 * slab**2)
        patch.setattr(tables, "_BLOCK", 97 * slab)
        table = optimal_table(problem, Menus(problem), shape)
        followed = follow(problem, table, shape)
    wanted = matrix_products(problem, shape)
    for found in (table, followed):
        np.testing.assert_allclose(values(problem, found), wanted, rtol=1e-9, atol=1e-9 * np.abs(wanted).max())


@given(seed=some.integers(0, 10**6), shape=SHAPES, scale=some.sampled_from([1, 4, 15]), slab=some.integers(1, 60))
@settings(max_examples=20)
@pytest.mark.kernel
def test_the_forward_pass_agrees_with_matrix_products(seed, shape, scale, slab):
    problem = st.Substitutes(**random_keys(seed, len(shape), 3, (4, 3, 2, 1)[len(shape) - 1], scale, NOISES))
    table, opening = optimal_table(problem, Menus(problem), shape), np.subtract(shape, 1)
    found, advance = [], forward._advance
    with pytest.MonkeyPatch.context() as patch, using_threads(2):
        patch.setattr(forward, "slab_rows", lambda shape: slab)
        patch.setattr(forward, "_advance", lambda *given: found.append(advance(*given)) or found[-1])
        outcome = forward.forward(problem, table, opening)
    wanted = np.array(list(stock_chances(problem, table, opening)))
    np.testing.assert_allclose(found, wanted[1:], atol=1e-12)
    stock = np.indices(shape).reshape(len(shape), -1) @ wanted.reshape(3, -1).T
    np.testing.assert_allclose(outcome.expected_stock, stock, atol=1e-9)


@given(seed=some.integers(0, 10**6), stock=some.sampled_from([None, [4, None]]))
@settings(max_examples=25)
def test_no_order_outside_the_range_does_better(seed, stock):
    problem = st.Substitutes(**random_keys(seed, 2, 3, 4, 1, NOISES, stock))
    solution = st.solve(problem)
    wide = optimal_table(problem, Menus(problem), (110, 110))
    assert solution.stock == tuple(wide.best_opening(problem))


@pytest.mark.parametrize("slab", [60, 500])  # the threads take a slab each, or share one
def test_threads_change_nothing(monkeypatch, slab):
    monkeypatch.setattr(step, "slab_rows", lambda shape: slab)
    problem = example("substitutes-jeans", "products.0.stock=420", "products.1.stock=90", "products.0.prices.step=15")
    one, two = (st.solve(problem, threads=threads) for threads in (1, 2))
    assert one.to_dict() == two.to_dict()
    assert np.array_equal(one.pricing.profits, two.pricing.profits)
    assert np.array_equal(one.pricing.choices, two.pricing.choices)


def test_a_path_of_prices_is_worth_the_same_as_any_other_pricing():
    problem, shape = st.Substitutes(**random_keys(2, 3, 3)), (7, 1, 5)
    path = np.random.default_rng(0).uniform(1, 9, (3, 3))
    wanted = follow(problem, lambda period, _: path[period], shape)
    assert np.array_equal(follow_path(problem, path, shape).profits, wanted.profits)


def test_one_product_in_one_period_is_the_newsvendor():
    from scipy.stats import poisson

    product = {"name": "a", "prices": [10], "unit_cost": 4, "holding_cost": 1, "backorder_cost": 12, "salvage": 2}
    demand = {"model": "cross-linear", "intercepts": [910], "slopes": [[-1]]}
    solution = st.solve(st.Substitutes(periods=1, products=[product], demand=demand))
    assert solution.order == (poisson.ppf((12 - 4) / (12 + 1 - 2), 900),)


def test_free_stock_has_a_finite_order():
    free = [f"products.{i}.{key}=0" for i in (0, 1) for key in ("unit_cost", "holding_cost")]
    solution = st.solve(example("substitutes-small", *free))
    plenty = st.solve(example("substitutes-small", *free, "products.0.stock=150", "products.1.stock=150"))
    assert solution.expected_profit == pytest.approx(plenty.expected_profit, rel=1e-9)


def test_ties_go_to_the_higher_price():
    problem = example("substitutes-small", "demand.noise=poisson", "products.1.prices=[40,50]", "products.1.stock=2")
    assert st.solve(problem).prices[1] == 50


@pytest.mark.parametrize(
    "overrides",
    [
        ["products.0.stock=1e12", "products.1.stock=1e12"],
        ["products.0.prices.step=0.001", "products.1.prices.step=0.001"],
        ["demand.intercepts=[1e6,1e6]"],
        ["demand.intercepts=[1e14,1e14]"],
        ["periods=1000"],
    ],
)
def test_too_large_is_noticed_before_memory_is_taken(overrides):
    problem = example("substitutes-small", *overrides)
    st.solve(example("substitutes-small"))  # so that no import is traced
    tracemalloc.start()
    try:
        with pytest.raises(st.TooLargeError, match="resolve"):
            st.solve(problem, "optimal")
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()
