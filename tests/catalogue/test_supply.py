"""Warehouse stock and open orders."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as some

import sellthrough as st
from sellthrough.catalogue.codes import SkipCode, StockCode
from sellthrough.catalogue.matching.supply import _shared_out
from tests.catalogue.twins import ITEM, ITEMS, codes, given_fit, stock_list

FIT = (4.0, 8.0, 8.0)  # units a week in each store


def orders(units, due_date, store="S000"):
    return pl.DataFrame({"item": [ITEM], "store": store, "units": units, "due_date": due_date})


@given(some.integers(0, 10**6))
def test_every_unit_is_shared_out_to_the_least_covered(seed):
    random = np.random.default_rng(seed)
    item, level, demand = np.arange(12) % 3, random.integers(0, 30, 12) * 1.0, random.uniform(0.1, 9, 12)
    sent = _shared_out(units := random.integers(0, 60, 3) * 1.0, item, level, demand)
    assert np.bincount(item, sent).tolist() == units.tolist()
    for row in np.flatnonzero(sent):
        assert (level + sent - 1)[row] / demand[row] <= ((level + sent + 1) / demand)[item == item[row]].min()


@pytest.mark.parametrize("one_price", [False, True])
def test_a_warehouse_is_sold_through_the_shops(one_price):
    stock = stock_list(
        store=["S000", "S001", "DC"], stock=[30, 0, 120], price=[20.0, 20.0, None], weeks_left=[6, 6, None]
    )
    plan = st.plan(given_fit(FIT), stock, one_price=one_price)
    shipped = st.plan(given_fit(FIT), stock_list(stock=[50, 100]), one_price=one_price)
    rows, (first, second) = plan.to_frame(), shipped.to_frame()["expected_profit"]
    assert rows["from_warehouse"].to_list() == [20, 100, 0]
    assert rows["expected_profit"].to_list() == pytest.approx([0.6 * first, 0, 0.4 * first + second])
    assert rows["price"][2] == rows["price"][:2].max() < 20
    assert (plan.markdown_spend, plan.high) == pytest.approx((shipped.markdown_spend, shipped.high))
    assert 'location "DC" has no sales' in str(plan)


def test_a_warehouse_may_be_named():
    stock = stock_list(store=["S000", "Hub"], stock=[10, 70])
    assert st.plan(given_fit(), stock, warehouse="hub").expected_profit == pytest.approx(
        st.plan(given_fit(), stock_list()).expected_profit
    )
    with pytest.raises(st.InputError, match='no rows for "Hbu"'):
        st.plan(given_fit(), stock, warehouse="Hbu")


def test_nothing_is_left_out_in_silence():
    stock = stock_list(item=[ITEM, ITEMS[1]], store=["S000", "DC"]).with_columns(pl.lit(5).alias("Incoming"))
    lost = pl.concat([orders(7, 40), orders(9, 32, "S002"), orders(-1, 32)])
    plan = st.plan(given_fit(), stock, orders=lost)
    assert {SkipCode.NO_SHOP, StockCode.STOCK_NOT_COUNTED, StockCode.ORDERS_UNUSABLE} < codes(plan)
    assert "7 units on order are not in the plan, as they are due after their sale ends" in str(plan)
    assert "9 units on order are not in the plan, as the stock list has no row" in str(plan)


@pytest.mark.parametrize("store", ["S000", "DC", None])
def test_an_order_due_this_week_is_as_good_as_stock(store):
    plan = st.plan(given_fit(), stock_list(stock=30), orders=orders(50, 31, store))
    assert plan.expected_profit == pytest.approx(st.plan(given_fit(), stock_list()).expected_profit)


def test_an_empty_shelf_sells_nothing_and_holds_nothing_until_the_order_comes():
    fit = given_fit(trend=0.0, reversion=0.0)
    plan = st.plan(fit, stock_list(stock=0, holding_cost=0.1), orders=orders(40, 35), settings={"discounts": [0]})
    later = st.plan(fit, stock_list(stock=40, holding_cost=0.1, weeks_left=2), settings={"discounts": [0]})
    assert plan.expected_profit == pytest.approx(later.expected_profit)


def test_sales_before_an_order_agree_with_simulation():
    fit, random = given_fit(trend=0.0, reversion=0.0, dispersion=0.0), np.random.default_rng(0)
    plan = st.plan(fit, stock_list(stock=10), orders=orders(30, 34), settings={"discounts": [0]})
    before = np.minimum(random.poisson(18, 50_000), 10)
    assert plan.expected_profit == pytest.approx(
        20 * np.minimum(before + random.poisson(18, 50_000), 40).mean(), rel=0.01
    )


def test_a_purchase_system_s_own_export_is_read():
    export = pl.DataFrame(
        {"PO": [1, 2, 3], "Line": ITEM, "Deliver To": "S000", "Qty": [50, 30, 9], "Qty received": [20, 0, 9], "ETA": 33}
    ).with_columns(Status=pl.Series(["Open", "Cancelled", "Open"]))
    assert st.plan(given_fit(), stock_list(), orders=export).to_frame()["on_order"][0] == 30


def test_a_list_with_no_stores_may_have_orders():
    sales = pl.DataFrame({"week": range(1, 21), "units": 9, "price": 20})
    stock = pl.DataFrame({"stock": [5], "price": 20, "weeks_left": 9, "on_order": 10})
    assert st.plan(sales, stock).expected_profit == pytest.approx(15 * 20, rel=1e-4)


def test_a_warehouse_may_be_a_column_beside_the_stores():
    wide = pl.DataFrame({"item": [ITEM], "price": 20, "weeks_left": 6, "S000": 5, "S001": 9, "DC": 70})
    assert st.plan(given_fit(), wide).to_frame()["from_warehouse"].sum() == 70


@pytest.mark.parametrize("headers", [["Warehouse"], ["DC stock"], ["On order A", "On order B"], ["Open PO qty"]])
def test_a_column_of_units_elsewhere_is_warned_of(headers):
    assert StockCode.STOCK_NOT_COUNTED in codes(st.plan(given_fit(), stock_list(**dict.fromkeys(headers, 50))))


def test_a_column_of_orders_is_spread_over_the_lead_time():
    column = st.plan(given_fit(), stock_list(stock=2, on_order=60, lead_time=3))
    table = st.plan(given_fit(), stock_list(stock=2), orders=pl.concat(orders(20, week) for week in (32, 33, 34)))
    assert column.to_frame().drop("lead_time").equals(table.to_frame())
    assert column.to_frame().select("stock", "on_order").row(0) == (2, 60)
    assert st.plan(given_fit(), stock_list(), orders=orders(1, 32).clear()).to_frame()["on_order"][0] == 0
