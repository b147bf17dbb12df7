"""Replenishment against NumPy with FFTs, and against stockpyl."""

import importlib.util
import sys
import types
from functools import partial

import pytest

import sellthrough as st
from benchmarks import replenish_baseline
from sellthrough.examples import FOLDER

SEASON = FOLDER / "replenish-dress-season.toml"


@pytest.mark.parametrize("size", [1, 10])
def test_against_numpy(race, size):
    problem = st.load(SEASON, {"demand.seasonality": size})
    ours = partial(st.solve, problem, threads=1)
    # The rival is given the solver's own range of stock, which it would otherwise have to guess.
    rival = partial(replenish_baseline.solve, problem, ours()._rule.high)
    assert ours().expected_profit == pytest.approx(rival(), rel=1e-9)
    work = "replenish-dress-season" + (f", {size} × demand" if size > 1 else "")
    race(f"{work}: against NumPy with FFTs", ours, rival, at_least=2 if size == 1 else None)


@pytest.mark.parametrize(
    ("work", "overrides"),
    [
        ("300 × demand", ["demand.seasonality=300"]),
        ("30 × demand, markdowns only", ["demand.seasonality=30", "rules.markdown_only=true"]),
        ("40 × demand, a backlog, lead time 1", ["demand.seasonality=40", 'shortage="backlog"', "lead_time=1"]),
        ("3 × demand, lost sales, lead time 1", ["demand.seasonality=3", 'shortage="lost"', "lead_time=1"]),
        ("0.2 × demand, lost sales, lead time 2", ["demand.seasonality=0.2", 'shortage="lost"', "lead_time=2"]),
        ("0.35 × demand, a backlog, lead time 2", ["demand.seasonality=0.35", 'shortage="backlog"', "lead_time=2"]),
        ("100 × demand, no end", ["demand.seasonality=100", 'periods="infinite"']),
    ],
)
def test_two_threads(two_threads, work, overrides):
    two_threads(f"replenish-dress-season, {work}", partial(st.solve, st.load(SEASON, overrides)))


@pytest.fixture
def finite_horizon_dp(monkeypatch):
    if importlib.util.find_spec("stockpyl") is None:
        pytest.skip("stockpyl is absent: pip install --no-deps stockpyl")
    # Its example instances need packages that the solver itself does not.
    instances = types.ModuleType("stockpyl.instances")
    instances.DemandSource = importlib.import_module("stockpyl.demand_source").DemandSource
    monkeypatch.setitem(sys.modules, instances.__name__, instances)
    return importlib.import_module("stockpyl.finite_horizon").finite_horizon_dp


def test_against_stockpyl(race, finite_horizon_dp):
    mean, sd = 54, 12
    costs = {"unit_cost": 2, "holding_cost": 1, "shortage_cost": 20, "salvage": -1}
    demand = {"model": "table", "prices": [40], "rates": [mean], "noise": {"model": "normal", "sd": sd}}
    problem = st.Replenish(periods=21, prices=[40], demand=demand, shortage="backlog", **costs)
    ours = partial(st.solve, problem, "fixed-price", threads=1)
    rival = partial(finite_horizon_dp, 21, 1, 20, 1, 2, 2, 0, mean, sd)
    solution, (_, levels, cost, *_) = ours(), rival()
    # They cannot agree to 1e-9: stockpyl drops demand beyond 4 sd, and charges holding on demand that is not rounded.
    assert 21 * 40 * mean - solution.expected_profit == pytest.approx(cost, rel=2e-3)
    assert solution.order_up_to == levels[1]
    race("21-period fixed-price replenishment: against stockpyl", ours, rival, at_least=1000, rounds=1)


@pytest.mark.parametrize("size", [1, 10, 100])
def test_growth(record, peak_memory, size):
    code = f"import sellthrough as st; st.solve(st.load({str(SEASON)!r}, ['demand.seasonality={size}']), threads=1)"
    megabytes, seconds = peak_memory(code)
    work, limit = f"replenish-dress-season, {size} × demand: peak memory", 200 if size == 10 else None
    record(work, megabytes, "MB", at_most=limit, detail=f"{seconds:.2f} s as a whole process")
