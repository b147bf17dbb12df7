"""`plan` as a process on two threads: against the first release, and on a million rows.

SELLTHROUGH_FIRST_RELEASE names a clone at the first release, after `python setup.py build_ext --inplace` in it.
"""

import filecmp
import os
import statistics
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import polars as pl
import psutil
import pytest

from benchmarks.chain.variants import large_chain
from benchmarks.test_plan import chain, written


def test_against_the_first_release(command, record, tmp_path):
    if not (first := os.environ.get("SELLTHROUGH_FIRST_RELEASE")):
        pytest.skip("SELLTHROUGH_FIRST_RELEASE is not set")
    files = written(chain(1000), tmp_path)
    runs = [[command("plan", *files, "--threads", 2, clone=clone) for clone in (None, first)] for _ in range(3)]
    (megabytes, seconds), (its_megabytes, its_seconds) = (
        map(statistics.median, zip(*each, strict=True)) for each in zip(*runs, strict=True)
    )
    work = "plan 100,000 rows, against the first release"
    record(f"{work}: speed", its_seconds / seconds, "×", 3, detail=f"{seconds:.1f} s against {its_seconds:.1f} s")
    detail = f"{megabytes:,.0f} MB against {its_megabytes:,.0f} MB"
    record(f"{work}: memory", megabytes / its_megabytes, "×", at_most=1, detail=detail)


def with_all_memory(job):
    """The result of a job, and the most MB that the processes under this one were seen to hold together."""
    most = 0
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(job)
        while wait([running], 0.2).not_done:
            with suppress(psutil.Error):
                most = max(most, sum(each.memory_info().rss for each in psutil.Process().children(recursive=True)))
    return running.result(), most / 1e6


@pytest.fixture(scope="module")
def million(tmp_path_factory):
    """Ten copies of a chain of 1,000 items under other names: 100 files of 100 items each, and a stock list."""
    folder, (sales, stock) = tmp_path_factory.mktemp("million"), chain(1000)
    (folder / "sales").mkdir()
    renamed = [pl.format(f"{copy}{{}}", "item").alias("item") for copy in range(10)]
    for copy, item in enumerate(renamed):
        for at, part in enumerate(sales.with_columns(item).iter_slices(sales.height // 10)):
            part.write_parquet(folder / "sales" / f"{copy}{at}.parquet")
    pl.concat(stock.with_columns(item) for item in renamed).write_csv(folder / "stock.csv")
    return folder


@pytest.mark.parametrize("where", ["threads", "dask"])
def test_a_million_rows(where, million, command, record):
    files, out = (million / "sales", million / "stock.csv"), million / f"{where}.csv"
    options = ["--threads", 2, *(["--workers", 2] if where == "dask" else [])]
    (own, seconds), in_all = with_all_memory(lambda: command("plan", *files, *options, out=out))
    assert pl.read_csv(out, columns=["expected_profit"])["expected_profit"].count() == 1_000_000
    work = f"plan a million rows from 52 million in Parquet files, on {where}"
    record(f"{work}: time", seconds, "s", at_most=60)
    record(f"{work}: memory", max(own, in_all), "MB", at_most=4000 if where == "threads" else None)
    if where == "dask" and (million / "threads.csv").exists():
        assert filecmp.cmp(out, million / "threads.csv", shallow=False)


def test_by_style_under_a_budget(command, record, tmp_path):
    files, out = written(large_chain(500), tmp_path), tmp_path / "plan.csv"
    options, work = ["--threads", 2, "--price-by", "style"], "plan 500 styles × 5 sizes × 40 stores by style"
    megabytes, seconds = command("plan", *files, *options, out=out)
    record(work, seconds, "s", detail=f"{megabytes:,.0f} MB")
    budget = pl.read_csv(out, columns=["markdown_spend"])["markdown_spend"].sum() / 2
    megabytes, seconds = command("plan", *files, *options, "--set", f"budget={budget}")
    record(f"{work}, on half the markdown spend", seconds, "s", detail=f"{megabytes:,.0f} MB")
