"""A lineup from the command line, and what its users get wrong."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from sellthrough.base.results.charts import figure
from sellthrough.examples import FOLDER
from tests.reference import example

SCARCE = FOLDER / "lineup-scarce.toml"
NORMAL = 'choice.customers={model="normal",mean=[1,1],variance=[1,1],correlation=0}'


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["products.1.quality=3"], '"suite" and "deluxe" have the same "quality"*budget-mnl'),
        (["products.1.name=suite"], '"products.1.name" repeats'),
        (["products.0.stock=-1"], '"products.0.stock" must be at least 0'),
        (["products.0.stok=1"], 'Did you mean "stock"'),
        (["products.0.price=-1"], '"products.0.price" must be at least 0'),
        (["products.0.prices={min=2,max=1}"], '"products.0.prices.max" must be at least min, 2'),
        (["products.0.prices=[1,2]"], '"products.0.prices" must be { min, max }'),
        (["products.0.prices={min=1,max=2,step=1}"], '"products.0.prices.step" does not fit*Remove it'),
        (["products.0.price=1", "products.0.prices={min=1,max=2}"], '"products.0"*not both'),
        (["products=[]"], '"products" must be a list of at least 1'),
        (["arrivals=1e14"], '"arrivals" times "horizon"'),
        (["horizon=0"], '"horizon" must be above 0'),
        (["choice.model=budgte"], 'Did you mean "budget"'),
        (["choice.customers.model=gamma"], '"choice.customers.model"*normal, weibull, uniform'),
        (["choice.customers=3"], '"choice.customers" must be a table'),
        (["choice.customers.dependence=0"], '"choice.customers.dependence" must be above 0'),
        (["choice.customers.dependence=1.5"], '"choice.customers.dependence" must be at most 1'),
        (["choice.customers.scale=[1]"], '"choice.customers.scale" must be a pair'),
        (["choice.customers.shape.1=0"], '"choice.customers.shape.1" must be'),
        ([NORMAL, "choice.customers.correlation=1"], '"choice.customers.correlation" must be below 1'),
        ([NORMAL, "choice.customers.variance.0=0"], '"choice.customers.variance.0" must be'),
        ([NORMAL, "choice.customers.mean.0=nan"], '"choice.customers.mean.0" must be'),
        (['choice.customers={model="uniform",low=[0,2],high=[1,2]}'], '"choice.customers.high.1" must be above "low"'),
        (['choice={model="mnl",price_sensitivity=0}'], '"choice.price_sensitivity" must be'),
        (["choice.model=budget-mnl", "choice.price_sensitivity=1"], '"products.0.tier" is missing'),
        (['choice={model="mnl",price_sensitivity=1}', "policy=markup-rule"], 'needs the choice model "budget"'),
        (['policy={name="resolve",reviews=0}'], '"policy.reviews" must be at least 1'),
    ],
)
def test_bad_input_gets_one_line(command, changes, words):
    done = command("solve", SCARCE, *(word for change in changes for word in ("--set", change)))
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert all(part in done.err for part in ["lineup-scarce.toml", *words.split("*")])


def test_the_policy_table_holds_the_prices_at_each_time_and_stock(command):
    done = command("solve", SCARCE, "--out", "policy.csv", "--report", "policy.html")
    assert done.out.startswith("Charge ")
    assert Path("policy.html").read_text("utf-8").count("<svg") == 4
    table = pl.read_csv("policy.csv")
    assert len(table) == 10 * (3 * 4 * 5) * 3
    rows = table.filter(time=0.5, **{"stock of suite": 0, "stock of deluxe": 2, "stock of standard": 1})
    wanted = st.solve(example("lineup-scarce")).prices_at(0.5, [0, 2, 1])
    assert rows["price"].to_list() == [None, pytest.approx(wanted[1]), pytest.approx(wanted[2])]


@pytest.mark.parametrize(
    ("name", "policy", "charts"),
    [("unlimited", "optimal", 2), ("logit-stocked", "resolve", 4), ("tiers", "fluid", 2)],
)
def test_charts_are_drawn(name, policy, charts):
    assert sum(axes.has_data() for axes in figure(st.solve(example(f"lineup-{name}"), policy).charts()).axes) == charts


def test_compare_and_sweep(command):
    rows = json.loads(command("compare", SCARCE, "--runs", 100, "--json").out)["policies"]
    assert [row["policy"] for row in rows] == ["optimal", "resolve", "fluid", "markup-rule"]
    results = json.loads(command("sweep", SCARCE, "products.0.stock=0,1,2", "--json").out)["results"]
    assert results[0]["prices"][0] is None
    assert results[0]["expected_profit"] < results[1]["expected_profit"] < results[2]["expected_profit"]


def test_a_sweep_charts_profit_and_each_price():
    problem = example("lineup-scarce")
    swept = st.sweep(problem, "products", [problem.to_keys()["products"][first:] for first in (0, 1)], "fluid")
    profit, prices = figure(swept.charts()).axes
    assert list(profit.lines[0].get_ydata()) == [solution.expected_profit for solution in swept.solutions]
    three, two = (solution.prices for solution in swept.solutions)
    np.testing.assert_array_equal([line.get_ydata() for line in prices.lines], np.column_stack([three, [np.nan, *two]]))
    assert [text.get_text().strip() for text in prices.get_legend().texts] == ["suite", "deluxe", "standard"]


@pytest.mark.parametrize(
    ("time", "stock", "words"),
    [(1, None, "time must"), (0, [1], "all 3"), (0, {"suit": 1}, 'mean "suite"'), (0, {"suite": 3}, "from 0 to 2")],
)
def test_prices_at_refuses_what_cannot_happen(time, stock, words):
    with pytest.raises(st.InputError, match=words):
        st.solve(example("lineup-scarce"), "fluid").prices_at(time, stock)
