"""Settings for some of the rows, and settings that contradict each other."""

import polars as pl
import pytest

import sellthrough as st
from tests.catalogue.twins import ITEMS, given_fit, stock_list

STOCK = stock_list(item=[*ITEMS, ITEMS[2]], store=["S000"] * 3 + ["S001"], Dept=["Coats", "Hats", "Socks", "Socks"])


def planned(*exceptions, stock=STOCK, **keys):
    return st.plan(given_fit(), stock, settings=keys | {"except": list(exceptions)})


def test_each_row_is_planned_as_under_its_own_settings():
    coats, socks = {"prices": [9, 15], "salvage": 3, "vat": 0.1}, {"one_price": True, "weeks_left": 2}
    keys, stock = {"discounts": [0, 0.3], "weeks_left": 5, "rules": {"min_hold": 2}}, STOCK.drop("weeks_left")
    rows = planned(
        {"where": {"department": ["coats", "Shoes"]}, "rules": {"max_step": 0.3}, **coats},
        {"where": {"dept": "Socks"}, **socks},
        stock=stock,
        **keys,
    ).to_frame()
    own = [{"weeks_left": 5, "rules": {"min_hold": 2, "max_step": 0.3}, **coats}, keys, keys | socks]
    apart = [planned(stock=part, **each).to_frame() for part, each in zip(stock.partition_by("Dept"), own, strict=True)]
    assert rows.drop("look").equals(pl.concat(apart).drop("look"))


@pytest.mark.parametrize(
    ("exception", "words"),
    [
        ({"where": {"department": ["Hats", "Coat"]}, "budget": 5}, 'Coat matches no row: the nearest is "Coats"'),
        ({"where": {"department": "Hats", "store": "S001"}}, "Hats and store = S001 matches no row"),
        ({"where": {"department": "Hats"}, "weeks_left": 2}, '"weeks_left" for department = Hats does nothing'),
    ],
)
def test_one_that_does_nothing_is_warned_of(exception, words):
    assert words in planned(exception).warnings[0]


@pytest.mark.parametrize(
    ("exceptions", "keys", "message"),
    [
        ([{"budget": 5}], {}, r'"except.0.where" must say which rows'),
        ([{"where": {"brand": "A"}}], {}, r'the column "brand" is not in the stock list'),
        ([{"where": {"dept": "Hats"}, "bugdet": 5}], {}, r'"except.0.bugdet". Did you mean "budget"'),
        ([{"where": {"dept": "Hats"}, "estimator": "plain"}], {}, "holds for the whole plan"),
        ([{"where": {"store": "S001"}, "discounts": [0]}], {"one_price": True}, r"A000002 at S001\), but not to all"),
        ([{"where": {"store": "S001"}, "budget": 5}], {"one_price": True}, "but not to all"),
        ([{"where": {"dept": "Hats"}, "budget": 5}, {"where": {"store": "S000"}, "budget": 9}], {}, "both give"),
        ([], {"policy": "fluid", "budget": 5}, 'cannot allow for "budget"'),
        ([], {"min_hold": 2}, "write rules.min_hold"),
        ([], {"vat": 20}, "such as 0.2 for 20%"),
        ([], {"price_ending": [{"ending": 9}, {"below": 20, "ending": 0.99}]}, '"below" rises'),
        ([], {"max_season_changes": 1, "rules": {"max_season_changes": 2}}, "given twice"),
    ],
)
def test_contradictions_are_refused(exceptions, keys, message):
    with pytest.raises(st.InputError, match=message):
        planned(*exceptions, **keys)


def test_rows_that_share_a_price_may_differ_in_their_defaults():
    assert planned({"where": {"store": "S001"}, "salvage": 5}, one_price=True).actions["skipped"] == 0
