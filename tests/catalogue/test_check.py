"""`check` shows the reading, and the two tables help to read each other."""

import json
from pathlib import Path

import polars as pl
import pytest

import sellthrough as st
from sellthrough.catalogue.results.list_words import text_tables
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
    assert "1.2 times those in the sales" in " ".join(st.check(SALES, stock).warnings)
    assert "seem to be without tax" in " ".join(st.check(SALES, stock, settings={"vat": 0.2}).warnings)


@pytest.mark.parametrize(
    ("role", "net", "gross"),
    [("revenue", "Net Sales (ex VAT)", "Takings inc VAT"), ("price", "Price excl. VAT", "Ticket incl. VAT")],
)
def test_a_column_with_tax_that_was_passed_over_is_named(role, net, gross):
    paid = pl.col("price") * (pl.col("units") if role == "revenue" else 1)
    sales = pl.read_csv(SALES).select("week", "item", "store", "units", **{net: paid / 1.2, gross: paid})
    assert f'--columns {role}="{gross}"' in " ".join(st.check(sales).warnings)
    assert not st.check(sales, columns={role: net}).warnings
    assert not st.check(sales, STOCK, columns={role: gross}, settings={"vat": 0.2}).warnings


def test_a_location_with_stock_and_no_sales_may_be_a_stockroom():
    def warned(run=st.check, sales=SALES, name="Back Store", held=20, **options):
        shops = pl.read_csv(STOCK)
        room = shops.filter(store="Station").with_columns(store=pl.lit(name), stock=pl.lit(held, pl.Int64))
        return f'--warehouse "{name}"' in " ".join(run(sales, pl.concat([shops, room]), **options).warnings)

    assert warned()
    assert warned(st.plan, plain=True)
    assert warned(
        sales=pl.read_csv(SALES).with_columns(pl.col("units") * (pl.col("store") != "Station")), name="Station"
    )
    assert not any([warned(warehouse="Back Store"), warned(held=0), warned(name="DC"), warned(name="STATION")])


def test_a_total_of_less_than_a_cent_is_printed_as_nothing_and_such_a_price_is_not():
    (table,) = text_tables("", pl.DataFrame({"price": [5.0, 0.002], "markdown_spend": [4672.011, 0.00092]}))
    assert list(map(list, table.rows)) == [["5.00", "4,672.01"], ["0.002", "0.00"]]


def test_only_a_setting_that_was_given_is_said_to_do_nothing():
    assert "does nothing" not in str(st.check(SALES, STOCK))
    assert '"weeks_left" does nothing' in str(st.check(SALES, STOCK, settings={"weeks_left": 4}))


def test_prices_that_are_headed_as_taxed_need_a_rate():
    sales, columns = pl.read_csv(SALES).rename({"price": "Price inc VAT"}), {"price": "Price inc VAT"}
    assert "--set vat=0.2" in " ".join(st.check(sales, STOCK, columns=columns).warnings)
    assert not st.check(sales, STOCK, columns=columns, settings={"vat": 0.2}).warnings


def test_a_missing_figure_that_a_setting_can_give_names_it():
    orders = st.reorder(SALES, STOCK, settings={"unit_cost": 1}, plain=True)
    assert "give one figure for all with --set lead_time=NUMBER" in " ".join(orders.warnings)
