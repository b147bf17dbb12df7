import statistics
from functools import partial

import numpy as np
import pytest

import sellthrough as st
from sellthrough.benchmark.timing import duration, seconds
from tests.promotion.twins import random_problem, utility
from tests.reference import example

SOLVE = """
import sellthrough as st
from tests.promotion.twins import random_problem
solution = st.solve(random_problem(1, {!r}, *{}, fixed={}))
assert solution.to_dict()["method"] == {!r}
"""


@pytest.mark.parametrize("shopper", ["linear", "nonnegative"])
def test_the_response_grows_with_the_horizon(record, shopper):
    year, decade = (partial(st.solve, random_problem(1, shopper, 10, periods, fixed=True)) for periods in (52, 520))
    pairs = [(seconds(year), seconds(decade)) for _ in range(5)]
    short, long = map(statistics.median, zip(*pairs, strict=True))
    record(
        f"`promotion`: the {shopper} shopper's response, 520 periods against 52",
        statistics.median(b / a for a, b in pairs),
        "×",
        at_most=13,
        detail=f"{duration(long)} against {duration(short)}, 10 products",
    )


def test_riccati_against_one_dense_solve(race):
    problem = random_problem(1, "linear", 10, 52, fixed=True)
    solution = st.solve(problem)

    def dense():
        rewards, weights, _ = utility(problem, problem.segments[0], solution.prices)
        return np.linalg.solve(2 * weights, rewards)[: solution.prices.size]

    assert solution.segments[0].purchases.ravel() == pytest.approx(dense(), abs=1e-7)
    race("`promotion`: 10 products × 52 weeks, against one dense solve", partial(st.solve, problem), dense, rounds=3)


THREADED = {
    "`promotion-coffee`": partial(example, "promotion-coffee"),
    "`promotion`, 20 products × 52 weeks × 3 linear segments": partial(random_problem, 1, "linear", 20, 52, 3),
    "`promotion`, 10 products × 52 weeks × 4 non-negative segments": partial(
        random_problem, 1, "nonnegative", 10, 52, 4
    ),
}


@pytest.mark.parametrize("work", THREADED)
def test_two_threads(two_threads, work):
    two_threads(work, partial(st.solve, THREADED[work]()))


def test_a_category_for_a_year(record, peak_memory):
    memory, elapsed = peak_memory(SOLVE.format("linear", (10, 52, 3), False, "exact"))
    work = "`promotion`: 10 products × 52 weeks × 3 linear segments optimised, as a whole process"
    record(work, elapsed, "s", at_most=5)
    record("the same, peak memory", memory, "MB", at_most=500)


@pytest.mark.parametrize(("times", "shape"), [(1, (2, 13)), (10, (5, 52)), (100, (25, 104))])
def test_growth_of_the_optimum(record, peak_memory, times, shape):
    memory, elapsed = peak_memory(SOLVE.format("linear", shape, False, "exact"))
    work = f"`promotion` at {times} × the size: {shape[0]} products × {shape[1]} periods optimised"
    record(work, memory, "MB", detail=f"{duration(elapsed)} as a whole process")


@pytest.mark.parametrize("times", [1, 10, 100])
def test_growth_of_the_nonnegative_response(record, peak_memory, times):
    memory, elapsed = peak_memory(SOLVE.format("nonnegative", (3, 52 * times), True, "exact"))
    work = f"`promotion` at {times} × the size: a plan of 3 products × {52 * times:,} periods scored"
    record(work, memory, "MB", detail=f"{duration(elapsed)} as a whole process")
