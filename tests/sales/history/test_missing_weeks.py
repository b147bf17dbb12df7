"""Weeks with no row: the file that lists only what sold must give nearly what the whole file gives."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as some

import sellthrough as st
from benchmarks.chain.play import SETTINGS
from benchmarks.chain.world import Chain, World
from sellthrough.base.errors import TooLargeError

MONDAY = date(2025, 1, 6)
SOLD = pl.col("units") > 0


def shop(elasticity=2.0, items=30, stores=5, level=0.6, shared=True, seed=0):
    """Every week's row for 40 weeks. With `shared`, an item has one discount in all its stores."""
    random, shape = np.random.default_rng(seed), (items, stores, 40)
    share = np.broadcast_to(random.choice([1, 1, 0.8, 0.6], (items, 1 if shared else stores, 40)), shape)
    item, store, week = np.indices(shape).reshape(3, -1)
    units = random.poisson(level * share.ravel() ** -elasticity)
    days = [MONDAY + timedelta(7 * at) for at in week.tolist()]
    return pl.DataFrame(
        {"date": days, "item": item, "store": store, "units": units, "price": (50 + 5 * store) * share.ravel()}
    )


def weeks(sales, stock=None, **options):
    return st.check(sales, stock, **options).to_frame()


def codes(result):
    return {notice["code"] for notice in result.to_dict()["notices"]}


@pytest.mark.parametrize("missing", [None, "zero"])
@pytest.mark.parametrize("elasticity", [0, 2])
def test_what_sold_gives_the_elasticity_of_the_whole(elasticity, missing):
    whole = shop(elasticity)
    found = st.fit(whole.filter(SOLD), missing=missing)
    assert found.elasticity == pytest.approx(st.fit(whole).elasticity, abs=0.15)
    assert "missing_weeks_filled" in codes(found)


def test_an_empty_week_has_its_own_stores_price_of_that_week():
    whole = shop(stores=12)
    found = weeks(whole.filter(SOLD)).join(
        whole.cast({"item": pl.String, "store": pl.String}).rename({"date": "week"}), on=["item", "store", "week"]
    )
    assert found.height > 0.98 * whole.height
    assert np.isclose(found["price"], found["price_right"]).mean() > 0.99


def test_a_store_that_sold_only_on_markdown_is_not_taken_to_be_cheaper():
    sales = pl.DataFrame({"week": [1, 3, 5, 6, 8, 8], "store": list("XXXYYZ"), "units": 1, "price": [9, 9, 5, 5, 5, 5]})
    assert weeks(sales).filter(week=3)["price"].to_list() == [9, 9, 9]


def test_a_slow_sample_is_told_by_its_zeros():
    sample = shop(level=2).sample(fraction=0.6, seed=0)
    assert weeks(sample).height == sample.height


def test_prices_that_cannot_be_known_leave_the_elasticity_unclear_until_a_price_history_gives_them():
    whole = shop(shared=False)
    sold, prices = whole.filter(SOLD), whole.drop("units")
    guessed = st.fit(sold)
    assert set(guessed.items["status"]) == {"unclear"}
    assert "--prices" in guessed.warnings[0]
    for sales in (sold, sold.drop("price")):
        told = st.fit(sales, prices=prices)
        assert (told.elasticity, told.warnings) == (pytest.approx(st.fit(whole).elasticity, abs=0.05), ())


def test_a_sample_is_left_as_it_is(real_data):
    for sales in (shop(level=9).sample(fraction=0.3, seed=0).filter(SOLD), real_data / "pizza-sales.csv"):
        checked = st.check(sales)
        assert checked.to_frame().height == checked.to_dict()["rows"]
        assert "sample_of_weeks" in codes(checked)


def test_nothing_is_filled_if_the_user_or_the_plain_fit_says_so():
    sold = shop().filter(SOLD)
    assert weeks(sold, missing="unknown").height == sold.height
    plain = st.fit(sold, plain=True)
    assert (plain.history.weeks.height, "--missing zero" in plain.warnings[0]) == (sold.height, True)
    firsts = sold.group_by("item", "store").agg(pl.min("date"))["date"]
    assert st.fit(sold, plain=True, missing="zero").history.weeks.height == sum(
        40 - (day - MONDAY).days // 7 for day in firsts
    )


def test_a_file_that_lists_its_zeros_has_no_more():
    sample = shop().sample(fraction=0.8, seed=0)
    assert weeks(sample).height == sample.height


def test_no_zero_before_a_launch_after_the_end_while_closed_or_where_a_row_cannot_be_read():
    week, item = (pl.col("date") - MONDAY).dt.total_days() // 7, pl.col("item")
    absent = (
        ((item == 0) & (week < 15)) | ((item == 1) & (week > 25)) | ((pl.col("store") == 2) & week.is_between(5, 8))
    )
    unread = (item == 2) & (week == 20)
    sales = shop(level=1).filter(~absent, SOLD | unread).with_columns(units=pl.when(~unread).then("units"))
    found = weeks(sales).rename({"week": "date"}).cast({"item": pl.Int64, "store": pl.Int64})
    assert (found.filter(absent | unread).height, found.filter(~SOLD).height > 1000) == (0, True)


