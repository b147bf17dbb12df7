"""`reorder`, `allocate` and `buy`: played on simulated chains beside today's habits, and timed beside `plan`."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import polars as pl
import pytest

from benchmarks.chain import basics, buying, warehouse
from benchmarks.chain.world import World
from benchmarks.test_plan import chain

SHOPS = {
    "standard": [{"seed": seed} for seed in range(4)],
    "lead times up to 10": [{"seed": seed, "longest_lead": 10} for seed in (4, 5)],
    "lead times up to 2": [{"seed": seed, "longest_lead": 2} for seed in (6, 7)],
    "twice the peak": [{"seed": seed, "peak": 1.8} for seed in (8, 9)],
}


def summed(score, cases):
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return sum(pool.map(score, cases))


@pytest.mark.parametrize("name", SHOPS)
def test_reorder(name, record):
    total = summed(basics.costs, SHOPS[name])
    ratio, work = total / total["knowing"], f"reorder, {name} ({len(SHOPS[name])} chains): cost ÷ knowing"
    record(work, ratio["reorder"], "×", at_most=1.15, detail=f"textbook rule {ratio['textbook rule']:.2f}")


def test_allocate(record):
    total = summed(warehouse.supply_scores, map(World, range(4)))
    share = 100 * total / total["knowing"]
    detail = f"{share['allocate']:.2f}; top-up rule {share['top-up rule']:.2f}"
    record(
        "allocate (4 seasons): revenue ÷ knowing",
        share["allocate"],
        "%",
        max(99.7, share["top-up rule"]),
        detail=detail,
    )


def test_buy(record):
    total, work = summed(buying.scores, map(World, seeds := range(12, 36))), "buy (24 seasons)"
    share = 100 * total / total["best multiple"]
    habit = share["last year's sales"]
    record(f"{work}: profit ÷ the best multiple's", share["buy"], "%", 97, detail=f"last year's sales {habit:.1f}")
    record(f"{work}: promise ÷ what came", 100 * total["promised"] / total["buy"], "%")
    for what in ("rows", "total"):
        record(f"{work}: {what} within the 80% range", 100 * total[f"{what} in range"] / len(seeds), "%", 70, 90)


def lists(stock):
    """A list for each command, with as many rows in shops as the plan's."""
    random, number = np.random.default_rng(0), pl.col("item").rank("dense")
    terms = {"unit_cost": 0.5 * pl.col("price"), "case_pack": pl.when(number % 2 == 0).then(4).otherwise(1)}
    lead_time = pl.lit(pl.Series(random.integers(1, 7, stock.height)))
    stored = stock.group_by("item").agg(pl.sum("stock") * 2 // 3).with_columns(store=pl.lit("DC"))
    return {
        "plan": stock,
        "reorder": stock.drop("weeks_left").with_columns(pl.col("stock") // 3, lead_time=lead_time, **terms),
        "allocate": pl.concat([stock.with_columns(pl.col("stock") // 3), stored], how="diagonal"),
        "buy": stock.drop("stock").with_columns(like="item", item="new " + pl.col("item"), weeks_left=26, **terms),
    }


def test_time_and_memory(record, command, tmp_path):
    found = {}
    for items in (250, 1000):
        sales, stock = chain(items)
        sales.write_csv(tmp_path / "sales.csv")
        for name, rows in lists(stock).items():
            rows.write_csv(tmp_path / "stock.csv")
            found[name, items] = command(name, tmp_path / "sales.csv", tmp_path / "stock.csv")
            assert "skipped" not in pl.read_csv(tmp_path / "out.csv", columns=["action"])["action"]
    for name in ("reorder", "allocate", "buy"):
        (megabytes, seconds), (of_plan, plan_seconds) = found[name, 1000], found["plan", 1000]
        work = f"{name}, 100,000 rows"
        record(
            f"{work}: time ÷ plan's",
            seconds / plan_seconds,
            "×",
            at_most=2,
            detail=f"{seconds:.0f} s against {plan_seconds:.0f} s",
        )
        record(f"{work}: memory ÷ plan's", megabytes / of_plan, "×", at_most=2, detail=f"{megabytes:,.0f} MB")
        record(f"{work}: time ÷ that of a quarter of them", seconds / found[name, 250][1], "×", at_most=4.5)
