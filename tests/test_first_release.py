"""What the manual of version 0.1.0 told its users to do still works, word for word.

first_release/ is a copy of that version (4ef222e), never to be edited: the fenced blocks of each page of its manual,
its example files and its example plugin. answers.json holds what its `solve` gave for each of the files.
"""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import sellthrough as st
from sellthrough import examples
from tests.blocks import BLOCK, needs_bash, run_blocks, run_shell

RELEASE = Path(__file__).with_name("first_release")
PAGES = {page.stem: page.read_text("utf-8") for page in sorted((RELEASE / "manual").iterdir())}
ANSWERS = json.loads((RELEASE / "answers.json").read_text("utf-8"))
# The pages whose text block is the output of an exact solver. The others show a formula, or a plan from a fit.
SHOW_EXACT_OUTPUT = ("lineup", "replenish", "substitutes")


def blocks(page, language):
    return [code for found, code in BLOCK.findall(PAGES[page]) if found == language]


@needs_bash
@pytest.mark.parametrize("page", PAGES)
def test_its_blocks_run_and_print_what_it_showed(page, tmp_path, monkeypatch, capsys, fresh_registry):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(examples, "FOLDER", RELEASE / "examples")
    run_blocks(PAGES[page], monkeypatch)
    printed = capsys.readouterr().out
    if page in SHOW_EXACT_OUTPUT:
        lines = iter(printed.splitlines())  # in order, though lines and columns may have been added
        for shown in blocks(page, "text")[0].splitlines():
            assert any(line.startswith(shown) for line in lines), shown
    if page == "README":  # as the comment in its Python says
        assert "Buy 370 units and charge 290.00.\nExpected profit: 54,468.14." in printed


def test_its_commands_for_the_readers_own_files_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    rows = pl.DataFrame(
        [(week, item, 2) for week in range(1, 41) for item in "ABC"], ["week", "item", "store"], orient="row"
    )
    prices = random.choice([2.0, 2.5, 3.0], rows.height)
    sales = rows.with_columns(price=prices, units=random.poisson(100 - 25 * prices))
    sales.write_csv("sales.csv")
    sales.tail(3).drop("units").with_columns(week=41).write_csv("future.csv")
    run_shell("".join(blocks("fitting", "console")), monkeypatch)
    assert pl.read_csv("forecast.csv")["expected_units"].to_numpy() == pytest.approx(100 - 25 * prices[-3:], rel=0.15)
    slopes = tomllib.loads(Path("juice.toml").read_text("utf-8"))["demand"]["slopes"]
    assert np.diag(slopes) == pytest.approx(-25, abs=6)


def test_its_table_of_demand_is_read():
    demand = st.Season(periods=3, stock=9, prices=[90], **tomllib.loads(blocks("demand", "toml")[0])).demand
    assert demand.mean(1, np.array([90.0])) == pytest.approx(200 * 1.2 / np.e)


@pytest.mark.parametrize("name", ANSWERS)
def test_its_example_has_the_same_answer(name):
    answer = st.solve(st.load(RELEASE / "examples" / f"{name}.toml"), runs=20).to_dict()
    for key, wanted in ANSWERS[name].items():
        assert answer[key] == (pytest.approx(wanted, rel=1e-7) if isinstance(wanted, float) else wanted), key


def test_its_examples_are_still_bundled():
    assert {file.stem for file in (RELEASE / "examples").glob("*.toml")} <= set(examples.descriptions())


def test_its_plugin_passes_its_own_tests(tmp_path):
    """It is installed by hand, ahead of today's example plugin, which has the same name."""
    plugin = RELEASE / "plugin"
    project = tomllib.loads((plugin / "pyproject.toml").read_text("utf-8"))["project"]
    (info := tmp_path / f"{project['name'].replace('-', '_')}-{project['version']}.dist-info").mkdir()
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    (info / "entry_points.txt").write_text(
        f"[sellthrough]\nexample = {project['entry-points']['sellthrough']['example']}\n"
    )
    path = os.pathsep.join([str(tmp_path), str(plugin), *filter(None, [os.environ.get("PYTHONPATH")])])
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "--noconftest", plugin / "tests"],
        env=os.environ | {"PYTHONPATH": path, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
