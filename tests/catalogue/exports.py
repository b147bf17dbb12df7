"""A small shop's products, as each system exports them, with cells that a careless writer would damage."""

import csv
from functools import cache

import polars as pl

import sellthrough as st
from tests.catalogue.example_shop import tables

BODY = '<p>Soft, "brushed"\r\ncotton — 100%</p>\n=1+2'
# SKU, product, size, stock, today's price and full price.
VARIANTS = [
    ("Ankle boots", "boots", "38", 300, "89.99", "89.99"),
    ("Cable jumper", "boots", "39", 5, "54.99", "54.99"),
    ("Knit dress", "dress", "M", 400, "57.99", "64.99"),
    ("Thermal socks", "socks", "M", 3, "9.99", "9.99"),
]


@cache
def fit(by_store=False):
    sales = tables()[0]
    return st.fit(sales if by_store else sales.filter(store="Riverside").drop("store"), threads=1)


def shopify():
    yield [
        *("Handle", "Title", "Body (HTML)", "Type", "Option1 Name", "Option1 Value", "Variant SKU"),
        *("Variant Inventory Qty", "Variant Price", "Variant Compare At Price", "Variant Barcode", "Image Src"),
    ]
    last = None
    for sku, handle, size, stock, price, full in VARIANTS:
        first = [f"=Our {handle}", BODY, "Wear", "Size"] if handle != last else [""] * 4
        yield [handle, *first, size, sku, stock, price, full * (full != price), "'0012345678905", ""]
        if handle == last:
            yield [handle, *[""] * 10, " back.jpg"]
        last = handle


def woocommerce():
    yield [
        "ID",
        "Type",
        "SKU",
        "Name",
        "Published",
        "Description",
        "Stock",
        "Sale price",
        "Regular price",
        "Categories",
        "Parent",
    ]
    yield [1, "variable", "", "Boots", "'-1", BODY, "", "", "", "Shoes\\, boots > Winter, Sale", ""]
    for at, (sku, handle, size, stock, price, full) in enumerate(VARIANTS, 2):
        kind, group, parent = ("variation", "", "id:1") if handle == "boots" else ("simple", "Wear", "")
        yield [at, kind, sku, f"{handle} - {size}", "'-1", BODY, stock, price * (full != price), full, group, parent]


def square():
    yield [
        *("Token", "Item Name", "Variation Name", "SKU", "Description", "Category", "Price"),
        *("Current Quantity Riverside", "New Quantity Riverside", "Price Riverside", "Current Quantity Station"),
    ]
    for at, (sku, handle, size, stock, price, _) in enumerate(VARIANTS):
        own = "55.00" if handle == "dress" else ""
        yield [f"00{at}", handle, size, sku, BODY, "Wear", price, stock, "", own, stock]


SYSTEMS = {"Shopify": shopify, "WooCommerce": woocommerce, "Square": square}


def saved(rows, path, encoding="utf-8-sig", **dialect):
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(rows)
    return path


def records(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, strict=True))


def planned(system, folder, fixed=None, rows=None, **options):
    """The plan of a system's export. `fixed` gives some SKUs their prices."""
    path = saved(rows or SYSTEMS[system](), folder / "export.csv", **options.pop("saved_as", {}))
    table = fixed and pl.DataFrame({"item": list(fixed), "fixed_price": list(fixed.values())})
    return st.plan(fit(system == "Square"), path, settings={"weeks_left": 6}, fixed_prices=table, threads=1, **options)
