"""Rows that share a price, as one season: the kernel against NumPy, and the model against simulation."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

from sellthrough._kernels.season import group as kernel
from sellthrough._kernels.season.batch import PackedStages
from sellthrough.season.batch.group_model import GroupModel, Sizes
from sellthrough.season.batch.rows import SeasonBatch
from sellthrough.season.batch.shape import BatchShape
from sellthrough.season.model.graph import Graph
from sellthrough.season.rules import Rules

PRICES, WEEKS, SHARES = np.array([20.0, 16.0, 12.0, 8.0]), 8, np.array([0.1, 0.25, 0.35, 0.2, 0.1])
RULES = Rules(markdown_only=True, current_price=20)
STAGES = PackedStages(Graph.of(PRICES[::-1].tolist(), RULES, WEEKS).stages)
OPEN, CERTAIN = np.ones(4, bool), np.zeros(WEEKS)


def twin(stages, grid, factors, chances, demand, takings, sold, opening, closing, on_hand, relabel):
    values = np.zeros((stages[-1].target.max() + 1, len(factors), len(grid)))
    for week, stage in reversed(list(enumerate(stages))):
        later, (down, up) = values.copy(), chances[week]
        later[:, 1:-1] += down * values[:, :-2] + up * values[:, 2:] - (down + up) * values[:, 1:-1]
        values = np.full((len(stage), len(factors), len(grid)), -np.inf)
        for state, price in np.argwhere(stage.next_state >= 0):
            money = takings[week, price] * sold[week]
            for at, factor in enumerate(factors):
                ends = closing[week] + money + later[stage.next_state[state, price], at]
                earned = opening[week] - money + np.interp(grid + factor * demand[week, price], grid, ends)
                earned -= relabel[stage.last[state], price] * on_hand[week]
                values[state, at] = np.maximum(values[state, at], earned)
    return values[0, len(factors) // 2, 0]


@pytest.mark.kernel
@given(some.integers(0, 10**6), some.sampled_from([{}, {"min_hold": 2}, {"max_changes": 1}]), some.sampled_from([1, 5]))
def test_the_kernel_agrees_with_numpy(seed, rules, count):
    random, stages = np.random.default_rng(seed), Graph.of([8, 12, 16, 20], RULES.replace(**rules), 3).stages
    grid, factors = np.append(0, random.random(8).cumsum()), random.uniform(0.5, 2, count)
    (demand, takings), (sold, opening, closing, on_hand) = random.uniform(0, 3, (2, 3, 4)), random.random((4, 3, 9))
    chances, relabel = random.uniform(0, 0.4, (3, 2)), random.random((5, 4))

    def terms(ends):
        return grid, factors, chances, demand, takings, sold, ends * opening, ends * closing, on_hand, relabel

    for ends in (1, 0):
        solver = kernel.GroupSolver(PackedStages(stages), *terms(ends))
        assert (value := solver.backward(np.ones(4, np.uint8), 1)) == pytest.approx(twin(stages, *terms(ends)))
    sales, relabelled = np.zeros((3, 4)), np.zeros((5, 4))
    solver.forward(sales, relabelled)
    assert (sales * takings).sum() - (relabelled * relabel).sum() == pytest.approx(value)


def style(cover=1.6, power=0.0, holding_cost=0.0):
    """Five sizes in six stores, with Poisson demand that fades."""
    random = np.random.default_rng(0)
    level = np.outer(random.uniform(2, 8, 6), SHARES).ravel()
    rows = SeasonBatch(
        shape=BatchShape(RULES, WEEKS, 4, 0, True, b"", PRICES),
        allow_exit=False,
        holding_on="leftover",
        budget_on="sales",
        today=np.full(30, 20.0),
        full_price=np.full(30, 20.0),
        ticket_cost=np.zeros(30),
        spend_price=np.zeros(30),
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
    assert model.along(calendar, CERTAIN).value == pytest.approx(profit.mean(), rel=0.008)


@pytest.mark.parametrize("cover", [0.8, 1.6, 3])
def test_the_course_is_the_best_of_all_calendars(cover):
    _, model = style(cover, power=0.5)
    calendars = np.array(list(combinations_with_replacement(range(4), WEEKS)))
    values = [model.along(calendar, CERTAIN).value for calendar in calendars]
    best = model.best(STAGES, OPEN, CERTAIN)
    assert best.value == pytest.approx(max(values), rel=2e-4)
    assert model.along(best.calendar, CERTAIN).value == pytest.approx(max(values), rel=2e-4)


def test_doubt_costs_less_when_the_plan_is_made_again_and_it_delays_markdowns():
    learning, delays = np.array([0.08, 0.03, 0.01, 0, 0, 0, 0, 0]), []
    for cover in np.arange(1.2, 4, 0.2):
        _, model = style(cover)
        sure, learnt = (model.best(STAGES, OPEN, steps) for steps in (CERTAIN, learning))
        assert model.along(sure.calendar, learning).value < learnt.value < sure.value
        delays.append(sure.calendar[0] - learnt.calendar[0])
    assert min(delays) == 0 < max(delays)
