"""The price file holds the changes, and of a shop system's export it alters the prices and nothing else."""

from datetime import date

import polars as pl
import pytest

import sellthrough as st
from sellthrough.catalogue.codes import PlanCode
from tests.catalogue.example_shop import tables
from tests.catalogue.exports import SYSTEMS, fit, planned, records, saved

PRICES = {"Variant Price", "Variant Compare At Price", "Sale price", "Price", "Price Riverside", "Price Station"}


def price_file(plan, folder):
    plan.write_price_file(folder / "prices.csv")
    return records(folder / "prices.csv")


def exported(system):
    headers, *rows = SYSTEMS[system]()
    return [dict(zip(headers, map(str, row), strict=True)) for row in rows]


@pytest.mark.parametrize("saved_as", [{}, {"encoding": "utf-16", "delimiter": ";"}])
@pytest.mark.parametrize(
    ("system", "kept"), [("Shopify", [0, 1, 2, 3]), ("WooCommerce", [1, 3]), ("Square", [0, 1, 2])]
)
def test_every_other_cell_is_the_same_and_no_variant_is_left_behind(system, kept, saved_as, tmp_path):
    plan = planned(system, tmp_path, saved_as=saved_as)
    assert set(plan.to_frame().filter(action="markdown")["item"]) == {"Ankle boots", "Knit dress"}
    written, given = price_file(plan, tmp_path), [exported(system)[at] for at in kept]
    assert list(written[0])[: len(given[0])] == list(given[0])
    for one, other in zip(written, given, strict=True):
        assert {key: one[key] for key in one.keys() - PRICES} == {key: other[key] for key in other.keys() - PRICES}


@pytest.mark.parametrize("system", SYSTEMS)
def test_once_loaded_the_shop_charges_the_plans_prices(system, tmp_path):
    plan = planned(system, tmp_path)
    written = price_file(plan, tmp_path)
    loaded = planned(system, tmp_path, rows=[written[0], *(row.values() for row in written)]).to_frame()
    both = loaded.join(plan.to_frame(), on=["item", "store"], nulls_equal=True, suffix=" before")
    assert both["current_price"].to_list() == both["price before"].to_list()
    if system != "Square":  # which keeps no full price
        assert both["full_price"].to_list() == both["full_price before"].to_list()


@pytest.mark.parametrize(
    ("system", "sku", "price", "cells"),
    [
        ("Shopify", "Thermal socks", 7.5, {"Variant Price": "7.50", "Variant Compare At Price": "9.99"}),
        ("Shopify", "Knit dress", 40, {"Variant Price": "40.00", "Variant Compare At Price": "64.99"}),
        ("Shopify", "Thermal socks", 12, {"Variant Price": "12.00", "Variant Compare At Price": ""}),
        ("WooCommerce", "Knit dress", 64.99, {"Sale price": "", "Regular price": "64.99"}),
        ("WooCommerce", "Knit dress", 70.125, {"Sale price": "", "Regular price": "70.125"}),
        ("Square", "Thermal socks", 7.5, {"Price": "7.50", "Price Riverside": ""}),
        ("Square", "Knit dress", 40, {"Price": "40.00", "Price Riverside": "40.00"}),
        ("Square", "Knit dress", 55, {"Price": "57.99", "Price Riverside": "55.00", "Price Station": "55.00"}),
    ],
)
def test_each_price_goes_in_its_systems_column(system, sku, price, cells, tmp_path):
    (row,) = (
        row for row in price_file(planned(system, tmp_path, {sku: float(price)}), tmp_path) if sku in row.values()
    )
    assert {key: row[key] for key in cells} == cells


@pytest.mark.parametrize(
    ("system", "departments"), [("Shopify", ["Wear"]), ("WooCommerce", ["Shoes, boots", "Wear"]), ("Square", ["Wear"])]
)
def test_a_product_is_a_style_in_a_department(system, departments, tmp_path):
    plan = planned(system, tmp_path, {"Ankle boots": 30.0}, price_by="style")
    assert set(plan.to_frame().filter(item="Cable jumper")["price"]) == {30}
    assert [each["department"] for each in plan.to_dict()["departments"]] == departments


