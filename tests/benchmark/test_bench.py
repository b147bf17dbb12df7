"""`bench`, on small problems. Times are only ever checked to be there."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest

import sellthrough as st
from sellthrough.benchmark import cases, timing
from sellthrough.examples import FOLDER
from sellthrough.plugin import Curve, Positive, register
from sellthrough.plugin.registry import registry
from sellthrough.season import SeasonPolicy, optimise
from sellthrough_plugins import PROBLEMS
from tests.reference import small

FASHION = FOLDER / "season-fashion.toml"


@pytest.fixture(autouse=True)
def _timed_once(monkeypatch):
    monkeypatch.setattr(timing, "_LONG", 0)


@pytest.fixture
def few_models(fresh_registry):
    for kind, kept in {"curve": ("exponential", "linear", "table"), "noise": ("poisson", "matched-normal")}.items():
        installed = registry.of_kind(kind)
        for name in set(installed) - set(kept):
            del installed[name]


def season():
    demand = {"model": "linear", "intercept": [12, 24], "slope": [1, 2]}
    return st.Season(periods=2, stock=12, prices=[4, 6, 8, 10], demand=demand)


def by(key, rows):
    return {row[key]: row for row in rows if row[key] and not (key == "policy" and row["model"])}


@pytest.mark.parametrize("name", cases.BASELINES)
def test_numpy_and_the_compiled_core_agree(name):
    case = cases.BASELINES[name]
    ours = st.solve(case.problem())
    assert ours.expected_profit == pytest.approx(case.numpy_profit(ours), rel=case.tolerance)


def test_the_standard_problems_are_of_every_kind():
    assert {load().problem for load in cases.STANDARD.values()} == set(PROBLEMS)
    assert set(cases.WITH_EVERY_MODEL) <= set(cases.STANDARD)


def test_the_command_gives_json_a_table_and_a_page(command):
    chosen = ["--policy", "static", "--policy", "fluid"]
    answer = json.loads(command("bench", FASHION, *chosen, "--json", "--out", "t.csv", "--report", "p.html").out)
    assert [(row["problem"], row["policy"]) for row in answer["results"]] == [
        ("season-fashion", "static"),
        ("season-fashion", "fluid"),
    ]
    assert answer["results"][0]["relative_gap"] == pytest.approx(1 - 54_065.33 / 54_468.14, abs=1e-6)
    assert pl.read_csv("t.csv")["seconds"].to_list() == [row["seconds"] for row in answer["results"]]
    (race,) = answer["baselines"]
    assert race["ratio"] == race["numpy_seconds"] / race["seconds"] > 0
    assert Path("p.html").read_text("utf-8").count("<svg") == 2


def test_a_file_comes_before_the_race_on_a_bundled_example(tmp_path):
    (mine := tmp_path / "mine.toml").write_bytes((FOLDER / "season-clearance.toml").read_bytes())
    found = st.bench(mine, "static", threads=1)
    assert str(found).splitlines()[0] == "Timed 1 solve of mine, on 1 thread."
    assert [chart.title for chart in found.charts()] == ["mine: time and gap", "The compiled core against plain NumPy"]


def test_with_no_file_it_runs_the_standard_problems(monkeypatch, few_models):
    module = "sellthrough.benchmark.bench"
    monkeypatch.setattr(f"{module}.STANDARD", {"one": season, "two": season})
    monkeypatch.setattr(f"{module}.WITH_EVERY_MODEL", ["two"])
    monkeypatch.setattr(f"{module}.BASELINES", ["season-fashion", "replenish-dress-season"])
    found = pickle.loads(pickle.dumps(st.bench(runs=50)))
    assert {(row["problem"], bool(row["model"])) for row in found.results} == {
        ("one", False),
        ("two", False),
        ("two", True),
    }
    assert "needs sales" in by("model", found.skipped)["estimator pooled"]["reason"]
    assert "times as fast as plain NumPy, the median of 2 cases" in str(found)


def test_every_policy_is_timed_with_the_gap_that_compare_finds(few_models):
    timed = by("policy", st.bench(season(), runs=50, seed=3).results)
    compared = st.compare(season(), runs=50, seed=3).to_dict()["policies"]
    assert {name: row["relative_gap"] for name, row in timed.items()} == pytest.approx(
        {row["policy"]: row["relative_gap"] for row in compared}
    )
    assert all(row["seconds"] > 0 and row["gap_to"] == "optimum" for row in timed.values())


def test_an_outside_curve_gets_the_keys_that_give_the_same_demand(few_models):
    @register
    class Choke(Curve):
        name = "choke"
        crowd: Positive
        choke_price: Positive

        def rate(self, price):
            return self.crowd * (1 - price / self.choke_price).clip(0)

    found = st.bench(season(), runs=50)
    row = by("model", found.results)["curve choke"]
    assert row["overrides"]["demand"]["choke_price"] == pytest.approx(12, rel=1e-3)
    assert row["expected_profit"] == pytest.approx(st.solve(season()).expected_profit, rel=1e-3)
    assert st.solve(season().replace(row["overrides"])).expected_profit == row["expected_profit"]
    assert 'its key "prices" has no default' in by("model", found.skipped)["curve table"]["reason"]


def test_faulty_plugins_are_reported_and_the_rest_go_on(few_models):
    @register
    class Crash(SeasonPolicy):
        name = "crash"

        def solve(self, problem, options):
            raise KeyError("oops")

    @register
    class Boast(SeasonPolicy):
        name = "boast"

        def solve(self, problem, options):
            return replace(optimise(problem, self.name, options), expected_profit=1e6)

    @register
    class Needy(Crash):
        name = "needy"
        units: Positive

    @register
    class Negative(Curve):
        name = "negative"

        def rate(self, price):
            return -price

    found = st.bench(season(), runs=50)
    reasons = {row["policy"] or row["model"]: row["reason"] for row in found.skipped}
    assert '"policy.units" is missing' in reasons["needy"]
    for name, warning in zip(["crash", "boast", "negative"], found.warnings, strict=True):
        assert f'"{name}"' in warning
    timed = by("policy", found.results)
    assert not {"crash", "boast", "needy"} & set(timed)
    assert timed["optimal"]["relative_gap"] == 0


def test_a_race_whose_answers_differ_is_not_timed(monkeypatch):
    wrong = cases.Baseline(season, lambda ours: ours.expected_profit * (1 + 1e-8))
    monkeypatch.setitem(cases.BASELINES, "season-fashion", wrong)
    found = st.bench(season(), "static")
    assert not found.baselines
    assert [notice["code"] for notice in found.to_dict()["notices"]] == ["baseline_disagrees"]


def test_a_policy_is_timed_on_the_problems_that_have_it_and_settings_keep_apart():
    calendars = [{"name": "schedule", "prices": prices} for prices in ([8, 8], [10, 6])]
    found = st.bench([season(), small("lineup"), season()], [*calendars, "resolve"]).results
    assert [row["problem"] for row in found] == ["season", "season", "lineup", "season (2)", "season (2)"]
    assert len({row["policy"] for row in found}) == 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([FASHION, "--policy", "statik"], 'Did you mean "static"'),
        ([FASHION, "absent.toml"], "absent.toml"),
        ([FOLDER / "season-continuous.toml", "--policy", "fluid"], "reviews"),
        ([FASHION, "--runs", "1"], "runs must be"),
        (["allocation-chain.toml", "--out", "allocation-chain-stores.csv"], "input"),
    ],
)
def test_bad_input_is_refused(command, words, message):
    command("example", "allocation-chain")
    done = command("bench", *words)
    assert (done.status, message in done.err) == (2, True)
