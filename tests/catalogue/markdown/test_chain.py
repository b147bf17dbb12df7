"""A chain's plan: who shares a price, planned prices, the range of the total, and rows that the sales cannot tell."""

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from benchmarks.chain.play import scores
from benchmarks.chain.world import World
from sellthrough.catalogue.codes import PlanCode, RowCode
from tests.catalogue.twins import codes, given_fit, stock_list
from tests.sales.chains import chain, chain_fit
from tests.sales.shops import shop


def prices(plan, stock, *by):
    return stock.with_columns(plan.to_frame()["price"]).group_by(by).agg(pl.n_unique("price"))["price"].max()


def test_a_style_has_one_price_and_otherwise_the_plan_says_so():
    stock = chain()[2]
    shared, apart = st.plan(chain_fit(), stock, price_by="style"), st.plan(chain_fit(), stock)
    assert prices(shared, stock, "style") == 1 < prices(apart, stock, "style", "store")
    assert PlanCode.SIZES_PRICED_APART in codes(apart) - codes(shared)
    assert shared.unchanged_profit < shared.expected_profit < shared.upper_bound == pytest.approx(apart.expected_profit)
    assert shared.summary().tables[0].rows[0][0] in stock["style"]
    bare = st.plan(chain_fit(), stock.drop("style").reverse(), settings={"price_by": ["Style"]})
    assert bare.to_frame().reverse().drop("look", "note").equals(shared.to_frame().drop("style", "look", "note"))


def test_zones_may_come_from_the_stores_table():
    _, sales, stock = chain(styles=6, stores=4)
    zones = pl.DataFrame({"store": [f"Store {n}" for n in range(1, 5)], "zone": ["a", "a", "b", "b"]})
    stock = stock.join(zones, on="store").with_columns(pl.col("stock") * (1 + 3 * (pl.col("zone") == "b")))
    plan = st.plan(sales, stock.drop("zone"), stores=zones, price_by="style,zone")
    assert prices(plan, stock, "style", "zone") == 1 < prices(plan, stock, "style")


def test_one_price_is_by_item():
    stock = stock_list(stock=[20, 90, 200])
    assert (
        st.plan(given_fit(), stock, one_price=True).to_dict() == st.plan(given_fit(), stock, price_by="item").to_dict()
    )


def test_an_unknown_column_is_refused():
    with pytest.raises(st.InputError, match=r'"stile" is not in the stock list.*"style"'):
        st.plan(chain_fit(), chain()[2], price_by="stile")


def test_unlike_full_prices_are_flagged():
    assert RowCode.UNLIKE_FULL_PRICES in codes(st.plan(chain_fit(), chain()[2], price_by="department"))


def test_a_season_earns_nearly_what_knowing_the_demand_would():
    found = scores(World(0, styles=12, stores=5))
    assert found["plan"] > 0.97 * found["knowing"] > found["calendar"]
    assert found["promised"] == pytest.approx(found["plan"], rel=0.15)


@pytest.mark.parametrize("one_price", [False, True])
def test_a_planned_price_is_charged_in_its_week(one_price):
    sales = shop(items=3, weeks=30, dispersion=0.01, promoted=0).table().drop("promo")
    stock = sales.group_by("item", "store").agg(pl.max("price")).sort("item").with_columns(stock=5000, weeks_left=3)
    today = stock["price"][0]
    fit = st.fit(sales, events=pl.DataFrame({"week": [32], "item": "A000000", "price": today / 2}))
    plan = st.plan(fit, stock, settings={"discounts": [0]}, one_price=one_price)
    future = pl.DataFrame({"week": [31, 32, 33], "item": "A000000", "store": "S000", "price": [today, None, today]})
    rows = st.forecast(fit, future).rows
    assert plan.path(0)["price"].to_list() == rows["price"].to_list() == [today, today / 2, today]
    assert plan.to_frame()["expected_profit"][0] == pytest.approx(rows["price"].dot(rows["expected_units"]), rel=2e-3)


def test_a_coming_peak_puts_off_a_markdown():
    sales = shop(items=3, weeks=30).table()
    stock = sales.group_by("item", "store").agg(pl.max("price")).sort("item").with_columns(stock=600, weeks_left=5)[0]
    peak = pl.DataFrame({"week": [34], "until": [35], "seasonality": [12.0]})
    assert st.plan(sales, stock).actions["markdown"] == st.plan(sales, stock, events=peak).actions["hold"] == 1