def test_a_sale_that_has_dates_is_warned_of(command, tmp_path):
    headers, *rows = SYSTEMS["WooCommerce"]()
    dated = [[*row, "", "2020-01-01" * ("Ankle boots" in row)] for row in rows]
    saved([[*headers, "Date sale price starts", "Date sale price ends"], *dated], tmp_path / "export.csv")
    tables()[0].filter(store="Riverside").drop("store").write_csv("sales.csv")
    run = ("plan", "sales.csv", "--stock", "export.csv", "--set", "weeks_left=6", "--price-file")
    done = command(*run, "prices.csv")
    assert "The price file has 2 changes. In WooCommerce" in done.out
    assert PlanCode.PRICE_FILE_HAS_DATES(rows="1 row (Ankle boots)") in done.err
    for name, said in (("export.csv", "is one of the input files"), ("prices.xlsx", "must end in .csv")):
        done = command(*run, name, "--out", "plan.csv")
        assert (done.status, said in done.err, (tmp_path / "plan.csv").exists()) == (2, True, False)


def test_any_other_list_gives_the_changes_with_the_lowest_price_of_30_days(tmp_path):
    sales, stock = tables()
    plan = st.plan(fit(True), stock, threads=1)
    plan.write_price_file(tmp_path / "prices.parquet")
    changes, today = pl.read_parquet(tmp_path / "prices.parquet"), date(2026, 1, 5)
    assert changes.select("item", "store", "current_price", "price").equals(
        plan.to_frame().filter(action="markdown").select("item", "store", "current_price", "price")
    )
    recent = sales.filter(pl.col("week") + pl.duration(days=6) >= today - pl.duration(days=30))
    lowest = (
        changes.join(recent, on=["item", "store"])
        .group_by("item", "store")
        .agg(pl.min("price_right"), pl.first("prior_price"))
    )
    assert lowest["prior_price"].to_list() == lowest["price_right"].to_list()
    assert (set(changes["date"]), (changes["prior_price"] < changes["current_price"]).any()) == ({today}, True)


def changed(system, change):
    """A system's export, with `change` made to each row as a dictionary."""
    rows = list(map(change, exported(system)))
    return [rows[0], *(row.values() for row in rows)]


def test_a_location_with_no_count_of_stock_keeps_its_price(tmp_path):
    rows = changed("Square", lambda row: row | {"Current Quantity Station": ""})
    boots = price_file(planned("Square", tmp_path, {"Ankle boots": 30.0}, rows), tmp_path)[0]
    assert (boots["Price"], boots["Price Riverside"]) == ("89.99", "30.00")


@pytest.mark.parametrize(
    ("stock", "price", "warned"), [("-2", "30.00", []), ("?!", "54.99", [PlanCode.PRICE_FILE_LEAVES_OUT])]
)
def test_a_variant_follows_its_style_or_is_warned_of(stock, price, warned, tmp_path):
    rows = changed(
        "Shopify", lambda row: row | ({"Variant Inventory Qty": stock} if row["Option1 Value"] == "39" else {})
    )
    plan = planned("Shopify", tmp_path, {"Ankle boots": 30.0}, rows, price_by="style")
    assert price_file(plan, tmp_path)[1]["Variant Price"] == price
    assert [warning.code for warning in plan._said_of_price_file()[1]] == warned


@pytest.mark.parametrize(
    ("change", "first", "code"),
    [
        (
            lambda row: {key: cell for key, cell in row.items() if "Option" not in key},
            "item",
            PlanCode.EXPORT_NOT_IMPORTABLE,
        ),
        (lambda row: row | {"Variant Barcode": "5.01235E+12"}, "Handle", PlanCode.EXPORT_ALTERED),
        (
            lambda row: row | {"Variant Price": row["Variant Price"].replace(".", ",")},
            "Handle",
            PlanCode.EXPORT_ALTERED,
        ),
    ],
)
def test_an_export_that_would_damage_the_shop_is_not_passed_on_in_silence(change, first, code, tmp_path):
    plan = planned("Shopify", tmp_path, rows=changed("Shopify", change))
    assert (next(iter(price_file(plan, tmp_path)[0])), plan._said_of_price_file()[1][0].code) == (first, code)


def test_products_with_no_location_meet_the_sales_of_all_locations_with_their_sizes(tmp_path):
    stock, sales = saved(SYSTEMS["Shopify"](), tmp_path / "export.csv"), tables()[0]
    plan, summed = (st.plan(sales, stock, settings={"weeks_left": 6}, columns=keys) for keys in ({}, {"store": ""}))
    assert plan.to_frame().equals(summed.to_frame())
    assert "their sales were added up" in str(plan)
    assert list(plan.to_dict()["hierarchy"]) == ["department", "style", "size"]
    with pytest.raises(st.InputError, match='add up their sales with --columns store=""'):
        st.plan(sales, tables()[1].drop("store"))
