"""The page of a plan of 5,000 styles: the time to write it, its size, and how quickly it opens and answers."""

import time

import polars as pl
import pytest

import sellthrough as st
from benchmarks.chain.variants import large_chain
from sellthrough.benchmark.timing import timed
from sellthrough.report.decisions.page import write_decision_page
from tests.report.browser import chromium

DRAWN = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


@pytest.mark.parametrize("price_by", ["style", ()], ids=["by style", "by row"])
def test_a_large_page(price_by, record, tmp_path):
    sales, stock = large_chain(5_000, stores=4)
    stock = stock.with_columns(description=pl.format("Relaxed cotton overshirt no. {}", "style"))
    path, work, start = tmp_path / "plan.html", f"page of 100,000 rows by {price_by or 'row'}", time.perf_counter()
    (plan := st.plan(sales, stock, price_by=price_by)).summary()
    planning, writing = time.perf_counter() - start, timed(lambda: write_decision_page(plan, path, "a plan"))
    record(
        f"{work}: time to write ÷ to fit and plan",
        writing / planning,
        "×",
        detail=f"{writing:.0f} s against {planning:.0f} s",
    )
    record(f"{work}: size", path.stat().st_size / 1e6, "MB", at_most=10)
    with chromium() as browser:
        page = browser.new_page()

        def until_drawn(job):
            return timed(lambda: (job(), page.evaluate(DRAWN)))

        opening = until_drawn(lambda: (page.goto(path.as_uri()), page.wait_for_selector("body[data-ready]")))
        record(f"{work}: time to open, with its charts", opening, "s", at_most=2)
        page.select_option("#show", "all")
        keys = ["Escape", "j", "a", "r", "ArrowRight", "Shift+A", "Shift+R", "u", "/", "1", "2", "Backspace"]
        slowest = max((until_drawn(lambda key=key: page.keyboard.press(key)), key) for key in keys)
        record(f"{work}: the slowest key", 1e3 * slowest[0], "ms", detail=slowest[1])
