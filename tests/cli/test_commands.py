import json
import os
import re
import select
import signal
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from sellthrough.examples import FOLDER

FASHION = FOLDER / "season-fashion.toml"


def test_the_answer_comes_first_in_words(command):
    assert command("solve", FASHION).out.startswith("Buy 370 units and charge 290.00.\nExpected profit: 54,468.14.")


def test_json_has_null_for_an_exit(command):
    answer = json.loads(command("solve", FASHION, "--set", "stock=3000", "--json").out)
    assert (answer["price"], answer["exit_probability"], answer["expected_price"]) == (None, 1, [None] * 3)


def test_out_writes_the_exit_sets(command):
    command("solve", FASHION, "--out", "policy.csv")
    exits = pl.read_csv("policy.csv").filter(action="exit")
    assert exits.select("time", "stock_from", "stock_to").rows() == [(6, 297, 370), (12, 64, 370)]


@pytest.mark.parametrize("words", [["simulate"], ["compare"], ["sweep", "reviews={every=3},{every=2}"]])
def test_each_report_is_one_offline_page(command, words):
    done = command(words[0], FASHION, *words[1:], "--runs", 50, "--report", "page.html", "--out", "table.xlsx")
    page = Path("page.html").read_text("utf-8")
    assert (done.status, done.err) == (0, "")
    assert "<svg" in page
    assert not re.search(r'(src|href)="(?!#|data:)', page)


@pytest.mark.parametrize(
    "words",
    [
        ["missing.toml"],
        [FASHION, "--set", "holding_cots=1"],
        [FASHION, "--policy", "nonsense"],
        [FASHION, "--threads", "0"],
        [FASHION, "--report", "no/such/page.html"],
    ],
)
def test_bad_input_is_one_line_and_spares_the_old_output(command, words):
    Path("old.csv").write_text("old")
    done = command("solve", *words, "--out", "old.csv")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert Path("old.csv").read_text() == "old"


def test_example_lists_writes_and_never_overwrites_a_changed_file(command):
    assert "season-fashion" in command("example").out
    assert command("example", "season-fashion", "--out", "here").status == 0
    assert command("solve", "here/season-fashion.toml").status == 0
    Path("here/season-fashion.toml").write_text("mine")
    assert command("example", "--out", "here").status == 2
    assert [file.read_text() for file in Path("here").iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("words", "unused"), [(["--help"], "numpy"), (["solve", FASHION], "scipy polars matplotlib numpy.random")]
)
def test_a_command_imports_only_what_it_uses(words, unused):
    done = subprocess.run(
        [sys.executable, "-Ximporttime", "-m", "sellthrough", *words], capture_output=True, check=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert "typer" in imported
    assert not imported & set(unused.split())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_long_work_shows_progress_and_stops_on_ctrl_c(tmp_path):
    (out := tmp_path / "runs.csv").write_text("old")
    screen, terminal = os.openpty()
    words = ["simulate", FASHION, "--set", "reviews={every=0.1}", "--runs", "10000000", "--out", out]
    shown = b""
    with subprocess.Popen(
        [sys.executable, "-m", "sellthrough", *words],
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        while b"Simulating" not in shown and select.select([screen], [], [], 60)[0]:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert b"Simulating" in shown
    assert out.read_text() == "old"
