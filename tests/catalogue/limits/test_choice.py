"""The choice of one option for each decision, against every combination."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

from sellthrough.catalogue.limits.choice import Limit, Limits, Options, bound_at, choose, spend_prices

EVERY = np.array(list(product(range(3), repeat=6)))
ALL, FIRST, LAST = np.ones(6, bool), np.arange(6) < 2, np.arange(6) > 3


@given(some.integers(0, 10**6), some.sets(some.integers(0, 2)), some.sets(some.integers(0, 1)))
def test_the_choice_keeps_the_limits_and_the_best_lies_between_it_and_the_bound(seed, budgeted, capped):
    random = np.random.default_rng(seed)
    spend = random.random((6, 3)) * [0, 1, 2]
    options = Options(10 + np.sqrt(spend) * random.random((6, 3)), spend, random.random((6, 3)) < [0, 0.5, 0.9])
    budgets = [Limit(random.random(), FIRST, "a"), Limit(random.random(), LAST, "b"), Limit(3 * random.random(), ALL)]
    caps = [Limit(1, FIRST, "a"), Limit(random.integers(4), ALL)]
    limits = Limits(tuple(budgets[at] for at in sorted(budgeted)), tuple(caps[at] for at in sorted(capped)))

    def profits(choices):
        profit, spent, changes = (values[np.arange(6), choices] for values in options)
        uses = [*((spent, limit) for limit in limits.budgets), *((changes, limit) for limit in limits.caps)]
        broken = sum(use[:, limit.members].sum(axis=1) > limit.amount for use, limit in uses)
        return np.where(broken, -np.inf, profit.sum(axis=1))

    prices = spend_prices(options, limits)
    found, best = profits(choose(options, limits, prices)[None])[0], profits(EVERY).max()
    assert -np.inf < found <= best <= bound_at(options, limits, prices) + 1e-9
    assert budgeted or found == pytest.approx(best)
