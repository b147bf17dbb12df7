"""Ladders, settings, and what the plan says of the demand that it rests on."""

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from sellthrough.catalogue.demand.ladders import rungs
from sellthrough.catalogue.inputs.settings import Settings, read_settings
from tests.catalogue.twins import given_fit, season_of, stock_list
from tests.sales.shops import shop


@pytest.mark.parametrize(
    ("full_price", "keys", "expected"),
    [
        (27.45, {}, [27.45, 24.71, 13.73]),
        (0.0412, {}, [0.0412, 0.03708, 0.0206]),
        (50, {"price_ending": 0.99}, [50, 44.99, 24.99]),
        (49.99, {"price_ending": 0.99}, [49.99, 44.99, 24.99]),
        (19.98, {"price_ending": 0.99}, [19.98, 16.99, 9.99]),
        (35, {"price_ending": 0}, [35, 31, 17]),
        (250, {"price_ending": 9}, [250, 219, 119]),
        (30, {"price_ending": [{"below": 20, "ending": 0.99}, {"ending": 5}]}, [30, 25, 14.99]),
        (12_800, {"price_ending": 980}, [12_800, 10_980, 5_980]),
    ],
)
def test_rungs(full_price, keys, expected):
    assert rungs(np.array([full_price]), Settings(discounts=[0, 0.1, 0.5], **keys)).tolist() == [expected]


def test_prices_replace_the_discounts_of_a_file(tmp_path):
    (tmp_path / "plan.toml").write_text("discounts = [0, 0.5]")
    plan = st.plan(
        given_fit(), stock_list(stock=400), settings=tmp_path / "plan.toml", overrides=["prices=[13, 17, 25]"]
    )
    assert plan.problem(0).prices == (13, 17, 20)
    assert plan.to_frame()["price"][0] == 13


def test_a_rule_leaves_markdown_only_in_force_unless_it_is_lifted():
    stock = stock_list(stock=3, price=10.0, full_price=20.0)
    kept, lifted = (
        st.plan(given_fit(), stock, overrides=[rule]).to_frame().select("action", "price").row(0)
        for rule in ("rules.max_changes=2", "rules.markdown_only=false")
    )
    assert (kept, lifted) == (("hold", 10), ("markup", 20))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["discount=[0.1]"], 'Did you mean "discounts"'),
        (["discounts=[10, 20]"], "0.25 for 25% off"),
        (["discounts=[0.1]", "prices=[5]"], "not both"),
        (["prices={min=1, max=100, step=0.01}"], "limit is 500"),
        (["rules.current_price=5"], "comes from the stock list"),
        (["rules.max_chnges=5"], 'Did you mean "max_changes"'),
        (["exit_date=soon"], "a date such as"),
        (["policy=optimum"], 'Did you mean "optimal"'),
    ],
)
def test_bad_settings_name_the_key(overrides, message):
    with pytest.raises(st.InputError, match=message):
        read_settings(None, overrides)


@pytest.mark.parametrize(
    ("demand", "words"),
    [
        ({"elasticity": (-1.5, 0.1)}, "wrong sign"),
        ({"elasticity": (0.0, 0.0)}, "cannot be told from zero"),
        ({"pricing": "steady"}, "unknown"),
    ],
)
@pytest.mark.parametrize("one_price", [False, True])
def test_an_elasticity_that_cannot_be_trusted_is_never_priced_on(demand, words, one_price):
    fit = st.fit(shop(items=2, weeks=40, **demand).table(), threads=1)
    stock = fit.items.select("item", stock=3000, price="highest_price", weeks_left=6, elasticity=pl.Series([None, 2.0]))
    plan = st.plan(fit, stock, one_price=one_price)
    held, given = plan.to_frame().iter_rows(named=True)
    assert (held["action"], held["next_price"]) == ("hold", None)
    assert held["expected_profit"] == pytest.approx(held["unchanged_profit"], rel=1e-12)
    assert words in held["note"]
    assert any(words in warning for warning in plan.summary().warnings)
    assert (given["action"], given["elasticity"], given["standard_error"]) == ("markdown", 2.0, None)


def test_a_given_elasticity_pivots_on_the_price_at_which_demand_is_known():
    fit, stock = given_fit(price=17.0), stock_list(elasticity=[1.6, -2.0])
    given, negative = st.plan(fit, stock).to_frame().iter_rows(named=True)
    expected = st.solve(season_of(fit, stock.row(0, named=True), elasticity=1.6)).expected_profit
    assert given["expected_profit"] == pytest.approx(expected, rel=1e-9)
    assert negative["action"] == "hold"
    assert "wrong sign" in negative["note"]


def test_prices_outside_those_seen_are_noted():
    fit = given_fit(lowest_price=14.0, highest_price=19.0, standard_error=0.0)
    plan = st.plan(fit, stock_list(stock=[5, 70, 500], full_price=20.0))
    assert plan.to_frame()["note"].to_list() == [
        "the price is above the highest seen, 19.00",
        None,
        "the price is below the lowest seen, 14.00",
    ]
    assert len(plan.summary().warnings) == 2


def test_without_a_full_price_the_summary_warns_that_discounts_compound():
    assert "will compound" in str(st.plan(given_fit(), stock_list()))
    assert "will compound" not in str(st.plan(given_fit(), stock_list(full_price=20.0)))
