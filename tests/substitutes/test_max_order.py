import numpy as np
import pytest

import sellthrough as st
from sellthrough.plugin import Options
from sellthrough.substitutes import evaluate, scoring
from sellthrough.substitutes.model.menu import Menus
from sellthrough.substitutes.solver.pricing_table import optimal_table
from sellthrough_plugins.policies.substitutes import POLICIES
from tests.reference import example
from tests.substitutes.problems import random_keys


@pytest.mark.parametrize("seed", range(16))
def test_the_order_is_the_best_of_all_that_are_allowed(seed):
    keys, random = random_keys(seed, 2, 3, 4, 2), np.random.default_rng(seed)
    limits = [int(random.integers(25)), [None, int(random.integers(90))][seed % 2]]
    for product, limit in zip(keys["products"], limits, strict=True):
        product["max_order"] = limit
    if seed % 4 == 1:  # an unsold unit then makes a profit
        keys["products"][1]["salvage"] = 7
    problem = st.Substitutes(**keys, shortage=["backorder", "lost"][seed // 8])
    every = optimal_table(problem, Menus(problem), [100 if limit is None else limit + 1 for limit in limits])
    solution = st.solve(problem)
    assert solution.stock == tuple(every.best_opening(problem))
    assert solution.expected_profit == pytest.approx(every.profits.max())


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("listed", [scoring.MAX_PRICED, 0], ids=["listed", "simulated"])
def test_every_policy_keeps_to_the_limits(monkeypatch, policy, listed):
    monkeypatch.setattr(scoring, "MAX_PRICED", listed)
    limits = "products.0.max_order=9", "products.1.max_order=150", "products.1.salvage=12", "shortage=lost"
    assert st.solve(example("substitutes-small", *limits), policy(), runs=50).order == (9, 150)


def test_a_limit_that_does_not_bind_changes_nothing():
    loose = example("substitutes-small", "products.0.max_order=1e12", "products.1.max_order=12")
    solution = st.solve(loose)
    assert (solution.order, solution.expected_profit) == ((18, 12), pytest.approx(186.311367))


def test_a_policy_cannot_order_past_the_limit():
    with pytest.raises(st.InputError, match='"red" must be at most its max_order, 9'):
        evaluate(example("substitutes-small", "products.0.max_order=9"), lambda *_: 10, "mine", Options(), [10, 3])
