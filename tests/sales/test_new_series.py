"""New items and new stores borrow their demand, with a wide interval."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from benchmarks.chain.world import SIZES
from tests.sales.chains import chain, chain_fit
from tests.sales.outsiders import RecentMean
from tests.sales.shops import shop

NUMBER = pl.col("item").str.tail(3).cast(int)


@pytest.fixture(scope="module")
def fit():
    """Department 1 sells ten times as much as department 0, and the store S001 three times as much as S000."""
    sales = shop(items=20, stores=2, weeks=20, promoted=0).table().drop("promo").with_columns(department=NUMBER // 10)
    units = pl.col("units") / pl.mean("units").over("item", "store") * 20 * 10 ** pl.col("department")
    sales = sales.with_columns(units=units * (1 + 2 * (pl.col("store") == "S001")), stock=None)
    zones = pl.DataFrame({"store": ["S000", "S001", "S002"], "zone": ["town", "city", "city"]})
    return st.fit(sales.filter((NUMBER != 0) | (pl.col("store") == "S000")), stores=zones)


def forecast(fit, **columns):
    price = fit.fitted.items["full_price"][0]
    return st.forecast(fit, pl.DataFrame({"week": 21, "price": price, "store": "S000"} | columns)).to_frame()


def test_a_new_item_borrows_from_its_group_or_its_like(fit):
    rows = forecast(
        fit,
        item=["A000000", "low", "high", "twin", "lost", "stray", "typo"],
        department=[None, "0", "1", "1", None, "7", "1"],
        like=[None, None, None, "A000000", None, None, "A9"],
    )
    known, low, high, twin, *none = rows["expected_units"]
    assert (low / known, high / low, twin / known) == pytest.approx((1, 10, 1), rel=0.25)
    assert none == [None] * 3
    assert rows["high"][3] - rows["low"][3] > 1.2 * (rows["high"][0] - rows["low"][0])


def test_a_known_item_in_another_store_sells_as_that_store_or_its_zone_does(fit):
    own, larger, same_zone, unknown = forecast(fit, item="A000000", store=["S000", "S001", "S002", "S9"])[
        "expected_units"
    ]
    assert (larger / own, same_zone / own, unknown / own) == pytest.approx((3, 3, 3**0.5), rel=0.15)


def test_a_new_style_gets_its_department_s_size_curve_and_life_cycle():
    world, sales, _ = chain()
    dates = [sales["date"].max() + timedelta(7 * weeks) for weeks in (2, 4)]
    future = pl.DataFrame(
        {
            "sku": "new " + pl.Series(SIZES),
            "size": SIZES,
            "style": "new",
            "department": "Dresses",
            "store": "Store 1",
            "price": 50,
        }
    )
    units = st.forecast(chain_fit(), future.join(pl.DataFrame({"date": dates}), how="cross")).rows["expected_units"]
    first, third = units.to_numpy().reshape(5, 2).T
    assert third / third.sum() == pytest.approx(world.size_share[1], abs=0.03)
    assert np.mean(first / third) == pytest.approx(1 / 3, abs=0.1)


def test_a_plan_prices_them_and_says_so(fit, tmp_path):
    from sellthrough.report.decisions.page import write_decision_page

    stock = pl.DataFrame(
        {"item": ["new", "A000000", "A000000", "A000001"], "store": ["S000", "S001", "Main DC", "s000"]}
    )
    plan = st.plan(fit, stock.with_columns(department=0, stock=900, price=20, weeks_left=6))
    rows = plan.to_frame()
    assert rows["action"].to_list() == ["markdown", "markdown", "markdown", "skipped"]
    assert rows["from_warehouse"].to_list() == [0, 900, 0, 0]
    assert rows["note"][:2].str.contains("borrowed").all()
    assert plan.problem(0).stock == 900
    write_decision_page(plan, tmp_path / "plan.html", "plan")
    assert "borrowed" in (tmp_path / "plan.html").read_text()


@pytest.mark.parametrize("column", ["style", "size"])
def test_any_column_may_be_the_group(column):
    sales = shop(items=6, weeks=12).table().with_columns((NUMBER % 2).alias(column))
    assert forecast(st.fit(sales, group_by=column), item=["new"], **{column: "1"})["expected_units"].count() == 1


def test_an_outside_estimator_is_not_fitted_again_and_meets_no_new_column(monkeypatch):
    fit = st.fit(shop(items=3, weeks=20).table(), estimator=RecentMean())
    mean = type(fit.demand).mean
    monkeypatch.setattr(RecentMean, "fit", None)
    monkeypatch.setattr(type(fit.demand), "mean", lambda self, rows: mean(self, rows) * ("department" not in rows))
    rows = forecast(fit, item=["A000000", "new"], department="hats", like=[None, "A000000"])
    assert rows["expected_units"][0] > 0
    assert rows["expected_units"][1] is None
