"""Decisions looked up for arrays of states are those of each state alone."""

import numpy as np
import pytest

import sellthrough as st
from tests.reference import example


@pytest.mark.parametrize("policy", ["optimal", "fluid", {"name": "resolve", "reviews": 3}], ids=str)
def test_lineup_prices(policy):
    solution = st.solve(example("lineup-scarce", "products.2.stock=500"), policy)
    times, suites = np.array([0.9, 0, 0.5, 0.9]), np.arange(3)
    wanted = [[solution.prices_at(time, [left, 1, None]) for time in times] for left in suites]
    by_name = solution.prices_at(times, {"suite": suites[:, None], "deluxe": 1})
    np.testing.assert_allclose(by_name, wanted, rtol=1e-9)
    np.testing.assert_array_equal(solution.prices_at(times, [[[left, 1, None]] for left in suites]), by_name)
    assert np.isnan(by_name[0, :, 0]).all()
    # The optimum counts 500 units as unlimited, and solves again for fewer.
    scarce = [solution.prices_at(time, [2, 1, 1]) for time in times[:2]]
    np.testing.assert_allclose(solution.prices_at(times[:2], np.array([2, 1, 1])), scarce, rtol=1e-9)
    assert solution.prices_at([]).shape == (0, 3)


@pytest.mark.parametrize("policy", ["optimal", "shadow-price", "mva"])
def test_allocation_shipments(policy):
    solution = st.solve(example("allocation-two-small"), policy, runs=20)
    periods, warehouses = [2, 1, 2], np.array([0, 3, 7, 5])
    wanted = [[solution.shipments_at(period, int(left), [0, 0]) for period in periods] for left in warehouses]
    np.testing.assert_array_equal(solution.shipments_at(periods, warehouses[:, None], [0, 0]), wanted)
    assert type(wanted[0][0]) is tuple
    assert np.any(wanted)


def test_substitutes_prices():
    solution = st.solve(example("substitutes-small"))
    periods, stocks = np.array([3, 1, 2]), [[0, 4], [9, 1]]
    wanted = [[solution.prices_at(period, stock) for stock in stocks] for period in periods]
    np.testing.assert_array_equal(solution.prices_at(periods[:, None], stocks), np.array(wanted, float))
    assert wanted[0][0][0] is None


def test_a_linear_shoppers_rule_gives_the_whole_path_at_once():
    solution = st.solve(example("promotion-prices"), "everyday")
    path, rule = solution.segments[0], solution.feedback_rule()
    pantry, consumed = (np.pad(after.T, ((1, 0), (0, 0)))[:-1] for after in (path.pantry, path.consumption.cumsum(1)))
    found = rule.decide(np.arange(len(pantry)) + 1, pantry, consumed)
    np.testing.assert_allclose(found, [path.purchases.T, path.consumption.T], atol=1e-7)


@pytest.mark.parametrize(
    ("name", "state", "words"),
    [
        ("lineup-scarce", ([0, 1],), "time must be from 0"),
        ("lineup-scarce", ("now",), "time must be a number"),
        ("lineup-scarce", ([0, 0.5], {"suite": [0, 1, 2]}), r'\(2,\) for time and \(3,\) for the stock of "suite"'),
        ("lineup-scarce", (0, {"suite": [1, 1.5]}), "whole number from 0 to 2, not 1.5"),
        ("lineup-scarce", (0, {"suite": np.nan}), "whole number"),
        ("substitutes-small", ([1, 4], [1, 1]), "from 1 to 3, not 4"),
        ("substitutes-small", (1, [[1, 1], [1]]), "stock must be a number or an array"),
        ("substitutes-small", ([1, 2], [[1, 1]] * 3), "do not broadcast"),
    ],
)
def test_one_bad_entry_is_refused(name, state, words):
    with pytest.raises(st.InputError, match=words):
        st.solve(example(name)).prices_at(*state)
