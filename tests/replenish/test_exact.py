"""The optimum against brute force, QuantEcon, closed forms and the forward pass."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import sellthrough as st
from sellthrough.replenish.solver.forward import forward
from tests.reference import example
from tests.replenish.twins import as_matrices, brute_force, problems


@settings(max_examples=100)
@given(problems())
def test_a_finite_horizon_agrees_with_brute_force(problem):
    solution = st.solve(problem)
    wanted = brute_force(problem, -24 * problem.backlog, 30, 24)
    assert solution.expected_profit == pytest.approx(wanted, abs=1e-9)
    assert forward(problem, solution._rule).profit == pytest.approx(wanted, abs=1e-8)


@settings(max_examples=20)
@given(problems(endless=True))
def test_an_endless_rule_earns_what_is_claimed(problem):
    try:
        solution = st.solve(problem)
    except st.InputError as error:
        assert "never be cleared" in str(error)  # noqa: PT017
        return
    assert solution.converged
    if solution.reorder_point is not None and not (problem.capacity and problem.discount < 1):  # else it may not settle
        assert forward(problem, solution._rule).profit == pytest.approx(solution.expected_profit, abs=1e-6)


@settings(max_examples=8)
@given(problems(endless=True))
def test_a_discounted_horizon_is_the_limit_of_finite_ones(problem):
    problem = problem.replace(discount=0.6, capacity=problem.capacity and 4)
    finite = st.solve(problem.replace(periods=50))
    assert st.solve(problem).expected_profit == pytest.approx(finite.expected_profit, abs=1e-7)


@settings(max_examples=20)
@given(problems())
def test_fixed_price_is_the_best_of_the_single_prices(problem):
    problem = problem.replace(rules=None)
    each = [brute_force(problem.replace(prices=[p]), -24 * problem.backlog, 30, 24) for p in problem.prices]
    assert st.solve(problem, "fixed-price").expected_profit == pytest.approx(max(each), abs=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"shortage": "lost"},
        {"shortage": "lost", "order_cost": 15, "capacity": 12},
        {"shortage": "emergency", "shortage_cost": 11, "stock": 30},
        {"shortage": "backlog", "shortage_cost": 2, "order_cost": 20},
        {"shortage": "backlog", "shortage_cost": 4, "capacity": 7},
    ],
)
def test_agrees_with_quantecon(keys):
    markov = pytest.importorskip("quantecon.markov")
    demand = {"model": "linear", "intercept": 11, "slope": 0.7}
    problem = st.Replenish(
        periods="infinite", discount=0.95, prices=[8, 10, 12], unit_cost=5, holding_cost=0.4, demand=demand, **keys
    )
    low = -45 * problem.backlog
    rewards, moves, states, actions = as_matrices(problem, low, 45)
    theirs = markov.DiscreteDP(rewards, moves, 0.95, states, actions).solve("policy_iteration")
    ours = st.solve(problem)
    assert ours.expected_profit == pytest.approx(theirs.v[problem.stock - low], rel=1e-9)
    for stock in range(35):
        level, number = divmod(theirs.sigma[stock - low], 3)
        assert (ours.order_at(1, stock), ours.price_at(1, stock)) == (level + low - stock, problem.prices[number])


def test_two_periods_of_poisson_demand():
    demand = {"model": "table", "prices": [10], "rates": [2]}
    problem = st.Replenish(periods=2, prices=[10], demand=demand, holding_cost=1, shortage="backlog", shortage_cost=20)
    solution = st.solve(problem)
    assert solution.order_up_to == 5
    assert 2 * 10 * 2 - solution.expected_profit == pytest.approx(6.944, abs=5e-4)


@pytest.mark.parametrize(("mean", "lead_time"), [(10, 0), (10, 1), (10, 7), (1e-3, 2), (1e5, 0)])
def test_one_price_is_a_newsvendor_over_the_lead_time(mean, lead_time):
    problem = example("replenish-order-cost", "order_cost=0", f"demand.rates=[{mean}]", f"lead_time={lead_time}")
    total = stats.poisson(mean * (lead_time + 1))
    level = total.ppf(0.9)
    short = total.mean() * total.sf(level - 1) - level * total.sf(level)
    solution = st.solve(problem)
    assert (solution.method, solution.order_up_to or 0) == ("exact", level)
    assert solution.average_profit == pytest.approx(15 * mean - (level - total.mean()) - 10 * short, rel=1e-8)


@pytest.mark.parametrize("cycle", [4, 40])
def test_steady_demand_gives_the_economic_order_quantity(cycle):
    order_cost = 10 * cycle**2 / 2
    problem = example("replenish-order-cost", "demand.noise=none", f"order_cost={order_cost}", "shortage_cost=1000")
    solution = st.solve(problem)
    assert (solution.converged, solution.order_up_to) == (True, 10 * cycle)
    assert solution.average_profit == pytest.approx(150 - order_cost / cycle - 10 * (cycle - 1) / 2, abs=1e-6)


def test_an_order_that_pays_only_when_it_is_large_is_found():
    # No order below 400 units repays its fixed cost, so a search that stopped on seeing no change would miss it.
    demand = {"model": "table", "prices": [10], "rates": [10], "noise": "none"}
    problem = st.Replenish(periods=60, prices=[10], demand=demand, shortage="lost", unit_cost=5, order_cost=2000)
    solution = st.solve(problem)
    assert (solution.order_up_to, solution.expected_profit) == (600, pytest.approx(1000))


@pytest.mark.parametrize(
    "overrides",
    [
        ["order_periods=[1,4]"],
        ["capacity=[30,30,2,2,2,2]", "shortage=backlog", "shortage_cost=5"],
        ["unit_cost=[2,9,9,9,9,9]"],
        ["capacity=20", "salvage=9"],
        ["shortage=backlog", "shortage_cost=0.3", "order_cost=90"],
    ],
)
def test_a_far_wider_range_changes_nothing(overrides):
    problem = example("replenish-small", "prices=[11,16]", *overrides)
    wanted = brute_force(problem, -120 * problem.backlog, 130, 110)
    assert st.solve(problem).expected_profit == pytest.approx(wanted, rel=1e-10)


@pytest.mark.parametrize("overrides", [[], ["periods=8"], ["discount=0.99"]])
def test_base_stock_and_list_price(overrides):
    solution = st.solve(example("replenish-dress", "demand.noise.cv=0.5", "salvage=17.72", *overrides))
    for period, row in enumerate(solution.by_period):
        line, level = solution._lines.at(period), row["order_up_to"]
        np.testing.assert_array_equal(line.order, np.maximum(level - line.stock, 0))
        assert set(line.price[line.stock <= level]) == {row["price"]}
        assert (np.diff(line.price) <= 0).all()
        assert line.price[-1] < row["price"]


def test_a_ladder_can_give_each_price_its_own_base_stock():
    solution = st.solve(example("replenish-dress-season"))
    decided = [(solution.order_at(1, stock), solution.price_at(1, stock)) for stock in (200, 245, 250)]
    assert decided == [(42, 41), (0, 41), (6, 40)]
    assert "below 242 units, order up to 242; from 248 to 255, order up to 256." in str(solution)


def test_with_markdowns_only_the_long_run_price_never_changes():
    problem = example("replenish-dress", "rules.markdown_only=true", "demand.noise.cv=0.5")
    solution, fixed = st.solve(problem), st.solve(problem, "fixed-price")
    assert solution.average_profit == pytest.approx(fixed.average_profit, rel=1e-9)
    assert solution.decisions() == fixed.decisions()
    stuck = st.solve(problem.replace({"rules.current_price": 33}))
    assert stuck.average_profit == pytest.approx(st.solve(problem.replace(prices=[33])).average_profit, rel=1e-9)


def test_a_markdown_that_capacity_could_never_serve_is_not_taken():
    keys = ["periods=infinite", "demand.seasonality=1", "shortage=backlog", "shortage_cost=3", "capacity=10"]
    problem = example("replenish-small", *keys, "rules.markdown_only=true")
    assert st.solve(problem).average_profit == pytest.approx(st.solve(problem, "fixed-price").average_profit, rel=1e-8)
