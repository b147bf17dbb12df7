"""The price that was paid for one unit, from whatever columns tell of it."""

from collections.abc import Collection

import polars as pl

from sellthrough.sales.history.columns import LARGEST, PRICE, REVENUE
from sellthrough.tables import Table
from sellthrough.tables.changes import doubt, remark, tally
from sellthrough.tables.roles import find_header, gives_way, words, words_of

_REDUCED = words_of("promo, promotion, promotional, sale, special, offer, deal, discount, discounted, markdown")
_DISCOUNT = words_of("discount, discounts, rabatt")
_OF_IT = words_of("amount, amt, value, total, money, order, percent, percentage, pct, rate")
_OF_A_LINE = words_of("line, lineitem, item")


def uses_revenue(table: Table, chosen: Collection[str]) -> bool:
    """Takings over units are what was paid, which a list price is not. `chosen` are the roles that the user set."""
    if "revenue" not in table or "price" not in table:
        return "revenue" in table
    return "price" not in chosen and ("revenue" in chosen or gives_way(PRICE, table.columns["price"]))


def usable(price: pl.Series) -> pl.Series:
    return price.set(~price.is_between(1 / LARGEST, LARGEST).fill_null(True), None)


def prices_paid(table: Table, units: pl.Series, *, by_revenue: bool, vouched: bool) -> pl.Series:
    """Null where there is no usable price. `vouched` says that the user named the price column."""
    if by_revenue:
        price = (table.amounts("revenue") / units).round_sig_figs(12)
    else:
        price = _per_unit(table, shelf_prices(table))
        price = _less_discounts(table, price, units, vouched=vouched)
        _compare_with_revenue(table, units * price)
    return usable(price.abs().zip_with((units < 0).fill_null(False), price))  # refunds come with either sign


def shelf_prices(table: Table) -> pl.Series:
    """A column such as "sale price" may be filled in only while there is a sale. The regular price holds otherwise."""
    price, header = table.amounts("price"), table.columns["price"]
    regular = [name for name in table.cells.columns if name != header and gives_way(PRICE, name)]
    if len(regular) != 1 or not _REDUCED & set(words(header)):
        return price
    standing = table.amounts(regular[0])
    empty = (price.fill_null(0) == 0) & ~table.unreadable("price", price) & standing.is_not_null()
    reason = f'no "{header}", so priced at "{regular[0]}"'
    table.changes.extend(tally(reason, table.row_numbers.filter(empty), left_out=False))
    return standing.zip_with(empty, price)


def _per_unit(table: Table, price: pl.Series) -> pl.Series:
    """Scanner data gives the movement in items, and the price of a bundle of `qty` of them."""
    bundle = find_header("qty", table.cells.columns)
    if bundle is None or words(table.columns["units"]) != ("move",):
        return price
    table.changes.append(remark(f'each price is for "{bundle}" units, and was divided by it'))
    return price / table.numbers(bundle)


def _less_discounts(table: Table, price: pl.Series, units: pl.Series, *, vouched: bool) -> pl.Series:
    """Shopify's "Lineitem discount" is money off the whole line. Any other may be a rate, or in the price already."""
    named = {header: set(words(header)) for header in table.cells.columns if header not in table.columns.values()}
    netted = pl.repeat(False, len(table), eager=True)
    line = find_header("lineitem discount", named)
    if line and words(table.columns["price"]) == ("lineitem", "price"):
        off = (table.amounts(line) / units).abs()
        netted = ((off > 0) & off.is_finite() & (price > 0)).fill_null(False)
        price = (price - off).round_sig_figs(12).zip_with(netted, price)
        table.changes.extend(tally(f'"{line}" taken off the price', table.row_numbers.filter(netted), left_out=False))
    if vouched or ("revenue" in table and not gives_way(REVENUE, table.columns["revenue"])):
        return price  # the takings will show what the price leaves out
    for header, name in named.items():
        if name & _DISCOUNT and name <= _DISCOUNT | _OF_IT | _OF_A_LINE:
            reason = (
                f'"{header}" was not taken off the price. If the price is before it, add a column "net sales" and '
                f'give --columns revenue="net sales"; if after, give --columns price="{table.columns["price"]}"'
            )
            given = (table.numbers(header) != 0).fill_null(False) & ~netted
            table.changes.extend(doubt(reason, table.row_numbers.filter(given)))
    return price


def _compare_with_revenue(table: Table, at_price: pl.Series) -> None:
    """Takings that fall short of price times units by varying amounts mean discounts that the price does not show."""
    if "revenue" not in table or gives_way(REVENUE, header := table.columns["revenue"]):
        return
    ratio = (table.numbers("revenue") / at_price).abs().fill_nan(None).drop_nulls()
    if len(ratio) and 10 * (ratio < 0.97 * (ratio.quantile(0.9) or 0)).sum() > len(ratio):
        reason = f'"{header}" often falls short of price times units; to use it, give --columns revenue="{header}"'
        table.changes.append(remark(reason, warns=True))
