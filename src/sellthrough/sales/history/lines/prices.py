"""Work out the price paid for one unit, from the price, revenue and discount columns."""

import polars as pl

from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.columns.names import LARGEST, PRICE, SAMPLE
from sellthrough.sales.history.columns.roles import SalesTable
from sellthrough.tables.numbers import null_where
from sellthrough.tables.roles import is_exact_match, words


def usable(price: pl.Series) -> pl.Series:
    """Return the prices, with null for any that is not above zero or is too large to be true."""
    return null_where(price, ~price.is_between(1 / LARGEST, LARGEST))


def prices_paid(table: SalesTable, units: pl.Series) -> pl.Series:
    """Return each row's price for one unit, or null where it has no usable one."""
    if table.price.from_revenue:
        price = (table.amounts("revenue") / units).round_sig_figs(12)
    else:
        price = shelf_prices(table)
        if bundle := table.price.bundle:
            table.note(SalesCode.BUNDLE_PRICE(header=bundle))
            price = price / table.numbers(bundle)
        _warn_of_discounts(table)
        _compare_with_revenue(table, units, price)
    if (price < 0).any():  # refunds come with either sign
        price = price.abs().zip_with((units < 0).fill_null(False), price)
    return usable(price)


def shelf_prices(table: SalesTable) -> pl.Series:
    """Return the price column. Where one such as "sale price" is empty or 0, use the regular price."""
    price, regular = table.amounts("price"), table.price.regular
    if regular is None:
        return price
    standing = table.amounts(regular)
    empty = (price.fill_null(0) == 0) & ~table.unreadable("price", price) & standing.is_not_null()
    table.note(SalesCode.REGULAR_PRICE_USED(header=table.columns["price"], regular=regular), empty)
    return standing.zip_with(empty, price)


def _warn_of_discounts(table: SalesTable) -> None:
    """Warn of a discount that may or may not be in the price already."""
    if not (
        "price" in table.chosen or table.system or table.price.net_revenue
    ):  # the takings would show what the price leaves out
        for header in table.price.discounts:
            given = (table.numbers(header) != 0).fill_null(False)
            table.warn(SalesCode.DISCOUNT_NOT_APPLIED(header=header, price=table.columns["price"]), given)


def _compare_with_revenue(table: SalesTable, units: pl.Series, price: pl.Series) -> None:
    """Warn if takings fall short of price times units by varying amounts: the price then hides discounts."""
    if header := table.price.net_revenue:
        ratio = (table.numbers("revenue") / (units * price)).abs().fill_nan(None).drop_nulls()
        if len(ratio) and 10 * (ratio < 0.97 * (ratio.quantile(0.9) or 0)).sum() > len(ratio):
            table.warn(SalesCode.REVENUE_BELOW_PRICE(header=header))


def per_unit(table: SalesTable, lines: pl.DataFrame) -> pl.DataFrame:
    """Divide a price that is a line's total by the units. Under the name of a unit's price it is only warned of."""
    if table.price.from_revenue or "price" in table.chosen or table.system or not _are_totals(lines.head(SAMPLE)):
        return lines
    header = table.columns["price"]
    if is_exact_match(PRICE, header) or "unit" in words(header):
        table.warn(SalesCode.PRICE_MAY_BE_TOTAL(header=header))
        return lines
    table.warn(SalesCode.PRICE_READ_AS_TOTAL(header=header))
    return lines.with_columns(price=usable((lines["price"] / lines["units"].abs()).round_sig_figs(12)))


def _are_totals(lines: pl.DataFrame) -> bool:
    """Return whether price over units takes fewer values than the price does in each series, or varies far less."""
    sold = lines.filter(pl.col("units") > 0).select(
        "series", "price", each=(pl.col("price") / pl.col("units")).round_sig_figs(6)
    )
    prices, eaches = (sold.n_unique(["series", name]) for name in ("price", "each"))
    logs = pl.col("price", "each").log()
    of_price, of_each = sold.select(((logs - logs.mean().over("series")) ** 2).sum()).row(0)
    return prices >= 6 and (
        2 * eaches <= prices or (prices >= 10 + sold["series"].n_unique() and 2 * of_each < of_price)
    )


def without_bulk_prices(table: SalesTable, lines: pl.DataFrame) -> pl.DataFrame:
    """Give large orders the price of the small ones, where a lower price goes with a line's size and not its date."""
    step = pl.col("series").diff() == 0
    if not lines.head(SAMPLE).select((step & (pl.col("day").diff() == 0)).any()).item():  # these are no till lines
        return lines
    cut, more = -pl.col("price").log().diff(), pl.col("units").log().diff()
    pairs = (
        lines.head(SAMPLE)
        .filter(pl.col("units") > 0)
        .select(cut=cut, more=more * cut.sign(), near=step & (pl.col("day").diff() <= 2))
    )
    pairs = pairs.filter("near", pl.col("cut").abs() > 0.02)
    if pairs.height < 10 or (pairs["more"] > 0.69).sum() < 0.8 * pairs.height:  # the cheaper line is twice the size
        return lines
    lines = lines.with_columns(usual=pl.median("units").over("series"))
    small = pl.when(pl.col("units").is_between(0, pl.col("usual"), closed="right")).then("price")
    shelf = pl.min_horizontal(small.forward_fill().over("series"), small.backward_fill().over("series"))
    found = lines.select(pl.max_horizontal("price", pl.when(pl.col("price").is_not_null()).then(shelf))).to_series()
    table.warn(SalesCode.BULK_PRICES(header=table.columns["units"]), lines["row"].filter(found > lines["price"]))
    return lines.with_columns(price=found).drop("usual")
