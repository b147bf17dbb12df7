"""Any curve is fitted: simulate under it, and recover its response to price."""

import json
import tomllib

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from sellthrough.examples import FOLDER
from sellthrough.plugin import register
from sellthrough_plugins.demand.curves import Exponential, Linear, Logit
from tests.sales.outsiders import Bell

RATIOS = np.array([1, 0.9, 0.8, 0.7, 0.6, 0.5])
CURVES = [
    Bell(arrivals=1, width=0.7),
    Exponential(arrivals=1, mean_reservation=0.3),
    Linear(intercept=1, slope=0.8),
    Logit(arrivals=1, quality=4, price_sensitivity=6),
]


@pytest.fixture(autouse=True)
def _bell(fresh_registry):
    register(Bell)


def lift(curve, ratio):
    return curve.rate(ratio) / curve.rate(np.ones(1))


def sales_under(curve, items=30, weeks=60):
    random = np.random.default_rng(1)
    item, week = np.indices((items, weeks)).reshape(2, -1)
    ratio = random.choice(RATIOS, len(item))
    full, level = random.uniform(5, 200, items)[item], random.uniform(20, 80, items)[item]
    units = random.poisson(level * lift(curve, ratio))
    return pl.DataFrame({"item": item, "week": week + 1, "price": ratio * full, "units": units})


def fitted_lift(fit, sales):
    full = sales.filter(item=0)["price"].max()
    future = pl.DataFrame({"item": 0, "week": 61, "price": RATIOS * full})
    units = st.forecast(fit, future).to_frame()["expected_units"].to_numpy()
    return units / units[0]


@pytest.mark.parametrize("estimator", ["pooled", "plain"])
@pytest.mark.parametrize("curve", CURVES, ids=lambda curve: curve.name)
def test_the_true_curve_is_recovered_and_a_constant_elasticity_is_not_as_close(curve, estimator):
    sales, true = sales_under(curve), lift(curve, RATIOS)
    fit = st.fit(sales, curve=curve.name, estimator=estimator)
    keys = dict(fit.to_dict()["curve"])
    assert keys.pop("model") == curve.name
    assert lift(type(curve)(**keys), RATIOS) == pytest.approx(true, rel=0.04)
    found, constant = fitted_lift(fit, sales), fitted_lift(st.fit(sales, estimator=estimator), sales)
    assert found == pytest.approx(true, rel=0.04)
    assert np.abs(np.log(found / true)).max() < np.abs(np.log(constant / true)).max()


def test_a_given_key_is_not_fitted():
    fit = st.fit(sales_under(CURVES[0]), curve={"model": "bell", "width": 0.9})
    assert fit.to_dict()["curve"]["width"] == 0.9


def test_the_plan_is_the_optimum_under_the_true_curve():
    sales = sales_under(CURVES[0])
    first = sales.filter(item=0)
    full = first["price"].max()
    level = first["units"].sum() / lift(CURVES[0], (first["price"] / full).to_numpy()).sum()
    stock = pl.DataFrame({"item": [0], "stock": round(9 * level), "price": full, "weeks_left": 4})
    plan = st.plan(sales, stock, curve="bell", settings={"discounts": (1 - RATIOS).round(1).tolist()})
    demand = {"model": "bell", "arrivals": level * np.exp(1 / 0.7**2), "width": 0.7 * full}
    best = st.solve(st.Season(periods=4, stock=round(9 * level), prices=(RATIOS * full).round(2), demand=demand))
    assert best.price < full
    assert plan.to_frame()["price"][0] == pytest.approx(best.price)
    assert plan.expected_profit == pytest.approx(best.expected_profit, rel=0.02)


def test_an_items_curve_is_written_for_a_problem_file():
    sales = sales_under(CURVES[0])
    fit, full = st.fit(sales, curve="bell"), sales.filter(item=0)["price"].max()
    season = st.Season(periods=1, stock=5, prices=RATIOS * full, **tomllib.loads(fit.to_toml(0)))
    rates = season.demand.mean(0, RATIOS * full)
    assert rates / rates[0] == pytest.approx(fitted_lift(fit, sales), rel=0.01)


def test_the_flag_and_the_settings_choose_it_alike(command):
    plan = ("plan", FOLDER / "shop-sales.csv", "--stock", FOLDER / "shop-stock.csv", "--json")
    flagged, usual = json.loads(command(*plan, "--curve", "bell").out), json.loads(command(*plan).out)
    assert flagged["curve"]["model"] == "bell"
    assert flagged["gain"] != usual["gain"]
    for setting in ("curve=bell", "estimator.curve=bell"):
        assert json.loads(command(*plan, "--set", setting).out) == flagged


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ("bel", 'Did you mean "bell"'),
        ("table", "cannot be fitted.*Choose from: .*bell"),
        ({"model": "bell", "widht": 1}, 'Did you mean "width"'),
    ],
)
def test_a_curve_that_cannot_be_fitted(curve, message):
    with pytest.raises(st.InputError, match=message):
        st.fit(FOLDER / "shop-sales.csv", curve=curve)
