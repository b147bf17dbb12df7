"""Stock lists as they come: other headers, other formats and bad rows."""

import json
from datetime import date, timedelta
from functools import cache

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import sellthrough as st
from sellthrough.examples import FOLDER
from tests.catalogue.twins import ITEM, given_fit, stock_list

LAST_DAY = date(2026, 1, 4)  # of the bundled shop's sales


@cache
def shop_fit():
    return st.fit(FOLDER / "shop-sales.csv", threads=1)


def planned(stock, fit=None, **arguments):
    return st.plan(fit or given_fit(), stock, threads=1, **arguments).to_frame()


def parka(**columns):
    return stock_list(item="Padded parka", store="Station", price=139.99, **columns)


@pytest.mark.parametrize(
    "header",
    [
        "SKU;Branch;On Hand;Current Price;Original Price;Weeks Remaining;Salvage Value;Holding Cost;Floor Price",
        "product;shop;qty;selling_price;list_price;wks_left;residual_value;storage_cost;minimum_price",
        "Item No;Store ID;StockOnHand;Price (EUR);FullPrice;WeeksLeft;Salvage;holding;Price Min",
        "item;store;Units left;price;Regular price;Weeks;Exit value;Carrying cost per week;min price",
    ],
)
def test_an_export_reads_as_the_tidy_table_does(header, tmp_path):
    row = f"{ITEM};S000;150;18,00 €;20,00 €;6;2,5;0,1;11;7;3;9"
    text = f"Stock report\n\n{header};Unit cost;Weeks of cover;Stock value\n{row}\n"
    (tmp_path / "stock.csv").write_text(text, encoding="cp1252")
    tidy = stock_list(stock=150, price=18.0, full_price=20.0, salvage=2.5, holding_cost=0.1, min_price=11.0)
    found = planned(tmp_path / "stock.csv")
    assert found.drop("stock list's Weeks of cover", "Stock value").equals(planned(tidy.with_columns(unit_cost=7.0)))
    assert found.select("margin", "Stock value").row(0) == (1 - 7 / found["price"][0], 9)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Price override", 1),
        ("Fixed price", "No"),
        ("Fixed price", 1),
        ("fixed_price", 0),
        ("Last markdown", 5.0),
        ("Cost", "TBC"),
    ],
)
def test_a_column_that_only_looks_like_a_newer_one_changes_nothing(header, cell):
    keys = {"settings": {"rules": {"min_hold": 3}}}
    assert planned(stock_list(**{header: cell}), **keys)[:, :14].equals(planned(stock_list(), **keys)[:, :14])


def test_a_misspelt_column_of_fixed_prices_is_warned_of():
    assert "If it is the fixed_price" in warnings_of(stock_list(fixed_pirce=9.0))


def test_columns_can_be_named():
    foreign = stock_list().rename({"stock": "varasto", "price": "hinta"})
    with pytest.raises(st.InputError, match="--stock-columns stock=NAME"):
        planned(foreign)
    assert planned(foreign, stock_columns={"stock": "varasto", "price": "hinta"}).equals(planned(stock_list()))


BAD = [
    ("item", "new thing", 'the item has no sales history, and no known group or "like" item to borrow from'),
    ("item", None, "the item is missing"),
    ("store", "s000", 'the store has no sales history, but "S000" has'),
    ("store", None, "the store is missing"),
    ("stock", "-4", "the stock is negative"),
    ("stock", "lots", 'cannot read the stock "lots"'),
    ("stock", None, "the stock is missing"),
    ("stock", "1e300", "the stock is too large to be true"),
    ("price", "0", "the price is not above zero"),
    ("price", "n/a", "the price is missing"),
    ("weeks_left", "-1", "the time to sell ended before the last sales week did"),
    ("weeks_left", None, "weeks_left or exit_date is missing"),
    ("weeks_left", "100000", "more than 260 weeks are left, which is the limit"),
    ("salvage", "some", 'cannot read the salvage "some"'),
    ("holding_cost", "-1", "the holding_cost is negative"),
    ("elasticity", "300", "the elasticity given is above 20, which is the limit"),
]


