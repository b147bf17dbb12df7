"""A table of the planner's own prices does what a column of the stock list would."""

import polars as pl
import pytest

import sellthrough as st
from sellthrough.catalogue.codes import StockCode
from tests.catalogue.twins import codes, given_fit, stock_list

STOCK = stock_list(stock=[80, 60, 90], style=["007", "007", "Parka"])
ITEM = STOCK["item"][0]


def planned(table, stock=STOCK, **options):
    return st.plan(given_fit(), stock, fixed_prices=pl.DataFrame(table), **options)


@pytest.mark.parametrize(
    "table",
    [
        {"item": [ITEM], "store": ["S001"], "fixed_price": [13.0]},
        {"SKU": [ITEM.lower()] * 2, "Shop": ["s000", "S002"], "Fixed price": ["£13.00", None]},
        {"price_group": ["007"], "fixed_price": [13.0]},
        {"Style": [7], "fixed_price": [13.0]},
    ],
)
def test_it_gives_the_plan_that_the_column_gives(table):
    expected = st.plan(given_fit(), STOCK.with_columns(fixed_price=pl.Series([13.0, None, None])), price_by="style")
    plan = planned(table, price_by="style")
    assert plan.to_frame()["price"].to_list()[:2] == [13, 13]
    assert plan.to_frame().drop("fixed_price").equals(expected.to_frame().drop("fixed_price"))
    assert plan.warnings == expected.warnings


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ({"item": ITEM, "zone": "North"}, {"price_by": "item,zone"}),
        ({"item": ITEM, "point": "S002"}, {"stock_columns": {"store": "point"}}),
        ({"item": ITEM, "point": "S002", "price_group": "A"}, {"stock_columns": {"store": "point"}}),
        ({"style": "Parka"}, {"settings": {"except": [{"where": {"zone": "North"}, "price_by": "style"}]}}),
        (
            {"price_group": f"{ITEM} at S002"},
            {"settings": {"except": [{"where": {"zone": "South"}, "price_by": "style"}]}},
        ),
    ],
)
def test_a_price_goes_no_further_than_its_columns_say(table, options):
    stock = STOCK.with_columns(zone=pl.Series(["South", "South", "North"]))
    stock = stock.rename({"store": "point"}) if "point" in table else stock
    plan = planned(table | {"fixed_price": [13.0]}, stock, **options)
    assert plan.to_frame()["fixed_price"].to_list() == [None, None, 13]


def test_a_name_that_two_groups_have_is_refused():
    stock = STOCK.with_columns(item=pl.Series([ITEM, ITEM, "A000001"]), style=pl.Series(["A000001", "A000001", None]))
    with pytest.raises(st.InputError, match='several price groups are called "A000001"'):
        planned({"style": ["A000001"], "fixed_price": [13.0]}, stock, price_by="style")


def test_an_item_alone_stands_for_all_its_stores():
    assert planned({"item": [ITEM], "fixed_price": [13.0]}).to_frame()["price"].to_list() == [13] * 3


def test_it_stands_over_the_lists_own_prices_in_the_same_group_only():
    stock = STOCK.with_columns(fixed_price=pl.Series([9.0, None, 11.0]))
    plan = planned({"item": [ITEM], "store": ["S001"], "fixed_price": [13.0]}, stock, price_by="style")
    assert plan.to_frame()["price"].to_list() == [13, 13, 11]


def test_row_tells_apart_rows_with_the_same_ids():
    twice = STOCK.with_columns(store=pl.lit("S000"))
    table = {"item": [ITEM] * 2, "store": ["S000"] * 2, "row": [3, 1], "fixed_price": [13.0, 17.0]}
    assert planned(table, twice).to_frame()["fixed_price"].to_list() == [17, None, 13]


def test_prices_that_match_no_row_are_named():
    plan = planned({"item": [ITEM, "Gone"], "store": ["S000"] * 2, "fixed_price": [13.0, 5.0]})
    assert StockCode.OVERRIDES_UNMATCHED in codes(plan)
    assert "1 match no row of the stock list and are not used: Gone at S000" in plan.warnings[0]


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ({"item": [ITEM], "price": [13.0]}, 'no column is the "fixed_price"'),
        ({"item": [ITEM], "fixed_price": ["20%"]}, 'row 2: the fixed_price "20%" is not a price'),
        ({"item": [ITEM], "fixed_price": [-3]}, "is not a price"),
        ({"item": [ITEM] * 2, "fixed_price": [3, 4]}, "rows 2 and 3 give A000000 at S000 different prices"),
        ({"item": ["Gone"], "fixed_price": [3]}, r"none of its rows \(Gone\) is in the stock list"),
        ({"price_group": ["007"], "fixed_price": [3]}, "Is it for this chain, and this --price-by"),
        ({"style": ["007"], "fixed_price": [3]}, "nothing says which rows"),
    ],
)
def test_a_table_that_cannot_be_obeyed_is_refused(table, said):
    with pytest.raises(st.InputError, match=said):
        planned(table)


def test_rows_of_one_group_can_each_keep_their_own_price():
    stock = STOCK.with_columns(price=pl.Series([20.0, 16.0, 20.0]))
    plan = planned(stock.select("item", "store", fixed_price="price"), stock, price_by="style")
    assert (plan.actions["hold"], StockCode.FIXED_PRICES_DIFFER in codes(plan)) == (3, False)


@pytest.mark.parametrize("settings", [{}, {"min_gain": 0.01, "ticket_cost": 0.2}])
def test_to_accept_the_advice_changes_nothing(settings):
    advice = st.plan(given_fit(), STOCK, price_by="style", settings=settings)
    plan = planned(advice.to_frame().select("item", "store", fixed_price="price"), price_by="style", settings=settings)
    assert (plan.expected_profit, plan.markdown_spend) == (advice.expected_profit, advice.markdown_spend)
