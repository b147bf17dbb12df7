"""No command loses an input, or an earlier output."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import polars as pl
import pytest

from sellthrough.examples import FOLDER
from sellthrough.tables.formats.parquet import parquet_files

SALES, STOCK = FOLDER / "shop-sales.csv", FOLDER / "shop-stock.csv"
SOLVE = ("solve", FOLDER / "season-fashion.toml")


def files():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def _folders(command):
    Path("sales/2025").mkdir(parents=True)
    pl.read_csv(SALES).head(300).write_parquet("sales/a.parquet")
    pl.read_csv(SALES).slice(300).write_parquet("outside.parquet")
    Path("items.toml").write_text("item,department\nWool scarf,hats\n")
    links = {"sales/b.parquet": "../outside.parquet", "sales/c.parquet": "../coming.parquet", "alias": "sales"}
    for link, target in (links | {"page.html": "sales/a.parquet", "same.html": "plan.csv"}).items():
        Path(link).symlink_to(target)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        *(
            (["plan", "sales", "--stock", STOCK, "--out", name], "the input folder sales")
            for name in ("sales/a.parquet", "alias/2025/new.PARQUET", "outside.parquet", "coming.parquet")
        ),
        (["forecast", SALES, "alias", "--report", "page.html"], "the input folder alias"),
        (["fit", SALES, "--items", "items.toml", "--item", "Wool scarf", "--out", "items.toml"], "one of the input"),
        ([*SOLVE, "--out", "plan.csv", "--report", "same.html"], "the same file"),
    ],
)
@pytest.mark.usefixtures("_folders")
def test_an_output_may_not_be_an_input_or_another_output(command, words, message):
    before = files()
    done = command(*words)
    assert (done.status, files()) == (2, before)
    assert message in done.err


@pytest.mark.parametrize("name", ["sales/fit.csv", "sales/_fit.parquet"])
@pytest.mark.usefixtures("_folders")
def test_an_output_that_the_reader_passes_over_may_lie_among_the_sales(command, name):
    assert command("fit", "sales", "--plain", "--out", name).status == 0
    assert Path(name) not in parquet_files(Path("sales"))


@pytest.mark.parametrize("step", ["writing", "renaming"])
@pytest.mark.parametrize("old", [{}, {"a.csv": b"old", "a.html": b"older"}])
def test_if_one_output_fails_none_is_replaced(command, monkeypatch, step, old):
    def replace(draft, target, replace=Path.replace):
        if draft.suffix == ".html":
            raise PermissionError(13, "in use")
        replace(draft, target)

    for name, content in old.items():
        Path(name).write_bytes(content)
    if step == "renaming":
        monkeypatch.setattr(Path, "replace", replace)
    else:
        monkeypatch.setattr("sellthrough.report.page.write_page", Mock(side_effect=OSError("full")))
    assert command(*SOLVE, "--out", "a.csv", "--report", "a.html").status != 0
    assert files() == old


def test_a_read_only_output_is_kept(command):
    Path("a.csv").write_text("old")
    Path("a.csv").chmod(0o444)
    done = command(*SOLVE, "--out", "a.csv")
    assert (done.status, files()) == (2, {"a.csv": b"old"})
    assert "read-only" in done.err


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_termination_while_writing_leaves_no_draft(tmp_path, name):
    number = int(getattr(signal, name))
    code = (
        f"import os, signal; signal.signal({number}, signal.SIG_DFL); from sellthrough.cli import main\n"
        f"os.fsync = lambda _: signal.raise_signal({number}); main()"
    )
    done = subprocess.run([sys.executable, "-c", code, *SOLVE, "--out", "a.csv"], cwd=tmp_path, check=False)
    assert (done.returncode, list(tmp_path.iterdir())) == (128 + number, [])


@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_a_lost_standard_error_stops_nothing(redirection):
    words = [sys.executable, "-m", "sellthrough", "plan", SALES, "--stock", STOCK, "--json"]
    done = subprocess.run(["sh", "-c", f'"$@" {redirection}', "sh", *words], capture_output=True, check=True)
    assert json.loads(done.stdout)["warnings"]


def test_a_very_long_id_is_short_on_screen_whole_in_csv_and_refused_by_a_workbook(command):
    long = "very long " * 10_000 + "id"
    for name, path in (("sales.csv", SALES), ("stock.csv", STOCK)):
        Path(name).write_text(path.read_text().replace("Padded parka", long))
    plan = ("plan", "sales.csv", "--stock", "stock.csv", "--out")
    done = command(*plan, "plan.csv")
    assert len(done.out + done.err) < 20_000
    assert long in pl.read_csv("plan.csv")["item"]
    refused = command(*plan, "plan.xlsx")
    assert (refused.status, Path("plan.xlsx").exists()) == (2, False)
    assert '"item" has 100,002 characters' in refused.err
