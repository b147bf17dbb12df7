"""The exports of shop systems, each recognised as a whole and rewritten as an ordinary table."""

from functools import partial

from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.exports import shopify, square, woocommerce
from sellthrough.tables import Layout

SALES_LAYOUTS: tuple[Layout, ...] = (shopify.orders, square.item_details, woocommerce.orders, woocommerce.order_lines)


PRICE_COLUMNS = {
    "Shopify": shopify.price_columns,
    "Square": square.price_columns,
    "WooCommerce": woocommerce.price_columns,
}


def stock_layouts(calendar: Calendar, date_format: str | None) -> tuple[Layout, ...]:
    """Return the layouts of stock lists. The `calendar` of the sales tells which sale prices are in force."""
    return shopify.products, shopify.inventory, square.library, partial(woocommerce.products, calendar, date_format)
