"""`check` shows the reading, and the two tables help to read each other."""

import json
from pathlib import Path

import polars as pl
import pytest

import sellthrough as st
from sellthrough.examples import FOLDER

SALES, STOCK = FOLDER / "shop-sales.csv", FOLDER / "shop-stock.csv"


def test_it_shows_columns_weeks_rows_left_out_and_ids_that_do_not_match(command):
    Path("sales.csv").write_text(SALES.read_text().replace("units", "venda") + "soon,Wool scarf,Station,1,9,0\n")
    Path("stock.csv").write_text(STOCK.read_text().replace("Wool scarf", "Wool scraf"))
    Path("shop.toml").write_text('[columns]\nunits = "venda"\n')
    words = ("sales.csv", "--stock", "stock.csv", "--settings", "shop.toml")
    done = command("check", *words, "--out", "weeks.csv", "--report", "weeks.html")
    for part in ('units = "venda"', "1 row left out: no date", "2025-08-04", 'not in the stock list: "Wool scarf"'):
        assert part in done.out
    assert '1 item of the stock list is not in the sales, such as "Wool scraf"' in done.err
    assert pl.read_csv("weeks.csv")["units"].sum() == pl.read_csv(SALES)["units"].sum()
    assert json.loads(command("check", *words, "--json").out)["unmatched"]["items_not_in_sales"] == ["Wool scraf"]
    assert command("plan", *words).status == 0


@pytest.mark.parametrize(
    ("page", "name"), [("cp1250", "Síť černá"), ("cp1254", "Şal kırmızı"), ("cp1257", "Šalikas ėė")]
)
@pytest.mark.parametrize("legacy", ["sales", "stock"])
def test_the_code_page_under_which_the_ids_match_is_taken(tmp_path, page, name, legacy):
    files = {"sales": tmp_path / "sales.csv", "stock": tmp_path / "stock.csv"}
    for (key, file), source in zip(files.items(), (SALES, STOCK), strict=True):
        file.write_text(source.read_text().replace("Wool scarf", name), page if key == legacy else "utf-8")
    assert st.plan(*files.values(), plain=True).to_frame().filter(item=name)["price"].count() == 3
    assert name in st.fit(files["sales"], encoding=page, plain=True).items["item"]
    future = pl.DataFrame({"week": ["2026-01-05"], "item": name, "store": "Station", "price": 20})
    assert st.forecast(files["sales"], future, plain=True).expected_units > 0


@pytest.mark.parametrize(
    ("flag", "value"), [("--encoding", "klingon"), ("--encoding", "hex"), ("--year-start", "spring")]
)
def test_a_flag_that_cannot_be_used(command, flag, value):
    done = command("check", SALES, flag, value)
    assert (done.status, flag in done.err) == (2, True)


def test_a_stock_list_with_tax_that_the_sales_lack_is_warned_of():
    stock = pl.read_csv(STOCK).with_columns(pl.col("price", "full_price") * 1.2)
    assert "1.2 times those in the sales" in " ".join(st.plan(SALES, stock, plain=True).warnings)


def test_only_a_setting_that_was_given_is_said_to_do_nothing():
    assert "does nothing" not in str(st.check(SALES, STOCK))
    assert '"weeks_left" does nothing' in str(st.check(SALES, STOCK, settings={"weeks_left": 4}))
