"""One price in all an item's stores, against every calendar valued by `solve`."""

from dataclasses import replace
from itertools import combinations_with_replacement, product

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import sellthrough as st
from sellthrough.plugin import Options
from sellthrough.season import Calendars
from sellthrough.season.batch import shared_calendar
from tests.catalogue.markdown.test_by_row import RULES
from tests.catalogue.twins import ITEMS, calendar_solution, given_fit, season_of, stock_list


def best_of(fit, stock, keys, calendars):
    """The most that any of these calendars earns, of those that every store's rules allow."""
    total = np.zeros(len(calendars))
    for row in stock.iter_rows(named=True):
        season = season_of(fit, row, keys)
        valuer, own = Calendars(season, Options()), calendars[:, : len(season.periods)]
        allowed = valuer.allowed(own)
        total[~allowed] = -np.inf
        if allowed.any():
            total[allowed] += valuer.scores(own[allowed])[0]
    return total.max()


@settings(max_examples=20)
@given(
    some.lists(some.integers(1, 120), min_size=3, max_size=3),
    some.sampled_from([[4, 4, 4], [4, 2, 3.5]]),
    some.sampled_from([[20.0] * 3, [16.0] * 3, [20.0, 16.0, 20.0]]),
    RULES,
    some.sampled_from([0.0, 0.4]),
)
@pytest.mark.kernel
def test_the_calendar_is_the_best_that_the_rules_allow(stocks, weeks, prices, rules, holding_cost):
    fit, keys = given_fit([3, 6, 12]), {"discounts": [0, 0.2, 0.3, 0.5], "rules": rules, "allow_exit": False}
    weeks = weeks if len(set(prices)) == 1 else [4, 4, 4]
    stock = stock_list(
        stock=stocks, weeks_left=weeks, price=prices, full_price=20.0, holding_cost=holding_cost, salvage=2
    )
    planned = st.plan(fit, stock, settings=keys, one_price=True)
    best = best_of(fit, stock, keys, np.array(list(product([20.0, 16.0, 14.0, 10.0], repeat=4))))
    if best == -np.inf:
        assert planned.to_frame()["note"].str.contains("no one price obeys").all()
    else:
        assert planned.to_frame()["price"].n_unique() == 1
        assert planned.expected_profit == pytest.approx(best, rel=1e-9)
        assert planned.upper_bound == pytest.approx(st.plan(fit, stock, settings=keys).expected_profit, rel=1e-9)
        assert planned.upper_bound >= best * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_best_of_thousands(seed, monkeypatch):
    monkeypatch.setattr(shared_calendar, "_EVERY", 1)
    random = np.random.default_rng(seed)
    fit = given_fit(random.uniform(1, 6, 3), elasticity=random.uniform(1.5, 3.5), trend=random.uniform(-0.1, 0.1))
    stock = stock_list(stock=random.integers(20, 150, 3).tolist(), weeks_left=7, holding_cost=0.1 * (seed % 2))
    calendars = np.array(list(combinations_with_replacement(np.arange(20.0, 5, -2), 7)))
    found = st.plan(fit, stock, one_price=True).expected_profit
    assert found == pytest.approx(best_of(fit, stock, None, calendars), rel=1e-9)


def test_each_store_is_valued_exactly_however_large():
    fit, stock = given_fit([5, 150, 700]), stock_list(stock=[60, 2_000, 9_000], weeks_left=[5, 5, 3.5], salvage=1.0)
    planned = st.plan(fit, stock, one_price=True)
    calendar = planned.path(0)["price"].to_list()
    for row, found in zip(stock.iter_rows(named=True), planned.to_frame().iter_rows(named=True), strict=True):
        solution = calendar_solution(season_of(fit, row), calendar)
        assert found["expected_profit"] == pytest.approx(solution.expected_profit, rel=1e-9)
        assert found["sell_through"] == pytest.approx(solution.sell_through, rel=1e-9)


def test_stores_at_different_prices_meet_at_or_below_the_lowest():
    rows = st.plan(given_fit(), stock_list(stock=[5, 5, 0], price=[20.0, 17.35, 19.0]), one_price=True).to_frame()
    assert rows.select("action", "price").rows() == [("markdown", 17.35), ("hold", 17.35), ("markdown", 17.35)]


def test_the_stores_exit_together_when_salvage_beats_every_calendar():
    planned = st.plan(given_fit(), stock_list(stock=[50, 70], salvage=19.0, holding_cost=1.0), one_price=True)
    assert planned.actions["exit"] == 2
    assert planned.expected_profit == 120 * 19


def test_a_target_applies_to_the_stores_together():
    stock = stock_list(stock=[20, 150], salvage=10.0)
    free, bound = (
        st.plan(given_fit(), stock, settings={"rules": rules}, one_price=True).to_frame()
        for rules in ({}, {"sell_through": 0.9})
    )
    assert free["sell_through"].dot(free["stock"]) < 0.9 * 170 <= bound["sell_through"].dot(bound["stock"])


def test_it_cannot_follow_another_policy():
    with pytest.raises(st.InputError, match='cannot follow "fluid"'):
        st.plan(given_fit(), stock_list(), one_price=True, policy="fluid")


def test_the_spend_is_at_least_the_first_cut_on_all_that_sells():
    stock = stock_list(stock=[5, 12, 25], full_price=20.0, fixed_price=18.0, weeks_left=8, elasticity=[2.0, 0.5, 2.0])
    plan = st.plan(given_fit(units=(2.0, 0.3, 4.0), doubt=True), stock, one_price=True)
    assert plan.markdown_spend >= 0.999 * 2 * (plan.to_frame()["stock"] * plan.to_frame()["sell_through"]).sum()


@pytest.mark.parametrize(("unclear", "action"), [(10, "markdown"), (900, "hold")])
def test_a_size_whose_sales_cannot_tell_holds_its_style_only_if_it_is_most_of_the_stock(unclear, action):
    fitted = given_fit().fitted
    fit = st.Fit(fitted=replace(fitted, items=fitted.items.with_columns(status=pl.Series(["own", "unclear", "own"]))))
    plan = st.plan(fit, stock_list(item=list(ITEMS[:2]), stock=[300, unclear], style="Parka"), price_by="style")
    assert plan.to_frame()["action"].to_list() == [action] * 2
    assert ("so all prices are held" in plan.summary().answer) == (action == "hold")
