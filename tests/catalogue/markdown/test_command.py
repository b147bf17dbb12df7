"""`sellthrough plan`, from files to files."""

import json
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import sellthrough as st
from sellthrough.catalogue.markdown.advice.table import PLAN_ROWS
from sellthrough.examples import FOLDER

SHOP = ("plan", FOLDER / "shop-sales.csv", "--stock", FOLDER / "shop-stock.csv", "--settings", FOLDER / "shop.toml")


def test_the_bundled_shop_is_planned_as_its_settings_say(command):
    done = command(*SHOP, "--out", "plan.xlsx", "--report", "plan.html")
    assert done.status == 0
    assert done.out.startswith("This week, of 30 rows: mark down ")
    assert "model's estimate" in done.out
    rows = pl.read_excel("plan.xlsx")
    assert rows.columns == [*PLAN_ROWS, "full_price", "weeks_left", "salvage"]
    assert rows.select("item", "store", "stock").equals(pl.read_csv(SHOP[3]).select("item", "store", "stock"))
    assert set(rows["action"]) == {"hold", "markdown"}
    assert (rows["price"] % 1 - 0.99).abs().max() < 1e-9
    assert "Padded parka" in Path("plan.html").read_text("utf-8")


def test_a_policy_that_fits_no_row_leaves_the_last_plan_whole(command):
    Path("plan.csv").write_text("last week's")
    done = command(*SHOP, "--set", 'policy={name="schedule",prices=[5,4]}', "--out", "plan.csv")
    assert done.status == 2
    assert 'the policy "schedule" could price no row' in done.err
    assert Path("plan.csv").read_text() == "last week's"


def test_a_plan_of_no_rows_is_an_error_with_the_reasons(command):
    Path("plan.csv").write_text("last week's")
    Path("stock.csv").write_text("item,store,stock,price,weeks_left\nHat,Station,5,9,4\nWool scarf,Station,-1,9,4\n")
    done = command(*SHOP[:3], "stock.csv", "--out", "plan.csv", "--json")
    assert (done.status, done.out, Path("plan.csv").read_text()) == (2, "", "last week's")
    assert "no sales history" in done.err
    assert "the stock is negative" in done.err
    assert st.plan(SHOP[1], "stock.csv").actions["skipped"] == 2


def test_one_thread_holds_for_polars_too():
    arguments = [*map(str, SHOP), "--plain", "--threads", "1"]
    code = f"from sellthrough.cli.app import app; app({arguments}, standalone_mode=False)"
    code += "; import polars; assert polars.thread_pool_size() == 1"
    unset = {name: value for name, value in os.environ.items() if name != "POLARS_MAX_THREADS"}
    subprocess.run([sys.executable, "-c", code], env=unset, check=True, capture_output=True)


def test_json_parquet_and_python_agree(command):
    figures = json.loads(command(*SHOP, "--json", "--out", "plan.parquet", "--one-price", "--set", "salvage=1").out)
    sales, stock = (pl.read_csv(FOLDER / f"shop-{name}.csv") for name in ("sales", "stock"))
    plan = st.plan(sales, stock, settings=FOLDER / "shop.toml", one_price=True)
    assert figures["plan"] == pl.read_parquet("plan.parquet").to_dicts() == plan.to_frame().to_dicts()
    assert figures["gain"] == pytest.approx(
        sum(row["expected_profit"] - row["unchanged_profit"] for row in figures["plan"])
    )
    assert figures["gap"] == plan.upper_bound - plan.expected_profit > 0
    assert (figures["policy"], figures["method"]) == ("schedule", "approximate")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "price_endng=0.95"], 'shop.toml: unknown key "price_endng". Did you mean "price_ending"?'),
        (["--stock", "absent.csv"], "absent.csv: cannot be read"),
        (["--policy", "best"], 'unknown season policy "best"'),
        (["--stock-columns", "stock"], "--stock-columns"),
    ],
)
def test_bad_input_is_one_line_and_leaves_the_old_plan(command, arguments, message):
    Path("plan.csv").write_text("old")
    done = command(*SHOP, "--out", "plan.csv", *arguments)
    assert (done.status, done.err.count("\n"), Path("plan.csv").read_text()) == (2, 1, "old")
    assert message in done.err


def test_the_gadgets_get_rows_to_act_on(command, real_data):
    sales, stock = (real_data / f"gadgets-{name}.csv" for name in ("sales", "stock"))
    assert command("plan", sales, "--stock", stock, "--out", "plan.csv").status == 0
    rows = pl.read_csv("plan.csv")
    assert rows["item"].to_list() == list(range(1, 45))
    assert set(rows["action"]) == {"hold", "markdown"}
    assert (rows["price"] / rows["current_price"]).is_between(0.299, 1).all()
    assert (rows["expected_profit"] >= rows["unchanged_profit"] * (1 - 1e-9)).all()
