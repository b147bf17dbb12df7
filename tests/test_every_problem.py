"""What must hold alike for all six problems, on a small example of each."""

import json
import multiprocessing
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import sellthrough as st
from sellthrough import testing
from sellthrough.examples import FOLDER
from sellthrough.plugin.registry import registry
from sellthrough_plugins import PROBLEMS
from tests.reference import SMALL, small

each_problem = pytest.mark.parametrize("problem", PROBLEMS)
BUILT_IN = [
    (problem, name)
    for problem in PROBLEMS
    for name, entry in registry.of_kind(f"{problem} policy").items()
    if entry.package == "sellthrough"
]


@each_problem
def test_the_folders_have_the_same_files(problem):
    files = {path.stem for path in (Path(st.__file__).parent / problem).iterdir()}
    assert files >= {"problem", "policy", "solution", "optimal", "simulate", "charts"}


@pytest.mark.parametrize(("problem", "policy"), BUILT_IN)
def test_every_built_in_policy_passes_the_kit(problem, policy):
    testing.check_policy(small(problem).policy_for(policy), small(problem), runs=400)


@each_problem
def test_simulation_agrees_with_the_solver(problem):
    played = st.simulate(small(problem), runs=8_000)
    assert played.solution.method == "exact"
    assert played.expected_profit == pytest.approx(
        played.solution.expected_profit, abs=4 * played.standard_error + 1e-6
    )


@each_problem
def test_a_solution_is_frozen_and_survives_pickling(problem):
    solution = st.solve(small(problem))
    assert pickle.loads(pickle.dumps(solution)).to_dict() == solution.to_dict()
    with pytest.raises(AttributeError):
        solution.expected_profit = 0


@each_problem
def test_solve_gives_json_a_table_and_labelled_charts(problem, command):
    name, *overrides = SMALL[problem]
    words = [word for override in overrides for word in ("--set", override)]
    done = command("solve", FOLDER / f"{name}.toml", *words, "--json", "--out", "table.xlsx", "--report", "page.html")
    assert json.loads(done.out).keys() >= {"problem", "policy", "method", "expected_profit", "notes", "warnings"}
    page, charts = Path("page.html").read_text("utf-8"), st.solve(small(problem)).charts()
    assert page.count("<svg") == len(charts) > 0
    assert all(chart.title and chart.x_label and chart.y_label for chart in charts)


def answer(problem):
    return st.solve(small(problem), threads=2).to_dict()


def test_solving_from_several_threads_at_once():
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(answer, PROBLEMS * 2)) == [*map(answer, PROBLEMS)] * 2


@pytest.mark.skipif(sys.platform != "linux", reason="fork is the default only on Linux")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_solving_after_a_fork():
    before = [*map(answer, PROBLEMS)]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(answer, PROBLEMS).get(120) == before
