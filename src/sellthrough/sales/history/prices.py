"""Work out the price paid for one unit, from the price, revenue and discount columns."""

import polars as pl

from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.columns import LARGEST
from sellthrough.sales.history.roles import SalesTable


def usable(price: pl.Series) -> pl.Series:
    """Return the prices, with null for any that is not above zero or is too large to be true."""
    return price.set(~price.is_between(1 / LARGEST, LARGEST).fill_null(True), None)


def prices_paid(table: SalesTable, units: pl.Series) -> pl.Series:
    """Return each row's price for one unit, or null where it has no usable one."""
    if table.price.from_revenue:
        price = (table.amounts("revenue") / units).round_sig_figs(12)
    else:
        price = shelf_prices(table)
        if bundle := table.price.bundle:
            table.note(SalesCode.BUNDLE_PRICE(header=bundle))
            price = price / table.numbers(bundle)
        price = _less_discounts(table, price, units)
        _compare_with_revenue(table, units * price)
    return usable(price.abs().zip_with((units < 0).fill_null(False), price))  # refunds come with either sign


def shelf_prices(table: SalesTable) -> pl.Series:
    """Return the price column. Where one such as "sale price" is empty or 0, use the regular price."""
    price, regular = table.amounts("price"), table.price.regular
    if regular is None:
        return price
    standing = table.amounts(regular)
    empty = (price.fill_null(0) == 0) & ~table.unreadable("price", price) & standing.is_not_null()
    table.note(SalesCode.REGULAR_PRICE_USED(header=table.columns["price"], regular=regular), empty)
    return standing.zip_with(empty, price)


def _less_discounts(table: SalesTable, price: pl.Series, units: pl.Series) -> pl.Series:
    """Take a line's discount off the price, and warn of any other discount."""
    netted = pl.repeat(False, len(table), eager=True)
    if line := table.price.line_discount:
        off = (table.amounts(line) / units).abs()
        netted = ((off > 0) & off.is_finite() & (price > 0)).fill_null(False)
        price = (price - off).round_sig_figs(12).zip_with(netted, price)
        table.note(SalesCode.LINE_DISCOUNT_APPLIED(header=line), netted)
    if not (table.price.chosen or table.price.net_revenue):  # the takings would show what the price leaves out
        for header in table.price.discounts:
            given = (table.numbers(header) != 0).fill_null(False) & ~netted
            table.warn(SalesCode.DISCOUNT_NOT_APPLIED(header=header, price=table.columns["price"]), given)
    return price


def _compare_with_revenue(table: SalesTable, at_price: pl.Series) -> None:
    """Warn if takings fall short of price times units by varying amounts: the price then hides discounts."""
    if header := table.price.net_revenue:
        ratio = (table.numbers("revenue") / at_price).abs().fill_nan(None).drop_nulls()
        if len(ratio) and 10 * (ratio < 0.97 * (ratio.quantile(0.9) or 0)).sum() > len(ratio):
            table.warn(SalesCode.REVENUE_BELOW_PRICE(header=header))
