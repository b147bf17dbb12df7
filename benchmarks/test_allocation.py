"""One period's decision for a chain of 12 weeks with stock for 70% of demand, from the loaded problem."""

from functools import partial

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from sellthrough.allocation import AllocationState, Chain, MarginalValues
from sellthrough.benchmark.timing import duration, seconds
from tests.allocation import twins
from tests.allocation.chains import large_chain, poisson_demand
from tests.reference import example

# Stores that sell about 20 a week, and busy ones with the noise of Li's examples. Tabled ones are quiet,
# and come from a table with an sd in every row.
KINDS = {"quiet": {}, "busy": {"size": 250, "noise": {"model": "normal", "cv": 0.3}}}
POLICIES = ["shadow-price", "mva"]


def build(stores, kind):
    if kind in KINDS:
        return large_chain(stores, **KINDS[kind])
    quiet = large_chain(stores)
    chain = Chain(quiet)
    period, store = np.indices(chain.mean.shape)
    columns = {"store": store, "period": period, "price": chain.prices, "mean": chain.mean, "sd": 0.3 * chain.mean}
    frame = pl.DataFrame({name: column.ravel() for name, column in columns.items()})
    return st.Allocation(**quiet.to_keys() | {"stores": frame})


def decision(problem, policy):
    chain = Chain(problem)
    rule = problem.policy_for(policy).rule(chain, problem.stock)
    return rule.decide(AllocationState.opening(problem.stock, chain.shelves))


@pytest.mark.parametrize("kind", [*KINDS, "tabled"])
@pytest.mark.parametrize("policy", POLICIES)
def test_one_decision(record, policy, kind):
    hundred, thousand = (build(stores, kind) for stores in (100, 1_000))
    assert 0 < decision(hundred, policy).sum() < hundred.stock
    small, large = seconds(lambda: decision(hundred, policy), 0.6), seconds(lambda: decision(thousand, policy), 2.5)
    record(f"allocation: one {policy} decision, 100 {kind} stores", small, "s", at_most=1)
    record(f"allocation: {policy}, 1,000 {kind} stores ÷ 100", large / small, "×", at_most=15, detail=duration(large))


def test_mva_against_numpy(race):
    problem = large_chain()
    chain, pmf = Chain(problem), poisson_demand(problem)

    def ours():
        return MarginalValues(chain).levels(problem.stock)

    def twin():
        return twins.mva(problem, pmf, 0, problem.stock, chain.shelves)[0]

    np.testing.assert_array_equal(ours(), twin())
    race("allocation: the mva kernel against NumPy, 100 stores", ours, twin, at_least=50, rounds=1)


THREADED = {
    "`shadow-price`, 100 stores": (large_chain, "shadow-price"),
    "`shadow-price`, 1,000 stores": (partial(large_chain, 1_000), "shadow-price"),
    "`mva`, 100 stores": (large_chain, "mva"),
    "`mva`, 1,000 stores": (partial(large_chain, 1_000), "mva"),
    "`optimal`, two stores": (partial(large_chain, 2, 7, size=35), "optimal"),
    "the order for `allocation-two-stores`": (partial(example, "allocation-two-stores"), None),
}


@pytest.mark.parametrize("work", THREADED)
def test_two_threads(two_threads, work):
    problem, policy = THREADED[work]
    two_threads(f"allocation, {work}", partial(st.solve, problem(), policy))


def test_shadow_price_against_its_bound(record):
    problem = large_chain()
    ours, mva = (st.solve(problem, policy, threads=1) for policy in POLICIES)
    gap, other, error = (
        100 * amount / ours.upper_bound
        for amount in (
            ours.upper_bound - ours.expected_profit,
            ours.upper_bound - mva.expected_profit,
            ours.standard_error,
        )
    )
    detail = f"standard error {error:.3f}%; mva {other:.2f}%"
    record("allocation: shadow-price below its bound, 100 stores", gap, "%", at_most=0.25, detail=detail)


@pytest.mark.parametrize("stores", [10, 100, 1_000])
@pytest.mark.parametrize("policy", POLICIES)
def test_whole_solve(record, peak_memory, policy, stores):
    """With its bounds and its simulated profit, in a new process."""
    code = (
        f"from tests.allocation.chains import large_chain, st\nst.solve(large_chain({stores}), {policy!r}, threads=1)"
    )
    megabytes, took = peak_memory(code)
    record(f"allocation: solve {stores:,} stores with {policy}", megabytes, "MB", at_most=500, detail=duration(took))


def test_memory_of_busy_stores(record, peak_memory):
    code = "from benchmarks.test_allocation import build, decision\ndecision(build(1_000, 'busy'), 'shadow-price')"
    record("allocation: one shadow-price decision, 1,000 busy stores", peak_memory(code)[0], "MB", at_most=500)
