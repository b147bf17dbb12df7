"""Rows that a status or type column marks as something other than a sale."""

from collections.abc import Sequence

import polars as pl

from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.columns.roles import SalesTable
from sellthrough.tables.text import matches

_CANCELLED_CELL = r"(?i)^((wc-)?(cancell?ed|failed)|declined|void(ed)?|storniert|annul[ée]e?|cancelad[oa]|anulad[oa])$"
_SALE_CELL = r"(?i)^(s|sold|(\w+ )?sales?|payment|order|invoice|purchase|verkauf|vente|venta|venda|vendita|verkoop)$"
_WAY_OF_SELLING_CELL = r"(?i)^(regular|normal|standard|full price|promo(tion)?|markdown|clearance|discount(ed)?)$"
_MOVE_CELL = (
    r"(?i)^((stock |inventory |store )?(transfer([ _-](in|out))?|adjustment)|goods[ _-](in|received|receipt)|"
    r"(stock|inventory) ?(take|count)|write[ _-]?off|shrink(age)?|wast(e|age)|umlagerung|wareneingang|inventur)$"
)
_RETURN_CELL = (
    r"(?i)^((customer |sales? )?(return|refund)(s|ed)?|credit (note|memo)|retoure?|rückgabe|devoluci[oó]n|devolução)$"
)
_REFUNDED_CELL = r"(?i)^(wc-|partially[ _])?(refund|return)(ed)?$"


def is_status_column(table: SalesTable, header: str) -> bool:
    """Return whether the column tells kinds of row apart, and so names neither items nor stores."""
    status, cells = table.status, (_CANCELLED_CELL, _RETURN_CELL, _REFUNDED_CELL, _SALE_CELL, "(?i)^paid$")
    return header in (*status.returns, *status.refunds) or (
        header in (*status.types, *status.statuses, *status.cancellations, *status.cancellation_dates)
        and any(matches(table.ids(header), cell).any() for cell in cells)
    )


def _says_yes(table: SalesTable, header: str) -> pl.Series:
    """Return the rows that `header` marks as true. A 1 counts only in a flag, as elsewhere it may be a quantity."""
    return matches(table.ids(header), f"(?i)^(true|yes|y{'|1' if header in table.status.flags else ''})$")


def _any_matches(table: SalesTable, headers: Sequence[str], cell: str) -> pl.Series:
    found = pl.repeat(False, len(table), eager=True)
    for header in headers:
        found |= matches(table.ids(header), cell)
    return found


def with_returns(table: SalesTable, units: pl.Series) -> pl.Series:
    """Make the units of returns negative. Some tills write them as positive, and say so in another column."""
    marked = {header: matches(table.ids(header), _RETURN_CELL) for header in table.status.types}
    marked |= {header: _says_yes(table, header) for header in table.status.returns}
    for header, mark in marked.items():
        if (returned := mark & (units > 0).fill_null(False)).any():
            table.note(SalesCode.MARKED_AS_RETURN(header=header), returned)
            units = (-units).zip_with(returned, units)
    return units


def cancelled(table: SalesTable, lines: pl.DataFrame) -> pl.Series:
    """Return which of the table's `lines` never became sales."""
    status = table.status
    found = _any_matches(table, [*status.types, *status.statuses], _CANCELLED_CELL)
    found |= _any_matches(table, status.cancellation_dates, "[1-9]")
    for header in status.cancellations:
        found |= _says_yes(table, header)
    if found.any():
        # A void with negative units undoes a sale. If that sale is not marked too, the two must net off.
        undone = (pl.col("found") & (pl.col("units") > 0)).any().over("series", "day")
        stays = (pl.col("units") < 0).fill_null(False) & ~undone
        found &= ~lines.with_columns(found=found).select(stays).to_series()
    return found


def stock_movements(table: SalesTable) -> pl.Series:
    return _any_matches(table, table.status.types, _MOVE_CELL)


def warn_of_unclear_status(table: SalesTable, sold: pl.Series) -> None:
    """Warn of `sold` rows that may not be sales. One marked refunded may be the original sale, or the refund."""
    marked = {header: matches(table.ids(header), _REFUNDED_CELL) for header in table.status.statuses}
    marked |= {header: _says_yes(table, header) for header in table.status.refunds}
    for header, refunded in marked.items():
        table.warn(SalesCode.REFUND_COUNTED_AS_SALE(header=header), refunded & sold)
    for header in table.status.sale_types:
        kinds = table.ids(header)
        if matches(kinds, _SALE_CELL).any():
            other = sold & kinds.is_not_null() & ~matches(kinds, _SALE_CELL) & ~matches(kinds, _WAY_OF_SELLING_CELL)
            table.warn(SalesCode.UNKNOWN_ROW_TYPE(header=header), other)
