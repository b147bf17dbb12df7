from functools import partial

import numpy as np
import pytest

import sellthrough as st
from tests.reference import example
from tests.substitutes.twins import matrix_products

SOLVE = """
import sellthrough as st
from sellthrough.examples import FOLDER
solution = st.solve(st.load(FOLDER / "{name}.toml", {overrides!r}), "optimal", threads=1)
assert solution.expected_profit >= {least}
"""


def test_jeans_against_matrix_products(race):
    jeans, rival = example("substitutes-jeans"), []
    table = st.solve(jeans).pricing
    race(
        "substitutes-jeans against NumPy matrix products, on the same stock range",
        lambda: st.solve(jeans, threads=1),
        lambda: rival.append(matrix_products(jeans, table.shape)),  # too slow to run again for the check
        at_least=10,
        rounds=1,
    )
    first, second = np.indices(table.shape)
    np.testing.assert_allclose(table.profits + 26 * first + 28 * second, rival[0], rtol=1e-9, atol=1e-6)


def three_products():
    """About 180,000 joint stock levels, in one slab."""
    product = {"prices": {"min": 10, "max": 30, "step": 4}, "unit_cost": 6, "holding_cost": 1, "backorder_cost": 35}
    demand = {"model": "cross-linear", "intercepts": [28, 24, 20], "slopes": 0.15 - 1.15 * np.eye(3)}
    products = [product | {"name": name} for name in "abc"]
    return st.Substitutes(periods=3, sold_out="drop", products=products, demand=demand)


@pytest.mark.parametrize(
    ("name", "policy"),
    [("substitutes-jeans", "optimal"), ("substitutes-jeans", "stock-first"), ("three substitutes", "optimal")],
)
def test_two_threads(two_threads, name, policy):
    two_threads(
        f"{name} by {policy}", partial(st.solve, example(name) if "jeans" in name else three_products(), policy)
    )


def test_jeans_in_steps_of_one(peak_memory, record):
    overrides = ["products.0.prices.step=1", "products.1.prices.step=1"]
    megabytes, seconds = peak_memory(SOLVE.format(name="substitutes-jeans", overrides=overrides, least=33_277.31))
    record("substitutes-jeans with both ladders in steps of 1, one thread", seconds, "s", at_most=60)
    record("the same, peak memory", megabytes, "MB", at_most=1000)


@pytest.mark.parametrize("size", [1, 10, 100])
def test_scale(size, peak_memory, record):
    scale = size**0.5  # of each product's units, so that the joint stock grows by `size`
    overrides = {
        "demand.intercepts": [15 * scale, 12 * scale],
        "demand.slopes": [[-scale, 0.3 * scale], [0.3 * scale, -scale]],
        "demand.noise.sd": 2 * scale,
    }
    megabytes, seconds = peak_memory(SOLVE.format(name="substitutes-small", overrides=overrides, least=0))
    record(f"substitutes-small at {size} × the joint stock, whole process", seconds, "s", detail=f"{megabytes:.0f} MB")
