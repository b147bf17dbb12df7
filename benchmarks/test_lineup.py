"""The lineup: fluid prices against SciPy's SLSQP, and the optimum's time and memory."""

import time
from functools import cache, partial

import numpy as np
import pytest
from scipy.optimize import minimize

import sellthrough as st
from sellthrough.lineup.fluid import fluid_prices
from sellthrough.lineup.shelf import Shelf
from tests.lineup.twins import LOGIT, NORMAL, WEIBULL, budget, cdf, lineup

CHOICES = {"budget": budget(NORMAL), "budget (Weibull)": budget(WEIBULL), "mnl": LOGIT}
SCALE = 10  # of the profit from a customer: the one at which SLSQP takes fewest steps
SOLVE = """
import sellthrough as st
from tests.lineup.twins import lineup
problem = lineup({choice}, {quality}, arrivals={arrivals}, stock={stock})
assert st.solve(problem, "optimal", threads=1).method == "exact"
"""


def graded(choice, products, every=3):
    """Qualities from 3 down to 0.5, and ten customers for each product. Every so many have one unit."""
    stock = [1 if place % every == 2 else None for place in range(products)]
    return lineup(choice, np.linspace(3, 0.5, products), arrivals=10 * products, stock=stock)


def ours(problem):
    shelf = Shelf(problem)  # the tables are built anew each time
    return problem.arrivals * fluid_prices(shelf, 0, shelf.stock[None]).profit[0]


def closed_forms(problem, choice):
    """The shares, and their derivatives as [product, price]. Under `budget` they hold for prices in order."""
    quality = problem.described().quality

    def shares(prices):
        if choice["model"] == "budget":
            return np.subtract(*cdf(choice["customers"], np.array([[np.inf, *prices[:-1]], prices]), quality))
        weights = np.exp(quality - prices)
        return weights / (1 + weights.sum())

    def slopes(prices):
        if choice["model"] == "budget":
            density = problem.choice.customers.density(prices, quality[:, None])
            return np.diag(density.diagonal(-1), -1) - np.diag(density.diagonal())
        sold = shares(prices)
        return np.outer(sold, sold) - np.diag(sold)

    return remembered(shares), remembered(slopes)


def remembered(function):
    """So that the objective and the caps share each evaluation."""
    by_bytes = cache(lambda key: function(np.frombuffer(key)))
    return lambda prices: by_bytes(prices.tobytes())


def slsqp(problem, choice, derivatives):
    (shares, slopes), count = closed_forms(problem, choice), len(problem.products)
    limited = [place for place, product in enumerate(problem.products) if product.stock]
    caps = {"type": "ineq", "fun": lambda prices: 1 / problem.arrivals - shares(prices)[limited]}
    constraints = [caps | {"jac": lambda prices: -slopes(prices)[limited]} if derivatives else caps]
    start, bounds = problem.described().quality + 1, None
    if choice["model"] == "budget":  # without the bounds, SLSQP strands the best product where it sells nothing
        steps, start, bounds = -np.diff(np.eye(count), axis=0), np.linspace(2, 0.1, count), [(1e-3, 3)] * count
        constraints.append({"type": "ineq", "fun": lambda prices: steps @ prices, "jac": lambda _: steps})
    found = minimize(
        lambda prices: -SCALE * shares(prices) @ prices,
        start,
        jac=(lambda prices: -SCALE * (shares(prices) + prices @ slopes(prices))) if derivatives else None,
        method="SLSQP",
        bounds=bounds,
        constraints=constraints,
        options={"ftol": 1e-9},
    )
    return -found.fun * problem.arrivals / SCALE


@pytest.mark.parametrize("derivatives", [False, True])
@pytest.mark.parametrize("name", CHOICES)
def test_fluid_prices_against_slsqp(race, name, derivatives):
    problem = graded(CHOICES[name], 10)
    rival = partial(slsqp, problem, CHOICES[name], derivatives)
    assert ours(problem) == pytest.approx(rival(), rel=1e-8)
    work = f"lineup: fluid prices for 10 products under {name}, against SLSQP{' given derivatives' * derivatives}"
    race(work, lambda: ours(problem), rival, at_least=None if derivatives else 20, rounds=3)


@pytest.mark.parametrize("name", ["budget", "mnl"])
def test_200_products(record, name):
    problem, start = graded(CHOICES[name], 200), time.perf_counter()
    ours(problem)
    priced = time.perf_counter()
    solution = st.solve(problem, "fluid", threads=1)
    assert not solution.warnings
    assert solution.fluid_profit == pytest.approx(solution.upper_bound, rel=1e-7)
    detail = f"{time.perf_counter() - priced:.2g} s with the simulated profit"
    record(f"lineup: fluid prices for 200 products under {name}", 1e3 * (priced - start), "ms", detail=detail)


@pytest.mark.parametrize("units", [4, 8, 15])
@pytest.mark.parametrize("name", ["budget", "mnl"])
def test_optimal_with_four_limited_products(record, peak_memory, name, units):
    """625, 6,561 and 65,536 states: 1, 10 and 100 times the size."""
    quality = [5, 4, 3, 2] if name == "mnl" else [2, 1.5, 1, 0.5]
    code = SOLVE.format(choice=CHOICES[name], quality=quality, arrivals=100 * units / 15, stock=[units] * 4)
    megabytes, seconds = peak_memory(code)
    work, target = f"lineup: optimal with {(units + 1) ** 4:,} states under {name}", units == 15
    record(f"{work}, time", seconds, "s", at_most=60 if target else None)
    record(f"{work}, peak memory", megabytes, "MB", at_most=500 if target else None)
