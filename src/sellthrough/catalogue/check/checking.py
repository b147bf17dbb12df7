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
    return Check(_history=history, _stock=replace(to_sell.listed, changes=changes), _timeless=timeless)
