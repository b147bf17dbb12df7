"""Rules that run on from earlier weeks."""

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from sellthrough.catalogue.codes import StockCode
from tests.catalogue.twins import codes, given_fit, season_of, stock_list

# Each item's last weekly prices, today's, the weeks since it changed, and its changes since the full price.
PASTS = {
    "never": ([], 50, np.inf, 0),
    "today": ([], 40, 0, 1),
    "last week": ([40], 40, 1, 1),
    "twice": ([45, 45, 45, 35, 35], 35, 2, 2),
    "in a row": ([45, 40, 40, 40], 40, 3, 2),
    "off the ladder": ([43, 37, 32, 32, 32], 32, 3, 3),
    "midweek": ([43, 40, 40], 40, 2, 1),
    "promotion": ([35, 50], 50, np.inf, 0),
    "sale over": ([35, 35, 50, 50, 50, 50], 50, 4, 0),
}


def shop(wobble=0.0, tax=0.0):
    random, sales = np.random.default_rng(0), []
    for item, (last, *_) in PASTS.items():
        prices = np.append(np.full(30 - len(last), 50.0), last) * random.uniform(1 - wobble, 1, 30)
        units = random.poisson(30 * (prices / 50) ** -2.5)
        sales.append(pl.DataFrame({"week": range(1, 31), "item": item, "units": units, "price": prices / (1 + tax)}))
    today = [float(past[1]) for past in PASTS.values()]
    stock = pl.DataFrame({"item": list(PASTS), "price": today}).with_columns(stock=5000, full_price=50, weeks_left=6)
    return pl.concat(sales), stock


@pytest.mark.parametrize("wobble", [0, 0.03])
def test_steps_in_the_history_are_told_from_wobbles(wobble):
    keys = {"rules": {"min_hold": 3}, "last_change": "history", "max_season_changes": 2, "elasticity": 2.5}
    plan = st.plan(*shop(wobble), settings=keys)
    held, made = np.array([past[2:] for past in PASTS.values()]).T
    assert plan.stages.matched["weeks_held"].to_list() == held.tolist()
    assert wobble or plan.stages.matched["changes_made"].to_list() == made.tolist()
    assert wobble or (plan.to_frame()["action"] == "hold").to_list() == ((held < 3) | (made >= 2)).tolist()
    assert "forgets" not in str(plan)


@pytest.mark.parametrize("one_price", [False, True])
@pytest.mark.parametrize(("last_change", "hold_first"), [(31, 3), (30, 2), (29, 1), (28, 0)])
def test_min_hold_runs_from_the_last_change(last_change, hold_first, one_price):
    stock, keys = stock_list(stock=300, last_change=last_change, changes_made=1), {"min_hold": 3}
    plan = st.plan(given_fit(), stock, settings={"rules": keys, "max_season_changes": 2}, one_price=one_price)
    rules = keys | {"hold_first": hold_first, "max_changes": 1}
    solution = st.solve(season_of(given_fit(), stock.row(0, named=True), {"rules": rules}))
    assert plan.to_frame()["price"][0] == solution.price
    assert plan.expected_profit == pytest.approx(solution.expected_profit, rel=1e-3 if one_price else 1e-9)


def test_stores_that_differ_wait_for_min_hold_before_they_meet():
    stock = stock_list(price=[20.0, 16.0], full_price=20.0, last_change=[None, 30])
    assert st.plan(given_fit(), stock, settings={"rules": {"min_hold": 2}}, one_price=True).actions["hold"] == 2


@pytest.mark.parametrize("keys", [{"max_markdowns": 0}, {"rules": {"min_hold": 3}}])
def test_a_row_with_nothing_to_sell_does_not_change_alone(keys):
    stock = stock_list(store=["S000", "S001", "DC"], stock=[200, 0, 0], price=[18.0, 20.0, 20.0], last_change=30)
    assert st.plan(given_fit(), stock, settings=keys, one_price=True).actions["hold"] == 3


def test_without_a_past_the_plan_says_that_it_forgets():
    assert "min_hold forgets" in str(st.plan(given_fit(), stock_list(), settings={"rules": {"min_hold": 2}}))


def test_the_full_price_may_come_from_the_sales():
    sales, stock = shop()
    given, found = st.plan(sales, stock), st.plan(sales, stock.drop("full_price"), settings={"full_price": "history"})
    assert found.to_frame().equals(given.to_frame().drop("full_price"))


def test_sales_without_tax_are_noticed_and_allowed_for():
    keys = {"rules": {"min_hold": 3}, "last_change": "history", "vat": 0.2}
    gross, net = (st.plan(*shop(tax=tax), settings=keys) for tax in (0, 0.2))
    assert net.to_frame()["price"].equals(gross.to_frame()["price"])
    assert net.expected_profit == pytest.approx(gross.expected_profit, rel=1e-4)
    assert StockCode.SALES_WITHOUT_TAX in codes(net) - codes(gross)
    assert "--set vat=0.2" in str(st.plan(*shop(tax=0.2)))
