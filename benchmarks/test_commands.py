"""Whole processes, against one that only imports NumPy."""

import os
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from sellthrough.benchmark.timing import duration, seconds
from sellthrough.examples import FOLDER

COMMAND = Path(sys.executable).with_name("sellthrough")
# As a user has it, without the limit on threads that the other benchmarks set.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}


def process(*words):
    return seconds(partial(subprocess.run, words, check=True, capture_output=True, env=ENVIRONMENT), budget=0)


@pytest.mark.parametrize(
    ("name", "words", "at_most"),
    [("--help", ["--help"], 2), ("solve season-fashion.toml", ["solve", FOLDER / "season-fashion.toml"], 4)],
)
def test_start_up(record, name, words, at_most):
    pairs = [(process(COMMAND, *words), process(sys.executable, "-c", "import numpy")) for _ in range(9)]
    ours, numpy = map(statistics.median, zip(*pairs, strict=True))
    detail = f"{duration(ours)} against {duration(numpy)}"
    record(f"`sellthrough {name}`, in times `import numpy`", ours / numpy, "×", at_most=at_most, detail=detail)
