"""A chain's plan under a budget and rules that remember, and with a warehouse: its bound, its time and its seasons."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import pandas as pd
import pytest

import sellthrough as st
from benchmarks.chain import limits, warehouse
from benchmarks.chain.play import SETTINGS
from benchmarks.chain.variants import large_chain
from benchmarks.chain.world import Chain, World
from sellthrough.benchmark.timing import seconds, timed


def times_as_long(job, other):
    """The ratio of the best times, of three turns each."""
    ours, theirs = zip(*((timed(job), timed(other)) for _ in range(3)), strict=True)
    return min(ours) / min(theirs)


def played(scores, seeds):
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return pd.DataFrame(pool.map(scores, map(World, seeds)))


@pytest.mark.parametrize("cap", [None, 5])
@pytest.mark.parametrize("price_by", ["style", ()], ids=["by style", "by row"])
def test_a_budget(price_by, cap, record):
    gaps, ratios, keys = [], [], SETTINGS | {"price_by": price_by}
    for chain in map(Chain, map(World, range(3))):
        sales, plan = chain.sales(), partial(st.plan, stock=chain.stock_list(), settings=keys, threads=1)
        free = plan(fit := st.fit(sales)).markdown_spend
        for share in (0.6,) if cap else (0.1, 0.35, 0.6, 0.9):
            limited = partial(plan, overrides={"budget": share * free, "max_markdowns": cap})
            found = limited(fit)
            gaps.append(100 * (1 - found.expected_profit / found.stages.search_bound))
            ratios.append([times_as_long(partial(limited, source), partial(plan, source)) for source in (sales, fit)])
    work, (whole, kept) = (
        f"chain under a budget{' and a cap' * bool(cap)}, by {price_by or 'row'}",
        zip(*ratios, strict=True),
    )
    record(f"{work}: the largest gap to the bound", max(gaps), "%", at_most=0.5)
    record(f"{work}: the longest time ÷ that without", max(whole), "×", at_most=3)
    record(f"{work}: the same on a kept fit", max(kept), "×", at_most=3)


def test_a_large_chain_under_a_budget(record):
    sales, stock = large_chain(500)
    plan = partial(st.plan, st.fit(sales), stock, price_by="style")
    budget = plan().markdown_spend / 2
    limited, free = (seconds(partial(plan, settings=keys)) for keys in ({"budget": budget}, {}))
    work = "500 styles × 5 sizes × 40 stores, on a kept fit: time under a budget ÷ without"
    record(work, limited / free, "×", at_most=3, detail=f"{limited:.0f} s against {free:.0f} s")


@pytest.mark.parametrize(("share", "cap"), [(0.6, 5), (0.35, 8)])
def test_seasons_within_limits(share, cap, record):
    found = played(partial(limits.scores, share=share, cap=cap), range(8))
    work, lead = (
        f"8 seasons on {share:.0%} of the free spend, {cap} markdowns a week",
        found["earned"] / found["rule earned"],
    )
    record(f"{work}: rules broken", found["breaches"].sum(), "", at_most=0)
    record(
        f"{work}: spend's furthest from the budget",
        100 * (found["spent"] / found["budget"] - 1).abs().max(),
        "%",
        at_most=5,
    )
    spread = f"{lead.min():.1%} to {lead.max():.1%}"
    record(
        f"{work}: plan ÷ cover rule", 100 * found["earned"].sum() / found["rule earned"].sum(), "%", 100, detail=spread
    )


def test_seasons_with_a_warehouse(record):
    total = played(warehouse.scores, range(6)).sum()
    share, work = 100 * total / total["cover rule"], "6 seasons with a warehouse"
    record(
        f"{work}: plan ÷ cover rule",
        share["plan"],
        "%",
        100,
        detail=f"on the shops' rows alone {share['shops alone']:.1f}",
    )
    record(f"{work}: first promise ÷ what came", 100 * total["promised"] / total["plan"], "%", 94, 106)
