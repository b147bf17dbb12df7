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
    "movement, invoice, receipt, row, trx, tran"
)
_TYPE = words_of("type, kind, typ, tipo, belegart, event, activity, action, operation")
_STATUS = words_of("status, state, statut, estado")
_CANCELLED = words_of("cancelled, canceled, cancellation, void, voided")
_RETURN, _REFUNDED = words_of("return, refund"), words_of("returned, refunded")
_FLAG = _OF_A_SALE | words_of("is, flag, ind, indicator")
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


def _named(table: Table, nouns: frozenset[str], beside: frozenset[str] = _OF_A_SALE) -> list[str]:
    free = [header for header in table.cells.columns if header not in table.columns.values()]
    return [header for header in free if nouns & set(words(header)) and set(words(header)) <= nouns | beside]


def is_mark(table: Table, header: str) -> bool:
    """Whether the column tells kinds of row apart, and so names neither items nor stores."""
    cells = _CANCELLED_CELL, _RETURN_CELL, _REFUNDED_CELL, _SALE_CELL, "(?i)^paid$"
    return header in _named(table, _RETURN | _REFUNDED, _FLAG) or (
        header in _named(table, _TYPE | _STATUS | _CANCELLED, _OF_A_SALE | {"at", "on", "date", "is"})
        and any(matches(table.ids(header), cell).any() for cell in cells)
    )


def _says_yes(table: Table, header: str) -> pl.Series:
    """A 1 may be a count or an amount, unless the column is named as a flag."""
    flagged = {"is", "flag", "ind", "indicator"} & set(words(header))
    return matches(table.ids(header), f"(?i)^(true|yes|y{'|1' if flagged else ''})$")


def with_returns(table: Table, units: pl.Series) -> pl.Series:
    """Some tills write a return with a positive quantity, and say what it is in another column."""
    marked = {header: matches(table.ids(header), _RETURN_CELL) for header in _named(table, _TYPE)}
    marked |= {header: _says_yes(table, header) for header in _named(table, _RETURN, _FLAG)}
    for header, mark in marked.items():
        if (returned := mark & (units > 0).fill_null(False)).any():
            reason = f'a return by "{header}", so its units count as negative'
            table.changes.extend(tally(reason, table.row_numbers.filter(returned), left_out=False))
            units = (-units).zip_with(returned, units)
    return units


def cancelled(table: Table, lines: pl.DataFrame) -> tuple[str, pl.Series]:
    """Which of the table's `lines` never became sales, with the reason to give."""
    found = pl.repeat(False, len(table), eager=True)
    for header in _named(table, _TYPE | _STATUS):
        found |= matches(table.ids(header), _CANCELLED_CELL)
    for header in _named(table, _CANCELLED, _FLAG | {"at", "on", "date"}):
        dated = {"at", "on", "date"} & set(words(header))
        found |= matches(table.ids(header), "[1-9]") if dated else _says_yes(table, header)
    reason = "cancelled, voided or failed"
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


def stock_moves(table: Table) -> pl.Series:
    found = pl.repeat(False, len(table), eager=True)
    for header in _named(table, _TYPE):
        found |= matches(table.ids(header), _MOVE_CELL)
    return found


def warn_of_marks(table: Table, sold: pl.Series) -> None:
    """A refunded row may be the sale that was later refunded, in full or in part, or the refund itself."""
    marked = {header: matches(table.ids(header), _REFUNDED_CELL) for header in _named(table, _STATUS)}
    marked |= {header: _says_yes(table, header) for header in _named(table, _REFUNDED, _FLAG)}
    for header, refunded in marked.items():
        reason = (
            f'refunded or returned by "{header}", yet counted as sold. '
            "Remove the sales that were undone, and give a refund's own row negative units"
        )
        table.changes.extend(doubt(reason, table.row_numbers.filter(refunded & sold)))
    for header in _named(table, _TYPE):
        kinds = table.ids(header)
        if matches(kinds, _SALE_CELL).any() and words(header) != ("event",):  # which may be a "Summer sale"
            other = sold & kinds.is_not_null() & ~matches(kinds, _SALE_CELL) & ~matches(kinds, _WAY_OF_SELLING_CELL)
            reason = (
                f'"{header}" says neither sale nor return, yet they were counted as sold. '
                "Remove any that are not sales, and give a return negative units"
            )
            table.changes.extend(doubt(reason, table.row_numbers.filter(other)))
