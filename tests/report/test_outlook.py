"""The forecast fans, against the negative binomial's own quantiles and the solver's exact figures."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import sellthrough as st
from sellthrough.report.decisions.outlook import forecast_fans, sales_so_far
from tests.catalogue.twins import given_fit, small_fit, stock_list


def fans_of(plan, *paths, limited=True):
    rows = plan.stages.matched.with_columns(group="decision")
    return forecast_fans(rows, plan.stages.fitted, paths, limited=limited)


def test_the_range_of_a_weeks_sales_is_that_of_the_fitted_noise():
    plan = st.plan(given_fit(units=(200.0,), trend=0.0), stock_list(weeks_left=2))
    (mean, low, high, *_), (cheaper, *_) = fans_of(plan, np.array([[20.0]]), np.array([[20.0, 10.0]]), limited=False)[0]
    assert [*mean, *cheaper] == pytest.approx([200, 200, 200, 200 * 2**2.5], rel=0.04)
    assert [low[0], high[0]] == pytest.approx(stats.nbinom(10, 10 / 210).ppf([0.1, 0.9]), rel=0.06)


def test_the_stock_left_is_what_the_plan_expects():
    plan = st.plan(given_fit(), stock_list(stock=[80, 20, 150]), one_price=True)
    sold, *_, left, low, high = fans_of(plan, plan.stages.priced.path)[0][0]
    rows = plan.to_frame()
    assert left[-1] == pytest.approx((rows["stock"] * (1 - rows["sell_through"])).sum(), abs=2)
    assert left == pytest.approx(250 - sold.cumsum())
    assert ((low <= left) & (left <= high)).all()


def test_units_on_order_do_not_sell_before_they_come():
    plan = st.plan(given_fit(units=(50.0,)), stock_list(stock=2, on_order=90, lead_time=3))
    assert fans_of(plan, np.array([[20.0]]))[0][0, 0, :2] == pytest.approx([2, 30], abs=2)


def test_the_past_is_the_sum_of_the_groups_rows():
    plan = st.plan(small_fit(), stock_list(stock=[80, 20]), one_price=True)
    past = sales_so_far(plan.stages.matched, plan.fit.history).row(0, named=True)
    weeks = plan.fit.history.weeks.join(plan.to_frame().select("item", "store"), on=["item", "store"])
    assert past["units"] == weeks.group_by("week").agg(pl.sum("units")).sort("week")["units"].to_list()
    assert past["week"] == list(range(-30, 0))
