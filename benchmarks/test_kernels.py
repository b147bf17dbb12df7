"""The shared kernels against their NumPy twins, and the sweep against the core's peak."""

import ctypes
import statistics
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from sellthrough.base.parallel.threads import in_threads, together, using_threads
from sellthrough.benchmark.timing import seconds
from sellthrough.plugin import negative_binomial_counts
from tests.season import twins
from tests.season.test_kernels import demand_of, rewards_of

MEANS = np.linspace(20, 400, 30)


@pytest.mark.parametrize("dispersion", [0, 0.15])
def test_counts(race, dispersion):
    means = MEANS[:, None]
    family = stats.nbinom(1 / dispersion, 1 / (1 + dispersion * means)) if dispersion else stats.poisson(means)
    ours, rival = lambda: negative_binomial_counts(MEANS, dispersion, 600), lambda: family.pmf(np.arange(600))
    np.testing.assert_allclose(ours().dense(600), rival(), atol=1e-13)
    race(f"{'negative binomial' if dispersion else 'Poisson'} probabilities, against SciPy", ours, rival)


def test_rewards(race):
    counts = negative_binomial_counts(MEANS, 0, 600)
    mass, prices = counts.dense(600), np.full(30, 9.0)

    def rival():
        tail = 1 - mass.cumsum(1)
        gain = 9 * tail - 0.5 * (tail / MEANS[:, None]).cumsum(1)
        return gain.cumsum(1) - gain

    ours = partial(demand_of, counts, 600, prices, (0.5, 0))
    np.testing.assert_allclose(rewards_of(ours(), 30, 600), rival(), atol=1e-7)
    race("revenue and holding, against NumPy", ours, rival)


@pytest.fixture
def peak(tmp_path):
    """Does multiply-adds as fast as a core can, and says how many."""
    source, library = Path(__file__).with_name("peak.c"), tmp_path / "peak.so"
    subprocess.run(
        ["cc", "-O2", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC", source, "-o", library], check=True
    )
    peak = ctypes.CDLL(library).multiply_adds
    peak.argtypes, peak.restype = [ctypes.c_long, ctypes.c_double, ctypes.POINTER(ctypes.c_double)], ctypes.c_double
    return lambda rounds=200_000: peak(rounds, 0.5, ctypes.c_double())


def test_what_two_threads_can_gain_here(race, peak):
    two, one = (partial(in_threads, peak, [20_000_000] * 2, parallel=parallel) for parallel in (True, False))
    with using_threads(2):
        race("bare multiply-adds, two threads against one: the machine's own limit", two, one)


def test_the_sweep_against_the_peak(record, peak):
    width, price = 4_096, np.arange(30)
    counts = negative_binomial_counts(MEANS + 200, 0, width)
    values, out = np.sqrt(np.arange(width))[None], np.empty((30, width))
    demand = demand_of(counts, width)
    job = partial(together, partial(demand.expect, 0, values, price, 0 * price, np.inf, out), 1)
    job()
    np.testing.assert_allclose(out[0], twins.expect(twins.pmf(220), values[0]), atol=1e-9)
    # Only the terms that the sum needs: those that would take stock below 0 are not counted.
    needed = (counts.terms * (width - counts.first - counts.terms / 2)).sum()
    pairs = [(needed / seconds(job), peak() / seconds(peak)) for _ in range(5)]
    ours, most = map(statistics.median, zip(*pairs, strict=True))
    detail = f"{ours / 1e9:.1f} of {most / 1e9:.1f} billion multiply-adds a second"
    record("the sweep's inner loop, as a share of the core's peak", 100 * ours / most, "%", at_least=60, detail=detail)
