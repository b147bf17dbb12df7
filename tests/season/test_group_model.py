"""Rows that share a price, as one season: the kernel against NumPy, and the model against simulation."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from numpy.testing import assert_allclose

from sellthrough._kernels.season import group as kernel
from sellthrough.season.batch.group_model import GroupModel, Sizes
from sellthrough.season.batch.rows import SeasonBatch
from sellthrough.season.batch.shape import BatchShape
from sellthrough.season.rules import Rules
from sellthrough.season.states import Graph

PRICES, WEEKS, SHARES = np.array([20.0, 16.0, 12.0, 8.0]), 8, np.array([0.1, 0.25, 0.35, 0.2, 0.1])
RULES = Rules(markdown_only=True, current_price=20)
STAGES, OPEN, CERTAIN = Graph.of(PRICES[::-1].tolist(), RULES, WEEKS).stages, np.ones((WEEKS, 4), bool), np.zeros(WEEKS)


@pytest.mark.kernel
@given(some.integers(0, 10**6), some.sampled_from([{}, {"min_hold": 2}, {"max_changes": 1}]), some.sampled_from([1, 3]))
def test_the_kernel_agrees_with_numpy(seed, rules, count):
    random, stage = np.random.default_rng(seed), Graph.of([8, 12, 16, 20], RULES.replace(**rules), 3).stages[1]
    grid, demand, factors = random.random(9).cumsum(), random.uniform(0, 4, 4), random.uniform(0.5, 2, count)
    (opening, closing), later = random.normal(size=(2, 4, 9)), random.normal(size=(stage.target.max() + 1, count, 9))
    values, moves = kernel.step(stage, np.ones(4, np.uint8), grid, demand, factors, opening, closing, later)
    for state, targets in enumerate(stage.next_state[:, :-1]):
        prices = np.flatnonzero(targets >= 0)
        earned = np.array(
            [
                [
                    opening[p] + np.interp(grid + factor * demand[p], grid, closing[p] + later[targets[p], at])
                    for at, factor in enumerate(factors)
                ]
                for p in prices
            ]
        )
        assert_allclose(values[state], earned.max(axis=0), atol=1e-9)
        assert_allclose(stage.price[moves[state]], prices[earned[:, count // 2].argmax(axis=0)])


def style(cover=1.6, power=0.0, holding_cost=0.0):
    """Five sizes in six stores, with Poisson demand that fades."""
    random = np.random.default_rng(0)
    level = np.outer(random.uniform(2, 8, 6), SHARES).ravel()
    rows = SeasonBatch(
        shape=BatchShape(RULES, WEEKS, 4, 0, True, b"", PRICES),
        allow_exit=False,
        holding_on="leftover",
        stock=np.ceil(level * WEEKS * cover * random.uniform(0.3, 1.7, 30)).astype(np.int64),
        prices=np.tile(PRICES, (30, 1)),
        lengths=np.ones((30, WEEKS)),
        rates=level[:, None, None] * np.exp(-0.05 * np.arange(WEEKS))[:, None] * np.exp(3 - 3 * PRICES / 20),
        dispersion=np.zeros(30),
        salvage=np.full(30, 2.0),
        holding_cost=np.full(30, holding_cost),
    )
    sizes = Sizes(np.arange(30) // 5, np.tile(SHARES, 6), np.ones(30), power)
    return rows, GroupModel.of(rows, sizes, np.full((30, WEEKS), np.inf))


@pytest.mark.parametrize(("power", "holding_cost"), [(0, 0), (0, 0.3), (0.5, 0), (1, 0)])
def test_a_calendar_s_value_agrees_with_simulation(power, holding_cost):
    (rows, model), calendar = style(power=power, holding_cost=holding_cost), np.array([0, 0, 1, 1, 2, 2, 2, 3])
    random, stock, profit, days = np.random.default_rng(1), np.tile(rows.stock, (3000, 1)), 0, 4
    for week, price in enumerate(calendar):
        for _ in range(days):
            on_shelf = ((stock > 0).reshape(-1, 6, 5) @ SHARES).repeat(5, axis=1)
            sold = np.minimum(stock, random.poisson(rows.rates[:, week, price] / days * on_shelf**power))
            stock, profit = stock - sold, profit + (PRICES[price] - 2) * sold.sum(axis=1)
        profit -= holding_cost * stock.sum(axis=1)
    assert model.value(calendar, CERTAIN) == pytest.approx(profit.mean(), rel=0.008)


@pytest.mark.parametrize("cover", [0.8, 1.6, 3])
def test_the_course_is_the_best_of_all_calendars(cover):
    _, model = style(cover, power=0.5)
    values = [model.value(np.array(calendar), CERTAIN) for calendar in combinations_with_replacement(range(4), WEEKS)]
    best = model.best(STAGES, OPEN, CERTAIN)
    assert best.value == pytest.approx(max(values), rel=2e-4)
    assert model.value(best.calendar, CERTAIN) == pytest.approx(max(values), rel=2e-4)


def test_doubt_costs_less_when_the_plan_is_made_again_and_it_delays_markdowns():
    learning, delays = np.array([0.08, 0.03, 0.01, 0, 0, 0, 0, 0]), []
    for cover in np.arange(1.2, 4, 0.2):
        _, model = style(cover)
        sure, learnt = (model.best(STAGES, OPEN, steps) for steps in (CERTAIN, learning))
        assert model.value(sure.calendar, learning) < learnt.value < sure.value
        delays.append(sure.calendar[0] - learnt.calendar[0])
    assert min(delays) == 0 < max(delays)
