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


def test_jeans_on_two_threads(race):
    jeans = example("substitutes-jeans")
    two, one = (lambda threads=threads: st.solve(jeans, threads=threads) for threads in (2, 1))
    race("substitutes-jeans on two threads against one", two, one, at_least=1.7, rounds=2)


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