def test_the_stock_says_whether_the_last_weeks_sold_nothing():
    sales = shop().filter(SOLD, (pl.col("item") > 0) | (pl.col("date") < MONDAY + timedelta(140)))
    stock = pl.DataFrame({"item": 0, "store": [0, 1], "stock": [5, 0], "price": 50})
    last = weeks(sales, stock).filter(item="0").group_by("store", maintain_order=True).last()
    assert last.select("week", "units", "exposure").row(0) == (MONDAY + timedelta(7 * 39), 0, 1)
    assert last.select(SOLD, "stock").row(1) == (True, 0)


def test_a_week_after_the_last_unit_left_is_no_zero():
    sales = pl.DataFrame({"week": [1, 3, 6, 8], "units": 1, "price": 5, "stock": [1, 0, 4, 3]})
    assert weeks(sales).select("week", "stock").rows() == [(1, 1), (2, 1), (3, 0), (6, 4), (7, 4), (8, 3)]


def test_a_closed_stores_zeros_are_left_out_but_not_by_the_plain_fit():
    closed = (pl.col("store") == 1) & (pl.col("date") == MONDAY + timedelta(70))
    sales = shop(level=3).with_columns(units=pl.when(closed).then(0).otherwise("units"))
    assert [st.fit(sales, plain=plain).history.weeks.height for plain in (False, True)] == [
        sales.height - 30,
        sales.height,
    ]


def test_filling_in_too_many_weeks_is_refused():
    sales = pl.DataFrame({"item": np.arange(8000) // 2, "week": [1, 19_000] * 4000, "units": 1, "price": 2})
    with pytest.raises(TooLargeError, match="--missing unknown"):
        st.check(sales)


def test_a_chain_without_its_zeros_and_stock_gets_nearly_the_same_plan():
    chain = Chain(World(styles=18, stores=8))
    sales, stock = chain.sales(), chain.stock_list()
    whole, sold = (
        st.plan(rows, stock, settings=SETTINGS) for rows in (sales, sales.query("units > 0").drop(columns="stock"))
    )
    assert sold.expected_profit == pytest.approx(whole.expected_profit, rel=0.06)
    assert (sold.to_frame()["price"] == whole.to_frame()["price"]).mean() > 0.7


LINES = some.lists(
    some.tuples(
        some.integers(0, 120).map(lambda day: MONDAY + timedelta(day)),
        some.sampled_from(["A-S", "A-M", "B-S"]),
        some.sampled_from(["X", "Y", None]),
        some.sampled_from([-1.0, 0.0, 0.4, 1.0, 1.0, 2.0, 30.0]),
        some.sampled_from([None, 4.0, 5.0, 5.0, 9.0]),
        some.sampled_from([None, None, 0, 3]),
        some.booleans(),
    ),
    max_size=40,
    unique_by=lambda line: line[:3],
)


@given(LINES, some.sampled_from([None, "zero"]), some.booleans())
def test_any_lines_keep_their_sales_and_give_one_answer_in_any_order(lines, missing, listed):
    schema = {"date": pl.Date, "sku": str, "store": str, "units": float, "price": float, "stock": int, "promo": bool}
    sales = pl.DataFrame([(MONDAY, "A-S", "X", 99.0, 5.0, None, False), *lines], schema, orient="row")
    sales = sales.with_columns(
        pl.col("store").fill_null("Z"), style=pl.col("sku").str.head(1), size=pl.col("sku").str.tail(1)
    )
    stock = pl.DataFrame({"sku": ["A-S", "A-M"], "store": ["Y", "X"], "stock": [4, 0], "price": 5}) if listed else None
    found, rows = weeks(sales, stock, missing=missing), weeks(sales, missing="unknown")
    assert found.equals(weeks(sales.reverse(), stock, missing=missing))
    assert found.filter(SOLD).drop("stock", "exposure").equals(rows.filter(SOLD).drop("stock", "exposure"))
    assert found.select("item", "store", "week").is_unique().all()
    assert found.select((pl.col("exposure").is_between(1e-6, 1) & (pl.col("price") > 0)).all(ignore_nulls=False)).item()
    assert st.fit(sales, missing=missing, threads=1).series["level"].is_finite().all()


SALES = pl.DataFrame(
    {"date": [MONDAY + timedelta(7 * at) for at in range(4)], "item": "A", "store": "X", "units": 9, "price": 1}
)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(-30, None, None, 10), (7, None, None, 8)], [10, 8, 8, 8]),
        ([(0, None, None, 14), (11, None, None, 7)], [14, 11, 7, 7]),
        ([(0, None, None, 10), (7, 13, None, 5)], [10, 5, 10, 10]),
        ([(0, None, None, 10), (14, None, "X", 6), (0, None, "Y", 3)], [10, 10, 6, 6]),
        ([(14, None, None, 10)], [1, 1, 10, 10]),
    ],
)
def test_a_price_holds_from_its_day_until_its_end_or_the_next(rows, expected):
    dated = [(MONDAY + timedelta(start), end and MONDAY + timedelta(end), "A", *rest) for start, end, *rest in rows]
    prices = pl.DataFrame(dated, ["Valid from", "Valid to", "SKU", "Store", "New price"], orient="row")
    assert weeks(SALES, prices=prices)["price"].to_list() == expected


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"item": "B"}, "no price for any item"),
        ({"price": "free"}, "row 2.*an amount"),
        ({"price": [4, 5]}, "two prices"),
    ],
)
def test_a_price_history_that_cannot_be_used(changed, message):
    with pytest.raises(st.InputError, match=message):
        weeks(SALES, prices=pl.DataFrame({"date": [MONDAY] * 2, "item": "A", "price": 4} | changed))
