"""Outsiders' problems, found through real entry points in a temporary folder."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import sellthrough as st
from sellthrough.examples import FOLDER
from sellthrough.plugin import Policy, Problem, register
from sellthrough_plugins import PROBLEMS

# Demand is uniform from 0 to `most`, and a unit costs 1. At a price of 4, order 3/4 of it and earn 9/8 of it.
STALL = """
from dataclasses import dataclass

import numpy as np

from sellthrough.plugin import Policy, Positive, Problem, Runs, Solution, hookimpl

class Stall(Problem):
    name = "stall"
    price: Positive = 4
    most: Positive

@dataclass(frozen=True)
class Order(Solution):
    order: float

    def player(self):
        def play(random, runs):
            sales = np.minimum(random.uniform(0, self.problem.most, runs), self.order)
            return Runs(self.problem.price * sales - self.order)

        return play

class Best(Policy):
    name = "optimal"
    kind = "stall policy"

    def solve(self, problem, options):
        order = problem.most * (1 - 1 / problem.price)
        profit = order * (problem.price - 1) / 2
        return Order(problem=problem, policy=self.name, method="exact", expected_profit=profit, order=order)

@hookimpl
def sellthrough_problems():
    return [Stall]

@hookimpl
def sellthrough_policies():
    return [Best]
"""


@pytest.fixture
def stall(install, tmp_path):
    """stall(old, new) installs the package with that change to its source, and gives a file of its problem."""

    def write(old="", new=""):
        assert old in STALL
        install(STALL.replace(old, new))
        (file := tmp_path / "stall.toml").write_text('problem = "stall"\nmost = 80')
        return file

    return write


@pytest.mark.parametrize("words", [["solve"], ["simulate"], ["compare"], ["sweep", "price=4"]], ids=" ".join)
def test_every_command_works_on_it(stall, command, words):
    outputs = ["--json", "--out", "table.csv", "--report", "page.html"]
    answer = json.loads(command(words[0], stall(), *words[1:], "--set", "most=40", *outputs).out)
    (row,) = answer.get("policies") or answer.get("results") or [answer]
    assert (answer["problem"], row["policy"], row["order"]) == ("stall", "optimal", 30)
    assert row["expected_profit"] == pytest.approx(45, abs=4 * row["standard_error"] if "paths" in row else 0)
    assert pl.read_csv("table.csv")["profit" if "paths" in row else "expected_profit"].mean() == pytest.approx(45, 0.05)
    assert "<svg" in Path("page.html").read_text("utf-8")


def test_bench_times_it_and_goes_on_past_a_file_whose_plugin_is_at_fault(stall):
    file = stall("(1 - 1 / problem.price)", "(1 - 1 / problem.price) / bool(problem.most - 1)")
    found = st.bench([st.load(file, ["most=1"]), file])
    assert [(row["problem"], row["expected_profit"], row["relative_gap"]) for row in found.results] == [
        ("stall (2)", 90, 0)
    ]
    assert "ZeroDivisionError" in found.warnings[0]


def test_its_solution_prints_its_decisions_and_survives_pickling(stall):
    solution = pickle.loads(pickle.dumps(st.solve(st.load(stall()))))
    assert repr(solution).startswith("Order: 60.00.\nExpected profit: 90.00.")


def test_under_a_truth_its_decisions_stand_and_its_customers_change(stall):
    played = st.simulate(st.load(stall()), truth={"most": 40})
    assert played.solution.order == 60
    assert played.expected_profit == pytest.approx(4 * 20 - 60, abs=4 * played.standard_error)


def test_it_is_listed_with_its_policies_beside_the_built_in_ones(stall, command):
    stall()
    listed = {
        (entry["kind"], entry["name"]): entry["package"]
        for entry in json.loads(command("plugins", "--json").out)["plugins"]
    }
    assert listed["problem", "stall"] == listed["stall policy", "optimal"] == "outsider"
    assert {listed["problem", name] for name in PROBLEMS} == {"sellthrough"}


def test_its_keys_and_its_name_are_checked(stall):
    file = stall()
    with pytest.raises(st.InputError, match=r'unknown key "prise". Did you mean "price"'):
        st.load(file, ["prise=1"])
    with pytest.raises(st.InputError, match=r'unknown problem "stal". Did you mean "stall"'):
        st.load(file, ["problem=stal"])
    with pytest.raises(st.InputError, match='"problem" must be "stall", not "season"'):
        st.load(file).replace(problem="season")


def test_a_problem_is_imported_only_when_it_is_used():
    code = f"""
