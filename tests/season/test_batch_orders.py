"""The order for many new lines at once, against closed forms, a plain sum over levels and calendars, and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import stats
from scipy.special import pdtrc

import sellthrough as st
from sellthrough.plugin.levels import gamma_levels
from sellthrough.season.batch.orders import _LEVELS, _SWITCHES, OrderBatch, solve_orders

pytestmark = pytest.mark.kernel


def line(rate, prices=(50.0,), weeks=20, **keys):
    terms = {"dispersion": 0, "level_cv": 0.5, "stock": 0, "unit_cost": 20, "salvage": 5, "holding_cost": 0}
    terms |= {"case_pack": 1, "min_order": 0} | keys
    prices = np.array([prices])
    rates = np.repeat(rate * (50 / prices[:, None]) ** 2.5, weeks, axis=1)
    return OrderBatch(
        prices=prices, lengths=np.ones((1, weeks)), rates=rates, **{k: np.full(1, v, float) for k, v in terms.items()}
    )


def solved(batch, spend_price=0.0):
    return type(found := solve_orders(batch, np.full(1, spend_price)))(*(float(each[0]) for each in found))


@pytest.mark.parametrize("rate", [0.1, 2, 5000])
@pytest.mark.parametrize("spend_price", [0, 0.5])
def test_with_one_price_it_is_a_newsvendor_under_a_negative_binomial(rate, spend_price):
    found, demand = solved(line(rate), spend_price), stats.nbinom(4, 4 / (4 + 20 * rate))
    assert found.order == pytest.approx(demand.ppf((30 - 20 * spend_price) / 45), rel=0.04)
    sold = demand.sf(np.arange(found.order)).sum()
    assert (found.sold, found.profit) == pytest.approx((sold, 45 * sold - 15 * found.order), rel=0.01)


def profits(batch, orders):
    """For Poisson noise and no holding."""
    prices, rates, total = batch.prices[0], batch.rates[0].sum(axis=0), 0

    def sold(mean):
        return np.append(0, pdtrc(np.arange(220), mean).cumsum())[orders + int(batch.stock[0])]

    for factor, chance in zip(*gamma_levels(batch.level_cv[0], _LEVELS), strict=True):
        offers = [
            (prices[0] - price) * sold(factor * switch * rates[0])
            + (price - 5) * sold(factor * (switch * rates[0] + (1 - switch) * rate))
            for switch in _SWITCHES
            for price, rate in zip(prices, rates, strict=True)
        ]
        total = total + chance * np.max(offers, axis=0)
    return total + 5 * (orders + batch.stock[0]) - 20 * orders


@settings(max_examples=8)
@given(*map(some.sampled_from, ([0.3, 2], [0.2, 0.7], [1, 6], [0, 15], [0, 9])))
def test_it_takes_the_best_order_over_all_levels_and_calendars(rate, level_cv, pack, least, stock):
    batch = line(rate, (50.0, 40.0, 25.0), level_cv=level_cv, case_pack=pack, min_order=least, stock=stock)
    orders = np.array([0, *(order for order in range(pack, 200, pack) if order >= least)])
    found, each = solved(batch), profits(batch, orders)
    assert found.order in orders
    assert [found.profit, each[orders == found.order][0]] == pytest.approx([each.max()] * 2, rel=0.01, abs=0.5)


@pytest.mark.parametrize("cost", [8, 20, 35])
def test_the_range_holds_four_seasons_in_five(cost):
    found, demand = solved(line(10, unit_cost=cost)), stats.nbinom(4, 4 / 204).rvs(20_000, random_state=0)
    earned = 45 * np.minimum(demand, found.order) + (5 - cost) * found.order
    assert ((found.low <= earned) & (earned <= found.high + 1e-6)).mean() == pytest.approx(0.8, abs=0.03)
    assert found.level_variance + found.own_variance == pytest.approx(earned.var(), rel=0.05)


def test_markdowns_make_a_larger_buy_pay_and_holding_a_smaller_one():
    batch = line(3, (50.0, 40.0, 30.0))
    held = replace(batch, holding_cost=np.full(1, 0.5))
    assert solved(batch).order > max(solved(line(3)).order, solved(held).order)
    for each in (batch, held):
        alone = st.solve(each.problem(0), "optimal")
        # That policy never learns the level, so it earns a little less, and buys less.
        assert 0.98 < solved(each).profit / alone.expected_profit < 1.1
        assert 0.95 < solved(each).order / alone.order < 1.2