@pytest.mark.parametrize("one_price", [False, True])
def test_a_bad_row_is_skipped_in_its_place_with_its_reason(one_price):
    good = {"item": ITEM, "store": "S000", "stock": "80", "price": "20", "weeks_left": "6"}
    good |= {"salvage": "1", "holding_cost": "0", "elasticity": "2"}
    stock = pl.DataFrame([*({**good, key: value} for key, value, _ in BAD), good])
    plan = st.plan(given_fit(), stock, one_price=one_price)
    rows = plan.to_frame()
    assert rows["note"][:-1].to_list() == [reason for *_, reason in BAD]
    assert rows["item"].equals(stock["item"])
    assert rows["expected_profit"].count() == rows["price"].count() == 1
    assert rows[-1].drop("stock", "look").equals(planned(stock[-1], one_price=one_price).drop("stock", "look"))
    assert f"{len(BAD)} rows could not be planned" in plan.summary().answer


def test_a_list_with_nothing_to_plan_still_comes_back():
    plan = st.plan(given_fit(), stock_list(item=["x", "y"]))
    assert plan.summary().answer == "None of the 2 rows could be planned."
    assert (plan.expected_profit, plan.actions["skipped"]) == (0, 2)


def test_ids_that_lost_their_leading_zeros_are_pointed_out():
    sales = pl.read_csv(FOLDER / "shop-sales.csv").with_columns(pl.col("item").replace("Padded parka", "007"))
    rows = planned(parka().with_columns(item=pl.lit(7)), st.fit(sales))
    assert rows["note"][0] == 'the item has no sales history, but "007" has'


def test_no_stock_and_no_time_need_no_solving():
    rows = planned(stock_list(stock=[0, 30], weeks_left=[6, 0], salvage=2.0))
    assert rows.select("action", "price", "expected_profit", "note").rows() == [
        ("hold", 20.0, 0.0, "there is no stock"),
        ("exit", None, 60.0, "no time is left to sell"),
    ]


@pytest.mark.parametrize(("days", "weeks"), [(56, 8), (57, 8), (59, 59 / 7), (1, 1 / 7)])
def test_an_exit_date_counts_from_the_end_of_the_last_sales_week(days, weeks):
    day, undated = LAST_DAY + timedelta(days), parka(weeks_left=None)
    expected = planned(parka(weeks_left=weeks), shop_fit())
    assert planned(undated.with_columns(exit_date=pl.lit(f"{day:%d %b %Y}")), shop_fit()).equals(expected)
    assert planned(undated, shop_fit(), overrides=[f"exit_date={day}"]).equals(expected)


def test_with_week_numbers_the_exit_is_a_week_number():
    assert planned(stock_list(weeks_left=None, exit_date=36)).equals(planned(stock_list(weeks_left=6)))
    with pytest.raises(st.InputError, match="week numbers and no dates"):
        planned(stock_list(weeks_left=None, exit_date="2026-03-01"))


def test_settings_fill_only_what_the_list_leaves_empty():
    filled = planned(stock_list(salvage=[3.0, None], weeks_left=None), settings={"salvage": 5, "weeks_left": 4})
    assert filled.equals(planned(stock_list(salvage=[3.0, 5.0], weeks_left=4)))


@pytest.mark.parametrize(("lacking", "message"), [("weeks_left", "--set weeks_left=8"), ("store", "the store")])
def test_a_needed_column_is_asked_for(lacking, message):
    with pytest.raises(st.InputError, match=message):
        planned(stock_list().drop(lacking))


def test_the_only_item_and_store_need_no_names():
    sales = pl.read_csv(FOLDER / "shop-sales.csv").filter(item="Padded parka", store="Station")
    named, unnamed = st.fit(sales), st.fit(sales.drop("item", "store"))
    expected = planned(parka(), named).drop("item", "store")
    assert expected["action"][0] == "markdown"
    assert planned(parka().drop("item", "store"), named).drop("item", "store").equals(expected)
    assert planned(parka(), unnamed).drop("item", "store").equals(expected)


def test_rows_that_share_one_history_say_so():
    notes = planned(stock_list(store=["S000", "S001", "S000"]))["note"].fill_null("")
    assert notes.str.contains("another row shares").to_list() == [True, False, True]


FIGURE = some.sampled_from([None, -1.0, 0.0, 1e-11, 0.004, 0.6, 3.0, 20.0, 77.7, 1e11, 1e300, float("nan")])
USUAL = {"stock": 40.0, "price": 20.0, "weeks_left": 3.0, "salvage": 0.0, "holding_cost": 0.0, "full_price": 20.0}
USUAL |= {"min_price": 0.0, "elasticity": 2.0}