import importlib.metadata, sys
found = importlib.metadata.entry_points
importlib.metadata.entry_points = lambda **choice: found(**choice, module="sellthrough_plugins")  # no one else's
import sellthrough as st
st.solve(st.load({str(FOLDER / "season-fashion.toml")!r}))
print(*(name for name in {(*PROBLEMS, "benchmark")} if "sellthrough." + name in sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["season"]


@pytest.mark.filterwarnings("ignore:the plugin package outsider failed to load")
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("class Stall(Problem)", "class Stall", "outsider.Stall'> is not a subclass of Problem"),
        ("return [Stall]", "return [Best]", "outsider.Best'> is not a subclass of Problem"),
        ('name = "stall"', "", "outsider failed to load.*Stall needs a name"),
        ("return [Best]", "return []", '"stall" .outsider. has no policy "optimal"'),
        ('name = "optimal"', 'name = "best"', '"stall" .outsider. has no policy "optimal".*"default_policies"'),
        ('kind = "stall policy"', "", "Best needs a kind"),
        ('kind = "stall policy"', 'kind = "stall"', "Best needs a kind"),
        ("most: Positive", "most: Positive\n    def model_post_init(self, _): 1 / 0", '"stall".*ZeroDivisionError'),
        ("(1 - 1 / problem.price)", "1 / 0", 'stall policy "optimal" .outsider. failed with ZeroDivisionError'),
        ("return Order(", "return dict(", '"optimal" .outsider. returned dict in place of a solution'),
        ("expected_profit=profit", "expected_profit=np.nan", '"optimal".*nan as its expected_profit'),
        ("expected_profit=profit", "expected_profit=np.ones(2)", '"optimal".*as its expected_profit'),
        ("order=order", "order=order, upper_bound=np.nan", '"optimal".*nan as its upper_bound'),
        ("order=order", "order=np.nan", '"optimal".*nan as its "order"'),
        ("order=order", "order=object()", '"optimal".*decisions that failed with TypeError'),
        ("order: float", "order: float\n    gap: float = 0", '"optimal".*a decision called "gap"'),
        ('"exact"', '"best"', "\"optimal\".*the method 'best'"),
        ('"exact"', '"simulated"', '"optimal".*without its standard_error'),
        ("problem=problem", "problem=problem.replace(most=9)", '"optimal".*not the one that it was given'),
        ("return play", "return self.nothing", '"stall" .outsider. has a player that failed with AttributeError'),
        ("random.uniform", "random.unifrom", '"stall" .outsider. has a player that failed with AttributeError'),
        ("return Runs(", "return (", '"stall".*ndarray in place of Runs'),
        ("* sales -", "* np.nan * sales -", '"stall".*nan among its profits'),
        ("most, runs)", "most, (runs, 2))", r'"stall".*profits of shape \(9, 2\)'),
        ("most, runs)", "most)", r'"stall".*profits of shape \(\)'),
        ("- self.order)", "- self.order, [0, 1], {'sold': sales})", r'"stall".*the path "sold" in the shape \(9,\)'),
    ],
)
def test_a_wrong_plugin_is_named_and_never_scored(stall, old, new, words):
    file = stall(old, new)
    for study in (st.simulate, st.compare):
        with pytest.raises(st.PluginError, match=words):
            study(st.load(file), runs=9)
    assert st.solve(st.load(FOLDER / "season-fashion.toml")).order == 370


def test_a_clash_names_both_and_spares_the_other_problems(stall):
    stall('name = "stall"', 'name = "lineup"')
    with pytest.raises(st.PluginError, match='both the problem "lineup"') as error:
        st.load(FOLDER / "lineup-logit.toml")
    assert "Lineup from sellthrough" in str(error.value)
    assert "Stall from outsider" in str(error.value)
    assert st.solve(st.load(FOLDER / "season-fashion.toml")).order == 370


def test_a_notebook_may_register_a_problem_but_not_take_a_name(fresh_registry, tmp_path):
    cell = {"__name__": __name__}
    for _ in range(2):
        exec(STALL, cell)
        register(cell["Stall"])
        register(cell["Best"])
    (tmp_path / "stall.toml").write_text('problem = "stall"\nmost = 80')
    assert st.solve(st.load(tmp_path / "stall.toml")).expected_profit == 90
    with pytest.raises(st.PluginError, match="two plugins"):
        register(type("Other", (Problem,), {"__module__": __name__, "name": "season"}))


def test_past_the_limits_of_all_its_policies_the_first_refusal_is_shown(fresh_registry):
    class Huge(Problem):
        name = "huge"
        default_policies = ("search",)

    @register
    class Search(Policy):
        name = "search"
        kind = "huge policy"

        def solve(self, problem, options):
            raise st.TooLargeError("too many states.")

    with pytest.raises(st.TooLargeError, match="too many states"):
        st.solve(Huge())
