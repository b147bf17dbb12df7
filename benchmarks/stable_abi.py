"""What the stable ABI costs: `python -m benchmarks.stable_abi`.

The package is built with it and without it, in build/. A process of each build then runs every workload in turn, on
one thread, and the median ratio of their processor times is printed.
"""

import os
import statistics
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path

PROCESSES, PAIRS = 3, 7  # each process lays out its memory in its own way, which moves its times


def build(stable):
    folder = Path("build", "stable-abi" if stable else "full-abi").resolve()
    command = [sys.executable, "setup.py", "--quiet", "build", "--build-lib", folder]
    subprocess.run(command, env=os.environ | {"SELLTHROUGH_STABLE_ABI": str(int(stable))}, check=True)
    return folder


def use_build(folder):
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["POLARS_MAX_THREADS"] = "1"
    sys.path.insert(0, str(folder))
    from sellthrough._kernels import _shared

    assert Path(_shared.__file__).is_relative_to(folder)


@cache
def workloads():
    import sellthrough as st
    from sellthrough.benchmark.cases import BASELINES, STANDARD
    from sellthrough.examples import FOLDER

    problems = STANDARD | {name: case.problem for name, case in BASELINES.items()}
    jobs = {name: partial(st.solve, problem()) for name, problem in problems.items()}
    jobs["simulate season-fashion"] = partial(st.simulate, STANDARD["season-fashion"]())
    sales, stock = FOLDER / "chain-sales.csv", FOLDER / "chain-stock.csv"
    jobs["plan the chain"] = partial(st.plan, sales, stock, settings=FOLDER / "chain.toml")
    jobs["allocate the chain"] = partial(st.allocate, sales, stock)
    return jobs


def names():
    return list(workloads())


def processor_seconds(name):
    """The time of one run, from as many as fill a twentieth of a second."""
    job, runs, start = workloads()[name], 0, time.process_time()
    while (spent := time.process_time() - start) < 0.05:
        job(threads=1)
        runs += 1
    return spent / runs


def compare(stable, full):
    pairs = {}
    process = partial(ProcessPoolExecutor, 1, get_context("spawn"), use_build)
    for _ in range(PROCESSES):
        with process((stable,)) as one, process((full,)) as other:
            for name in one.submit(names).result():
                timed = [
                    [side.submit(processor_seconds, name).result() for side in (one, other)] for _ in range(PAIRS + 1)
                ]
                pairs.setdefault(name, []).extend(timed[1:])  # the first run imports
    for name, timed in pairs.items():
        ratio = statistics.median(with_it / without for with_it, without in timed)
        print(f"{ratio - 1:+7.1%} of {1000 * statistics.median(pair[1] for pair in timed):8.2f} ms  {name}")


if __name__ == "__main__":
    compare(build(stable=True), build(stable=False))
