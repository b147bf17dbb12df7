"""Use an installed sellthrough from an empty folder: plan the bundled shop, and solve a problem of each kind."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

# Anything given on the command line goes in front of Python, such as an emulator.
COMMAND = [*sys.argv[1:], sys.executable, "-m", "sellthrough"]
PROFITS = {
    "season-fashion": 54468.137063,
    "replenish-small": 325.365213,
    "allocation-two-small": 923.54298,
    "lineup-logit-stocked": 74.641366,
    "substitutes-small": 186.311367,
    "promotion-prices": 690325.445524,
}

with tempfile.TemporaryDirectory() as folder:

    def run(*words):
        return json.loads(subprocess.check_output([*COMMAND, *words, "--json"], cwd=folder))

    run("example", "--out", ".")
    run("plan", "shop-sales.csv", "--stock", "shop-stock.csv", "--settings", "shop.toml", "--out", "plan.csv")
    plan, stock = (Path(folder, name).read_text("utf-8").splitlines() for name in ("plan.csv", "shop-stock.csv"))
    assert len(plan) == len(stock)
    assert any(",markdown," in row for row in plan)
    for name, profit in PROFITS.items():
        assert math.isclose(run("solve", f"{name}.toml")["expected_profit"], profit, rel_tol=1e-6), name
print("The installed command plans and solves.")
