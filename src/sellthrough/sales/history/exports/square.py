"""Square's exports of item details and of the item library."""

from dataclasses import replace

import polars as pl

from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.exports.price_columns import PriceColumns
from sellthrough.sales.history.exports.rewriting import (
    amounts,
    sku_or_name,
    stores_down,
    texts,
    with_labels,
    with_options,
)
from sellthrough.tables import Table
from sellthrough.tables.roles import Wanted
from sellthrough.tables.text import matches

_SETTINGS = ("new quantity", "stock alert", "enabled")
_TAX_AT_THE_TILL = r"(?i)\b(us|canada|hawaii|alaska|arizona|indiana|saskatchewan|newfoundland|america)\b"


def item_details(table: Table, wanted: Wanted) -> Table | None:
    """Add the tax back to the net sales, where shelf prices include it: everywhere but in the US and Canada."""
    if len(found := table.headers("Qty", "Net Sales")) < 2 or not table.headers(
        "Price Point Name", "Modifiers Applied"
    ):
        return None
    table = table.with_cells(sku_or_name(table, "SKU", texts(table, "Item"), texts(table, "Price Point Name")))
    revenue, tax, zone = found[1], amounts(table, "Tax").fill_null(0), texts(table, "Time Zone")
    if (tax != 0).any() and not {"price", "revenue"} & set(wanted.chosen):
        if (matches(zone, _TAX_AT_THE_TILL) if zone.count() else matches(table.column(revenue), r"\$")).any():
            table.note(SalesCode.TAX_NOT_ADDED())
        else:
            table.note(SalesCode.TAX_ADDED())
            with_tax = (table.amounts(revenue) + tax).alias(revenue := f"{revenue} + Tax")
            table = table.with_cells(with_tax)
    return replace(table, columns={"units": found[0], "revenue": revenue, "price": ""}, system="Square")


def library(table: Table, _: Wanted) -> Table | None:
    """Make a row for each location, which has columns of its own for the quantity and perhaps the price."""
    if not (stock := _locations(table)) or not table.headers("Item Name"):
        return None
    table = table.with_cells(sku_or_name(table, "SKU", texts(table, "Item Name"), texts(table, "Variation Name")))
    department = texts(table, "Reporting Category").fill_null(texts(table, "Categories", "Category"))
    table = with_labels(table, department=department, style=texts(table, "Item Name"))
    table = with_options(table, [(department.clear(len(table)), texts(table, "Variation Name"))])
    settings = [header for header in table.cells.columns if header.lower().startswith(_SETTINGS)]
    own = {store: header for store in stock for header in table.headers(f"Price {store}")}
    table = stores_down(replace(table, cells=table.cells.drop(settings)), stock=stock, own_price=own)
    price = table.text("own_price").fill_null(texts(table, "Price")).alias(table.header("Price") or "Price")
    table = replace(table, cells=table.cells.drop("own_price"))
    # An online sale price is not the one on the shelf.
    return replace(
        table.with_cells(price), columns={**table.columns, "price": price.name, "sale_price": ""}, system="Square"
    )


def _locations(table: Table) -> dict[str, str]:
    """Return each location, with the header of its stock."""
    prefix = "current quantity "
    return {header[len(prefix) :]: header for header in table.cells.columns if header.lower().startswith(prefix)}


def price_columns(export: Table) -> PriceColumns:
    """Return where an item library keeps its prices."""
    sells = (~matches(texts(export, f"Enabled {store}"), "(?i)^n") for store in _locations(export))
    return PriceColumns(
        needed=("Token",),
        stores=pl.select(pl.sum_horizontal(sells)).to_series(),
        price=export.header("Price") or "Price",
        store_price="Price {store}",
        product=export.header("Item Name"),
        how='In Square, import it to modify the item library. To "replace" the library would delete all other items.',
    )
