"""Simulate a chain, and see that the default fit finds its departments, life cycles, seasons and sizes."""

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from benchmarks.chain.world import DEPARTMENTS, SIZES
from sellthrough.base.parallel.workers import Workers
from sellthrough.sales import fit_pooled
from sellthrough.sales.estimators.blocks import split
from sellthrough.sales.rows import RowFormat
from tests.sales.chains import chain, chain_fit
from tests.sales.estimators.test_parts import elsewhere
from tests.sales.shops import recovery, shop

NUMBER = pl.col("item").str.tail(3).cast(int)


def pattern(fit, kind, group=""):
    return dict(fit.fitted.estimates.patterns[kind].filter(group=group).select("at", "factor").rows())


@pytest.mark.parametrize("department", range(3))
def test_each_department_s_response_life_cycle_and_size_curve(department):
    world, fit, name = chain()[0], chain_fit(), DEPARTMENTS[department]
    response = world.response[world.department == department].mean()
    assert np.log(list(pattern(fit, "discount", name).values())[8]) == pytest.approx(0.4 * response, rel=0.2)
    life = pattern(fit, "age", name)
    assert life[0] / life[2] == pytest.approx(1 / 3, abs=0.1)
    assert np.log(life[20] / life[4]) / 16 == pytest.approx(-0.054, abs=0.02)
    assert [pattern(fit, "size", name)[size] for size in SIZES] == pytest.approx(world.size_share[department], abs=0.02)


@pytest.mark.parametrize("power", [0, 1])
def test_the_loss_from_broken_sizes(power):
    assert st.fit(chain(1, broken_sizes=power, stores=10)[1]).to_dict()["broken_sizes"] == pytest.approx(
        power, abs=0.17
    )


@pytest.mark.parametrize("listed", [True, False])
def test_a_size_that_is_taken_off_the_shelf_counts_as_missing(listed):
    random, shape = np.random.default_rng(0), (8, 3, 4, 20)
    style, size, store, week = np.indices(shape).reshape(4, -1)
    broken = (store < 2) & (week >= 8 + style)
    there = ~(broken & (size == 1))
    units = random.poisson(np.array([4.0, 8.0, 4.0])[size] * np.where(broken, 0.5, 1)) * there
    sales = pl.DataFrame({"sku": 3 * style + size, "style": style, "size": size, "store": store, "week": week})
    sales = sales.with_columns(units=units, stock=9 * there, price=10).filter(there | listed)
    assert st.fit(sales).to_dict()["broken_sizes"] == pytest.approx(1, abs=0.2)


def test_without_a_stock_column_no_size_is_known_to_be_missing():
    assert st.fit(chain()[1].drop("stock")).to_dict()["broken_sizes"] == 0


