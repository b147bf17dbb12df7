"""Any problem file gives an answer or a clear error: never a traceback, a crash, a hang or a NaN."""

import math
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import sellthrough as st
from sellthrough.base import limits
from sellthrough.examples import FOLDER
from sellthrough.plugin.registry import registry
from sellthrough_plugins import PROBLEMS
from tests.reference import small

ODD = [None, "", "x", True, [], [[]], [0], [1, "x"], {}, {"x": 1}, math.nan, math.inf, -math.inf, 10**400, 1e300]
EXTREME = [0, -1, 1, 2, 0.5, 1e-300, 1e-9, 1e9, 1e14, -1e14]


def dotted(value, path=()):
    """Every key and list position, with its value."""
    inner = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, item in inner:
        yield ".".join(map(str, (*path, key))), item
        yield from dotted(item, (*path, key))


@some.composite
def changes(draw, problem):
    keys = dict.fromkeys(type(problem).model_fields, 1) | dict(dotted(problem.to_keys()))
    found = {}
    for key in draw(some.lists(some.sampled_from(sorted(keys)), min_size=1, max_size=2, unique=True)):
        value = keys[key]
        nearby = [type(value)(value * factor) for factor in (0.3, 0.9, 1.5)] if type(value) in (int, float) else [value]
        found[key] = draw(some.sampled_from(nearby) | some.sampled_from(EXTREME) | some.sampled_from(ODD))
    return found


@pytest.mark.parametrize("name", PROBLEMS)
def test_any_change_to_a_problem(name, monkeypatch):
    # Lower limits keep the test quick, and hold each solver to its own estimate of its size.
    monkeypatch.setattr(limits, "MAX_WORK", 2e9)
    monkeypatch.setattr(limits, "MAX_BYTES", 1e8)
    problem, answered = small(name), []

    @settings(max_examples=150)
    @given(changes(problem), some.sampled_from([None, *registry.of_kind(f"{name} policy")]))
    def answers_or_refuses(changed, policy):
        try:
            played = st.simulate(problem.replace(changed), policy, runs=20, threads=1)
        except st.InputError as error:
            message = str(error)
        else:
            assert math.isfinite(played.solution.expected_profit)
            assert math.isfinite(played.expected_profit)
            assert " nan" not in repr(played.solution)
            answered.append(message := played.solution.to_dict()["method"])
        assert message
        assert "\n" not in message

    answers_or_refuses()
    assert len(answered) >= 10

    # A sound change is answered, with a profit that the simulator bears out.
    monkeypatch.undo()
    numbers = {key: value for key, value in dotted(problem.to_keys()) if type(value) in (int, float)}
    key = next(key for key in numbers if key.endswith(("_cost", "quality", "taste")))
    played = st.simulate(problem.replace({key: 0.9 * numbers[key]}), runs=2_000)
    assert played.solution.expected_profit != st.solve(problem).expected_profit
    assert played.expected_profit == pytest.approx(
        played.solution.expected_profit, abs=4 * played.standard_error + 1e-6
    )


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with RLIMIT_DATA")
@pytest.mark.parametrize(
    ("name", "override", "key"),
    [
        ("season-fashion", "prices.step=1e-9", "prices.step"),
        ("season-fashion", "demand.arrivals=1e14", "demand"),
        ("season-clearance", "periods=1e8", "periods"),
        ("season-clearance", "stock=1e12", "stock"),
        ("season-continuous", "demand.arrivals=1e14", "reviews"),
        ("replenish-small", "demand.intercept=1e14", "units"),
        ("replenish-dress-season", "periods=1e8", "periods"),
        ("allocation-high-low", "stores.0.demand.scale=1e14", "units"),
        ("substitutes-small", "products.0.prices.step=1e-9", "prices.step"),
        ("substitutes-small", "periods=1e8", "periods"),
        ("lineup-scarce", "arrivals=1e14", "arrivals"),
        ("promotion-prices", "periods=1e8", "periods"),
    ],
)
def test_a_huge_problem_is_refused_before_it_takes_memory(name, override, key):
    capped = (
        "import os, resource; os.environ['OPENBLAS_NUM_THREADS'] = '1';"
        "resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9)); import sellthrough.__main__"
    )
    words = ["solve", FOLDER / f"{name}.toml", "--set", override]
    done = subprocess.run([sys.executable, "-c", capped, *words], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert key in done.stderr
