"""Benchmarks race a rival in the same run, and the ratios are printed as one table at the end.

Nothing here fails for being slow: a miss is printed as a miss.
"""

import os
import statistics
import subprocess
import sys
import time
from functools import partial

import pytest

import sellthrough as st
from sellthrough.benchmark.timing import duration, seconds

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

ROWS = []
COMMAND = """
import sys
sys.argv, sys.path[:0] = {words}, {path}
from sellthrough.cli import main
try:
    main()
except SystemExit as stop:
    assert not stop.code
"""
PEAK = """
import re
print(int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1]) / 1000)
"""


def add_row(work, value, unit, at_least=None, at_most=None, detail=""):
    target = ", ".join(f"{sign} {limit:g}" for sign, limit in (("≥", at_least), ("≤", at_most)) if limit is not None)
    missed = (at_least is not None and value < at_least) or (at_most is not None and value > at_most)
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    ROWS.append((work, f"{shown} {unit}".strip(), target + " **missed**" * bool(missed), detail))


@pytest.fixture
def record():
    """record(work, value, unit, at_least=None, at_most=None, detail="") adds any figure to the table."""
    return add_row


@pytest.fixture
def race(benchmark):
    """race(work, ours, rival, at_least=None, rounds=5) times the two in turn, and records rival ÷ ours.

    Check first that their answers agree.
    """

    def run(work, ours, rival, at_least=None, rounds=5):
        benchmark.pedantic(ours, rounds=1)
        pairs = [(seconds(ours), seconds(rival)) for _ in range(rounds)]
        ratio = statistics.median(theirs / mine for mine, theirs in pairs)
        mine, theirs = map(statistics.median, zip(*pairs, strict=True))
        add_row(work, ratio, "×", at_least, detail=f"{duration(mine)} against {duration(theirs)}")
        return ratio

    return run


@pytest.fixture
def against_numpy(race):
    """against_numpy(name, at_least) races one of the package's baselines, once the two answers are seen to agree."""
    from sellthrough.benchmark.cases import BASELINES  # not before NumPy is held to one thread

    def run(name, at_least):
        case = BASELINES[name]
        ours = partial(st.solve, case.problem(), threads=1)
        rival = partial(case.numpy_profit, ours())
        assert ours().expected_profit == pytest.approx(rival(), rel=case.tolerance)
        race(f"{name}: against NumPy with FFTs", ours, rival, at_least)

    return run


@pytest.fixture
def two_threads(race):
    """two_threads(work, job) races job(threads=2) against job(threads=1), once their results are seen to be equal."""

    def run(work, job):
        one, two = job(threads=1), job(threads=2)
        assert one.to_dict() == two.to_dict()
        assert one.to_frame().equals(two.to_frame())
        alone = seconds(partial(job, threads=1))
        target, rounds = (
            1.7 if alone > 1 or work.startswith("plan") else None,
            9 if alone < 0.5 else 5 if alone < 1.5 else 3,
        )
        race(f"two threads against one: {work}", partial(job, threads=2), partial(job, threads=1), target, rounds)

    return run


@pytest.fixture
def peak_memory():
    """peak_memory(code) runs Python code in a new process, and gives its peak in MB and its seconds."""

    def run(code):
        start = time.perf_counter()
        done = subprocess.run([sys.executable, "-c", code + PEAK], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return float(done.stdout.split()[-1]), time.perf_counter() - start

    return run


@pytest.fixture
def command(peak_memory, tmp_path):
    """command(name, sales, stock, *options) runs a decision as a process, and gives its peak in MB and its seconds.

    It writes to `out`. `clone` is the folder of another version to run, with its kernels built in place.
    """

    def run(name, sales, stock, *options, out=tmp_path / "out.csv", clone=None):
        words = list(map(str, ["sellthrough", name, sales, "--stock", stock, "--out", out, *options]))
        path = [f"{clone}/src", f"{clone}/plugins"] if clone else []
        return peak_memory(COMMAND.format(words=words, path=path))

    return run


def pytest_terminal_summary(terminalreporter):
    if ROWS:
        terminalreporter.section("ratios")
        for row in [("work", "measured", "target", "detail"), ("---",) * 4, *ROWS]:
            terminalreporter.line(f"| {' | '.join(row)} |")
