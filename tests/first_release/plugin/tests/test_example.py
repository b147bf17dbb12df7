"""These need the package installed, as they find it by its entry point."""

import json
import math
import subprocess
import sys

import pytest
from sellthrough_example import Cover, Hill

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
