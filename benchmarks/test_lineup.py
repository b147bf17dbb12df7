"""The lineup: fluid prices against SciPy's SLSQP, and the optimum's time and memory."""

import time
from functools import cache, partial

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import ndtr, owens_t

import sellthrough as st
from sellthrough.lineup.fluid import fluid_prices
from sellthrough.lineup.model.arrays import LineupArrays
from tests.lineup.twins import LOGIT, NORMAL, WEIBULL, budget, lineup

CHOICES = {"budget": budget(NORMAL), "budget (Weibull)": budget(WEIBULL), "mnl": LOGIT}
SCALES = {"budget": 3, "mnl": 10}  # of the profit from a customer: those at which SLSQP takes fewest steps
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
    shelf = LineupArrays(problem)  # the tables are built anew each time
    return problem.arrivals * fluid_prices(shelf, 0, shelf.stock[None]).profit[0]


def budget_curve(customers, quality):
    """F(p, u) but for terms in u alone, with all that does not depend on the price worked out once."""
    if customers["model"] == "weibull":
        (scale, quality_scale), (shape, quality_shape), tie = (
            customers[key] for key in ("scale", "shape", "dependence")
        )
        lenient = (quality / quality_scale) ** (quality_shape / tie)

        def weibull(prices):
            hazard = (prices / scale) ** shape
            return np.exp(-((hazard ** (1 / tie) + lenient) ** tie)) - np.exp(-hazard)

        return weibull
    mean, sd, tie = customers["mean"], np.sqrt(customers["variance"]), customers["correlation"]
    k, rest = (quality - mean[1]) / sd[1] + 1e-100, (1 - tie**2) ** 0.5

    def normal(prices):
        h = (prices - mean[0]) / sd[0] + 1e-100
        ratio = k / h
        return (ndtr(h) - (ratio < 0)) / 2 - owens_t(h, (ratio - tie) / rest) - owens_t(k, (1 / ratio - tie) / rest)

    return normal


def closed_forms(problem, choice):
    """The shares, and their derivatives as [product, price]. Under `budget` they hold for prices in order."""
    quality, count = problem.choice_products().quality, len(problem.products)
    if choice["model"] == "mnl":

        @remembered
        def logit(prices):
            weights = np.exp(quality - prices)
            return weights / (1 + weights.sum())

        return logit, remembered(lambda prices: (logit(prices) - np.eye(count)) * logit(prices)[:, None])
    curve, ends = budget_curve(choice["customers"], quality), np.full((2, count), 1e9)
    pairs, own, worse = np.array([quality, np.roll(quality, -1)]), np.eye(count), np.eye(count, k=-1)

    def shares(prices):
        ends[0, 1:], ends[1] = prices[:-1], prices
        high, low = curve(ends)
        return high - low

    def slopes(prices):
        density = problem.choice.customers.density(prices, pairs)  # our own kernel, which is the quickest
        return worse * density[1] - own * density[0]

    return remembered(shares), remembered(slopes)


def remembered(function):
    """So that the objective and the caps share each evaluation."""
    by_bytes = cache(lambda key: function(np.frombuffer(key)))
    return lambda prices: by_bytes(prices.tobytes())


def slsqp(problem, choice, derivatives):
    (shares, slopes), count = closed_forms(problem, choice), len(problem.products)
    limited = np.flatnonzero([product.stock or 0 for product in problem.products])
    caps = {"type": "ineq", "fun": lambda prices: 1 / problem.arrivals - shares(prices)[limited]}
    constraints = [caps | {"jac": lambda prices: -slopes(prices)[limited]} if derivatives else caps]
    start, bounds, scale = problem.choice_products().quality + 1, None, SCALES[choice["model"]]
    if choice["model"] == "budget":  # without the bounds, SLSQP strands the best product where it sells nothing
        steps, start, bounds = -np.diff(np.eye(count), axis=0), np.linspace(2, 0.1, count), [(1e-3, 3)] * count
        constraints.append({"type": "ineq", "fun": lambda prices: steps @ prices, "jac": lambda _: steps})
    found = minimize(
        lambda prices: -scale * shares(prices) @ prices,
        start,
        jac=(lambda prices: -scale * (shares(prices) + prices @ slopes(prices))) if derivatives else None,
        method="SLSQP",
        bounds=bounds,
        constraints=constraints,
        options={"ftol": 1e-9},
    )
    return -found.fun * problem.arrivals / scale


@pytest.mark.parametrize("derivatives", [False, True])
@pytest.mark.parametrize("name", CHOICES)
def test_fluid_prices_against_slsqp(race, name, derivatives):
    problem = graded(CHOICES[name], 10)
    rival = partial(slsqp, problem, CHOICES[name], derivatives)
    assert ours(problem) == pytest.approx(rival(), rel=1e-8)
    work = f"lineup: fluid prices for 10 products under {name}, against SLSQP{' given derivatives' * derivatives}"
    race(work, lambda: ours(problem), rival, at_least=20, rounds=3)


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


def four_limited(name, units):
    quality = [5, 4, 3, 2] if name == "mnl" else [2, 1.5, 1, 0.5]
    return {"choice": CHOICES[name], "quality": quality, "arrivals": 100 * units / 15, "stock": [units] * 4}


@pytest.mark.parametrize(
    ("policy", "name", "units"),
    [
        ("optimal", "budget", 6),
        ("optimal", "budget", 8),
        ("optimal", "mnl", 13),
        ("optimal", "mnl", 15),
        ("resolve", "budget", 6),
    ],
)
def test_two_threads(two_threads, policy, name, units):
    work = f"lineup, {policy} with {(units + 1) ** 4:,} states under {name}"
    two_threads(work, partial(st.solve, lineup(**four_limited(name, units)), policy))


@pytest.mark.parametrize("units", [4, 8, 15])
@pytest.mark.parametrize("name", ["budget", "mnl"])
def test_optimal_with_four_limited_products(record, peak_memory, name, units):
    """625, 6,561 and 65,536 states: 1, 10 and 100 times the size."""
    code = SOLVE.format(**four_limited(name, units))
    megabytes, seconds = peak_memory(code)
    work, target = f"lineup: optimal with {(units + 1) ** 4:,} states under {name}", units == 15
    record(f"{work}, time", seconds, "s", at_most=60 if target else None)
    record(f"{work}, peak memory", megabytes, "MB", at_most=500 if target else None)
