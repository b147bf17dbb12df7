"""Values overrule names, and a sound file is left alone."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import sellthrough as st
from sellthrough.sales.history.read import read_sales

RANDOM = np.random.default_rng(0)
WEEK, ITEM, STORE = np.indices((20, 3, 2)).reshape(3, -1)
PRICE = (10 + 5 * ITEM) * RANDOM.choice([1, 0.9, 0.7], len(WEEK))
TIDY = pl.DataFrame(
    {"week": WEEK + 1, "item": ITEM, "store": STORE, "units": RANDOM.integers(1, 9, len(WEEK)), "price": PRICE}
)
TILL = pl.DataFrame(
    {
        "date": np.datetime64("2024-01-01") + RANDOM.integers(0, 420, 4000),
        "item": RANDOM.integers(0, 3, 4000),
        "store": RANDOM.choice(["York", "Hull"], 4000),
        "units": RANDOM.choice([1, 2, 3], 4000, p=[0.7, 0.2, 0.1]),
    }
).with_columns(price=(10 + 5 * pl.col("item")) * (1 - pl.col("date").dt.week() % 3 * 0.2))
UNITS, TOTAL = pl.col("units"), pl.col("units") * pl.col("price")


def warnings(sales, **options):
    return " ".join(st.check(sales, **options).warnings)


@pytest.mark.parametrize(
    ("added", "renamed"),
    [
        ({"Volume": 250 * (pl.col("item") + 1)}, {"units": "Cans sold"}),
        ({"Volume": UNITS * 0.33}, {"units": "Cans sold"}),
        ({"Qty A": UNITS + 1, "Revenue": TOTAL}, {"units": "Qty B"}),
        ({"Price A": pl.col("price") * 0.4, "Revenue": TOTAL}, {"price": "Price B"}),
        ({"Weekend": pl.col("week") % 2}, {"week": "Period"}),
        ({"Prix d'achat": 4, "CA TTC": TOTAL, "price": None}, {"price": "Note"}),
        ({"Product price": 30, "Net sales": TOTAL, "price": None}, {"price": "Note"}),
        ({"EK-Preis": 4}, {"price": "VK-Preis"}),
        ({"Line item": pl.int_range(pl.len()) // 6 % 4}, {"item": "Description"}),
        ({"Stock unit": pl.lit("Each")}, {}),
        ({"Inventory qty": UNITS}, {}),
    ],
)
def test_a_column_that_only_has_the_name_gives_way(added, renamed):
    sales = TIDY.with_columns(**added).rename(renamed)
    assert_frame_equal(read_sales(sales).weeks, read_sales(TIDY).weeks)
    assert not warnings(sales)


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"units": 250 * (pl.col("item") + 1)}, '"units" never varies'),
        ({"stock": UNITS}, '"stock" mostly equals the units'),
        ({"price": TOTAL * (1 - pl.int_range(pl.len()) % 11 / 300)}, '--columns revenue="price"'),
        ({"UOM": pl.when(pl.col("week") % 5 == 0).then(pl.lit("Box")).otherwise(pl.lit("Each"))}, 'another "UOM"'),
    ],
)
def test_a_column_with_the_roles_own_name_keeps_it_with_a_warning(changed, words):
    assert words in warnings(TIDY.with_columns(**changed))


@pytest.mark.parametrize("header", ["When", "Sold on"])
@pytest.mark.parametrize(
    "rival",
    [
        {"Day": pl.col("date").dt.day()},
        {"Day": pl.col("date").dt.strftime("%A")},
        {"Week": pl.col("date").dt.week()},
        {"Report date": date(2025, 3, 1)},
        {"Created at": pl.date(2023, pl.col("item") + 1, 15)},
        {"Date of birth": pl.date(1950 + pl.int_range(pl.len()) % 50, 3, 15)},
    ],
)
def test_the_dates_of_the_sales_beat_a_part_of_them_and_other_dates(rival, header):
    assert_frame_equal(read_sales(TILL.with_columns(**rival).rename({"date": header})).weeks, read_sales(TILL).weeks)


def test_weeks_that_count_on_keep_the_role_beside_dates_under_an_unknown_name():
    sales = TIDY.with_columns(From=pl.date(2024, 1, 1) + pl.duration(weeks="week"))
    assert read_sales(sales).columns["date"] == "week"


def test_a_total_under_a_looser_name_is_divided_by_the_units():
    sales = TIDY.with_columns(price=TOTAL).rename({"price": "item-price"})
    assert read_sales(sales).weeks["price"].to_list() == pytest.approx(read_sales(TIDY).weeks["price"].to_list())


def test_an_orders_date_and_store_may_stand_on_its_first_line_alone():
    head = {
        "ID": ["a", None, "b", None],
        "Date": ["2025-01-06", None, "2025-01-13", None],
        "Store": ["X", None, "Y", None],
    }
    sales = pl.DataFrame(head | {"Item": list("ABAA"), "Qty": [1, 2, 3, 4], "Rate": 5})
    assert read_sales(sales).weeks.select("item", "store", "units").rows() == [
        ("A", "X", 1),
        ("A", "Y", 7),
        ("B", "X", 2),
    ]


def test_losing_many_rows_is_a_warning():
    assert "over a tenth" in warnings(TIDY.with_columns(units=pl.when(pl.col("week") > 4).then("units")))


def test_boxes_are_turned_into_single_units():
    sales = pl.DataFrame({"week": 1, "Qty": [2, 3], "Stock Qty": [24, 3], "Stock UOM": "Nos", "Rate": [60, 5]})
    assert read_sales(sales).weeks.select("units", "price", "stock").rows() == [(27, 5, None)]


@pytest.mark.parametrize("barcode", [5_012_340_000_000 + 10**7 * (ITEM // 2), [f"5.0123{at // 2}E+12" for at in ITEM]])
def test_rounded_barcodes_yield_to_a_description_or_are_warned_of(barcode):
    sales = TIDY.with_columns(Barcode=pl.Series(barcode))
    assert 'rounded the ids in "Barcode"' in warnings(sales.drop("item"))
    assert_frame_equal(read_sales(sales.rename({"item": "Description"})).weeks, read_sales(TIDY).weeks)


def test_one_round_barcode_is_no_sign_of_rounding():
    assert not warnings(TIDY.with_columns(item=2 * 10**12 + 17 * ITEM))


BOX = pl.int_range(pl.len()) % 4 == 0


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"price": pl.col("price") * (1 + 5 * BOX), "Mult": 1 + 5 * BOX}, 'far apart, which go with "Mult"'),
        ({"price": pl.col("price") * (1 + BOX), "Kind": BOX.cast(pl.String)}, 'far apart, which go with "Kind"'),
        ({"price": None, "Order total": TOTAL.sum().over(pl.int_range(pl.len()) // 2)}, "far apart, and were"),
    ],
)
def test_packs_variants_and_the_totals_of_orders_show_as_prices_far_apart_on_one_day(changed, words):
    assert words in warnings(TILL.with_columns(**changed).drop(pl.selectors.by_dtype(pl.Null)))


@pytest.mark.parametrize(
    "paid", [1 - 0.25 * BOX, 1 - 0.5 * (pl.int_range(pl.len()) % 25 == 0), 1 + pl.col("date").dt.week() % 2]
)
def test_coupons_a_few_staff_prices_and_deep_promotions_do_not(paid):
    assert not warnings(TILL.with_columns(pl.col("price") * paid))


def test_a_store_in_two_columns_is_named_and_can_be_joined_in_both_tables():
    sales = pl.concat(TIDY.with_columns(UNITS + at, City=pl.lit(city)) for at, city in enumerate(["York", "Hull"]))
    assert 'store="store+City"' in warnings(sales)
    stock = pl.DataFrame({"item": [0], "store": 1, "city": "Hull", "stock": 5, "price": 10, "weeks_left": 2})
    found = st.check(sales, stock, settings={"columns": {"store": "store+City"}}).to_dict()
    assert (found["series"], found["warnings"], found["unmatched"]["stores_not_in_stock"]) == (
        12,
        [],
        ["0/Hull", "0/York", "1/York"],
    )


@pytest.mark.parametrize(
    ("in_sales", "in_stock", "flag"),
    [
        ({"store": "ZPLT"}, {}, "ZPLT"),
        ({"store": "ZPLT"}, {"store": "ZPLT"}, "ZPLT"),
        ({"store": "City", "Tender": "Store"}, {"store": "City", "Tender": "Store"}, "Store+City"),
    ],
)
def test_the_stock_list_shows_which_column_of_till_lines_is_the_store(in_sales, in_stock, flag):
    sales = TILL.with_columns(Tender=pl.when(BOX).then(pl.lit("a")).otherwise(pl.lit("b")))
    ids = ["item", "store", *({"Tender"} & set(in_stock))]
    stock = sales.select(ids).unique().with_columns(stock=9, price=20, weeks_left=3)
    assert not warnings(sales, stock=stock.select(pl.exclude("Tender")).unique())
    sales, stock = sales.rename(in_sales), stock.rename(in_stock)
    assert f'--columns store="{flag}"' in warnings(sales, stock=stock)
    found = st.check(sales, stock, columns={"store": flag}).to_dict()
    assert (found["series"], found["warnings"]) == (stock.height, [])


def test_the_error_for_a_lacking_price_offers_the_revenue_too():
    with pytest.raises(st.InputError, match=r"price=NAME.*revenue=NAME"):
        read_sales(TIDY.with_columns(price=TOTAL).rename({"price": "Net"}))


def test_two_unknown_ids_are_refused_with_a_flag_that_works():
    sales = TIDY.rename({"item": "ZMAT", "store": "ZPLT"})
    with pytest.raises(st.InputError, match='--columns item="ZMAT",store="ZPLT"'):
        read_sales(sales)


@pytest.mark.parametrize("bulk", [False, True])
def test_a_price_for_large_orders_is_no_markdown_and_a_markdown_is(bulk):
    day = np.sort(RANDOM.integers(0, 140, 900))
    shelf, units = np.where(day // 10 % 2, 8.0, 10.0), RANDOM.choice([1, 2, 3, 48], 900, p=[0.4, 0.3, 0.15, 0.15])
    sales = pl.DataFrame({"date": day + 45_000, "item": "A", "units": units, "price": shelf})
    paid = sales.with_columns(price=shelf * np.where(bulk & (units > 9), 0.75, 1))
    assert ("no markdown" in warnings(paid)) is bulk
    assert read_sales(paid).weeks["price"].mean() == pytest.approx(read_sales(sales).weeks["price"].mean(), rel=0.015)
