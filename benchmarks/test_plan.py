"""Planning a chain's catalogue: 100 stores, 52 weeks of history and 12 weeks to go."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest

import sellthrough as st
from sellthrough.benchmark.timing import timed
from tests.conftest import real_data as real_data
from tests.sales.shops import shop


def chain(items, level=6.0):
    """Sales and a stock list. A row holds from half to twice what would sell in its 12 weeks at today's price."""
    sales = shop(items=items, stores=100, level=level).sales
    today = pl.col("price") == pl.col("price").max()
    stock = sales.group_by("item", "store", maintain_order=True).agg(
        pl.col("price").max(), stock=12 * pl.col("mean").filter(today).median()
    )
    stock = stock.with_columns(
        (pl.col("stock") * np.random.default_rng(0).uniform(0.5, 2, stock.height)).ceil().cast(pl.Int64),
        full_price="price",
        salvage=0.2 * pl.col("price"),
        weeks_left=12,
    )
    monday = pl.date(2025, 1, 6) + pl.duration(weeks=pl.col("week") - 1)
    return sales.select(monday.alias("week"), "item", "store", pl.col("units").cast(pl.Int64), "price"), stock


def written(tables, folder):
    files = folder / "sales.csv", folder / "stock.csv"
    for table, file in zip(tables, files, strict=True):
        table.write_csv(file)
    return files


@pytest.mark.parametrize("items", [10, 100, 1000])
def test_a_chain(items, command, record, tmp_path):
    files = written(chain(items), tmp_path)
    reading = min(timed(lambda: pd.read_csv(files[0])) for _ in range(2))
    megabytes, seconds = command("plan", *files)
    planned = pl.read_csv(tmp_path / "out.csv")
    assert planned["expected_profit"].count() == 100 * items

    work, full = f"plan {planned.height:,} rows, fit included", items == 1000
    detail = f"{seconds:.1f} s against {reading:.2f} s; mean stock {planned['stock'].mean():.0f}"
    record(f"{work}, ÷ pandas.read_csv", seconds / reading, "×", at_most=50 if full else None, detail=detail)
    record(f"{work}, peak memory", megabytes, "MB", at_most=3000 if full else None)


@pytest.mark.parametrize(
    ("level", "settings"),
    [
        (2, {}),
        (6, {}),
        (20, {}),
        (60, {}),
        (6, {"holding_cost": 0.05}),
        (6, {"rules": {"min_hold": 2, "max_changes": 3}}),
        (6, {"rules": {"sell_through": 0.95}}),
        (6, {"one_price": True}),
    ],
    ids=str,
)
def test_the_cost_of_a_row(level, settings, record):
    sales, stock = chain(10, level)
    fit = st.fit(sales)
    seconds = min(timed(lambda: st.plan(fit, stock, settings=settings, threads=1)) for _ in range(2))
    work = f"plan one row of {stock['stock'].mean():.0f} units on one thread, without the fit"
    record(work, 1e3 * seconds / stock.height, "ms", detail=str(settings or ""))


def test_batches_against_solving_each_row(race):
    sales, stock = chain(4)
    fit = st.fit(sales)
    planned = st.plan(fit, stock)
    seasons = [planned.problem(row) for row in range(0, stock.height, 10)]
    profits = [st.solve(season).expected_profit for season in seasons]
    assert planned.to_frame()["expected_profit"][::10].to_list() == pytest.approx(profits, rel=1e-9)
    race(
        "plan 400 rows with their notes, against one solve of each",
        lambda: st.plan(fit, stock, threads=1),
        lambda: [st.solve(season, threads=1).sell_through for season in seasons * 10],
        rounds=1,
    )


# Polars uses its own pool on both sides of these, so the reading gains nothing.
@pytest.mark.parametrize("items", [10, 100])
def test_two_threads_on_a_chain(items, two_threads):
    sales, stock = chain(items)
    two_threads(f"plan {stock.height:,} rows, fit included", partial(st.plan, sales, stock))


def test_two_threads_on_the_whole_command(command, race, tmp_path):
    """Here `--threads` holds Polars too."""
    files, plans = written(chain(1000), tmp_path), set()

    def run(threads):
        command("plan", *files, "--threads", threads)
        plans.add((tmp_path / "out.csv").read_bytes())

    work = "two threads against one: plan 100,000 rows, as a whole process"
    race(work, partial(run, "2"), partial(run, "1"), 1.7, rounds=2)
    assert len(plans) == 1


def test_two_threads_on_a_chains_fit(two_threads):
    two_threads("fit 520,000 rows", partial(st.fit, chain(100)[0]))


def test_two_threads_on_the_gadgets(real_data, two_threads):
    gadgets = partial(st.plan, real_data / "gadgets-sales.csv", real_data / "gadgets-stock.csv")
    two_threads("plan the 44 gadgets, fit included", gadgets)


def test_two_threads_on_the_orange_juice(real_data, two_threads):
    two_threads("fit the orange juice", partial(st.fit, real_data / "orange-juice-sales.csv"))


def test_the_gadgets_as_a_whole_process(real_data, command, record):
    runs = [command("plan", real_data / "gadgets-sales.csv", real_data / "gadgets-stock.csv") for _ in range(3)]
    record("plan the 44 gadgets, as a whole process", min(seconds for _, seconds in runs), "s", at_most=2.5)
