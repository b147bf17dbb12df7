"""Budgets, caps and what a change must gain, against every combination of calendars."""

from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from sellthrough.catalogue.codes import PlanCode
from tests.catalogue.twins import ITEMS, calendar_solution, codes, given_fit, season_of, stock_list
from tests.sales.chains import chain, chain_fit

KEYS = {"discounts": [0, 0.2, 0.4], "allow_exit": False}
CALENDARS = np.array(list(combinations_with_replacement([20.0, 16.0, 12.0], 3)))


def three_items(**columns):
    """Each in two stores."""
    columns = {"stock": [40, 55, 30, 90, 70, 24], "weeks_left": 3, "full_price": 20.0, "salvage": 2.0} | columns
    return stock_list(item=[item for item in ITEMS for _ in range(2)], store=["S000", "S001"] * 3, **columns)


@cache
def by_calendar():
    """Profit, spend on sales and spend on stock, as [figure, item, calendar]."""
    found = np.zeros((3, 3, len(CALENDARS)))
    for at, row in enumerate(three_items().iter_rows(named=True)):
        for place, calendar in enumerate(CALENDARS):
            solution = calendar_solution(season_of(given_fit(), row), calendar)
            stock = np.append(solution.expected_stock, solution.expected_leftover)
            spends = -np.diff(stock) @ (20 - calendar), stock[:-1] @ -np.diff(calendar, prepend=20)
            found[:, at // 2, place] += solution.expected_profit, *spends
    return found


def brute_force(budget=np.inf, max_markdowns=3, budget_on="sales"):
    choices = np.array(list(product(range(len(CALENDARS)), repeat=3)))
    profit, *spends = by_calendar()[:, np.arange(3), choices].sum(axis=2)
    allowed = (spends[budget_on == "stock"] <= budget) & ((CALENDARS[choices, 0] < 20).sum(axis=1) <= max_markdowns)
    return profit[allowed].max()


def planned(stock=None, **keys):
    return st.plan(given_fit(), three_items() if stock is None else stock, settings=KEYS | keys, threads=1)


@pytest.mark.parametrize(
    "limits",
    [
        {"budget": 0},
        {"budget": 250},
        {"budget": 900},
        {"budget": 1e6},
        {"max_markdowns": 0},
        {"max_markdowns": 1},
        {"budget": 600, "max_markdowns": 1},
        {"budget": 1100, "budget_on": "stock"},
    ],
    ids=str,
)
def test_brute_force_lies_within_the_stated_gap(limits):
    plan, best = planned(one_price=True, **limits), brute_force(**limits)
    assert plan.markdown_spend <= limits.get("budget", np.inf)
    assert plan.actions["markdown"] <= 2 * limits.get("max_markdowns", 3)
    assert plan.expected_profit <= best + 1e-6 <= plan.stages.search_bound + 2e-6
    assert plan.expected_profit >= best * (0.99 if "budget" in limits else 1 - 1e-9)


def test_rows_by_themselves_keep_a_budget_within_their_bound():
    plan, free = planned(budget=600), planned()
    assert 570 < plan.markdown_spend <= 600 < free.markdown_spend
    assert brute_force(600) < plan.expected_profit <= plan.upper_bound < 1.005 * plan.expected_profit
    assert planned(budget=1e6).to_frame().equals(free.to_frame())
    assert plan.unchanged_profit == free.unchanged_profit


def test_a_limit_reports_what_planning_again_would_find():
    stock = chain()[2]
    free = st.plan(chain_fit(), stock, price_by="style", threads=1)
    for key, limit in (("budget", round(free.markdown_spend / 2, -3)), ("max_markdowns", 2)):
        plan = st.plan(chain_fit(), stock, price_by="style", threads=1, settings={key: limit})
        (found,) = plan.constraints
        looser = st.plan(chain_fit(), stock, price_by="style", threads=1, settings={key: found["looser"]})
        assert found["cost"] == pytest.approx(free.expected_profit - plan.expected_profit, rel=0.01)
        assert found["looser_earns"] == pytest.approx(looser.expected_profit - plan.expected_profit, rel=0.15)
        assert plan.to_dict()["search_bound"] < 1.005 * plan.expected_profit


def test_those_that_lose_most_by_waiting_go_first():
    now, later = (planned(rules={"hold_first": weeks}).to_frame()["expected_profit"] for weeks in (0, 1))
    rows = planned(max_markdowns=2).to_frame()
    assert set((rows["action"] == "markdown").arg_true()) == set((now - later).arg_sort()[-2:])
    assert rows["reason"].str.contains("others lose more by waiting").any()
    share = ((now - later) / later).sort()[-3:-1].mean()
    assert (planned(min_gain=share).to_frame()["action"] == "markdown").equals((now - later) / later > share)


def test_a_budget_that_todays_prices_pass_is_out_of_reach_and_nothing_is_pulled_to_meet_it():
    plan = planned(three_items(price=16.0), budget=50, allow_exit=True)
    assert plan.actions["hold"] == 6
    assert plan.markdown_spend == pytest.approx(4 * plan.to_frame().select(pl.col("stock").dot("sell_through")).item())
    assert PlanCode.BUDGET_OUT_OF_REACH in codes(plan)


def test_skipped_rows_that_will_spend_are_warned_of():
    plan = planned(three_items(price=16.0, weeks_left=[-1, 3, 3, 3, 3, 3]), budget=5000)
    assert "already marked down: up to 160.00" in str(plan)


def test_a_budget_for_some_rows_holds_within_the_whole():
    plan = planned(budget=700, **{"except": [{"where": {"item": ITEMS[1]}, "budget": 100, "max_markdowns": 0}]})
    rows = plan.to_frame()
    assert rows["markdown_spend"][2:4].sum() <= 100 < 680 < plan.markdown_spend <= 700
    assert rows["action"][2:4].to_list() == ["hold", "hold"]


@pytest.mark.parametrize("one_price", [False, True])
def test_a_cap_that_does_not_bind_leaves_a_target_met(one_price):
    stock, keys = (
        stock_list(stock=85, salvage=12.0, min_price=14.0),
        {"rules": {"sell_through": 0.9}, "one_price": one_price},
    )
    free, capped = (st.plan(given_fit(), stock, settings=keys | {"max_markdowns": most}) for most in (None, 9))
    assert capped.to_frame().equals(free.to_frame())


def test_a_cap_that_keeps_the_plan_within_its_budget_still_has_a_cost():
    stock = stock_list(stock=150, weeks_left=1)
    none, one = (planned(stock, budget=100, max_markdowns=most) for most in (0, 1))
    assert none.constraints[1]["cost"] == pytest.approx(one.expected_profit - none.expected_profit) != 0


def test_a_ticket_cost_is_paid_on_the_units_relabelled():
    stock = stock_list(stock=30, weeks_left=1)
    free, dear, dearer = (planned(stock, ticket_cost=cost) for cost in (0, 0.5, 5))
    assert dear.expected_profit == pytest.approx(free.expected_profit - 15)
    assert (dear.actions["markdown"], dearer.actions["hold"]) == (1, 1)


@pytest.mark.parametrize("keys", [{}, {"one_price": True, "budget": 600}])
def test_tax_comes_off_the_profit_and_not_the_prices(keys):
    gross = planned(three_items(salvage=2.4, holding_cost=0.12), **keys)
    net = planned(three_items(holding_cost=0.1), vat=0.2, **keys)
    assert net.to_frame()["price"].equals(gross.to_frame()["price"])
    for name in ("expected_profit", "unchanged_profit", "upper_bound", "high"):
        assert getattr(net, name) == pytest.approx(getattr(gross, name) / 1.2)
    assert net.markdown_spend == pytest.approx(gross.markdown_spend)


def test_min_margin_is_a_floor_whose_cost_is_reported():
    stock = stock_list(stock=200, unit_cost=10.0)
    plan = planned(stock, min_margin=0.25, vat=0.2)
    assert plan.to_frame().select("price", "margin").row(0) == (16, 0.25)
    assert plan.constraints[0]["cost"] == pytest.approx(planned(stock, vat=0.2).expected_profit - plan.expected_profit)
    with pytest.raises(st.InputError, match='"min_margin" needs each row'):
        planned(min_margin=0.25)


def test_a_rule_reports_what_planning_again_would_find():
    stock = three_items(weeks_left=6)
    one, two, free = (planned(stock, rules={"max_changes": most}) for most in (1, 2, None))
    (found,) = one.constraints
    assert found["cost"] == pytest.approx(free.expected_profit - one.expected_profit)
    assert found["looser_earns"] == pytest.approx(two.expected_profit - one.expected_profit)
    assert found["cost"] > 1
