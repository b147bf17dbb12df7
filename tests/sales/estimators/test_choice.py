"""Fits of a lineup's choice model, on sales simulated customer by customer."""

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from tests.sales.customers import lineup, lineup_sales, long_table, share_earned, stock_list

LOGIT, BUDGET = lineup("mnl"), lineup("budget")
TRUE_LOGIT = [200, 0.5, 5.5, 4.2, 3]


def codes(fit):
    return {notice["code"] for notice in fit.to_dict()["notices"]}


def values(fit):
    return fit.parameters["value"].to_numpy()


def exact_sales(prices, qualities=(5.5, 4.2, 3), sensitivity=0.5, arrivals=200, offered=True, **columns):
    weights = np.exp(qualities - sensitivity * prices) * offered
    return long_table("a", price=prices, units=arrivals * weights / (1 + weights.sum(axis=1, keepdims=True)), **columns)


def random_prices(weeks=40):
    return np.random.default_rng(0).uniform(0.8, 1.2, (weeks, 3)) * [11, 9, 7]


@pytest.mark.parametrize("truth", [LOGIT, BUDGET], ids=["mnl", "budget"])
def test_the_fitted_prices_earn_99_percent_despite_stock_outs(truth):
    assert share_earned(truth, lineup_sales(truth), truth.choice.name) > 0.99


def test_weeks_that_sell_out_do_not_bias_the_logit():
    sales = lineup_sales(LOGIT, weeks=300, short=0.6)
    found = st.fit(sales, model="mnl").parameters
    assert (abs(found["value"] - pl.Series(TRUE_LOGIT, strict=False)) < 3 * found["standard_error"]).all()
    assert found["standard_error"][1] < 0.02
    assert abs(values(st.fit(sales, model="mnl", plain=True))[1] - 0.5) > 0.1


def test_without_noise_the_logit_is_exact_however_an_absence_is_written():
    prices, offered = random_prices(), np.ones((40, 3), bool)
    offered[:12, 0] = offered[30:, 2] = False
    sales = exact_sales(prices, offered=offered, stock=99.0 * offered)
    unpriced = sales.with_columns(pl.when(pl.col("stock") > 0).then("price"))
    for table in (sales, unpriced, sales.filter(pl.col("stock") > 0).drop("stock")):
        fit = st.fit(table, model="mnl", missing="unknown")
        np.testing.assert_allclose(values(fit), TRUE_LOGIT, rtol=1e-3)
        assert fit.to_dict()["weeks_used"] == 40


def test_an_empty_shelf_needs_no_price():
    offered = np.random.default_rng(1).random((40, 3)) > 0.3
    sales = exact_sales(random_prices(), offered=offered, stock=99.0 * offered)
    fit = st.fit(sales.with_columns(pl.when(pl.col("stock") > 0).then("price")), model="mnl")
    np.testing.assert_allclose(values(fit), TRUE_LOGIT, rtol=1e-3)


def test_a_promotion_sways_customers_and_a_holiday_brings_them():
    prices, holiday = random_prices(), np.tile(np.arange(40)[:, None] % 9 == 0, 3)
    promoted = prices < [9.5, 8, 6]
    sales = exact_sales(
        prices, [5.5, 4.2, 3] + 0.6 * promoted, arrivals=200 * 2.0**holiday, promo=1 * promoted, holiday=1 * holiday
    )
    fit = st.fit(sales, model="mnl", features=["promo", "holiday"])
    np.testing.assert_allclose(values(fit), [*TRUE_LOGIT, 0.6, np.log(2)], rtol=1e-3)


def test_arrivals_are_todays_in_the_stores_that_are_open():
    grown = exact_sales(random_prices(52), arrivals=np.repeat([100, 300], 26)[:, None])
    closed = exact_sales(random_prices(30)[::-1]).with_columns(store=pl.lit("b"))
    assert values(st.fit(pl.concat([grown, closed]), model="mnl"))[0] == pytest.approx(300, rel=0.01)
    both, alone = (st.fit(sales, model="cross-linear") for sales in (pl.concat([grown, closed]), grown))
    np.testing.assert_allclose(both.intercepts, alone.intercepts)
    assert "stores_left_out" in codes(both)


def test_the_held_out_weeks_are_not_seen():
    sales = exact_sales(random_prices(), arrivals=np.repeat([200, 400], [32, 8])[:, None])
    assert st.fit(sales, model="mnl").holdout.wape == pytest.approx(0.5, abs=1e-3)


def test_arrivals_are_not_called_fitted_where_nobody_switches():
    prices = random_prices(60)
    units = np.random.default_rng(0).poisson(50 * np.exp(-0.5 * (prices - prices.mean(axis=0))))
    fit = st.fit(long_table("a", price=prices, units=units), model="mnl")
    arrivals, sensitivity = fit.parameters.rows(named=True)[:2]
    assert arrivals["status"] != "fitted"
    assert (sensitivity["status"], sensitivity["value"]) == ("fitted", pytest.approx(0.5, abs=0.03))
    assert any("arrivals" in warning for warning in fit.warnings)


def test_the_budget_fit_finds_the_budgets_and_owns_up_to_the_rest():
    fit = st.fit(lineup_sales(BUDGET), model="budget")
    found = {row["parameter"]: row for row in fit.parameters.rows(named=True)}
    assert found["customers.mean.0"]["value"] == pytest.approx(9, rel=0.15)
    assert found["customers.variance.0"]["value"] ** 0.5 == pytest.approx(12**0.5, rel=0.15)
    assert (found["quality"]["status"], found["quality"]["standard_error"]) == ("assumed", None)


@pytest.mark.parametrize("model", ["mnl", "budget", "shopper"])
def test_no_problem_is_written_on_sales_that_rise_with_the_price(model):
    prices = random_prices()[:, :1]
    sales = long_table("a", price=prices, units=np.random.default_rng(0).poisson(10 * prices))
    fit = st.fit(sales, model=model, stock=stock_list(LOGIT)[:1])
    assert "no_response_to_price" in codes(fit)
    assert fit.to_dict()["elasticity"] is None
    with pytest.raises(st.InputError, match="no fall at higher prices"):
        fit.to_toml()


def test_prices_that_never_changed_are_an_error():
    with pytest.raises(st.InputError, match="no price ever changed"):
        st.fit(exact_sales(np.full((30, 3), 9.0)), model="mnl")
