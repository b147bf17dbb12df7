"""Files that can be read, but perhaps not as they were meant: odd weeks, absent zeros, totals and respelt ids."""

from datetime import date, timedelta

import polars as pl
import pytest

import sellthrough as st
from sellthrough.sales.history.read import read_sales

MONDAYS = [date(2025, 11, 10) + timedelta(7 * week) for week in range(8)]
UNITS, PRICES = [10, 11, 16, 10, 15, 9, 21, 10], [20, 20, 16, 20, 16, 20, 14, 20]
TIDY = pl.DataFrame({"date": MONDAYS, "item": "A", "units": UNITS, "price": PRICES})
ISO = pl.col("date").dt


def doubts(sales, **options):
    return [str(change) for change in read_sales(sales, **options).changes if change.warns]


def reads_as(sales, tidy=TIDY):
    return read_sales(sales).weeks.equals(read_sales(tidy).weeks) and not doubts(sales)


@pytest.mark.parametrize(
    ("first", "columns"),
    [
        (date(2025, 11, 10), {"Week": ISO.strftime("%g%V")}),
        (date(2025, 11, 10), {"Year": ISO.year(), "Week": ISO.week()}),  # 29 December is in week 1
        (date(2023, 1, 1), {"Year": ISO.year(), "Week": ISO.week()}),  # and this Sunday in week 52
    ],
)
def test_weeks_over_new_year_stay_in_order(first, columns):
    sales = TIDY.with_columns(pl.col("date") + (first - MONDAYS[0]))
    tidy = sales.with_columns(ISO.truncate("1w"))
    assert reads_as(sales.with_columns(**columns).drop("date"), tidy)


def test_weeks_that_are_counted_on_stay_numbers():
    history = read_sales(TIDY.drop("date").with_columns(week=pl.int_range(1196, 1204)))
    assert history.weeks["week"].to_list() == list(range(1196, 1204))


def test_weeks_that_start_again_in_each_period_are_refused():
    place = pl.int_range(8)
    sales = TIDY.drop("date").with_columns(Period=place // 4 + 1)
    with pytest.raises(st.InputError, match='"Week" starts again in each "Period"'):
        read_sales(sales.with_columns(Week=place % 4 + 1))
    assert read_sales(sales.with_columns(Week=place + 1)).weeks["units"].to_list() == UNITS


def test_fortnights_are_warned_of():
    (found,) = doubts(TIDY.with_columns(date=pl.Series([MONDAYS[0] + timedelta(14 * at) for at in range(8)])))
    assert "demand is overstated" in found


@pytest.mark.parametrize("header", ["Gesamtpreis", "Sales at Retail", "Prezzo totale"])
def test_a_rows_total_is_not_its_price(header):
    assert reads_as(TIDY.with_columns((pl.col("units") * pl.col("price")).alias(header)).drop("price"))


def test_a_price_that_looks_like_a_total_is_warned_of():
    totals = TIDY.with_columns(price=pl.col("units") * pl.col("price"))
    assert '--columns revenue="price"' in doubts(totals)[0]
    assert not doubts(totals, columns={"price": "price"})


@pytest.mark.parametrize("header", ["Stock Adj", "Stock Loss", "Inventory Change", "Stock Age"])
def test_a_change_in_stock_is_not_the_stock(header):
    assert reads_as(TIDY.with_columns(pl.lit(0).alias(header)))


def test_a_plan_says_when_every_week_sold_out():
    stock = pl.DataFrame({"item": ["A"], "stock": 150, "price": 20, "weeks_left": 8})
    assert "sold out in every week" in st.plan(TIDY.with_columns(stock=0), stock).to_dict()["warnings"][0]


@pytest.mark.parametrize(
    ("role", "one", "other"), [("item", "A", "a"), ("item", "007", "7"), ("store", "Bath", "BATH")]
)
def test_an_id_that_is_respelt_part_way_is_warned_of(role, one, other):
    (found,) = doubts(TIDY.with_columns(pl.Series(role, [one] * 5 + [other] * 3)))
    assert found.startswith(f"3 rows (first at row 7): the {role} differs")
