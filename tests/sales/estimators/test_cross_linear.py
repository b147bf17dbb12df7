import json
import re
import tomllib

import numpy as np
import polars as pl
import pytest

import sellthrough as st

INTERCEPTS = np.array([200, 150, 180])
SLOPES = np.array([[-20, 4, 2], [3, -15, 0], [5, 1, -18]])


def table(prices, units, store="a", names=("1", "2", "10")):
    weeks, items = np.indices(prices.shape)
    columns = {"week": weeks.ravel() + 1, "item": np.array(names)[items.ravel()], "price": prices.ravel()}
    return pl.DataFrame({**columns, "units": units.ravel(), "store": store})


def simulated(seed=0, weeks=120, slopes=SLOPES, move=lambda prices: prices):
    random = np.random.default_rng(seed)
    prices = move(random.uniform(4, 7, (weeks, 3)))
    return prices, INTERCEPTS + prices @ slopes.T + random.normal(0, 5, prices.shape)


def fit(sales, **options):
    return st.fit(sales, model="cross-linear", **options)


def problem_from(text, **costs):
    """As a user would: uncomment the outline, and fill in the costs."""
    outline, demand = text.split("\n", 1)[1].split("\n\n", 1)
    outline = re.sub(r"(?m)^(\w+) =$", lambda key: f"{key[1]} = {costs[key[1]]}", re.sub("(?m)^# ", "", outline))
    return st.Substitutes(**tomllib.loads(f"{outline}\n{demand}"))


def test_it_is_least_squares():
    prices, units = simulated()
    found = fit(table(prices, units).sample(fraction=1, shuffle=True, seed=0))
    assert found.items["item"].to_list() == ["1", "2", "10"]
    assert not found.summary().warnings
    design = np.c_[np.ones(120), prices]
    wanted, squares, *_ = np.linalg.lstsq(design, units)
    np.testing.assert_allclose(np.c_[found.intercepts, found.slopes], wanted.T, atol=1e-6)
    np.testing.assert_allclose(found.items["sd"], np.sqrt(squares / 116))
    robust = np.linalg.pinv(design) ** 2 @ (units - design @ wanted) ** 2 * 120 / 116
    np.testing.assert_allclose(found.standard_errors, np.sqrt(robust[1:].T), rtol=1e-6)


def test_stores_add_up_and_can_be_chosen():
    (prices, units), other = simulated(1, 400), simulated(2, 400)
    sales = pl.concat([table(prices, units + 60), table(*other, store="b")])
    both = fit(sales)
    np.testing.assert_allclose(both.slopes, 2 * SLOPES, atol=1.5)
    np.testing.assert_allclose(both.intercepts, 2 * INTERCEPTS + 60, rtol=0.04)
    per_store = (
        sales.group_by(pl.col("item").cast(int)).agg(pl.col("price").mean() / pl.col("units").mean()).sort("item")
    )
    np.testing.assert_allclose(both.items["elasticity"], -SLOPES.diagonal() * per_store["price"].to_numpy(), rtol=0.04)
    np.testing.assert_allclose(both.items["sd"], 5 * 2**0.5, rtol=0.1)
    np.testing.assert_allclose(fit(sales, store="b").slopes, fit(table(*other)).slopes)
    assert fit(sales, items=["10", "1"]).items["item"].to_list() == ["10", "1"]


def test_promotions_sell_outs_and_gaps_do_not_bias_it():
    prices, units = simulated(3, 400)
    promoted, sold_out = prices < 4.6, np.random.default_rng(0).random(prices.shape) < (prices < 5) * 0.4
    sales = table(prices, (units + 50 * promoted) * np.where(sold_out, 0.3, 1))
    found = fit(sales.with_columns(promo=promoted.ravel() * 1, stock=np.where(sold_out, 0, 99).ravel())[1:])
    np.testing.assert_allclose(found.slopes, SLOPES, atol=1.3)
    assert found.to_dict()["weeks_left_out"] == 1


