"""These need the package installed, as they find it by its entry point."""

import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from sellthrough_lightgbm import LightGBM

import sellthrough as st
from sellthrough import testing


def simulated_sales(items=40, weeks=60):
    """Each item sells its own level times the cube of 20 / price."""
    random = np.random.default_rng(0)
    item, week = np.indices((items, weeks)).reshape(2, -1)
    price = random.choice([20, 20, 20, 18, 16, 14, 12], len(item))
    units = random.poisson((30 + item) * (20 / price) ** 3)
    return pl.DataFrame({"item": item, "week": week + 1, "price": price, "units": units})


def test_it_passes_the_kit():
    testing.check_estimator(LightGBM())


def test_it_recovers_the_response_to_price():
    future = pl.DataFrame({"item": 0, "week": 61, "price": [20, 16, 12]})
    forecast = st.forecast(simulated_sales(), future, estimator="lightgbm").to_frame()
    assert forecast["expected_units"].to_list() == pytest.approx(30 * (20 / future["price"].to_numpy()) ** 3, rel=0.15)


def test_the_command_marks_down_what_would_be_left_and_holds_what_will_sell(tmp_path):
    simulated_sales().write_csv(tmp_path / "sales.csv")
    (tmp_path / "stock.csv").write_text("item,stock,price,weeks_left\n0,60,20,4\n1,500,20,4\n")
    arguments = ["plan", "sales.csv", "--stock", "stock.csv", "--estimator", "lightgbm", "--out", "plan.csv", "--json"]
    figures = json.loads(subprocess.check_output([sys.executable, "-m", "sellthrough", *arguments], cwd=tmp_path))
    assert figures["estimator"] == "lightgbm"
    assert pl.read_csv(tmp_path / "plan.csv")["action"].to_list() == ["hold", "markdown"]
