"""Slopes that change with the period, and with the set of products that is left."""

import numpy as np
import pytest

import sellthrough as st
from tests.reference import example
from tests.substitutes.problems import random_keys
from tests.substitutes.twins import brute_force

RED = {"products": ["red"], "intercepts": [18.6], "slopes": [[-0.91]]}


def shirts(*remaining, **keys):
    return example("substitutes-small").replace({"demand.remaining": list(remaining)}, **keys)


@pytest.mark.parametrize("sold_out", ["spill", "drop"])
def test_slopes_by_period_and_by_set_agree_with_brute_force(sold_out):
    keys = random_keys(2, 3, periods=3, stock=[3, 2, 2]) | {"sold_out": sold_out}
    keys["demand"]["slopes"] = [np.multiply(keys["demand"]["slopes"], factor).tolist() for factor in (1, 0.7, 1.2)]
    keys["demand"]["remaining"] = [
        {"products": ["product 2", "product 0"], "intercepts": [4, 7], "slopes": [[-0.6, 0.1], [0.4, -1.1]]},
        {"products": ["product 1"], "intercepts": [5], "slopes": [[[-0.5]], [[-0.9]], [[-0.3]]]},
    ]
    profits, value = st.solve(st.Substitutes(**keys)).pricing.profits, brute_force(keys)
    np.testing.assert_allclose(profits.ravel(), [value(0, x) for x in np.ndindex(profits.shape)], atol=1e-9)


def test_spill_written_out_by_set_changes_nothing():
    # Blue's demand ends at 12 + 0.3·p, which gives red 15 − p + 0.3·(12 + 0.3·p).
    season = {"demand.seasonality": [1, 0.8, 1.3]}
    listed, usual = (st.solve(problem.replace(season)) for problem in (shirts(RED), shirts()))
    assert (listed.order, listed.expected_profit) == (usual.order, pytest.approx(usual.expected_profit))


def test_periods_that_differ_only_in_a_set_do_not_share_their_demand():
    rising = shirts(RED | {"intercepts": [[10], [20], [30]]}).with_stock([40, 0])
    alone = rising.replace(
        products=rising.to_keys()["products"][:1],
        demand={"model": "cross-linear", "intercepts": [[10], [20], [30]], "slopes": [[-0.91]]}
        | {"noise": {"model": "normal", "sd": 2}},
    )
    assert st.solve(rising).expected_profit == pytest.approx(st.solve(alone).expected_profit)


@pytest.mark.parametrize(("intercept", "slope"), [(40, -2.5), (6, -0.5)])
def test_resolve_prices_for_the_set_that_is_left(intercept, slope):
    problem = shirts(RED | {"intercepts": [intercept], "slopes": [[slope]]}).replace(["products.1.max_order=4"])
    best, played = st.solve(problem).expected_profit, st.simulate(problem, "resolve", runs=1000)
    assert 0.99 * best < played.solution.expected_profit <= best + 1e-9
    assert played.expected_profit == pytest.approx(played.solution.expected_profit, abs=4 * played.standard_error)


@pytest.mark.parametrize(
    ("remaining", "keys", "words"),
    [
        ([RED | {"products": ["rde"]}], {}, 'remaining.0.products" names "rde"'),
        ([RED | {"products": "red"}], {}, "a list of the names"),
        ([RED, RED], {}, "remaining.1.products.* a set of its own"),
        ([RED | {"intercepts": [1, 2], "slopes": [[-1, 0], [0, -1]]}], {}, 'remaining.0.* "products" lists 1'),
        ([RED | {"intercepts": [[1], [2]]}], {}, 'remaining.0.intercepts" lists 2 for 3 periods'),
        ([RED | {"intercepts": None}], {}, 'remaining.0.intercepts" is missing'),
        ([RED | {"noise": "poisson"}], {}, 'unknown key "demand.remaining.0.noise"'),
        ([3], {}, "must be a table"),
        ([RED], {"shortage": "backlog"}, 'remaining" does not fit shortage = "backlog"'),
    ],
)
def test_bad_sets_are_named(remaining, keys, words):
    with pytest.raises(st.InputError, match=words):
        shirts(*remaining, **keys)