def test_a_style_whose_items_are_promoted_apart_is_no_size_run():
    sales = (
        shop(items=12)
        .table()
        .with_columns(pl.col("price") / pl.max("price").over("item"), style=NUMBER // 4, size=NUMBER % 2)
    )
    fit = st.fit(sales)
    assert set(fit.fitted.items["size_share"]) == {1}
    assert fit.items["elasticity"].n_unique() == 12


def test_parts_may_cut_a_style_anywhere():
    scattered = chain(styles=6, stores=3)[1].with_columns(sku=pl.col("size") + pl.col("style"))
    history = st.fit(scattered, plain=True).history
    sales = RowFormat.of(history).sales(history.weeks)
    whole, cut = fit_pooled([sales], Workers.local()), fit_pooled(split(sales, 1500)[::-1], Workers(elsewhere))
    assert cut.items.equals(whole.items)
    assert cut.series.equals(whole.series)


@pytest.mark.parametrize(
    ("lift", "curve"),
    [(lambda r: r**-2, "isoelastic"), (lambda r: np.exp(3 - 3 * r), "exponential"), (lambda r: 5 - 4 * r, "linear")],
)
def test_the_curve_is_learnt(lift, curve, fresh_registry):
    random = np.random.default_rng(0)
    ratio = random.choice([1, 1, 0.8, 0.6, 0.4, 0.3], (30, 40))
    item, week = np.indices(ratio.shape).reshape(2, -1)
    fit = st.fit(
        pl.DataFrame(
            {"item": item, "week": week, "price": 20 * ratio.ravel(), "units": random.poisson(30 * lift(ratio)).ravel()}
        )
    )
    assert fit.to_dict()["curve"]["model"] == curve
    assert list(pattern(fit, "discount").values())[10] == pytest.approx(lift(0.5), rel=0.03)


def test_an_item_at_one_price_gets_its_own_class_s_elasticity():
    sales = shop(items=40, elasticity=np.repeat([1.0, 2.0, 3.0, 4.0], 10)).table()
    sales = sales.with_columns(price=pl.when(NUMBER % 10 == 0).then(10.0).otherwise("price"), department=NUMBER // 20)
    items = st.fit(sales.with_columns((NUMBER // 10).alias("class"))).items[::10]
    assert items["elasticity"].to_list() == pytest.approx([1, 2, 3, 4], abs=0.3)
    assert set(items["status"]) == {"group"}


def test_a_department_that_cannot_tell_climbs_to_the_whole_file():
    sales = shop(items=60, elasticity=np.repeat([1.0, 2.5, 1.5, 3.5, 2.0, 2.0], 10)).table()
    fit = st.fit(sales.with_columns(price=pl.when(NUMBER >= 50).then(10.0).otherwise("price"), department=NUMBER // 10))
    assert set(fit.items["status"][50:]) == {"group"}
    assert fit.items["elasticity"][-1] == pytest.approx(fit.elasticity, abs=0.1)


def test_one_department_s_peak_is_foreseen_from_a_single_year():
    sales = shop(items=24, weeks=60, drift=0.02).table().with_columns(department=NUMBER // 12)
    peak = pl.col("week").is_between(11, 14) & (pl.col("department") == 0)
    season = st.fit(sales.with_columns(pl.col("units") * (1 + 1.5 * peak))).season(8)
    assert (season[:12].mean(axis=0) > 1.5).tolist() == [False] * 2 + [True] * 4 + [False] * 2
    assert season[:12, 2:6].mean() == pytest.approx(2.5, rel=0.15)
    assert season[12:].mean(axis=0) == pytest.approx(1, rel=0.17)


@pytest.mark.parametrize("kind", [{"weeks": 12}, {"weeks": 26, "drift": 0.1}], ids=["steady", "drifting"])
def test_markdowns_that_follow_slow_weeks_leave_little_bias(kind):
    bias, covered = recovery([shop(20, items=1500, pricing="reactive", **kind)])
    assert abs(bias) < 0.25
    assert covered > 0.85


def test_each_store_has_its_own_response_where_they_differ():
    sales = shop(items=1, stores=30, weeks=60, level=200, dispersion=0.01, elasticity=[2.0]).table()
    steeper = (pl.col("price") / pl.max("price")) ** -(pl.col("store") < "S015").cast(float)
    fit = st.fit(sales.with_columns(pl.col("units") * steeper), curve="isoelastic")
    future = fit.series.select("item", "store", week=61).join(pl.DataFrame({"price": [10.0, 8.0]}), how="cross")
    units = st.forecast(fit, future).to_frame()["expected_units"].to_numpy().reshape(2, 15, 2)
    assert (np.log(units[..., 1] / units[..., 0]) / np.log(1.25)).mean(axis=1) == pytest.approx([3, 2], abs=0.12)


def test_other_items_prices_come_from_the_future_and_are_otherwise_today_s():
    sales = shop(items=4, weeks=100, level=300, dispersion=0.01, promoted=0).table().drop("promo")
    sales = sales.with_columns(depth=(pl.col("price") / pl.max("price").over("item")).log())
    sales = sales.with_columns(pl.col("units") * ((pl.sum("depth").over("week") - pl.col("depth")) / 3).exp())
    fit, today = st.fit(sales), sales.filter(week=100).select("item", "store", "price", week=101)
    assert "other items" in str(fit)
    cheaper = today.with_columns(pl.col("price") * pl.Series([1.0, 0.7, 0.7, 0.7]))
    alone, among, undercut = (st.forecast(fit, rows).rows["expected_units"][0] for rows in (today[0], today, cheaper))
    assert alone == pytest.approx(among, rel=1e-4)
    assert undercut / among == pytest.approx(0.7, rel=0.12)
    assert "other items" not in str(st.fit(shop(items=4, weeks=100).table()))
