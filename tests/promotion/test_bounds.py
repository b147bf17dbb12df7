"""The proven optimum and the upper bounds for linear shoppers, against brute force on the dense model."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

import sellthrough as st
from sellthrough.promotion import Plans, optimal
from sellthrough.promotion.solver.bounds import branching
from sellthrough.promotion.solver.bounds.by_segment import bound_by_segment
from sellthrough.promotion.solver.bounds.semidefinite import relax
from tests.promotion import twins
from tests.promotion.twins import random_problem, varying_by_period
from tests.reference import example


def dense_profit(problem):
    """Return the profit of each row of an array of flat plans, with every budget met."""
    shape = len(problem.products), problem.periods
    steps = np.eye(shape[0] * shape[1] + 1)[:, 1:].reshape(-1, *shape)

    def affine(function):
        values = np.array([function(step).ravel() for step in steps])
        return lambda plans: values[0] + plans @ (values[1:] - values[0])

    def purchases(segment, rise):
        return affine(lambda plan: twins.linear_response(problem, segment, plan, segment.money_value + rise)[0])

    margins = affine(lambda plan: twins.margins(problem, plan))
    responses = [(segment, purchases(segment, 0), purchases(segment, 1)) for segment in problem.segments]

    def profit(plans):
        sold = 0
        for segment, free, dearer in responses:
            bought, cutback = free(plans), free(plans) - dearer(plans)
            excess = np.maximum((plans * bought).sum(axis=1) - (segment.budget or np.inf), 0)
            rise = excess / np.maximum((plans * cutback).sum(axis=1), 1e-300)
            sold += segment.size * (bought - rise[:, None] * cutback)
        return (margins(plans) * sold).sum(axis=1)

    return profit


def best_on_a_grid(problem, points=9):
    """The best of a grid over all prices, polished."""
    plans, profit = Plans(problem), dense_profit(problem)
    box = np.column_stack([plans.low.ravel(), plans.high.ravel()])
    grid = np.stack(np.meshgrid(*(np.linspace(*ends, points) for ends in box)), axis=-1).reshape(-1, len(box))
    start = grid[profit(grid).argmax()]
    return -minimize(lambda plan: -profit(plan[None])[0], start, method="Nelder-Mead", bounds=box).fun


def best_on_any_face(problem):
    """The optimum without a budget: the best stationary point of any face of the box."""
    plans, (constant, gradient, curvature) = Plans(problem), twins.quadratic(problem)
    assert np.linalg.eigvalsh(curvature).max() > 0
    low, high, best = plans.low.ravel(), plans.high.ravel(), -np.inf
    for sides in map(np.array, product(range(3), repeat=len(low))):
        point, inside = np.where(sides == 0, low, high) * (sides < 2), sides == 2
        point[inside] = np.linalg.solve(-curvature[np.ix_(inside, inside)], (gradient + curvature @ point)[inside])
        if (low <= point).all() and (point <= high).all():
            best = max(best, constant + gradient @ point + point @ curvature @ point / 2)
    return best


def not_concave(seed, periods=3):
    """Deals matter far more than money, and the second product's price sets the first one's reference."""
    keys = {"deal_value": 3, "money_value": 0.05, "pantry_cost": [0.01, 30], "bulk_aversion": 0.02}
    memory = {"references": [[0, 0], [0, 0]], "prices": [[0, 1], [0, 1]]}
    return random_problem(seed, "linear", 2, periods, **keys).replace(memory=memory, discount=[1, 0.6][seed % 2])


def budgeted(seed):
    """Four prices. The seed also decides the number of segments, the keys by period, and whether prices may be 0."""
    products = 1 + seed % 2
    problem = random_problem(seed, "linear", products, 4 // products, 1 + seed % 3, budget=True)
    problem = varying_by_period(problem, seed) if seed % 4 < 2 else problem
    return problem.replace({"products.0.prices.min": 0}) if seed % 5 == 0 else problem


@pytest.mark.parametrize("seed", [0, 1, 2, 30])  # the last needs a split of a price's range
def test_a_problem_that_is_not_concave_is_solved_exactly(seed):
    problem = not_concave(seed)
    solution = st.solve(problem)
    assert solution.method == "exact"
    assert solution.upper_bound == solution.expected_profit == pytest.approx(best_on_any_face(problem), rel=1e-7)
    assert bound_by_segment(Plans(problem)) >= solution.expected_profit


@pytest.mark.parametrize("seed", range(5))
def test_budgets_are_solved_exactly(seed):
    problem = budgeted(seed)
    solution, best = st.solve(problem), best_on_a_grid(problem)
    assert solution.method == "exact"
    assert solution.expected_profit == pytest.approx(dense_profit(problem)(solution.prices.reshape(1, -1))[0])
    assert solution.expected_profit >= best - 1e-6 * abs(best)
    assert bound_by_segment(Plans(problem)) >= solution.expected_profit


@pytest.mark.parametrize("problem", [not_concave(30), budgeted(3)], ids=["not concave", "budgets"])
def test_branching_alone_reaches_the_optimum(monkeypatch, problem):
    """With no local search, a region that is wrongly discarded cannot be made up for."""
    best = st.solve(problem).expected_profit
    monkeypatch.setattr(Plans, "improve", lambda plans, start: (plans.profit(start)[0], start))
    monkeypatch.setattr(branching, "PROOF", 1e-4)
    tree = branching.BranchAndBound(plans := Plans(problem), plans.low)
    tree.run()
    assert tree.proven
    assert tree.profit <= best * (1 + 1e-6)
    assert tree.bound >= best * (1 - 1e-9)


@pytest.mark.parametrize(("effort", "gap"), [(0, 0.5), (1e4, 0.2)])
def test_past_the_work_limit_there_is_still_a_bound(monkeypatch, effort, gap):
    problem = random_problem(1, "linear", 2, 3, budget=True)
    best = st.solve(problem).expected_profit
    monkeypatch.setattr(branching, "_EFFORT", effort)
    solution = st.solve(problem)
    assert solution.method == "approximate"
    assert "could not be proven" in solution.notes[0]
    assert best < solution.upper_bound < (1 + gap) * best


@pytest.mark.parametrize("most", [5, 6])
def test_a_large_problem_without_a_budget_has_a_bound(monkeypatch, most):
    best = st.solve(not_concave(2)).expected_profit
    monkeypatch.setattr(branching, "_EFFORT", 0)
    monkeypatch.setattr(optimal, "MAX_PROVEN", most)
    solution = st.solve(not_concave(2))
    assert solution.method == "approximate"
    assert solution.expected_profit == pytest.approx(best, rel=1e-7)
    assert best < solution.upper_bound < np.inf


@pytest.mark.parametrize("keys", [{}, {"bulk_aversion": 0}])
def test_the_bound_by_segment_is_the_optimum_where_deals_do_not_count(keys):
    """The square then does not depend on prices, and is reached at an optimum inside the box."""
    problem = random_problem(0, "linear", 1, 4, deal_value=0, **keys).replace(
        {"products.0.prices": {"min": 0, "max": 99}}
    )
    assert bound_by_segment(Plans(problem)) == pytest.approx(st.solve(problem).expected_profit, rel=1e-9)


def test_the_relaxation_of_a_cycle_of_five_has_its_known_value():
    """The semidefinite bound on the largest cut is (25 + 5√5)/8 (Goemans and Williamson, 1995)."""
    edges = np.eye(5) - np.roll(np.eye(5), 1, axis=0)
    cut, known = np.pad(edges.T @ edges / 4, (1, 0))[None], (25 + 5 * 5**0.5) / 8
    assert known <= relax(cut, np.empty((1, 0, 6, 6)), np.empty(0, bool), known - 1e-6).bound <= known + 1e-6


def test_prices_that_nobody_sees_do_not_spoil_the_proof():
    solution = st.solve(example("promotion-prices", "segments.0.visits=[1,4,7]"))
    assert solution.method == "exact"
    assert solution.prices[:, 1].tolist() == [15, 16]
