"""Show how the sales and the stock list are read, before anything rests on it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from sellthrough.base.files import PathLike
from sellthrough.catalogue.check.result import Check
from sellthrough.catalogue.codes import StockCode
from sellthrough.catalogue.inputs.read import read_inputs
from sellthrough.catalogue.inputs.settings import read_settings
from sellthrough.catalogue.matching.past_prices import basis_warnings
from sellthrough.sales.history.hierarchy import column_list
from sellthrough.sales.history.read import Reading
from sellthrough.tables import Source


def check(
    sales: Source,
    stock: Source | None = None,
    *,
    settings: PathLike | Mapping[str, Any] | None = None,
    overrides: Iterable[str] | Mapping[str, Any] = (),
    features: Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    stock_columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    missing: str | None = None,
    prices: Source | None = None,
    encoding: str | None = None,
    year_start: date | str | None = None,
    items: Source | None = None,
    stores: Source | None = None,
    events: Source | None = None,
    group_by: Sequence[str] | None = None,
    warehouse: str | Sequence[str] | None = None,
    orders: Source | None = None,
) -> Check:
    """Read the sales, and a stock list, as a plan would, and say what was understood. Nothing is fitted.

    Parameters
    ----------
    sales : path or data frame
        The sales.
    stock : path or data frame, optional
        The stock list, whose ids are matched to theirs.
    settings, overrides, stock_columns, warehouse, orders
        As for `plan`.
    features, columns, date_format, missing, prices, encoding, year_start, items, stores, events, group_by
        As for `fit`.

    Returns
    -------
    Check

    Notes
    -----
    These rules hold wherever sales are read. Stock lists and the other tables are read in the same formats.

    **Formats.**

    - Files: CSV and TSV (also gzipped), .xlsx, .xls, .xlsb, .ods, Parquet, Arrow (Feather), and a folder of Parquet
      files or a Delta Lake one. In Python, also pandas and Polars frames and Arrow tables. A Delta Lake table is read
      as of its latest version, and refused if it uses deletion vectors or column mapping.
    - Encodings: UTF-8, UTF-16, UTF-32 and Windows code pages. A code page is a guess, so the output names it. If more
      ids match between the tables under another, that is taken. ``--encoding cp1250`` settles it for every file that is
      not Unicode.
    - Separators: comma, semicolon, tab, bar, or the one in a ``sep=`` line.
    - Numbers: ``1,234.5``, ``1.234,5``, ``1 234,5``, ``$5``, ``5 EUR`` and ``12 pcs``. ``(5)`` and ``5-`` are negative.
      ``1.234`` is read by the other numbers in its column, and then by the other columns. If none settles it, the
      output says how it was read.
    - Dates: ``2024-01-15``, ``15/1/24``, ``Jan 15, 2024``, ``20240115``, timestamps (by the day as written), and
      Excel's day numbers from 20,000 to 80,000.
    - Weeks: whole numbers below 20,000, ``Week 3``, ``2024-W03``, ``FY24 W03``, ``KW 3/24``, ``2023/24 Wk 3``,
      ``202403``, ``20243``, ``2452`` followed by ``2501``, or a week number beside a year column. Weeks that are
      numbered within a period are refused.
    - Months: ``2024-01``, ``01/2024``, ``Jan 2024``, a month or one of 12 periods beside a year column, or dates a
      month apart.
    - Layout: there may be titles above the header, a header of two rows, repeated headers, blank rows and totals. A
      name or an order's date may stand on the first row of its block only. Rows may come in any order.
    - Weeks may run across the columns, with units and price in rows of their own, in the headers (``Qty 06.01.2025``),
      or in a second header row. Bare figures are units. A stock list may have a column for each store.
    - Ids are text, and keep their leading zeros. An id that was stored as 7.0 is ``7``, and ``'007`` is ``007``.

    A year and a week are ISO ones, unless a header says "fiscal" or week 53 is not where ISO has it. Then the weeks are
    consecutive, and a year has 53 only if the file shows them. `year_start` gives the first day of the latest year.
    Without it that is taken to be in January, and any table with real dates gets a warning.

    **Workbooks.** The sheet with the needed columns is read, or the one named as in ``sales.xlsx#2024``. Sheets with
    the same columns and no date, item and store in common are read as one table. In .xlsx, a cell shown as a percentage
    or as ``00007`` reads as it would in CSV. An error such as ``#REF!``, or a formula that no spreadsheet has
    calculated, cannot be read. The older formats and .ods give the stored number.

    **Columns.** Letter case does not matter in a header, and a whole name beats a word within a name. A base, regular,
    list or full price yields to any other price and to revenue, but fills the gaps in a sale price. Names are then
    checked against the values, though a column with the role's own name keeps the role, with a warning at most.

    - If the date is a flag such as "weekend", comes round again with no year, or is one date for each item, another
      column of dates is taken, whatever its name.
    - If one candidate times the price is the revenue, it is the units. A tie between prices is settled likewise.
    - If the price never moves while the revenue for a unit does, the revenue gives the price.
    - A count of things sold is preferred to a volume, a weight, or a column with one value for each item.
    - Words, or a copy of the units, under a name such as "Stock UOM" are not the stock.
    - A conversion factor, or "Stock Qty" beside "Stock UOM" as in ERPNext, turns boxes into single units. Without one,
      mixed units of measure are warned of.
    - A price that rises with the units is the line's total, with a warning. Under a name such as "Unit price" it is
      only warned of.
    - If lines twice the size have lower prices within two days, large orders count at the small ones' price, with a
      warning.
    - If a tenth of the rows that share an item, store and date have prices half as much again apart, a warning says
      that they may be packs, variants or the totals of orders. It names a column that goes with them.
    - If a spreadsheet rounded the ids to ``5.01235E+12`` or ``5012350000000``, a description tells the items apart,
      with a warning. If the ids only number an order's lines, the description is the item.
    - If up to three other columns tell apart the rows of one date, there is a warning, or an error if there is no item
      column. In till lines, only the stock list can show that such a column is the store.

    Without `features`, a column is a feature if it is named for a promotion (promo, deal, feature, display, coupon and
    the like) and holds yes and no, or shares from 0 to 1. A named feature that holds words becomes one for each word
    but the usual one, up to 30.

    **From rows to weeks.**

    - With one row a week, the date starts its week, unless the header says that it ends it ("week ending", "W/E").
    - Days and till lines are summed to weeks at the average price paid, with the last day's stock. Weeks start on the
      day that prices change; failing that, so that all are whole, or on Monday.
    - A part week counts for its share of the days on which the shop trades, which is its `exposure`.
    - A day without a row sold nothing. It is unknown if the item has a row nearly every day, and either sells well or
      the file lists its zeros.
    - Returns net off their week, which never goes below zero, and do not move its price. A type of return or refund, or
      yes under "Is return", marks one whatever the sign of its units.
    - With one row a month, the row stands in the month's middle week, and counts for all its days.

    These rows are left out:

    - those with no usable date, item, units or price, or with a percentage for the units, price or revenue. A week with
      neither units nor revenue is treated as a week with no row;
    - exact copies, if they are few or the file otherwise has one row a week. They are kept if the file looks like till
      lines, or every row has a copy;
    - those that are cancelled, voided or failed, or have a "Cancelled at" date;
    - transfers, goods in, adjustments and write-offs;
    - one or two dates over a year from the rest.

    These are used as they stand, with a warning that names the first of them:

    - units over 30 times the rest of the item's rows in that store, or a price over 5 times or under an eighth of the
      rest;
    - an item priced in more than one currency;
    - a status of refunded or returned with positive units, or a type that is neither a sale nor a return;
    - a discount that may or may not be in the price already. ``--columns price=NAME`` says that it is;
    - ids that differ only in letter case or leading zeros;
    - many exact copies that may be real sales.

    There is also a warning if the dates are all a fortnight or more apart, if a sheet has the table's shape but no
    header, and if over a tenth of the rows cannot be read.

    **Weeks with no row.** Unless `missing` says, a file is taken to list only what sold if it has few rows of zero, and
    its gaps are mostly in series that often sell just one unit, pack or till line in a week. In such a file:

    - A week between two sales is a zero, unless the stock was 0 or the series sells too fast for such a gap.
    - A week before a series' first sale or after its last is a zero, weighted by the chance that it was on the shelf,
      given what its other sizes and stores sold. With little chance, it sold out with its last sale.
    - A week after the last sale is a zero where the stock list or the closing stock shows some left.
    - A store that sold nothing at all, between weeks of 8 units or more, was closed. Rows of 0 in such a week are left
      out too.

    Such a week's price comes from `prices`, or else from the item's other stores in its zone, or its other sizes, where
    those mostly agree. A store or size that is always dearer stays so. Failing that, it is the nearest week's. If that
    is a guess in over a quarter of an item's weeks, its elasticity is "unclear" and a warning says so. So is every
    item's, if such items sold over a quarter of the units. ``--plain`` infers none of this: with ``--missing zero`` it
    fills every week from a series' first row to the file's last.

    **Shelf prices.** In `prices`, a price holds until its end or the next one. One with an end stands over one without,
    and a store's over the chain's. A week's mean shelf price replaces the price paid, so the sales then need none.

    **Shop systems.** Their exports are recognised by their English headers. In a stock list, a product is a `style`,
    its type or category the `department`, and its options the `colour` and `size`. A variant with no SKU is known by
    its name, such as "Parka - M". In a plan, stock below zero counts as none. An export of products with no locations
    is set against the sales of all locations together.

    - Shopify orders: every line takes its order's date, location and status, and web orders are a store of their own.
      Line discounts come off, and the order's is shared out by value. Cancelled and fully refunded orders are left out,
      and partial refunds are warned of.
    - Shopify products: rows that only hold a picture are dropped. A compare-at price above the price is the full price.
    - Shopify inventory: the stock is "On hand", in each location that stocks the variant.
    - Square item details: "Tax" is added to "Net Sales", except in the US and Canada, whose shelf prices are before it.
      That is told by "Time Zone", or else by a dollar sign.
    - Square item library: each location's "Current Quantity" is a row, at its own price if it has one.
    - WooCommerce orders, from Analytics: an order of several products is split, and its total shared by what each cost
      in the nearest order that held nothing else.
    - WooCommerce orders, from the Advanced Order Export plugin: the price is "Item Cost (inc. tax)", or else "Item
      Cost", with a warning if the orders were taxed.
    - WooCommerce products: a variable product's own row is dropped. A sale price counts if its dates include the day
      after the sales.

    Examples
    --------
    >>> checked = st.check("shop-sales.csv", "shop-stock.csv")
    >>> checked.to_dict()["columns"]["date"], checked.warnings
    ('week', ())
    """
    chosen = read_settings(settings, overrides)
    if warehouse:
        chosen = chosen.replace(warehouse=warehouse)
    timeless = not chosen.says_when_sale_ends
    reading = Reading(
        columns=columns,
        features=features,
        date_format=date_format,
        missing=missing,
        prices=prices,
        encoding=encoding,
        year_start=year_start,
    )
    side = {"items": items, "stores": stores, "events": events, "group_by": column_list(group_by)}
    # That a plan would lack the time to sell should not hide the rest of the reading.
    history, _, to_sell = read_inputs(
        sales, stock, chosen.replace(weeks_left=1) if timeless else chosen, reading, stock_columns, side, orders=orders
    )
    if not to_sell:
        return Check(_history=history, _stock=None, _timeless=timeless)
    # Nobody gave the week that stands in above, so nothing is said of it.
    unasked = StockCode.DEFAULT_NOT_USED(key="weeks_left", where="")
    changes = tuple(change for change in to_sell.listed.changes if not (timeless and change.reason == unasked))
    changes += tuple(basis_warnings(to_sell, history))
    return Check(_history=history, _stock=replace(to_sell.listed, changes=changes), _timeless=timeless)
