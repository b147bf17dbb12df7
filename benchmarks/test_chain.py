"""Seasons of a simulated fashion chain against a planner's cover rule, and the time and memory of a large chain."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import pytest

from benchmarks.chain.play import scores
from benchmarks.chain.variants import VARIANTS, large_chain
from benchmarks.chain.world import World

SEASONS = {"standard": (World, range(3)), "standard, other seeds": (World, range(3, 33))}
SEASONS |= {"sold only": (World, range(12))}
SEASONS |= {name: (kind, range(4)) for name, kind in VARIANTS.items()}


@pytest.mark.parametrize("name", SEASONS)
def test_seasons(name, record):
    kind, seeds = SEASONS[name]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        total = sum(pool.map(partial(scores, sold_only=name == "sold only"), map(kind, seeds)))
    share, work = 100 * total / total["knowing"], f"chain, {name} ({len(seeds)} seasons)"
    rivals = ", ".join(f"{rival} {share[rival]:.1f}" for rival in ("cover rule", "calendar", "never"))
    record(f"{work}: plan ÷ knowing", share["plan"], "%", max(98.5, round(share["cover rule"] + 0.5, 1)), detail=rivals)
    held = f"the 80% range held {total['in range']:.0f}"
    record(f"{work}: first promise ÷ what came", 100 * total["promised"] / total["plan"], "%", 94, 106, detail=held)


def test_a_large_chain(record, peak_memory, tmp_path):
    files, seconds = [str(tmp_path / name) for name in ("sales.csv", "stock.csv")], {}
    for styles in (125, 500):
        for table, file in zip(large_chain(styles), files, strict=True):
            table.write_csv(file)
        code = f"import sellthrough as st; st.plan(*{files}, price_by='style', threads=2).to_dict()"
        peak, seconds[styles] = peak_memory(code)
    work = "500 styles × 5 sizes × 40 stores × 52 weeks, by style"
    record(f"{work}: time", seconds[500], "s", at_most=60)
    record(f"{work}: memory", peak, "MB", at_most=2000)
    record(f"{work}: time ÷ that of a quarter of the styles", seconds[500] / seconds[125], "×", at_most=4.5)
