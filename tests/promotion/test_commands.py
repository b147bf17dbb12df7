import json
import pickle
from pathlib import Path

import hypothesis
import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import sellthrough as st
from sellthrough.examples import FOLDER
from tests.promotion.twins import linear_profit, random_problem
from tests.reference import example

PRICES, PANTRY = FOLDER / "promotion-prices.toml", FOLDER / "promotion-pantry.toml"
ONE = "unit_cost=6, reference_price=15"


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ([f"products.0={{{ONE}}}"], '"products.0": give "prices" = { min, max }'),
        (["products.0.prices={min=8}"], '"products.0.prices.max" is missing'),
        (["products.0.prices=[8,9]"], '"products.0.prices" must be { min, max }'),
        (["products.0.prices.max=7"], '"products.0.prices.max" must be at least min'),
        (["products.0.plan=9"], "not both"),
        ([f"products.0={{{ONE}, plan=[9,9]}}"], '"products.0.plan" lists 2 for 8 periods'),
        (["products.1.name='own label'"], "repeats"),
        (["memory=1.5"], '"memory" must be a number from 0 to 1'),
        (["memory={references=[[0.5,0],[0,0.5]], prices=[[0.5,0],[0.2,0.5]]}"], "sum to 1.2"),
        (["memory={references=[[0.5]], prices=[[0.5]]}"], "1 rows for 2 products"),
        (["memory={references=[[0.5,0],[0.5]], prices=[[0.5,0],[0,0.5]]}"], "square"),
        (["segments.0.taste=[1,2,3]"], '"segments.0.taste" lists 3 for 2 products'),
        (["segments.0.target=[1,2,3]"], '"segments.0.target" lists 3 for 8 periods'),
        (["segments.0.bulk_aversion=0"], "purchases unbounded"),
        (["segments.0.bulk_aversion=1e-300", "shopper=no-pantry"], "purchases unbounded"),
        (["segments.0.bulk_aversion=0", "segments.0.leftover_cost=0", "shopper=nonnegative"], "purchases unbounded"),
        (["segments.0.leftover_cost=0", "segments.0.satiation=0"], "consumption unbounded"),
        (["segments.0.pantry_cost=-1"], "at least 0"),
        (["segments.0.bulk_avresion=1"], 'Did you mean "bulk_aversion"?'),
        (["products.0.unit_cost=[6,7]"], '"products.0.unit_cost" lists 2 for 8 periods'),
        (["products.0.unit_cost=[6,-7]"], '"products.0.unit_cost.1" must be at least 0'),
        (["discount=0"], '"discount" must be above 0'),
        (["segments.0.discount=0.1"], '"segments.0.discount" gives the last period a weight of 1e-07'),
        (["segments.0.discount=0.9", "segments.0.pantry_cost=0"], "forward without limit"),
        (["segments.0.visits=[0,2]"], '"segments.0.visits" must be a list of periods counted from 1'),
        (["segments.0.visits=[true,false]"], "such as [1, 3, 5]"),
        (["visits=[1,3]"], 'unknown key "visits". It belongs in each table of "segments"'),
        (["segments.0.visits=[1,9]"], '"segments.0.visits.1" must be a period from 1 to 8'),
        (["segments.0.visits=[1,1]"], '"segments.0.visits" repeats period 1'),
        (["periods=100000000"], '"periods" must be at most'),
        (
            ["periods=10000", f"segments=[{'{taste=9, bulk_aversion=1, satiation=1},' * 3}]"],
            "limit for choosing prices",
        ),
        (["policy={name='high-low', min_gap=0}"], '"policy.min_gap" must be at least 1'),
    ],
)
def test_bad_input_gets_one_clear_line(command, overrides, words):
    status, out, err = command("solve", PRICES, *(word for item in overrides for word in ("--set", item)))
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


@settings(max_examples=60)
@given(
    some.sampled_from(["linear", "nonnegative", "no-pantry"]),
    some.dictionaries(
        some.sampled_from(list(random_problem(0, "linear", budget=True).to_keys()["segments"][0])),
        some.sampled_from([0, 1e-300, 1e-12, 1e-5, 1e5, 1e15]),
        max_size=4,
    ),
)
@hypothesis.example("linear", {})
@hypothesis.example("nonnegative", {})
@hypothesis.example("no-pantry", {})
def test_extreme_numbers_give_an_answer_or_an_error(shopper, keys):
    try:
        solution = st.solve(problem := random_problem(0, shopper, 2, 3, **keys), "everyday")
    except st.InputError:
        assert keys
        return
    assert "null" not in json.dumps(solution.to_dict())
    if shopper == "linear" and not keys:
        assert solution.expected_profit == pytest.approx(linear_profit(problem, solution.prices))


def test_solve_writes_the_table_and_the_report(command):
    status, out, err = command("solve", PANTRY, "--json", "--out", "plan.csv", "--report", "plan.html")
    answer, table = json.loads(out), pl.read_csv("plan.csv")
    assert status == 0
    assert '"own label"' in err
    assert {"consumption", "pantry", "reference_prices", "spending"} <= set(answer["segments"][0])
    assert table["profit"].sum() == pytest.approx(answer["expected_profit"])
    assert table.filter(product="brand", period=4)["price"].item() == 13
    page = Path("plan.html").read_text("utf-8")
    assert all(title in page for title in ("Prices and reference prices", "Purchases", "Consumption", "Pantry"))


def test_simulate_gives_the_one_path(command):
    status, out, _ = command("simulate", PANTRY, "--out", "path.csv", "--report", "path.html")
    assert status == 0
    assert "earns 1,524.68" in out
    assert "no randomness" in out
    assert "purchases of brand" in out
    assert pl.read_csv("path.csv")["purchases of brand"][3] == pytest.approx(8.203663)


def test_compare_and_sweep(command):
    answer = json.loads(command("compare", PRICES, "--set", "periods=3", "--json", "--report", "compare.html").out)
    assert [row["policy"] for row in answer["policies"]] == ["optimal", "high-low", "everyday", "no-pantry"]
    answer = json.loads(command("sweep", PRICES, "segments.0.size=1000,2000", "--json").out)
    assert [row["expected_profit"] for row in answer["results"]] == pytest.approx([690325.4455, 1380650.891])


def test_a_solution_survives_pickling():
    solution = st.solve(example("promotion-prices"))
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.to_dict() == solution.to_dict()
    assert np.array_equal(copy.feedback_rule().gain, solution.feedback_rule().gain)
