"""A planner's own price is obeyed and valued."""

import pytest

import sellthrough as st
from sellthrough.catalogue.codes import RowCode, StockCode
from tests.catalogue.twins import codes, given_fit, season_of, stock_list


@pytest.mark.parametrize("fixed", [20.0, 17.5, 8.0, 23.0])
def test_it_holds_for_this_week_and_the_rest_is_planned(fixed):
    stock = stock_list(full_price=20.0, fixed_price=fixed)
    row = st.plan(given_fit(), stock).to_frame().row(0, named=True)
    advice = st.plan(given_fit(), stock.drop("fixed_price")).to_frame().row(0, named=True)
    season = season_of(given_fit(), stock.row(0, named=True), {"rules": {"current_price": fixed, "hold_first": 1}})
    assert (row["current_price"], row["price"], row["unchanged_profit"]) == (20, fixed, advice["unchanged_profit"])
    assert row["expected_profit"] == pytest.approx(st.solve(season).expected_profit)
    assert row["override_cost"] == pytest.approx(advice["expected_profit"] - row["expected_profit"])


def test_it_holds_for_the_whole_group_and_counts_against_the_limits():
    stock = stock_list(stock=[80, 60, 0], fixed_price=[None, 10.0, None])
    plan = st.plan(given_fit(), stock, one_price=True, settings={"budget": 10, "max_markdowns": 0})
    assert plan.to_frame()["price"].to_list() == [10, 10, 10]
    assert [each["out_of_reach"] for each in plan.constraints] == [True, True, False]


@pytest.mark.parametrize("one_price", [False, True])
def test_it_is_charged_where_the_advice_is_to_exit(one_price):
    stock = stock_list(stock=[80, 80], salvage=19.0, holding_cost=1.0, fixed_price=18.0)
    rows = st.plan(given_fit(), stock, one_price=one_price).to_frame()
    assert rows["price"].to_list() == [18, 18]
    assert (rows["expected_profit"] + rows["override_cost"]).to_list() == pytest.approx([80 * 19] * 2)


def test_the_move_to_it_is_relabelled_and_spent():
    stock = stock_list(weeks_left=1, fixed_price=15.0)
    free, plan = (st.plan(given_fit(), stock, settings=keys) for keys in ({}, {"ticket_cost": 1, "budget_on": "stock"}))
    assert (free.expected_profit - plan.expected_profit, plan.markdown_spend) == pytest.approx((80, 80 * 5))


@pytest.mark.parametrize(
    ("rules", "cells", "named"),
    [
        ({}, {"fixed_price": 25.0}, "markdown_only"),
        ({"max_step": 0.2}, {"min_price": 12.0}, "max_step and min_price"),
        ({"min_hold": 3}, {"last_change": 29}, "min_hold"),
        ({"max_season_changes": 2}, {"changes_made": 2}, "max_season_changes"),
    ],
)
def test_a_rule_that_it_breaks_is_named(rules, cells, named):
    plan = st.plan(given_fit(), stock_list(**{"fixed_price": 10.0} | cells), settings={"rules": rules})
    assert plan.to_frame()["note"][0] == f"the fixed_price is obeyed, though it breaks {named}"
    assert RowCode.FIXED_PRICE_BREAKS_RULE in codes(plan)


def test_it_brings_together_rows_that_the_rules_would_keep_apart():
    stock = stock_list(price=[20.0, 16.0], fixed_price=12.0)
    plan = st.plan(given_fit(), stock, one_price=True, settings={"rules": {"hold_first": 1}})
    assert plan.unchanged_profit == st.plan(given_fit(), stock.drop("fixed_price")).unchanged_profit


def test_a_group_with_two_stays_at_todays_price():
    plan = st.plan(given_fit(), stock_list(fixed_price=[10.0, 12.0, None]), one_price=True)
    assert plan.actions["hold"] == 3
    assert "differs within a price group in 2 rows (A000000 at S000, A000000 at S001)" in plan.warnings[0]


@pytest.mark.parametrize("budget", [0, 900])
def test_under_a_budget_its_cost_is_what_the_whole_plan_loses(budget):
    stock, keys = stock_list(stock=[80, 150, 60], fixed_price=[10.0, None, None]), {"budget": budget}
    plan, advice = (st.plan(given_fit(), rows, settings=keys) for rows in (stock, stock.drop("fixed_price")))
    assert plan.to_frame()["override_cost"][0] == pytest.approx(advice.expected_profit - plan.expected_profit)
    assert plan.policy == "optimal"


@pytest.mark.parametrize(
    ("cells", "code"),
    [
        ({"fixed_price": 0.3}, RowCode.FIXED_PRICE_UNLIKELY),
        ({"fixed_price": 25.0, "stock": 0}, RowCode.FIXED_PRICE_BREAKS_RULE),
        ({"fixed_price": [None, 18.0], "store": ["S000", "DC"]}, StockCode.FIXED_PRICE_IN_WAREHOUSE),
    ],
)
def test_a_doubtful_one_is_warned_of(cells, code):
    assert code in codes(st.plan(given_fit(), stock_list(**cells)))