@settings(max_examples=25)
@given(
    some.lists(some.dictionaries(some.sampled_from(list(USUAL)), FIGURE, max_size=3), min_size=1, max_size=12),
    some.sampled_from([{}, {"one_price": True}, {"price_ending": 0.99, "rules": {"markdown_only": False}}]),
)
def test_any_figures_give_an_answer_or_a_reason(changes, keys):
    figures = {name: [change.get(name, usual) for change in [{}, *changes]] for name, usual in USUAL.items()}
    plan = st.plan(given_fit(), stock_list(**figures), settings=keys, threads=1)
    json.dumps(plan.to_dict(), allow_nan=False)
    assert str(plan)
    rows = plan.to_frame()
    assert rows.height == 1 + len(changes)
    assert rows.filter(action="skipped")["note"].null_count() == 0
    assert rows.filter(pl.col("action") != "skipped").select("expected_profit", "sell_through").null_count().row(0) == (
        0,
        0,
    )


@pytest.mark.parametrize("header", ["Sale price", "Markdown price"])
@pytest.mark.parametrize("regular", ["price", "Regular price"])
def test_a_sale_price_is_todays_price_where_it_is_filled(header, regular):
    listed = pl.concat([stock_list(price=20.0)] * 3).drop("full_price", strict=False).rename({"price": regular})
    listed = listed.with_columns(pl.Series(header, [10.0, None, 0.0]))
    tidy = pl.concat(stock_list(price=price, full_price=20.0) for price in (10.0, 20.0, 20.0))
    assert planned(listed).equals(planned(tidy))


@pytest.mark.parametrize(("header", "sale"), [("Current price", 10.0), ("price", 30.0)])
def test_a_sale_price_that_may_not_be_todays_is_named(header, sale):
    listed = stock_list(price=20.0).rename({"price": header}).with_columns(pl.lit(sale).alias("Sale price"))
    plan = st.plan(given_fit(), listed, threads=1)
    assert plan.to_frame()["current_price"][0] == 20
    assert '--stock-columns price="Sale price"' in plan.to_dict()["warnings"][0]


@pytest.mark.parametrize("key", ["salvage", "min_price", "price", "holding_cost"])
def test_a_percentage_is_not_money(key):
    row = planned(stock_list(**{key: "20%"})).row(0, named=True)
    assert row["action"] == "skipped"
    assert f'the {key} "20%" is a percentage' in row["note"]


def test_a_store_in_other_letters_gets_a_hint():
    assert 'but "S000" has' in planned(stock_list(store="s000"))["note"][0]


def warnings_of(stock):
    return " ".join(st.plan(given_fit(), stock, threads=1).to_dict()["warnings"])


def test_the_age_of_stock_is_not_its_count():
    aged = stock_list(stock=150).rename({"stock": "Qty"}).with_columns(pl.lit(45).alias("Stock Age"))
    assert planned(aged)["stock"].to_list() == [150]


@pytest.mark.parametrize("header", ["Holding cost per year", "Monthly storage cost", "Total salvage", "Min price %"])
def test_money_in_other_terms_is_not_used_and_is_warned_of(header):
    stock = stock_list().with_columns(pl.lit(5).alias(header))
    assert planned(stock).drop(header).equals(planned(stock_list()))
    assert f'"{header}" was not used' in warnings_of(stock)


@pytest.mark.parametrize(
    ("cell", "warning"), [({"min_price": "#N/A"}, "counts as empty"), ({"salvage": 450}, "salvage is above")]
)
def test_a_doubtful_cell_is_warned_of(cell, warning):
    assert warning in warnings_of(stock_list(**cell))
    assert warning not in warnings_of(stock_list())


@pytest.mark.parametrize("week", ["2026-W11", "202611", "KW 11/2026"])
def test_an_exit_week_is_sold_through(week):
    by_week = planned(parka(exit_date=week).drop("weeks_left"), shop_fit())
    assert by_week.equals(planned(parka(weeks_left=10), shop_fit()))


@pytest.mark.parametrize("key", ["item", "store"])
def test_an_empty_column_of_ids_does_not_borrow_the_first_ones_history(key):
    rows = planned(stock_list(stock=[10, 20]).with_columns(pl.lit(None, pl.String).alias(key)))
    assert rows.select("action", "note").rows() == [("skipped", f"the {key} is missing")] * 2
