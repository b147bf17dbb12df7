"""`fit` with a stock list, which writes a whole problem."""

import json
import tomllib

import polars as pl
import pytest

import sellthrough as st
from tests.sales.customers import lineup, lineup_sales

SALES = lineup_sales(lineup("mnl", arrivals=20), weeks=30, stores=2, short=0, empty=0)
ROWS = [("p0", "s0", 3, 6.0), ("p0", "s1", 1, 8.0), ("p1", "s0", 2, 4.0), ("p1", "s1", 0, 4.0), ("p1", "DC", 4, 4.0)]
STOCK = pl.DataFrame(ROWS, ["item", "store", "stock", "unit_cost"], orient="row").with_columns(weeks_left=2)


def fit(stock=STOCK, model="mnl", **options):
    return st.fit(SALES, model=model, stock=stock, **options)


@pytest.mark.parametrize(
    ("model", "problem"),
    [("mnl", "lineup"), ("budget", "lineup"), ("shopper", "promotion"), ("cross-linear", "substitutes")],
)
def test_solve_takes_the_file_as_it_is(command, tmp_path, model, problem):
    names = {"p0": 'a "b" é😀', "p1": "c\\[x]"}
    for name, table in (("sales.csv", SALES), ("stock.csv", STOCK)):
        table.with_columns(pl.col("item").replace(names)).write_csv(name)
    done = command("fit", "sales.csv", "--model", model, "--stock", "stock.csv", "--out", "p.toml", "--json")
    assert [score["estimator"] for score in json.loads(done.out)["estimators"]] == [model, "pooled"]
    keys = tomllib.loads((tmp_path / "p.toml").read_text("utf-8"))
    assert (keys["problem"], keys.get("periods") or keys["horizon"]) == (problem, 2)
    assert [(each["name"], each["unit_cost"]) for each in keys["products"]] == [(names["p0"], 6.5), (names["p1"], 4)]
    assert [each.get("stock") for each in keys["products"]] == ([None] * 2 if model == "shopper" else [4, 6])
    seen, prices = SALES.filter(item="p0")["price"], keys["products"][0]["prices"]
    ends = [*prices.values()] if isinstance(prices, dict) else [prices[0], prices[-1]]
    assert ends == pytest.approx([0.9 * seen.min(), 1.1 * seen.max()], abs=0.011)
    assert json.loads(command("solve", "p.toml", "--json").out)["expected_profit"] > 0


def test_a_store_is_fitted_with_its_own_stock():
    for found in (fit(store="s0"), fit(STOCK.filter(store="s0"))):
        assert [product.stock for product in found.problem.products] == [3, 2]
        alone = st.fit(SALES.filter(store="s0"), model="mnl", items=["p0", "p1"])
        assert found.problem.arrivals == pytest.approx(alone.parameters["value"][0])


def test_the_list_needs_only_items_and_limits_the_prices():
    listed = pl.DataFrame({"item": ["p2", "p0", "new"], "min_price": [7.5, None, 1], "fixed_price": [None, 10, None]})
    found = fit(listed, overrides=["unit_cost=2", "vat=0.2"])
    first, second = found.problem.products
    assert (first.name, first.stock, first.unit_cost, first.prices.min, second.price) == ("p2", None, 2, 7.5, 10)
    codes = {notice["code"] for notice in found.to_dict()["notices"]}
    assert codes >= {"rows_without_sales", "items_not_listed", "horizon_assumed", "not_in_problem"}


def test_a_cost_above_every_price_is_warned_of_and_the_limit_on_prices_is_named():
    found = fit(STOCK.with_columns(pl.col("unit_cost").replace(4, 40)))
    assert "1 item (p1) cost more than any price seen" in found.warnings[-1]
    assert "At the highest price allowed: p0, p1." in str(st.solve(found.problem))


def test_without_a_list_a_lineup_still_solves_and_a_promotion_asks_for_its_costs():
    assert st.solve(st.Lineup(**tomllib.loads(fit(None).to_toml()))).expected_profit > 0
    with pytest.raises(st.InputError, match="unit_cost"):
        st.Promotion(**tomllib.loads(fit(None, "shopper", items=["p0"]).to_toml()))


@pytest.mark.parametrize(
    ("stock", "options", "words"),
    [
        (STOCK.drop("weeks_left"), {}, "how long there is to sell"),
        (STOCK.with_columns(pl.col("unit_cost").replace(4, None)), {}, 'item "p1" has no "unit_cost"'),
        (STOCK.drop("unit_cost"), {"model": "shopper"}, 'item "p0" has no "unit_cost"'),
        (
            STOCK.with_columns(stock=pl.Series(["3", "many", "1", "1", "1"])),
            {},
            'p0 at s1, cannot read the stock "many"',
        ),
        (STOCK.with_columns(pl.col("stock").replace(2, None)), {}, "p1 at s0, the stock is missing"),
        (STOCK.with_columns(fixed_price=pl.Series([9, 10, 8, 8, 8])), {}, "several fixed prices"),
        (STOCK.with_columns(item=pl.lit("x")), {}, "no row matches"),
        (STOCK, {"items": ["p0", "p2"]}, 'no row for item "p2"'),
        (STOCK, {"items": []}, "no item was named"),
        (STOCK, {"model": "isoelastic"}, "Name one with --model"),
        (None, {"overrides": ["weeks_left=3"]}, "Give one with --stock"),
    ],
)
def test_a_list_that_cannot_make_a_problem_is_an_error(stock, options, words):
    with pytest.raises(st.InputError, match=words):
        fit(stock, **options)
