"""Simulate a shop, and see that the default fit finds what was put in."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from tests.sales.shops import backtest, recovery, shop


@pytest.mark.parametrize(
    "kind",
    [
        {"items": 600, "short": 0.2},
        {"items": 250, "stores": 4, "weeks": 26, "short": 0.2, "shock": 0.2},
        {"items": 600, "drift": 0.1},
        {"items": 2000, "weeks": 6},
        {"items": 400, "stores": 6, "weeks": 26, "level": 0.4},
    ],
    ids=["stock-outs", "chain", "drift", "short history", "sparse"],
)
def test_elasticities_are_unbiased_and_their_intervals_honest(kind):
    bias, covered = recovery([shop(1, **kind)])
    assert abs(bias) < 0.05
    assert 0.90 <= covered <= 0.99


def test_ignoring_stock_outs_would_be_biased():
    simulated = shop(1, items=200, short=0.2)
    assert recovery([replace(simulated, sales=simulated.sales.with_columns(stock=1.0))])[0] < -0.3


@pytest.mark.parametrize("dispersion", [0, 0.1, 0.8])
def test_dispersion(dispersion):
    fit = st.fit(shop(2, items=60, dispersion=dispersion, short=0.2).history())
    assert fit.items["dispersion"].mean() == pytest.approx(dispersion, rel=0.12, abs=0.005)


def test_exact_sales_give_the_exact_curve():
    price = np.tile([10.0, 8, 12, 9], 5)
    fit = st.fit(pl.DataFrame({"week": np.arange(1, 21), "price": price, "units": 3e7 * price**-2.5}))
    assert fit.elasticity == pytest.approx(2.5, abs=0.03)
    assert fit.items["elasticity"][0] == pytest.approx(2.5, abs=1e-3)
    assert fit.series["level"][0] == pytest.approx(3e7, rel=3e-3)
    assert fit.season(4) == pytest.approx(1, abs=1e-3)


def test_fading_interest_is_not_blamed_on_markdowns():
    simulated = shop(3, items=300, weeks=26, pricing="calendar", fade=0.04)
    assert st.fit(simulated.history(), plain=True).elasticity < 1
    fit = st.fit(simulated.history())
    assert fit.elasticity == pytest.approx(2, abs=0.2)
    assert np.log(fit.season(1)).mean() == pytest.approx(-0.04, abs=0.01)


def test_markdowns_that_follow_slow_weeks_are_noticed():
    simulated = shop(4, items=200, weeks=16, pricing="reactive")
    assert "followed slow weeks" in str(st.fit(simulated.history()))
    assert recovery([simulated])[1] > 0.9
    assert "followed slow weeks" not in str(st.fit(shop(4, items=200, weeks=16, pricing="calendar").history()))


def test_each_item_says_what_its_elasticity_rests_on():
    sales = shop(5, items=30, level=200, dispersion=0.03, elasticity=[-1.5, 0, 5, *[2.0] * 27]).table()
    fixed = pl.col("item") == "A000003"
    fit = st.fit(sales.with_columns(price=pl.when(fixed).then(10.0).otherwise("price")))
    assert fit.items["status"][:5].to_list() == ["wrong_sign", "unclear", "own", "group", "own"]
    assert fit.items["elasticity"][2] == pytest.approx(5, abs=0.4)
    assert fit.items["elasticity"][3] == pytest.approx(fit.elasticity, abs=1e-6)
    assert fit.items["standard_error"][3] > 2 * fit.items["standard_error"][4]
    wrong, unclear = fit.summary().warnings
    assert "A000000" in wrong
    assert "A000001" in unclear


def test_without_any_price_change_no_elasticity_is_claimed():
    fit = st.fit(shop(6, items=5, stores=2, pricing="steady").table())
    assert fit.to_dict()["elasticity"] is None
    assert fit.items["elasticity"].null_count() == 5
    assert set(fit.items["status"]) == {"unclear"}


@pytest.mark.parametrize("drift", [0.02, 0.06, 0.15])
def test_a_drifting_level_is_forecast_no_worse_than_by_the_recent_average(drift):
    simulated = shop(7, items=150, weeks=60, drift=drift, dispersion=0.05, pricing="steady", promoted=0)
    found = backtest(simulated.history(), windows=2)
    assert found.wape <= found.naive_wape
    assert 0.77 < found.covered < 0.88


@pytest.mark.parametrize(("season", "weeks", "used"), [(0.4, 110, True), (0, 110, False), (0.4, 40, False)])
def test_a_yearly_pattern_is_used_only_where_it_helps(season, weeks, used):
    fit = st.fit(shop(8, items=15, weeks=weeks, season=season, drift=0.02).history())
    assert fit.to_dict()["seasonal"] is used
    if used:
        found, true = np.log(fit.season(26)).mean(axis=0), season * np.sin(2 * np.pi * np.arange(111, 137) / 52.18)
        assert np.ptp(found - true) < 0.2


def test_one_busy_week_a_year_is_foreseen():
    sales = shop(9, items=20, weeks=120).table()
    busy = pl.when(pl.col("week") % 52 == 20).then(3).otherwise(1)
    season = st.fit(sales.with_columns(pl.col("units") * busy)).season(8).mean(axis=0)
    assert season.argmax() == 3
    assert season[3] / np.median(season) > 2


def test_a_week_without_stock_says_nothing():
    sales = shop(10, items=6).table()
    empty = sales.filter(pl.col("week") > 46).with_columns(pl.col("week") + 6, units=0.0, stock=0.0)
    assert st.fit(pl.concat([sales, empty])).series.equals(st.fit(sales).series)


def test_a_part_week_counts_for_its_days():
    history = shop(11, items=100, weeks=12).history()
    share = pl.when(pl.col("week") == 12).then(2 / 7).otherwise(1.0)
    part = replace(history, weeks=history.weeks.with_columns(pl.col("units") * share, exposure=share))
    assert (st.fit(part).series["reference_units"] / st.fit(history).series["reference_units"]).mean() == pytest.approx(
        1, abs=0.03
    )


def test_a_store_that_has_sold_nothing_yet_borrows_from_the_others():
    simulated = shop(12, items=10, stores=20, weeks=8, level=0.2)
    levels = st.fit(simulated.history()).series["reference_units"]
    sold = simulated.sales.group_by("item", "store", maintain_order=True).agg(pl.col("units").sum())["units"]
    assert 0.05 < levels.filter(sold == 0).mean() < levels.filter(sold > 0).mean()


def test_an_item_that_always_sold_out_is_flagged():
    sales = shop(13, items=4).table()
    fit = st.fit(sales.with_columns(stock=pl.when(pl.col("item") == "A000001").then(0).otherwise("stock")))
    assert any("A000001" in warning and "every week" in warning for warning in fit.summary().warnings)


@pytest.mark.parametrize(
    ("name", "features", "target"),
    [("gadgets-sales.csv", ["feat_main_page"], 0.4415), ("orange-juice-sales.csv", ["deal", "feat"], 0.47)],
)
def test_forecast_error_on_real_sales(real_data, name, features, target):
    found = backtest(st.fit(real_data / name, plain=True, features=features).history)
    assert found.wape <= target
    assert 0.75 < found.covered < 0.9


@pytest.mark.parametrize(
    ("weeks", "factor", "low", "high"), [((52, 52), 15, 1, 1.6), ((47, 52), 3, 2.4, 3.8), ((45, 52), 0, 0, 0.1)]
)
def test_one_odd_week_is_not_a_new_level_but_several_are(weeks, factor, low, high):
    sales = shop(1, items=20, dispersion=0.05).table()
    odd = pl.when((pl.col("item") == "A000000") & pl.col("week").is_between(*weeks)).then(factor).otherwise(1)
    before, after = (st.fit(rows) for rows in (sales, sales.with_columns(pl.col("units") * odd)))
    assert low < after.series["reference_units"][0] / before.series["reference_units"][0] < high
    assert after.items["dispersion"][0] < 1
