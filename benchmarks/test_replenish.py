"""Replenishment against NumPy with FFTs, and against stockpyl."""

import importlib.util
import sys
import types
from functools import partial

import numpy as np
import pytest

import sellthrough as st
from replications.replenish.published import ZIPKIN
from replications.replenish.results import lost_sales
from sellthrough.benchmark.cases import BASELINES
from sellthrough.examples import FOLDER

SEASON = FOLDER / "replenish-dress-season.toml"


@pytest.mark.parametrize("name", [name for name in BASELINES if name.startswith("replenish")])
def test_against_numpy(against_numpy, name):
    against_numpy(name, at_least=6 if name == "replenish-dress-season" else None)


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


def simulated_cost(penalty, lead_time, rule, runs=1000, periods=1500):
    """The mean cost of a rule on Zipkin's test bed, always on the same demand. It gets the stock and the pipeline."""
    random, stock, pipeline, total = np.random.default_rng(0), np.full(runs, 5), np.full((runs, lead_time - 1), 4), 0
    for period in range(-100, periods):
        coming, demand = np.column_stack([pipeline, rule(period, stock, pipeline)]), random.poisson(5, runs)
        left = np.maximum(stock - demand, 0)
        total += (period >= 0) * (left + penalty * (left + demand - stock)).mean()
        stock, pipeline = left + coming[:, 0], coming[:, 1:]
    return total / periods


def cost_of_policy(penalty, lead_time, policy):
    rule = st.solve(lost_sales(penalty, lead_time), policy, runs=2)._rule
    return simulated_cost(
        penalty, lead_time, lambda _, stock, pipeline: rule.decide(0, 0 * stock - 1, stock, pipeline)[0]
    )


def test_the_projected_policy_on_the_test_bed(record):
    cases = [(penalty, lead_time) for penalty in ZIPKIN for lead_time in (1, 2, 3, 4)]
    gaps = [100 * (cost_of_policy(*case, "projected") / cost_of_policy(*case, "optimal") - 1) for case in cases]
    record(
        "projected, Zipkin's 16 cases: cost above the optimum",
        np.mean(gaps),
        "%",
        at_most=1,
        detail=f"at most {max(gaps):.2f}",
    )


def test_the_projected_policy_at_long_lead_times(record):
    """The constant orders may be fractions, which are met in the long run."""
    margins = []
    for penalty, lead_time in [(penalty, lead_time) for penalty in ZIPKIN for lead_time in (6, 8, 10)]:
        rules = [
            lambda _, x, q, S=S: np.maximum(S - x - q.sum(axis=1), 0) for S in range(4 * lead_time, 5 * lead_time + 20)
        ]
        rules += [lambda t, x, _, r=r: 0 * x + int((t + 101) * r) - int((t + 100) * r) for r in np.arange(4, 4.9, 0.05)]
        best = min(rules, key=lambda rule: simulated_cost(penalty, lead_time, rule, 300, 600))
        margins.append(
            100 * (1 - cost_of_policy(penalty, lead_time, "projected") / simulated_cost(penalty, lead_time, best))
        )
    work = "projected, lead times 6 to 10: least saving on the best base-stock or constant order"
    record(work, min(margins), "%", at_least=0, detail=f"at most {max(margins):.1f}")
