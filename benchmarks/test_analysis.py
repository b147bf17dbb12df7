"""`simulate`, `compare` and `sweep` on two threads against one."""

from functools import partial

import pytest

import sellthrough as st
from tests.reference import example


@pytest.mark.parametrize(
    ("name", "policy", "runs"),
    [
        ("season-clearance", "optimal", 100_000),
        ("season-continuous", "optimal", 40_000),
        ("replenish-dress-season", "optimal", 250_000),
        ("lineup-limited", "fluid", 20_000),
        ("lineup-logit-stocked", "optimal", 10_000),
        ("substitutes-small", "optimal", 200_000),
    ],
)
def test_simulate(two_threads, name, policy, runs):
    two_threads(f"simulate {name}, {runs:,} runs", partial(st.simulate, example(name), policy, runs=runs))


def test_compare(two_threads):
    job = partial(st.compare, example("replenish-dress-season"), runs=100_000)
    two_threads("compare replenish-dress-season, 100,000 runs", job)


def test_sweep(two_threads):
    problem = example("season-clearance", "stock=4200", "demand.scale=2.5e6")
    job = partial(st.sweep, problem, "holding_cost", [cents / 100 for cents in range(0, 40, 2)])
    two_threads("sweep season-clearance at 10 times the size, 20 values", job)
