"""WooCommerce's exports of orders, from its analytics or the Advanced Order Export plugin, and of products."""

from dataclasses import replace
from datetime import timedelta

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.exports.price_columns import PriceColumns
from sellthrough.sales.history.exports.rewriting import amounts, sku_or_name, texts, with_labels, with_options
from sellthrough.tables import Table
from sellthrough.tables.roles import Wanted
from sellthrough.tables.text import matches

_COUNT = r"(-?\d+(?:\.\d+)?) ?[×x] "


def orders(table: Table, _: Wanted) -> Table | None:
    """Make a row for each product of an order such as "1× Parka, 2× Scarf", with its share of the order's total."""
    if not table.headers("Product(s)") or not matches(listed := texts(table, "Product(s)"), f"^{_COUNT}").any():
        return None
    if not (totals := table.headers("Net sales", "N. Revenue", "Net revenue")):
        raise InputError(f'"{listed.name}" lists orders, and no column "Net sales" has their totals. Export that too.')
    number = amounts(table, "Order #", "Order number").fill_null(table.row_numbers.cast(pl.Float64))
    lines = pl.DataFrame(
        {
            "text": listed.str.replace_all(f", {_COUNT}", "\0$1× ").str.split("\0"),
            "total": table.amounts(totals[0]),
            "number": number,
        }
    )
    lines = (
        lines.with_row_index("at")
        .explode("text")
        .with_columns(
            item=pl.col("text").str.replace(f"^{_COUNT}", ""),
            units=pl.col("text").str.extract(f"^{_COUNT}").cast(pl.Float64, strict=False),
            alone=pl.len().over("at") == 1,
        )
    )
    lines = _with_shares(lines)
    table.note(SalesCode.ORDER_SPLIT(), table.row_numbers.gather(lines.filter(~pl.col("alone"))["at"].unique()))
    table.warn(
        SalesCode.ORDER_PRICE_GUESSED(header=listed.name),
        table.row_numbers.gather(lines.filter("guessed")["at"].unique()),
    )
    roles = {"item": listed.name, "units": table.header("Items sold") or "Items sold", "revenue": totals[0]}
    table = table.with_cells(*(lines[role].alias(header) for role, header in roles.items()), rows=lines["at"])
    return replace(table, columns=roles | {"price": ""}, system="WooCommerce")


def _with_shares(lines: pl.DataFrame) -> pl.DataFrame:
    """Add each line's `revenue`, in proportion to its product's price in the nearest order that held nothing else."""
    singles = lines.filter("alone").select("item", "number", price=pl.col("total") / pl.col("units"))
    singles = singles.filter(pl.col("price").is_between(1e-9, 1e12)).sort("number", "price")
    lines = (
        lines.with_row_index("line")
        .sort("number")
        .join_asof(singles, on="number", by="item", strategy="nearest", check_sortedness=False)
    )
    lines = lines.sort("line").with_columns(guessed=pl.col("price").is_null() & ~pl.col("alone"))
    rest = (pl.col("total") - (pl.col("price") * pl.col("units")).sum()) / (pl.col("units") * pl.col("guessed")).sum()
    lines = lines.with_columns(value=pl.col("units") * pl.coalesce("price", rest.over("at").clip(0)))
    share = pl.when("alone").then(1.0).otherwise(pl.col("value") / pl.sum("value").over("at"))
    return lines.with_columns(revenue=(pl.col("total") * share).round_sig_figs(10))


def order_lines(table: Table, _: Wanted) -> Table | None:
    """Price the plugin's lines at their "Item Cost", which is what was paid for one. Its totals are whole orders'."""
    costs, units = table.headers("Item Cost (inc. tax)", "Item Cost"), table.headers("Quantity (- Refund)", "Quantity")
    if not (costs and units and len(table.headers("Order Number", "Order Date", "Item #")) == 3):
        return None
    if "tax" not in costs[0].lower() and (amounts(table, "Order Total Tax Amount") > 0).any():
        table.warn(SalesCode.PRICE_BEFORE_TAX(header=costs[0]))
    sku = sku_or_name(table, "SKU", texts(table, "Item Name", "Product Name"))
    roles = {"date": table.headers("Order Date")[0], "item": sku.name, "units": units[0], "price": costs[0]}
    return replace(table.with_cells(sku), columns=roles | {"revenue": ""}, system="WooCommerce")


def products(calendar: Calendar, date_format: str | None, table: Table, _: Wanted) -> Table | None:
    """Drop the products that only hold variations, and the sale prices not in force on the day after the sales."""
    if len(found := table.headers("Stock", "Regular price", "Sale price", "Type")) < 4 or not table.headers(
        "Parent", "Published"
    ):
        return None
    parents = matches(table.column(found[3]), "(?i)variable|grouped|external") & table.text(found[0]).is_null()
    table.note(SalesCode.PARENT_PRODUCT(), parents, left_out=True)
    table = with_labels(table, department=_categories(table)).with_cells(rows=~parents)
    is_variation = texts(table, "Parent").is_not_null()
    options = [(texts(table, f"Attribute {at} name"), texts(table, f"Attribute {at} value(s)")) for at in (1, 2, 3)]
    table = with_options(table, [(name, value.set(~is_variation, None)) for name, value in options])
    sale = table.text(found[2])
    today = calendar.last_day and calendar.last_day + timedelta(1)
    if today and len(dates := table.headers("Date sale price starts", "Date sale price ends")) == 2:
        starts, ends = (table.dates(header, date_format, usual=calendar.date_format) for header in dates)
        lapsed = ((starts > today) | (ends < today)).fill_null(False) & sale.is_not_null()
        table.note(SalesCode.SALE_NOT_IN_FORCE(today=today), lapsed)
        sale = sale.set(lapsed, None)
    sku = sku_or_name(table, "SKU", texts(table, "Name"))
    roles = {"stock": found[0], "full_price": found[1], "sale_price": found[2] if sale.count() else "", "price": ""}
    return replace(table.with_cells(sale, sku), columns=roles, system="WooCommerce")


def _categories(table: Table) -> pl.Series:
    """Return each product's first top category. A variation has its parent's, which it names by SKU or as "id:12"."""
    own = texts(table, "Categories").str.extract(r"^((?:\\,|[^,>])+)").str.replace_all(r"\\,", ",").str.strip_chars()
    names = pl.concat([texts(table, "SKU"), "id:" + texts(table, "ID")])
    known = dict(zip(names, pl.concat([own, own]), strict=True)) | {None: None}
    return own.fill_null(pl.Series([known.get(parent) for parent in texts(table, "Parent")], dtype=pl.String))


def price_columns(export: Table) -> PriceColumns:
    """Return where a products export keeps its prices."""
    return PriceColumns(
        needed=(export.header("SKU") or "ID",),
        price=export.headers("Sale price")[0],
        full_price=export.header("Regular price"),
        on_sale_only=True,
        dates=tuple(export.headers("Date sale price starts", "Date sale price ends")),
        stock=export.header("Stock"),
        how='In WooCommerce, import it under Products, with "Update existing products".',
    )
