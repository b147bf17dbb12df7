"""The batches against `solve`, row by row."""

import pickle

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import sellthrough as st
from sellthrough.base.parallel.workers import Workers
from sellthrough.catalogue.demand import blocks
from sellthrough.catalogue.inputs.read import Stock
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.inputs.stock.read import read_stock
from sellthrough.catalogue.markdown.stages import price_stock
from sellthrough.season import SeasonPolicy
from tests.catalogue.twins import calendar_solution, given_fit, season_of, small_fit, stock_list

RULES = some.fixed_dictionaries(
    {},
    optional={
        "markdown_only": some.booleans(),
        "max_changes": some.integers(0, 3),
        "min_hold": some.integers(1, 3),
        "hold_first": some.integers(0, 2),
        "max_step": some.sampled_from([0.15, 0.2, 0.35]),
        "min_step": some.sampled_from([0.1, 0.15]),
    },
)
SETTINGS = some.fixed_dictionaries(
    {"rules": RULES},
    optional={
        "discounts": some.sampled_from([[0, 0.25, 0.5], [0.3], [0, 0.05, 0.2, 0.4, 0.8]]),
        "holding_on": some.just("leftover"),
        "allow_exit": some.just(False),
    },
)
ROWS = some.fixed_dictionaries(
    {
        "stock": some.sampled_from([1, 2, 17, 63, 64, 65, 140, 300]),
        "price": some.sampled_from([20.0, 18.0, 15.37, 21.5]),
        "weeks_left": some.sampled_from([1, 2, 5, 8, 0.5, 3.25]),
        "salvage": some.sampled_from([0.0, 4.0, 11.0, -2.0, 25.0]),
        "holding_cost": some.sampled_from([0.0, 0.1, 1.5]),
        "min_price": some.sampled_from([0.0, 0.0, 11.0]),
        "full_price": some.just(20.0),
    }
)


def same(a, b):
    return a == pytest.approx(b, rel=1e-9, abs=1e-9)


def check(fit, stock, keys=None, policy=None):
    planned = st.plan(fit, stock, settings=keys, policy=policy, threads=1)
    for row, found in zip(stock.iter_rows(named=True), planned.to_frame().iter_rows(named=True), strict=True):
        season = season_of(fit, row, keys)
        solution = st.solve(season, policy, threads=1)
        assert found["price"] == solution.price
        assert same(found["expected_profit"], solution.expected_profit)
        assert same(found["sell_through"], solution.sell_through)
        assert same(found["unchanged_profit"], calendar_solution(season, [row["price"]] * 12).expected_profit)
    return planned


@settings(max_examples=50)
@given(
    some.lists(ROWS, min_size=1, max_size=4),
    SETTINGS,
    some.sampled_from([0.0, 1e-7, 0.4, 6.0, 25.0, 900.0]),
    some.sampled_from([0.0, 0.15, 2.0]),
    some.sampled_from([0.8, 2.5, 5.0]),
    some.sampled_from([-0.2, 0.0, 0.3]),
)
@pytest.mark.kernel
def test_rows_match_solve_under_every_rule(rows, keys, units, dispersion, elasticity, trend):
    fit = given_fit([units, 2 * units], dispersion=dispersion, elasticity=elasticity, trend=trend)
    check(fit, stock_list(**{name: [row[name] for row in rows] for name in rows[0]}), keys)


def test_a_single_unit_has_its_closed_form():
    fit = given_fit([0.5], dispersion=0.0, trend=0.0, reversion=0.0)
    row = st.plan(fit, stock_list(stock=1, weeks_left=3, salvage=4), settings={"discounts": [0]}).to_frame()
    sells = 1 - np.exp(-1.5)
    assert same(row["sell_through"][0], sells)
    assert same(row["expected_profit"][0], 20 * sells + 4 * (1 - sells))


def test_very_wide_demand_matches_too():
    check(given_fit([2000.0], dispersion=0.5), stock_list(stock=[20_000, 50], weeks_left=3))


@pytest.mark.parametrize("rules", [{}, {"min_hold": 2}])
def test_a_sell_through_target_is_met_as_solve_meets_it(rules):
    stock = stock_list(stock=[10, 80, 120, 150], salvage=9.0, holding_cost=0.05)
    planned = check(given_fit(), stock, {"rules": {"sell_through": 0.9, **rules}})
    assert planned.to_frame()["sell_through"].min() >= 0.9 - 1e-9
    assert planned.method == "approximate"
    solutions = [st.solve(planned.problem(row)) for row in range(len(stock))]
    assert same(planned.upper_bound, sum(found.upper_bound or found.expected_profit for found in solutions))


@pytest.mark.parametrize("policy", [None, "fluid"])
def test_a_target_out_of_reach_is_approached_and_noted(policy):
    fit, stock = given_fit([1.0]), stock_list(stock=300)
    row = st.plan(fit, stock, overrides=["rules.sell_through=0.9"], policy=policy).to_frame().row(0, named=True)
    most = calendar_solution(season_of(fit, stock.row(0, named=True)), [6.0] * 6).sell_through
    assert row["price"] == 6
    assert row["sell_through"] == pytest.approx(most, abs=1e-3)
    assert f"out of reach: the most is {most:.1%}" in row["note"]


class Halfway(SeasonPolicy):
    name = "halfway"

    def decide(self, season, state):
        if season.stock == 13:
            raise ZeroDivisionError("unlucky")
        return state.prices[0 if state.review >= 3 else -1]


