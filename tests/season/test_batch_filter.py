"""The recursive filter for negative binomial demand, against the distribution itself and the solver of one season."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import nbinom

from sellthrough.season.batch.filter import EXACT_NODES, ROUGH_NODES, filter_rules, nodes_needed
from sellthrough.season.batch.singly import solve_singly
from sellthrough.season.batch.solve import solve_batch
from tests.season.test_batch_terms import batch

FIGURES = ("expected_profit", "unchanged_profit", "sell_through", "markdown_spend", "path")


def distance(size, nodes, c=300):
    """The Wasserstein distance between the filter's demand and the true one, as a share of the mean."""
    (whole,), means, weights = np.split(filter_rules(np.array([size]), nodes)[0], [1, 1 + nodes])
    units, decay = np.arange(int(c * (40 + 2 * size))), means * c / (1 + means * c)
    mass = sum(lfilter([weight * (1 - q)], [1, -q], units == 0) for weight, q in zip(weights, decay, strict=True))
    for _ in range(int(whole)):
        mass = lfilter([1], [1 + c, -c], mass)
    return np.abs((mass - nbinom.pmf(units, size, 1 / (1 + c)))[::-1].cumsum()).sum() / (size * c)


@pytest.mark.parametrize(("table", "bound"), [(EXACT_NODES, 1e-10), (ROUGH_NODES, 1e-6)])
def test_each_size_has_the_nodes_that_its_bound_needs(table, bound):
    for size in [*np.arange(1, 7, 0.125), 1.02, 5.05, 6 - 1e-13, 12.3, 63.5]:
        assert distance(size, table[min(int(size), len(table)) - 1]) < bound, size


def varied(seed, **terms):
    """Rows of many stocks and sizes, one with a closed week, and some with a short last week."""
    rng = np.random.default_rng(seed)
    stock = rng.integers(70, 700, 11)
    rows = batch(stock, **terms)
    rates = rows.rates * (stock * rng.uniform(0.02, 0.25, 11))[:, None, None]
    rates[0, 1], rows.lengths[::3, -1] = 0, 0.3
    size = np.append([1, 2, 20.5], rng.uniform(1, 11, 8))
    return replace(rows, rates=rates, dispersion=1 / size, holding_cost=rng.choice([0, 0.2], 11), allow_exit=True)


@pytest.mark.kernel
@pytest.mark.parametrize(("holding_on", "markdown_only"), [("leftover", True), ("average", False), ("average", True)])
def test_filtered_rows_agree_with_the_solver_of_one_season(holding_on, markdown_only):
    rows = replace(varied(markdown_only, markdown_only=markdown_only), holding_on=holding_on)
    assert nodes_needed(rows, exact=True).all()
    found, expected = solve_batch(rows, None), solve_singly(rows, None, whole=True)
    found.path[0, 1] = expected.path[0, 1]  # in the closed week, any price is as good as another
    for name in FIGURES:
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-9, abs=1e-9, nan_ok=True), name
    np.testing.assert_array_equal(solve_batch(rows, None, whole=False).path[:, 0], expected.path[:, 0])


@pytest.mark.kernel
def test_a_filtered_row_does_not_depend_on_its_neighbours():
    rows = replace(varied(2, ticket_cost=0.1), holding_on="average")
    together = solve_batch(rows, None)
    for row in range(len(rows)):
        alone = solve_batch(rows[np.array([row])], None)
        for name in FIGURES:
            np.testing.assert_array_equal(getattr(alone, name)[0], getattr(together, name)[row], name)