def test_sparse_stores_lend_each_other_their_prices():
    prices, units = simulated(weeks=400)
    stores = [table(prices, units, store=name).filter(pl.col("item") != name) for name in ("1", "2", "10")]
    found = fit(pl.concat(stores))
    np.testing.assert_allclose(found.slopes, 2 * fit(table(prices, units)).slopes, atol=1e-6)
    assert "1,200 missing prices" in found.summary().warnings[0]


@pytest.mark.parametrize("apart", [0, 0.02])
def test_prices_that_moved_together_are_named(apart):
    found = fit(table(*simulated(move=lambda p: np.c_[p[:, 0], 1.1 * p[:, 0] + apart * p[:, 1], p[:, 2]])))
    assert "2 items (1, 2) moved too much together" in found.summary().warnings[0]
    assert (found.slopes.diagonal() < 0).all()
    assert (
        st.solve(problem_from(found.to_toml(), unit_cost=2, backorder_cost=9), "resolve", runs=50).expected_profit > 0
    )


@pytest.mark.parametrize(
    ("sales", "words"),
    [
        (simulated(slopes=SLOPES + np.diag([0, 20, 0])), "did not sell less"),
        (simulated(move=lambda p: np.c_[p[:, 0], np.full(len(p), 4.99), p[:, 2]]), "never changed"),
    ],
)
def test_own_slopes_stay_negative(sales, words):
    found = fit(table(*sales))
    assert found.items["status"].to_list() == ["own", "assumed", "own"]
    assert found.items["elasticity"][1] == pytest.approx(found.items["elasticity"][[0, 2]].mean())
    assert words in found.summary().warnings[0]
    np.testing.assert_allclose(found.intercepts + found.slopes @ sales[0].mean(axis=0), sales[1].mean(axis=0))


def test_cross_slopes_that_spill_cannot_take_are_drawn_in():
    found = fit(table(*simulated(slopes=12 - 22 * np.eye(3))))
    assert any("drawn toward 0" in warning for warning in found.summary().warnings)
    assert np.linalg.eigvals(found.slopes).real.max() < 0


@pytest.mark.parametrize(
    ("sales", "options", "words"),
    [
        (table(*simulated(weeks=5)), {}, "needs 6"),
        (table(*simulated()).filter(item="1"), {}, "at least two"),
        (table(*simulated(move=np.ones_like)), {}, "no price ever changed"),
        (table(*simulated()), {"items": ["1", "3"]}, 'item "3"'),
        (table(*simulated()), {"store": "z"}, 'store "z"'),
    ],
)
def test_what_cannot_be_fitted_is_an_error(sales, options, words):
    with pytest.raises(st.InputError, match=words):
        fit(sales, **options)


def test_the_command_writes_a_demand_table_whatever_the_names(command, tmp_path):
    table(*simulated(), names=('a "b"', "c\n[x]", "é😀")).write_csv("sales.csv")
    done = command("fit", "sales.csv", "--model", "cross-linear", "--out", "d.toml", "--json")
    text = (tmp_path / "d.toml").read_text(encoding="utf-8")
    assert list(tomllib.loads(text)) == ["demand"]
    np.testing.assert_allclose(tomllib.loads(text)["demand"]["slopes"], json.loads(done.out)["slopes"], rtol=1e-7)
    assert problem_from(text, unit_cost=2, backorder_cost=9).names[::2] == ['a "b"', "é😀"]
    assert command("fit", "sales.csv", "--model", "cross").status == 2


def test_resolve_runs_on_the_eleven_orange_juices_of_one_store(real_data):
    found = fit(real_data / "orange-juice-sales.csv", store="2")
    problem = problem_from(found.to_toml(), unit_cost=1, backorder_cost=6)
    solution, blind = (st.solve(problem, policy, runs=1000) for policy in ("resolve", "independent"))
    assert len(solution.order) == 11
    assert solution.expected_profit > blind.expected_profit + 4 * solution.standard_error
