"""Use an installed sellthrough from an empty folder: plan the shop, solve a problem of each kind, and time one."""

import contextlib
import io
import json
import math
import sys
import tempfile
from pathlib import Path

from sellthrough.cli import main

PROFITS = {
    "season-fashion": 54468.137063,
    "replenish-small": 325.365213,
    "allocation-two-small": 923.54298,
    "lineup-logit-stocked": 74.641366,
    "substitutes-small": 186.311367,
    "promotion-prices": 690325.445524,
}


def run(*words):
    sys.argv = ["sellthrough", *words, "--json"]
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main()
    return json.loads(printed.getvalue())  # nothing is printed on failure


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    run("example", "--out", ".")
    run("plan", "shop-sales.csv", "--stock", "shop-stock.csv", "--settings", "shop.toml", "--out", "plan.csv")
    plan, stock = (Path(name).read_text("utf-8").splitlines() for name in ("plan.csv", "shop-stock.csv"))
    assert len(plan) == len(stock)
    assert any(",markdown," in row for row in plan)
    for name, profit in PROFITS.items():
        assert math.isclose(run("solve", f"{name}.toml")["expected_profit"], profit, rel_tol=1e-5), name
    timed = run("bench", "season-fashion.toml", "--policy", "static")
    assert len(timed["results"]) == len(timed["baselines"]) == 1
print("The installed command plans, solves and times.")
