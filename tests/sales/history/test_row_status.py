"""Rows that are not what their figures say: cancelled, returned, pasted twice, mistyped or in another currency."""

from datetime import date, timedelta

import polars as pl
import pytest

import sellthrough as st
from sellthrough.sales.history.read import read_sales
from tests.tables.saving import account, saved

WEEKS = [f"{week},A,{40 + week},{10 - week % 3}" for week in range(1, 13)]
SHOPIFY = (
    "Name,Created at,Lineitem sku,Lineitem quantity,Lineitem price,Lineitem discount,Financial Status,Cancelled at"
)


@pytest.fixture
def read(tmp_path):
    return lambda *rows, header="week,item,units,price", **options: read_sales(
        saved(tmp_path, "\n".join([header, *rows])), **options
    )


def sold(history):
    return history.weeks.select("item", "units", "price").rows()


def warned(history):
    return [(change.count, change.first_row) for change in history.changes if change.warns]


def test_cancelled_orders_are_left_out_whole_and_line_discounts_come_off(read):
    rows = ["#1,2025-09-01,A,4,10,8,paid,", "#1,2025-09-01,B,2,5,0,,", "#2,2025-09-01,A,9,10,0,voided,"]
    rows += ["#2,2025-09-01,B,9,5,0,,", "#3,2025-09-01,A,9,10,0,refunded,2025-09-02"]
    history = read(*rows, header=SHOPIFY)
    assert sold(history) == [("A", 4, 8), ("B", 2, 5)]
    assert account(history)["part of a cancelled order"] == (3, 4)
    assert not warned(history)


@pytest.mark.parametrize(
    ("column", "rows", "units", "warnings"),
    [
        ("Type", ["40,10,Sale", "10,10,Return"], 30, []),
        ("Transaction type", ["40,10,Sale", "-10,10,Refund"], 30, []),
        ("Type", ["40,10,Sale", "-10,10,Void"], 30, []),
        ("Status", ["40,10,ok", "10,10,Voided", "-10,10,Voided"], 40, []),
        ("Cancelled", ["40,10,no", "10,10,yes"], 40, []),
        ("Status", ["40,10,paid", "10,10,refunded"], 50, [(1, 3)]),
        ("Event Type", ["40,10,Payment", "10,10,Refund"], 30, []),
        ("Is Return", ["40,10,N", "10,10,Y"], 30, []),
        ("Return flag", ["40,10,0", "10,10,1"], 30, []),
        ("Refunded", ["40,10,no", "10,10,yes"], 50, [(1, 3)]),
        ("Status", ["40,10,Paid", "10,10,Failed"], 40, []),
        ("Type", ["40,10,Sale", "10,10,Transfer", "-5,10,Transfer out", "7,10,Goods In"], 40, []),
        ("Type", ["40,10,S", "10,10,R"], 50, [(1, 3)]),
        ("Type", ["40,10,Sale", "10,10,Regular"], 50, []),
        ("Type", ["40,10,Shirt", "10,10,Blouse"], 50, []),
        ("Event", ["40,10,Summer sale", "10,10,Easter"], 50, []),
        ("Discount %", ["40,10,0", "10,10,20"], 50, [(1, 3)]),
        ("Product status", ["40,10,cancelled"], 40, []),
        ("Discount", ["40,10,0", "10,10,5"], 50, [(1, 3)]),
        ("Currency", ["40,10,EUR", "10,10,SEK"], 50, [(1, 3)]),
    ],
)
def test_another_column_may_say_what_a_row_is(read, column, rows, units, warnings):
    history = read(*(f"1,A,{row}" for row in rows), header=f"week,item,units,price,{column}")
    assert (sold(history), warned(history)) == ([("A", units, 10)], warnings)


def test_a_type_column_is_not_offered_as_the_store(read):
    rows = [f"{week},A,{row}" for week in range(1, 9) for row in ("40,10,Sale", "10,10,Return")]
    assert not [reason for reason in account(read(*rows, header="week,item,units,price,Type")) if "store" in reason]


@pytest.mark.parametrize("rows", [WEEKS + WEEKS[5:], sorted(WEEKS + WEEKS[5:])])
def test_weekly_exports_that_overlap_count_once(read, rows):
    assert sold(read(*rows)) == sold(read(*WEEKS))


def test_copies_that_may_be_split_sales_are_kept_with_a_warning(read):
    history = read(*sorted(WEEKS * 2))
    assert (history.rows_used, warned(history)) == (24, [(12, 3)])


@pytest.mark.parametrize(
    ("row", "wild"), [("9999,10", True), ("40,700", True), ("40,0.07", True), ("1000,5", False), ("0,3", False)]
)
def test_a_wild_cell_is_kept_and_named(read, row, wild):
    history = read(*WEEKS, f"13,A,{row}", "1,B,5000,900")
    assert (history.rows_used, warned(history)) == (14, [(1, 14)] * wild)


@pytest.mark.parametrize(
    ("one", "other", "mixed"),
    [("10 EUR", "11 SEK", True), ("$10", "£9", True), ("€10", "9 EUR", False), ("$10", "9 USD", False)],
)
def test_two_currencies_for_one_item_are_named(read, one, other, mixed):
    assert warned(read(f"1,A,5,{one}", f"2,A,5,{other}", "3,A,5,10")) == [(1, 3)] * mixed


def test_a_percentage_is_no_price(read):
    assert account(read(*WEEKS, "13,A,40,20%")) == {'a percentage in "price", where money is needed': (1, 14)}


def test_sure_dates_settle_an_open_one(read):
    days = [date(2025, 9, 7) + timedelta(7 * week) for week in range(14)]
    rows = [f"{day},A,5,2".replace("2025-10-12", "12/10/2025") for day in days]
    assert read(*rows, header="date,item,units,price").weeks["week"].diff().drop_nulls().to_list() == [1] * 13


def test_every_result_repeats_the_warning(tmp_path):
    sales = saved(tmp_path, "\n".join(["week,item,units,price", *WEEKS, "13,A,9999,10"]))
    asked = pl.DataFrame({"week": [14], "item": "A", "price": 10, "stock": 50, "weeks_left": 2})
    fit = st.fit(sales)
    for result in (fit, st.forecast(fit, asked), st.plan(fit, asked.drop("week"))):
        assert "(row 14): units over 30 times" in result.to_dict()["warnings"][0]