def test_the_range_holds_what_comes_four_times_in_five():
    """Prices are held, so that what comes is known from the simulated demand alone."""
    errors = []
    for seed in range(40):
        simulated = shop(
            seed, items=8, stores=2, weeks=26, level=8, drift=0.04, shock=0.15, pricing="steady", promoted=0
        )
        past, coming = (simulated.sales.filter(side) for side in (pl.col("week") <= 20, pl.col("week") > 20))
        stock = (
            coming.group_by("item", "store")
            .agg(pl.first("price"), pl.sum("demand"))
            .with_columns(stock=60, weeks_left=6)
        )
        plan = st.plan(past.drop("mean", "demand"), stock, threads=1)
        came = stock["price"].dot(stock["demand"].clip(0, 60))
        errors.append((came - plan.expected_profit) / (plan.high - plan.expected_profit))
    assert 0.65 <= np.mean(np.abs(errors) < 1) <= 0.95


def test_where_nothing_tells_the_first_line_says_so_and_an_elasticity_may_be_assumed():
    fit = st.fit(shop(items=2, pricing="steady").table())
    stock = fit.items.select("item", stock=3000, price="highest_price", weeks_left=6)
    held = st.plan(fit, stock)
    left = round((3000 * (1 - held.to_frame()["sell_through"])).sum())
    assert f"{left:,} units will be left" in held.summary().answer
    assert "assumed_elasticity" in held.summary().answer
    assumed, given = (st.plan(fit, stock, settings={key: 2}) for key in ("assumed_elasticity", "elasticity"))
    assert assumed.to_frame().drop("note", "confidence").equals(given.to_frame().drop("note", "confidence"))
    assert "assumed_elasticity" not in assumed.summary().answer


def test_it_is_not_assumed_where_the_sales_tell():
    fit = st.fit(shop(5, items=12, level=200, dispersion=0.03, elasticity=[-1.5, *[2.0] * 11]).table())
    stock = fit.items.select("item", stock=3000, price="highest_price", weeks_left=6)
    assumed = st.plan(fit, stock, settings={"assumed_elasticity": 4})
    assert assumed.to_frame().equals(st.plan(fit, stock).to_frame())
    assert assumed.to_frame()["action"][0] == "hold"


def test_a_size_left_out_of_the_list_is_not_taken_for_sold_out():
    stock = chain()[2]
    whole, some = (st.plan(chain_fit(), rows).to_frame() for rows in (stock, stock.filter(size="M")))
    assert some.drop("look", "note").equals(whole.filter(stock["size"] == "M").drop("look", "note"))
    emptied = st.plan(chain_fit(), stock.with_columns(pl.col("stock") * (pl.col("size") == "M")))
    assert emptied.expected_profit < 0.9 * some["expected_profit"].sum()


@pytest.mark.parametrize("price_by", [None, "style"])
def test_the_range_does_not_depend_on_the_blocks(price_by, monkeypatch):
    stock = chain()[2].head(120).with_columns(weeks_left=pl.col("style").rank("dense") * 6 + 1)
    whole = st.plan(chain_fit(), stock, price_by=price_by, threads=1).stages.priced
    monkeypatch.setattr("sellthrough.catalogue.demand.blocks._MOST_ROWS", 7)
    cut = st.plan(chain_fit(), stock, price_by=price_by).stages.priced
    for name in ("own_error", "item_error", "common_error", "shock_error"):
        assert getattr(whole, name).tolist() == getattr(cut, name).tolist()


def test_a_group_never_earns_less_than_by_holding():
    _, sales, stock = chain(styles=6, stores=3)
    events = pl.DataFrame({"date": ["2025-03-10"], "store": "Store 1", "price": 3})
    rows = st.plan(sales, stock.with_columns(weeks_left=3, min_price=5), events=events, price_by="item").to_frame()
    assert (
        rows.group_by("item").agg(gain=(pl.col("expected_profit") - pl.col("unchanged_profit")).sum())["gain"].min()
        >= 0
    )
    assert not rows["note"].str.contains("min_price").any()


def test_a_stray_low_price_is_named_and_a_sold_out_row_is_not_marked_up():
    stray = st.plan(given_fit(), stock_list(stock=[30, 30, 1], price=[20.0, 20.0, 8.0]), one_price=True).to_frame()
    assert stray["note"].str.contains("come down to it").fill_null(False).to_list() == [False, False, True]
    empty = st.plan(given_fit(), stock_list(stock=[20, 20, 0], price=[20.0, 20.0, 8.0]), one_price=True)
    assert empty.actions["hold"] == 3


def test_the_range_stops_at_what_the_stock_could_fetch():
    plan = st.plan(given_fit(doubt=True, drift=0.2), stock_list(stock=12))
    assert 0 <= plan.low < plan.expected_profit < plan.high == pytest.approx(12 * 20)
