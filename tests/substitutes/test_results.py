import json

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from sellthrough.base.results.charts import figure
from sellthrough.examples import FOLDER
from tests.reference import example
from tests.substitutes.problems import random_keys

SMALL = FOLDER / "substitutes-small.toml"


@pytest.mark.parametrize(("seed", "products", "scale"), [(0, 1, 60), (1, 2, 4), (2, 2, 40), (3, 3, 1)])
def test_simulation_agrees_with_the_solver(seed, products, scale):
    played = st.simulate(st.Substitutes(**random_keys(seed, products, 3, 3, scale)), runs=8000)
    solution, paths = played.solution, played.to_dict()["paths"]
    assert played.expected_profit == pytest.approx(solution.expected_profit, abs=4 * played.standard_error)
    for name, prices, stock in zip(
        solution.problem.names, solution.expected_price, solution.expected_stock, strict=True
    ):
        np.testing.assert_allclose(paths[f"stock of {name}"]["mean"][:-1], stock, atol=0.15 * scale**0.5)
        np.testing.assert_allclose(np.array(paths[f"price of {name}"]["mean"][:2], float), prices[:2], atol=0.15)


def test_the_table_lists_what_prices_at_gives(command):
    answer = json.loads(command("solve", SMALL, "--json", "--out", "policy.csv").out)
    assert (answer["order"], answer["products"]) == ([18, 12], ["red", "blue"])
    assert [path[0] for path in answer["expected_price"]] == answer["prices"]
    table, solution = pl.read_csv("policy.csv"), st.solve(example("substitutes-small"))
    assert table.height == 1 + 2 * (19 * 13 - 1)
    for period, red, blue, *prices in table.gather_every(7).iter_rows():
        assert solution.prices_at(period, [red, blue]) == tuple(prices)


@pytest.mark.parametrize(
    ("period", "stock"), [(0, [1, 1]), (4, [1, 1]), (1, [1]), (1, [-1, 1]), (1, [1.5, 1]), (1, [999, 1])]
)
def test_prices_at_refuses_what_was_not_solved(period, stock):
    with pytest.raises(st.InputError):
        st.solve(example("substitutes-small")).prices_at(period, stock)


def test_given_stock_is_not_ordered():
    mixed = st.solve(example("substitutes-small", "products.0.stock=18"))
    assert (mixed.order, mixed.stock) == ((None, 12), (18, 12))
    assert mixed.expected_profit == pytest.approx(186.311367 + 3 * 18)
    empty = st.solve(example("substitutes-small", "products.0.stock=0", "products.1.stock=0"))
    assert (empty.order, empty.prices, empty.expected_profit) == (None, (None, None), 0)
    assert "no stock" in str(empty)


@pytest.mark.parametrize(("stock", "count"), [([5], 3), ([0, 0], 1), ([4, 0], 3), ([3, None, 5], 5)])
def test_charts_draw_for_any_number_of_products(stock, count):
    charts = st.solve(st.Substitutes(**random_keys(3, len(stock), stock=stock))).charts()
    assert len(charts) == count
    assert all(axes.has_data() for axes in figure(charts).axes)


def test_the_commands_work(command, tmp_path):
    assert 'Buy 18 of "red"' in command("solve", SMALL, "--report", "page.html").out
    assert "Price of blue in period 2" in (tmp_path / "page.html").read_text()
    compared = json.loads(command("compare", SMALL, "--json", "--runs", 200).out)
    assert (compared["best"], len(compared["policies"]), compared["skipped"]) == ("optimal", 5, [])
    swept = command("sweep", SMALL, "sold_out=spill,drop").out
    assert "186.31" in swept
    assert "183.56" in swept
