"""Rows that a status or type column marks as something other than a sale."""

import polars as pl

from sellthrough.tables import Table
from sellthrough.tables.changes import doubt, tally
from sellthrough.tables.roles import find_header, words, words_of
from sellthrough.tables.text import matches

CANCELLED_ORDER = "part of a cancelled order"

# What a status or type may be of. That of a product says nothing about a sale.
_OF_A_SALE = words_of(
    "financial, order, payment, transaction, trans, txn, line, lineitem, sale, sales, record, document, doc, entry,"
    "movement, invoice, receipt"
)
_TYPE, _STATUS = words_of("type, kind, typ, tipo, belegart"), words_of("status, state, statut, estado")
_CANCELLED = words_of("cancelled, canceled, cancellation, void, voided")
_CANCELLED_CELL = r"(?i)^((wc-)?cancell?ed|void(ed)?|storniert|annul[ée]e?|cancelad[oa]|anulad[oa])$"
_RETURN_CELL = (
    r"(?i)^((customer |sales? )?(return|refund)(s|ed)?|credit (note|memo)|retoure?|rückgabe|devoluci[oó]n|devolução)$"
)
_REFUNDED_CELL = r"(?i)^(wc-|partially[ _])?(refund|return)(ed)?$"


def _named(table: Table, nouns: frozenset[str], beside: frozenset[str] = _OF_A_SALE) -> list[str]:
    free = [header for header in table.cells.columns if header not in table.columns.values()]
    return [header for header in free if nouns & set(words(header)) and set(words(header)) <= nouns | beside]


def is_mark(table: Table, header: str) -> bool:
    """Whether the column tells kinds of row apart, and so names neither items nor stores."""
    return header in _named(table, _TYPE | _STATUS | _CANCELLED, _OF_A_SALE | {"at", "on", "date", "is"}) and any(
        matches(table.ids(header), cell).any() for cell in (_CANCELLED_CELL, _RETURN_CELL, _REFUNDED_CELL, "(?i)^paid$")
    )


def with_returns(table: Table, units: pl.Series) -> pl.Series:
    """Some tills write a return with a positive quantity, and say what it is in another column."""
    for header in _named(table, _TYPE):
        returned = matches(table.ids(header), _RETURN_CELL) & (units > 0).fill_null(False)
        if returned.any():
            reason = f'a return by "{header}", so its units count as negative'
            table.changes.extend(tally(reason, table.row_numbers.filter(returned), left_out=False))
            units = (-units).zip_with(returned, units)
    return units


def cancelled(table: Table, lines: pl.DataFrame) -> tuple[str, pl.Series]:
    """Which of the table's `lines` never became sales, with the reason to give."""
    found = pl.repeat(False, len(table), eager=True)
    for header in _named(table, _TYPE | _STATUS):
        found |= matches(table.ids(header), _CANCELLED_CELL)
    for header in _named(table, _CANCELLED, _OF_A_SALE | {"at", "on", "date", "is"}):
        dated = {"at", "on", "date"} & set(words(header))
        yes = "[1-9]" if dated else "(?i)^(true|yes|y|1)$" if "is" in words(header) else "(?i)^(true|yes|y)$"
        found |= matches(table.ids(header), yes)
    reason = "cancelled or voided"
    if found.any():
        order = find_header("name", table.cells.columns)
        if order and find_header("lineitem quantity", table.cells.columns):  # only an order's first line has its status
            reason, orders = CANCELLED_ORDER, table.ids(order).to_physical()
            found |= orders.is_in(orders.filter(found).implode()).fill_null(False)
        # A void with negative units undoes a sale. If that sale is not marked too, the two must net off.
        undone = (pl.col("found") & (pl.col("units") > 0)).any().over("series", "day")
        stays = (pl.col("units") < 0).fill_null(False) & ~undone
        found &= ~lines.with_columns(found=found).select(stays).to_series()
    return reason, found


def warn_of_refunds(table: Table, sold: pl.Series) -> None:
    """Such a row may be the sale that was later refunded, in full or in part, or the refund itself."""
    for header in _named(table, _STATUS):
        reason = (
            f'refunded or returned by "{header}", yet counted as sold. '
            "Remove the sales that were undone, and give a refund's own row negative units"
        )
        table.changes.extend(doubt(reason, table.row_numbers.filter(matches(table.ids(header), _REFUNDED_CELL) & sold)))
