import json
import pickle
import tomllib
from datetime import date

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import sellthrough as st
from sellthrough.cli.app import app
from sellthrough.sales.results import fit_charts
from tests.sales.shops import shop

NAMES = {"A000000": "007", "A000001": "<script>$x$"}


@pytest.fixture(scope="module")
def table():
    sales = shop(1, items=2, stores=2, weeks=30).table()
    return sales.with_columns(pl.col("item").replace(NAMES), week=date(2024, 1, 1) + pl.duration(weeks="week"))


@pytest.fixture(scope="module")
def fit(table):
    return st.fit(table)


@pytest.fixture
def run(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table.write_csv("sales.csv")
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def future(**columns):
    usual = {"week": date(2024, 8, 5), "item": "007", "store": "S000", "price": 10.0, "promo": 0}
    return pl.DataFrame(usual | columns)


def test_json(run, table):
    found = json.loads(run("fit sales.csv --json").stdout)
    assert (found["rows"], found["rows_used"], found["series"]) == (120, 120, 4)
    assert found["columns"]["date"] == "week"
    assert [item["item"] for item in found["items"]] == list(NAMES.values())
    assert {"elasticity", "standard_error", "dispersion"} < found["items"][0].keys()
    units = table["units"].to_numpy().reshape(4, 30)
    naive = np.abs(units[:, -8:] - units[:, -16:-8].mean(axis=1, keepdims=True)).sum() / units[:, -8:].sum()
    assert found["holdout"]["weeks"] == 8
    assert found["holdout"]["naive_wape"] == pytest.approx(naive)


def test_the_holdout_is_a_forecast_from_the_earlier_weeks_alone(table, fit):
    held = pl.col("week") > table["week"][21]
    later = st.forecast(table.filter(~held), table.filter(held)).to_frame()
    assert fit.holdout.wape == pytest.approx(
        (later["units"] - later["expected_units"]).abs().sum() / later["units"].sum()
    )


@pytest.mark.parametrize(("weeks", "held"), [(1, 0), (2, 1), (7, 3), (12, 8)])
def test_a_short_history_holds_out_less(weeks, held):
    holdout = st.fit(shop(items=3, weeks=weeks).table()).to_dict()["holdout"]
    assert holdout["weeks"] == held
    assert (holdout["wape"] is None) == (held == 0)


def test_the_holdout_waits_to_be_asked_for(table):
    fit = st.fit(table)
    st.forecast(fit, future()).summary()
    assert "holdout" not in vars(fit)
    assert pickle.loads(pickle.dumps(fit)).items.equals(fit.items)


def test_a_forecast_is_the_level_times_the_price_effect_times_the_season(fit):
    expected = fit.series["level"][0] * 7.0 ** -fit.items["elasticity"][0] * fit.season(3)[0, 2]
    assert st.forecast(fit, future(price=7.0, week=date(2024, 8, 19))).expected_units == pytest.approx(expected)


def test_forecast_keeps_the_rows_and_says_what_it_cannot_know(run):
    rows = future(item=["new", "007", "007", "007"], store=["S000", "S001", "far", "S001"], promo=[0, 0, 0, 1])
    rows.with_columns(price=pl.Series([10.0, 0.5, 0.5, 0.5]), remark=pl.Series(list("abcd"))).write_csv("future.csv")
    done = run("forecast sales.csv future.csv --out out.csv --json")
    out = pl.read_csv("out.csv", schema_overrides={"item": pl.String})
    assert out.columns == [*rows.columns, "remark", "expected_units", "low", "high"]
    assert out["item"].equals(rows["item"])
    assert out["expected_units"].is_null().to_list() == [True, False, False, False]
    assert out["low"][1] < out["expected_units"][1] < min(out["high"][1], out["expected_units"][3])
    assert json.loads(done.stdout)["expected_units"] == pytest.approx(out["expected_units"].sum())
    for cause in ("no sales history", "other stores stand in", "outside the range"):
        assert cause in done.stderr


def test_an_items_demand_table_can_be_solved(run, fit, tmp_path):
    run("fit sales.csv --item 007 --out demand.toml")
    text = (tmp_path / "demand.toml").read_text()
    demand = tomllib.loads(text)["demand"]
    week = st.forecast(fit, future(store=["S000", "S001"])).expected_units
    assert demand["scale"] * 10 ** -demand["elasticity"] == pytest.approx(week)
    assert demand["noise"]["model"] == "negative-binomial"
    problem = 'problem = "season"\nperiods = [1]\nprices = [10]\nstock = 20000\n'
    (tmp_path / "season.toml").write_text(problem + text)
    assert st.solve(st.load("season.toml")).expected_profit == pytest.approx(10 * week, rel=1e-6)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--item 07 --out d.toml", 'Did you mean "007"'),
        ("--out d.toml", "Choose one with --item"),
        ("--item 007", "Add --out FILE.toml"),
        ("--columns units", "ROLE=NAME"),
        ("--columns units=a,units=b", "two columns"),
    ],
)
def test_bad_options(run, tmp_path, line, message):
    with pytest.raises(st.InputError, match=message):
        run(f"fit sales.csv {line}")
    assert not (tmp_path / "d.toml").exists()


def test_no_demand_table_for_the_wrong_sign():
    with pytest.raises(st.InputError, match="did not sell less"):
        st.fit(shop(items=1, elasticity=[-2.0]).table()).to_toml()


def test_reading_options_cannot_change_a_fit(fit):
    with pytest.raises(st.InputError, match="cannot change a Fit"):
        st.forecast(fit, future(), features=[])


@pytest.mark.parametrize("flag", ["", "--plain"])
def test_report(run, tmp_path, flag):
    run(f"fit sales.csv --report fit.html {flag}")
    page = (tmp_path / "fit.html").read_text()
    assert page.count("<svg") == (6 if flag else 7)
    assert "Item 007: held-out error" in page
    assert "<script>$x$" not in page


def test_a_report_of_many_items_shows_the_largest_and_says_so():
    simulated = shop(items=fit_charts.MOST_ITEMS + 5, weeks=12)
    charts = st.fit(simulated.table()).charts()
    revenue = simulated.sales.group_by("item").agg(revenue=(pl.col("units") * pl.col("price")).sum())
    assert len(charts) == 3 + 2 * fit_charts.MOST_ITEMS
    assert f"the {fit_charts.MOST_ITEMS} with most revenue" in charts[0].title
    assert revenue.sort("revenue")["item"][-1] in charts[3].title


def test_a_fit_for_one_item_leads_with_that_item(run, fit):
    elasticity, error = fit.items.filter(item="007").select("elasticity", "standard_error").row(0)
    low, whole = elasticity - 1.96 * error, fit.summary().answer
    first, second, *rest = run("fit sales.csv --item 007 --out item.toml").stdout.splitlines()
    assert first.startswith(f'The elasticity for "007" is {elasticity:.2f} (95% interval {low:.2f}')
    assert second == f"The rest is about all 2 items. {whole}"
    assert any(line.startswith("dispersion is the noise beyond Poisson") for line in rest)
