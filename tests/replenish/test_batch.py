"""Many orders at once, against a plain projection of the stock and against each row's own problem."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import stats

import sellthrough as st
from sellthrough.plugin.levels import gamma_levels
from sellthrough.replenish.batch.rows import ReplenishBatch
from sellthrough.replenish.batch.solve import best_prices, solve_batch
from sellthrough.replenish.projected.terms import LEVELS, OrderCosts

pytestmark = pytest.mark.kernel


def batch_of(seed, rows=3, scale=2.0, prices=(20.0,)):
    random = np.random.default_rng(seed)
    backlog, prices = random.random(rows) < 0.3, np.tile(prices, (rows, 1))
    costs = OrderCosts(
        lost=~backlog,
        backlog=backlog,
        lead_time=random.integers(0, 5, rows),
        unit_cost=np.full(rows, 8.0),
        holding_cost=random.choice([0.2, 1], rows),
        shortage_cost=5.0 * backlog,
        salvage=np.full(rows, 8.0),
        order_cost=np.zeros(rows),
        case_pack=random.choice([1.0, 4], rows),
        min_order=random.choice([0.0, 0, 6], rows),
        service_level=random.choice([0, 0, 0.99], rows),
    )
    return ReplenishBatch(
        costs=costs,
        periods=np.full(rows, 7),
        stock=np.floor(scale * random.uniform(0, 4, rows)),
        pipeline=np.floor(scale * random.uniform(0, 1.5, (rows, 3))),
        prices=prices,
        today=np.zeros(rows, np.int64),
        rates=scale * random.uniform(0.3, 1.5, (rows, 7, 1)) * (20 / prices[:, None]) ** 2.5,
        dispersion=random.choice([1e-9, 0.1], rows),
        level_cv=random.choice([0, 0.2], rows),
    )


def fill_rate(batch, row, order, width=120):
    """By the whole distribution of the stock, from −width to width."""
    stock, lead, short, wanted = np.arange(-width, width + 1), batch.costs.lead_time[row], 0, 0
    for factor, chance in zip(*gamma_levels(batch.level_cv[row], LEVELS), strict=True):
        chances, size = 1.0 * (stock == batch.stock[row]), 1 / batch.dispersion[row]
        for period, mean in enumerate(factor * batch.rates[row, : lead + 1, 0]):
            chances = np.roll(chances, int([0, *batch.pipeline[row], 0][period] + order * (period == lead)))
            demand = stats.nbinom(size, size / (size + mean)) if size < 1e6 else stats.poisson(mean)
            before, chances = chances, np.convolve(chances, demand.pmf(np.arange(width))[::-1])[width - 1 :]
            if period < lead and not batch.costs.backlog[row]:
                chances = np.where(stock == 0, chances[stock <= 0].sum(), chances * (stock > 0))
        short += chance * (chances - before) @ np.maximum(-stock, 0)
        wanted += chance * mean
    return 1 - short / wanted


@settings(max_examples=15)
@given(some.integers(0, 999))
def test_the_fill_rate_is_that_of_a_plain_projection_and_orders_keep_to_their_terms(seed):
    batch = batch_of(seed)
    found, costs = solve_batch(batch, batch.today, np.zeros(3)), batch.costs
    assert found.fill_rate == pytest.approx([fill_rate(batch, row, found.order[row]) for row in range(3)], abs=1e-7)
    assert not (found.order % costs.case_pack).any()
    assert ((found.order == 0) | (found.order >= costs.min_order)).all()
    assert (found.fill_rate >= costs.service_level - 1e-9).all()


@pytest.mark.parametrize(("scale", "prices"), [(2, (20.0,)), (60, (20.0,)), (3, (20.0, 16.0, 12.0, 9.0))])
def test_each_row_has_the_answer_of_its_own_problem(scale, prices):
    batch = batch_of(1, 6, scale, prices)
    batch = replace(batch, stock=batch.stock * [1, 1, 1, 1, 9, 30])
    found = solve_batch(batch, best_prices(batch), np.zeros(6))
    alone = [st.solve(batch.problem(row), runs=2) for row in range(6)]
    assert found.order.tolist() == [solution.order for solution in alone]
    assert batch.prices[0, found.price].tolist() == [solution.price for solution in alone]


@pytest.mark.parametrize(("mean", "dispersion", "weekly"), [(5, 1, 3), (20, 1, 14), (30, 5, 30)])
def test_lumpy_demand_loses_no_arrival_to_rounding(mean, dispersion, weekly):
    batch, random, one = batch_of(0, 1), np.random.default_rng(0), np.ones(1)
    costs = replace(batch.costs, lost=True, backlog=False, lead_time=np.array([4]))
    keys = {"stock": weekly * one, "pipeline": np.full((1, 4), weekly + 0.0), "rates": np.full((1, 7, 1), mean + 0.0)}
    batch = replace(batch, costs=costs, dispersion=dispersion * one, level_cv=0.5 * one, **keys)
    left, level = 0, random.gamma(4, mean / 4, 200_000)
    for _ in range(5):
        demand = random.poisson(level * random.gamma(1 / dispersion, dispersion, len(level)))
        sold, left = np.minimum(left + weekly, demand), np.maximum(left + weekly - demand, 0)
    assert solve_batch(batch, batch.today, 0 * one, 0 * one).fill_rate[0] == pytest.approx(
        sold.mean() / mean, abs=0.015
    )


def test_demand_of_millions_is_ordered_in_proportion():
    small, large = (replace(batch_of(2, 8, scale), dispersion=np.full(8, 0.1)) for scale in (1e3, 1e7))
    few, many = (solve_batch(batch, batch.today, np.zeros(8)).order for batch in (small, large))
    assert few.max() > 1e3
    assert many / 1e4 == pytest.approx(few, rel=0.03, abs=40)
