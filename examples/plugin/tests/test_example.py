"""These need the package installed, as they find it by its entry point."""

import json
import math
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from sellthrough_example import Cover, Display, Hill

import sellthrough as st
from sellthrough import testing

DEMAND = {"model": "hill", "arrivals": [30, 20, 10], "half_price": 20}


def season():
    return st.Season(periods=3, stock=30, prices=[10, 15, 20, 25, 30], demand=DEMAND)


def lineup(dissimilarity, stock=None):
    products = [
        {"name": "plain", "tier": "basic", "quality": 3},
        {"name": "striped", "tier": "basic", "quality": 3, "stock": stock},
        {"name": "silk", "tier": "premium", "quality": 5, "stock": stock},
    ]
    choice = {"model": "nested-logit", "price_sensitivity": 1, "dissimilarity": dissimilarity}
    return st.Lineup(horizon=1, arrivals=12, products=products, choice=choice)


def test_half_buy_at_the_half_price():
    plenty = season().replace(stock=500, prices=[20])
    assert st.solve(plenty).expected_profit == pytest.approx(20 * (30 + 20 + 10) / 2)


def test_the_curve_passes_the_kit():
    testing.check_curve(Hill(arrivals=30, half_price=20), prices=[1, 10, 20, 100])


def test_a_display_sells_less_only_once_the_shelf_is_not_full():
    keys = {"arrivals": 30, "mean_reservation": 20}
    testing.check_curve(Display(**keys, shelf=20), prices=[10, 20])
    plain = st.solve(season().replace(demand={"model": "exponential", **keys})).expected_profit
    small, large = (season().replace(demand={"model": "display", **keys, "shelf": shelf}) for shelf in (1, 20))
    assert st.solve(large, "cover").expected_profit < st.solve(large).expected_profit < plain
    assert st.solve(small).expected_profit == pytest.approx(plain)


def test_the_curve_is_fitted_to_sales():
    random, true = np.random.default_rng(0), Hill(arrivals=1, half_price=0.7, steepness=6)
    item, week = np.indices((30, 50)).reshape(2, -1)
    share = random.choice([1, 0.9, 0.8, 0.7, 0.6, 0.5], len(item))
    units = random.poisson(200 * true.rate(share))
    sales = pl.DataFrame({"item": item, "week": week + 1, "price": share * (10 + item), "units": units})
    curve = st.fit(sales, curve="hill").to_dict()["curve"]
    assert (curve["half_price"], curve["steepness"]) == pytest.approx((0.7, 6), rel=0.05)


def test_the_choice_model_passes_the_kit():
    testing.check_choice_model(lineup(0.5))


def test_a_nest_is_priced_like_one_product_of_its_combined_quality():
    merged = [{"name": "basic", "quality": 3 + 0.5 * math.log(2)}, {"name": "silk", "quality": 5}]
    logit = st.solve(lineup(0.5).replace(products=merged, choice={"model": "mnl", "price_sensitivity": 1}))
    assert st.solve(lineup(0.5)).prices == pytest.approx(logit.prices[[0, 0, 1]], rel=1e-6)


@pytest.mark.parametrize("policy", ["optimal", "fluid", "resolve"])
def test_without_nesting_it_is_the_logit(policy):
    nested = lineup(1, stock=2)
    logit = nested.replace(choice={"model": "mnl", "price_sensitivity": 1})
    assert st.solve(nested, policy).expected_profit == pytest.approx(st.solve(logit, policy).expected_profit, rel=1e-6)


def test_the_policy_passes_the_kit():
    testing.check_policy(Cover(), season())


def test_compare_scores_the_policy_against_the_optimum():
    rows = {row["policy"]: row for row in st.compare(season(), runs=200).to_dict()["policies"]}
    assert 0 < rows["cover"]["relative_gap"] < 0.2


def test_the_command_lists_them_with_their_package():
    listing = json.loads(subprocess.check_output([sys.executable, "-m", "sellthrough", "plugins", "--json"]))
    ours = {entry["name"] for entry in listing["plugins"] if entry["package"] == "sellthrough-example-plugin"}
    assert ours >= {"hill", "nested-logit", "cover"}
