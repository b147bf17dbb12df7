"""These need the package installed, as they find it by its entry point."""

import json
import subprocess
import sys

import pytest
from sellthrough_example import Cover, Hill

import sellthrough as st
from sellthrough import testing

DEMAND = {"model": "hill", "arrivals": [30, 20, 10], "half_price": 20}


def season():
    return st.Season(periods=3, stock=30, prices=[10, 15, 20, 25, 30], demand=DEMAND)


def test_half_buy_at_the_half_price():
    plenty = season().replace(stock=500, prices=[20])
    assert st.solve(plenty).expected_profit == pytest.approx(20 * (30 + 20 + 10) / 2)


def test_the_curve_passes_the_kit():
    testing.check_curve(Hill(arrivals=30, half_price=20), prices=[1, 10, 20, 100])


def test_the_policy_passes_the_kit():
    testing.check_policy(Cover(), season())


def test_compare_scores_the_policy_against_the_optimum():
    rows = {row["policy"]: row for row in st.compare(season(), runs=200).to_dict()["policies"]}
    assert 0 < rows["cover"]["relative_gap"] < 0.2


def test_the_command_lists_them_with_their_package():
    listing = json.loads(subprocess.check_output([sys.executable, "-m", "sellthrough", "plugins", "--json"]))
    ours = {entry["name"] for entry in listing["plugins"] if entry["package"] == "sellthrough-example-plugin"}
    assert ours >= {"hill", "cover"}
