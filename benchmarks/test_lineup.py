"""The lineup: fluid prices against SciPy's SLSQP, and the optimum's time and memory."""

import time

import numpy as np
import pytest
from scipy.optimize import minimize

import sellthrough as st
from sellthrough.lineup.fluid import fluid_prices
from sellthrough.lineup.shelf import Shelf
from tests.lineup.twins import LOGIT, NORMAL, WEIBULL, budget, cdf, lineup

CHOICES = {"budget": budget(NORMAL), "budget (Weibull)": budget(WEIBULL), "mnl": LOGIT}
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


def slsqp(problem, choice):
    """The same objective in closed form. The caps and the objective share each evaluation of the shares."""
    quality, seen = problem.described().quality, {}
    limited = [place for place, product in enumerate(problem.products) if product.stock]

    def shares(prices):
        if (key := prices.tobytes()) not in seen:
            if choice["model"] == "mnl":
                weights = np.exp(quality - prices)
                seen[key] = weights / (1 + weights.sum())
            else:
                seen[key] = np.subtract(*cdf(choice["customers"], np.array([[np.inf, *prices[:-1]], prices]), quality))
        return problem.arrivals * seen[key]

    constraints = [{"type": "ineq", "fun": lambda prices: 1 - shares(prices)[limited]}]
    if choice["model"] == "budget":  # with prices kept in order, the shares need no floor and are smooth
        steps = -np.diff(np.eye(len(quality)), axis=0)
        constraints.append({"type": "ineq", "fun": lambda prices: steps @ prices, "jac": lambda _: steps})
    start = quality + 1 if choice["model"] == "mnl" else np.linspace(2, 0.1, len(quality))
    found = minimize(
        lambda prices: -shares(prices) @ prices, start, method="SLSQP", constraints=constraints, options={"ftol": 1e-8}
    )
    return -found.fun


@pytest.mark.parametrize("name", CHOICES)
def test_fluid_prices_against_slsqp(race, name):
    problem = graded(CHOICES[name], 10)
    assert ours(problem) == pytest.approx(slsqp(problem, CHOICES[name]), rel=1e-8)
    work = f"lineup: fluid prices for 10 products under {name}, against SLSQP"
    race(work, lambda: ours(problem), lambda: slsqp(problem, CHOICES[name]), at_least=20, rounds=3)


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
