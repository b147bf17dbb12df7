"""Shopify's exports of orders, products and inventory."""

from dataclasses import replace

import polars as pl

from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.exports.price_columns import PriceColumns
from sellthrough.sales.history.exports.rewriting import amounts, sku_or_name, texts, with_labels, with_options
from sellthrough.tables import Table
from sellthrough.tables.roles import Wanted
from sellthrough.tables.text import matches

_OF_THE_ORDER = ("Created at", "Location", "Financial Status", "Cancelled at", "Currency")


def orders(table: Table, _: Wanted) -> Table | None:
    """Give every line its share of discounts, and its order's date, store and status, which only the first has."""
    if len(found := table.headers("Name", "Lineitem quantity", "Lineitem price")) < 3:
        return None
    order, units, price = table.text(found[0]).forward_fill().alias("order"), *map(table.amounts, found[1:])

    def by_order(values: pl.Expr, cells: pl.Series) -> pl.Series:
        return pl.DataFrame({"order": order, "cell": cells}).select(values.over("order")).to_series().alias(cells.name)

    first, total = pl.col("cell").drop_nulls().first(), pl.sum("cell")
    own = amounts(table, "Lineitem discount").abs().fill_null(0)
    value = price * units - own
    whole = by_order(total, value)
    # The order's discount includes those of its lines, and any off the shipping, which its subtotal does not.
    shared = by_order(first, amounts(table, "Discount Amount").abs()).fill_null(0) - by_order(total, own)
    shared = pl.select(
        pl.min_horizontal(shared, whole - by_order(first, amounts(table, "Subtotal"))).clip(0)
    ).to_series()
    paid = (value * (1 - shared / whole) / units).round_sig_figs(10)
    paid = paid.zip_with(paid.is_finite().fill_null(False), price).alias(found[2])
    for header, given in (("Lineitem discount", own > 0), ("Discount Amount", shared > 0.005)):
        table.note(SalesCode.LINE_DISCOUNT_APPLIED(header=header), given)
    filled = (
        by_order(first, table.text(header))
        for header in table.headers(*_OF_THE_ORDER)
        if table.column(header).dtype == pl.String or table.column(header).has_nulls()
    )
    table = table.with_cells(*filled, paid, sku_or_name(table, "Lineitem sku", texts(table, "Lineitem name")))
    status = texts(table, "Financial Status")
    cancelled = matches(texts(table, "Cancelled at"), "[1-9]") | matches(status, "(?i)^(voided|expired)$")
    refunded = matches(status, "(?i)^refunded$") & ~cancelled
    table.note(SalesCode.CANCELLED_ORDER(), cancelled, left_out=True)
    table.note(SalesCode.REFUNDED_ORDER(), refunded, left_out=True)
    roles = {"units": found[1], "price": found[2], "revenue": ""}
    return replace(table.with_cells(rows=~cancelled & ~refunded), columns=roles, system="Shopify")


def products(table: Table, _: Wanted) -> Table | None:
    """Drop the rows that only hold a picture. A compare-at price is the full price only where it is the higher."""
    if not table.headers("Handle", "URL handle") or not (prices := table.headers("Variant Price", "Price")):
        return None
    table = _with_titles(table)
    table = table.with_cells(rows=table.text(prices[0]).is_not_null())
    roles = {"price": prices[0], "sale_price": ""}
    roles |= zip(["stock"], table.headers("Variant Inventory Qty", "Inventory quantity"), strict=False)
    for header in table.headers("Variant Compare At Price", "Compare-at price")[:1]:
        full = pl.select(pl.max_horizontal(table.amounts(header), table.amounts(prices[0]))).to_series()
        table, roles = table.with_cells(full.alias(header)), roles | {"full_price": header}
    return replace(_with_skus(table), columns=roles, system="Shopify")


def price_columns(export: Table) -> PriceColumns | None:
    """Return where a products export keeps its prices. An export of inventory has none."""
    if not (prices := export.headers("Variant Price", "Price")):
        return None
    has_variants = (
        texts(export, "Handle", "URL handle").filter(export.text(prices[0]).is_not_null()).is_duplicated().any()
    )
    return PriceColumns(
        needed=("Title", *("Option1 Name", "Option1 Value") * has_variants),
        price=prices[0],
        plain_numbers=True,
        full_price=export.header("Variant Compare At Price", "Compare-at price"),
        product=export.header("Handle", "URL handle"),
        stock=export.header("Variant Inventory Qty", "Inventory quantity"),
        how='In Shopify, import it under Products, with "Overwrite products with matching handles".',
    )


def inventory(table: Table, _: Wanted) -> Table | None:
    """Take the units on hand, and drop the locations that do not stock a variant."""
    if len(table.headers("Handle", "Location")) < 2 or not (
        stock := table.headers("On hand (current)", "On hand", "Available (not editable)", "Available")
    ):
        return None
    table = _with_titles(table)
    table = table.with_cells(rows=~matches(table.column(stock[0]), "(?i)^not stocked$"))
    return replace(_with_skus(table), columns={"stock": stock[0]}, system="Shopify")


def _with_titles(table: Table) -> Table:
    """Give every variant its product's title and type, which stand on the first alone. A product is a style."""
    handle = texts(table, "Handle", "URL handle")

    def filled(name: str) -> pl.Series:
        cells = pl.DataFrame({"handle": handle, "cell": texts(table, name)})
        return cells.select(pl.col("cell").forward_fill().over("handle")).to_series()

    table = table.with_cells(filled("Title").alias(table.header("Title") or "Title"))
    options = [(filled(f"Option{at} Name"), texts(table, f"Option{at} Value")) for at in (1, 2, 3)]
    return with_options(with_labels(table, department=filled("Type"), style=handle), options)


def _with_skus(table: Table) -> Table:
    options = (texts(table, f"Option{at} Value") for at in (1, 2, 3))
    return table.with_cells(sku_or_name(table, table.header("Variant SKU") or "SKU", texts(table, "Title"), *options))
