"""A rule that binds is named."""

import pytest

import sellthrough as st
from tests.catalogue.twins import given_fit, stock_list


def planned(settings, **row):
    return st.plan(given_fit(), stock_list(**{"stock": 900} | row), settings=settings).to_frame().row(0, named=True)


@pytest.mark.parametrize("one_price", [False, True])
@pytest.mark.parametrize(
    ("rules", "named"),
    [
        ({"max_step": 0.1, "min_step": 0.01}, "max_step"),
        ({"min_step": 0.9}, "min_step"),
        ({"max_changes": 0}, "max_changes"),
        ({"hold_first": 50}, "hold_first"),
    ],
)
def test_a_row_with_no_move(rules, named, one_price):
    row = planned({"price_ending": 0.99, "rules": rules, "one_price": one_price}, price=54.99)
    assert row["action"] == "hold"
    assert f"no other price on the ladder is allowed by {named};" in row["note"]


@pytest.mark.parametrize(
    ("rules", "floor", "named"),
    [
        ({"max_step": 0.12, "max_changes": 9}, 1, "max_step"),
        ({"max_changes": 9}, 17, "min_price"),
        ({}, 20, "min_price"),
    ],
)
def test_the_cost_is_what_a_plan_without_the_rule_earns_more(rules, floor, named):
    row, free = planned({"rules": rules}, min_price=floor), planned({})
    assert (
        f"without {named} the row would earn {free['expected_profit'] - row['expected_profit']:,.2f} more"
        in row["note"]
    )


def test_a_rule_that_costs_little_is_not_mentioned():
    assert planned({"rules": {"max_changes": 3}}, min_price=1)["note"] == planned({})["note"]