@pytest.mark.parametrize("policy", ["static", "fluid", "schedule", Halfway()], ids=lambda policy: str(policy)[:8])
def test_other_policies_go_through_solve(policy):
    planned = check(given_fit(), stock_list(stock=[20, 90], salvage=2.0), policy=policy)
    assert (planned.policy, planned.method) == (getattr(policy, "name", policy), "approximate")


def test_a_plugin_that_fails_on_one_row_skips_that_row():
    rows = st.plan(given_fit(), stock_list(stock=[90, 13]), settings={"policy": Halfway()}).to_frame()
    assert rows.select("action", "next_price", "next_week").rows() == [("hold", 6.0, 3), ("skipped", None, None)]
    assert '"halfway"' in rows["note"][1]


def test_learning_waits_to_cut_a_new_line_and_prices_a_well_known_one_as_the_default_does():
    price = np.tile([20, 20, 16, 20, 14], 6)
    sales = [
        pl.DataFrame({"item": str(item), "week": range(1, 31), "price": price, "units": level * (20 / price) ** 2.5})
        for item, level in enumerate([200, 5, 40, 12])
    ]
    sales.append(pl.DataFrame({"item": "new", "week": [29, 30], "price": 20, "units": [2.0, 3.0]}))
    fit = st.fit(pl.concat(sales, how="vertical_relaxed").with_columns(pl.col("units").round()))
    stock = pl.DataFrame({"item": ["2", "new"], "stock": [260, 45], "price": 20.0, "weeks_left": 5, "salvage": 2.0})
    usual, learning = (st.plan(fit, stock, policy=policy, threads=1).to_frame() for policy in (None, "learning"))
    assert learning["price"][1] > usual["price"][1]
    assert learning["price"][0] == usual["price"][0]


def test_a_policy_that_fails_on_every_row_is_an_error():
    # The last row has no history, and the one before has no price to choose.
    stock = stock_list(stock=[13, 13, 50, 50], min_price=[0, 0, 20, 0])
    stock = stock.with_columns(item=pl.Series([*stock["item"][:3], "new"]))
    with pytest.raises(st.PluginError, match=r'"halfway" could price no row.*unlucky'):
        st.plan(given_fit(), stock, policy=Halfway())


def test_the_next_markdown_is_where_the_policy_leads_at_mean_demand():
    fit, stock = given_fit(), stock_list(stock=[10, 40, 55, 75, 130, 200], weeks_left=8)
    planned = st.plan(fit, stock)
    for at, row in enumerate(stock.iter_rows(named=True)):
        season = season_of(fit, row)
        solution, left, prices = st.solve(season), row["stock"], [20.0]
        while left >= 0.5 and len(prices) <= 8:
            prices.append(solution.price_at(len(prices) - 1, round(left), last_price=prices[-1]))
            left -= season.demand.mean(len(prices) - 2, np.array(prices[-1:]))[0]
        cuts = [(price, week) for week, price in enumerate(prices[1:]) if price < prices[1]]
        assert planned.to_frame().select("next_price", "next_week").row(at) == (cuts[0] if cuts else (None, None))
        assert planned.path(at)["price"].to_list() == prices[1:]
        assert same(st.solve(planned.problem(at)).expected_profit, solution.expected_profit)
    assert 0 < planned.to_frame()["next_week"].count() < len(stock)


@pytest.mark.parametrize(("units", "stocks"), [(6, list(range(10, 250, 20))), (250, [2_100, 3_000, 7_000])])
def test_the_note_says_when_an_end_of_the_interval_changes_the_advice(units, stocks):
    fit, stock = given_fit([units], standard_error=0.25), stock_list(stock=stocks)
    rows = st.plan(fit, stock).to_frame()
    changes = [
        any(st.solve(season_of(fit, row, None, 2.5 + side * 0.49)).price != price for side in (-1, 1))
        for row, price in zip(stock.iter_rows(named=True), rows["price"], strict=True)
    ]
    assert rows["note"].fill_null("").str.contains("would change").to_list() == changes
    assert 0 < sum(changes) < len(changes)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"one_price": True},
        {"rules": {"max_step": 0.25, "sell_through": 0.8}},
        {"budget": 900, "max_markdowns": 2},
        {"budget": 900, "one_price": True},
    ],
)
def test_neither_blocks_nor_threads_nor_order_change_a_byte(keys, monkeypatch):
    fit, random, chosen = small_fit(), np.random.default_rng(0), Settings(**keys)
    stock = fit.series.select("item", "store", price=pl.col("reference_price").max().over("item").round(2))
    stock = stock.with_columns(stock=random.integers(1, 200, 9), weeks_left=random.integers(3, 9, 9))

    def table(stock, workers, threads):
        to_sell = Stock.of(read_stock(stock, fit.history, chosen), None, chosen, fit.history)
        return price_stock(fit.fitted, to_sell, None, workers, threads).advice.rows.drop("look")

    def shipped(job, blocks):
        return [pickle.loads(pickle.dumps(job))(pickle.loads(pickle.dumps(block))) for block in blocks]

    whole = table(stock, Workers.local(), 1).write_csv()
    monkeypatch.setattr(blocks, "_LEAST_WORK", 0)
    assert "skipped" not in whole
    assert table(stock, Workers.local(), 99).write_csv() == whole
    assert table(stock, Workers(shipped), 2).write_csv() == whole
    assert table(stock.reverse(), Workers.local(), 1).reverse().write_csv() == whole


def test_an_enormous_row_is_skipped_and_the_rest_are_planned():
    rows = st.plan(given_fit(), stock_list(stock=[80, 10**9, 80])).to_frame()
    assert rows["action"].to_list() == ["markdown", "skipped", "markdown"]
    assert "too large" in rows["note"][1]
