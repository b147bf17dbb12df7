import pickle

import numpy as np
import pytest

import sellthrough as st
from replications.substitutes import instance, losses
from sellthrough import testing
from sellthrough.substitutes import SubstitutesPolicy, scoring
from sellthrough_plugins.policies.substitutes import POLICIES
from tests.reference import example
from tests.substitutes.problems import random_keys
from tests.substitutes.twins import brute_force


class Fixed(SubstitutesPolicy):
    name = "fixed"
    prices: tuple[float, ...]

    def decide(self, problem, state):
        return self.prices


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("stock", [None, [6, None, 0]])
def test_built_in_policies_pass_the_kit(policy, stock):
    problem = st.Substitutes(**random_keys(3, len(stock or "ab"), 3, 4, stock=stock))
    testing.check_policy(policy(), problem.replace({"products.0.first_price": 4.4}))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.kernel
def test_a_first_price_is_kept(policy):
    assert st.solve(example("substitutes-small", "products.0.first_price=10.4"), policy()).prices[0] == 10.4


def test_resolve_is_close_to_the_optimum_in_the_study():
    found = [losses(instance(cross, seed), ["resolve"], seed)[0] for seed, cross in enumerate([0, 0.2, 0.35, 0.5])]
    assert -1e-9 <= min(found) <= max(found) < 0.01


def test_ignoring_cross_effects_costs_more_as_they_grow():
    none, some, strong = (losses(instance(cross, 0), ["independent"])[0] for cross in (0, 0.2, 0.4))
    assert none < 0.01 < some < strong


def test_stock_first_keeps_to_its_prices_and_price_first_does_not():
    problem = example("substitutes-small")
    planned, reacting = (st.solve(problem, name) for name in ("stock-first", "price-first"))
    assert planned.prices_at(2, [1, 1]) == planned.prices_at(2, planned.order)
    given = st.solve(problem.with_stock(reacting.order))
    assert reacting.expected_profit == pytest.approx(given.expected_profit - 3 * sum(reacting.order))


@pytest.mark.parametrize("name", ["price-first", "independent"])
def test_the_papers_reading_limits_the_order_and_prices_it_optimally(name):
    # Unsold units cost nothing and demand varies widely, so the order would pass 3 periods × 15.
    problem = example("substitutes-small", "demand.noise.sd=15", "products.1.max_order=7")
    problem = problem.replace(["products.0.unit_cost=0.1", "products.0.holding_cost=0", "products.0.prices.step=3"])
    solution = st.solve(problem, {"name": name, "reading": "paper"})
    assert solution.order[0] == 45 < st.solve(problem, name).order[0]
    given = st.solve(problem.with_stock(solution.order))
    assert solution.expected_profit == pytest.approx(given.expected_profit - np.dot([0.1, 3], solution.order))


def test_the_papers_reading_plans_prices_for_the_opening_stock():
    problem = example("substitutes-small", "products.0.stock=18", "products.1.stock=12")
    best, planned = st.solve(problem), st.solve(problem, {"name": "stock-first", "reading": "paper"})
    path = [planned.prices_at(period, [1, 1]) for period in (1, 2, 3)]
    assert path == [best.prices_at(period, [18, 12]) for period in (1, 2, 3)]
    assert path[2] < st.solve(problem, "stock-first").prices_at(3, [1, 1])


def test_a_policy_that_only_decides_is_valued_exactly():
    keys = random_keys(8, 2, rungs=3)
    prices = [product["prices"][0] for product in keys["products"]]
    for product in keys["products"]:
        product.pop("first_price", None)
    solution = st.solve(st.Substitutes(**keys), Fixed(prices=prices))
    for product, price in zip(keys["products"], prices, strict=True):
        product["prices"] = [price]
    value, costs = brute_force(keys), [product["unit_cost"] for product in keys["products"]]
    profit, order = max((value(0, x) - np.dot(costs, x), x) for x in np.ndindex(16, 16))
    assert (solution.expected_profit, solution.order) == (pytest.approx(profit), order)


def test_where_no_table_fits_it_is_simulated(monkeypatch):
    problem, policy = example("substitutes-small", "discount=0.9"), Fixed(prices=[11, 10])
    exact = st.solve(problem, policy)
    monkeypatch.setattr(scoring, "MAX_PRICED", 0)
    sampled = st.solve(problem, policy)
    assert (exact.method, sampled.method) == ("approximate", "simulated")
    assert np.abs(np.subtract(sampled.order, exact.order)).max() <= 1
    assert sampled.expected_profit == pytest.approx(exact.expected_profit, abs=4 * sampled.standard_error + 0.5)
    assert sampled.to_frame().shape == (6, 4)


def test_a_price_off_the_ladder_names_the_policy():
    with pytest.raises(st.PluginError, match=r'"fixed".* 10.5 for "blue" in period 1'):
        st.solve(example("substitutes-small"), Fixed(prices=[11, 10.5]))


def test_twenty_products_fall_to_resolve_which_finds_their_separate_optima():
    product = {"prices": [6, 8, 10, 12], "unit_cost": 3, "holding_cost": 0.5, "backorder_cost": 13}

    def problem(size):
        demand = {"model": "cross-linear", "intercepts": [16] * size, "slopes": -np.eye(size)}
        products = [{"name": str(place), **product} for place in range(size)]
        return st.Substitutes(periods=2, products=products, demand=demand | {"noise": {"model": "normal", "sd": 2}})

    solution = st.solve(problem(20), runs=1000)
    assert (solution.policy, solution.method) == ("resolve", "simulated")
    assert solution.expected_profit == pytest.approx(20 * st.solve(problem(1)).expected_profit, rel=0.015)
    assert pickle.loads(pickle.dumps(solution)).to_dict() == solution.to_dict()
