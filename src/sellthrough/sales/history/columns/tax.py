"""What the headings say of tax."""

import re

from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.columns.roles import SalesTable
from sellthrough.tables.roles import words

_TAX = "(vat|tax|taxes|gst|mwst|ust|btw|iva|tva|moms)"
_WITHOUT = re.compile(rf"\b((ex|exc|excl|exkl|excluding|without|before|net of|ohne|sin) {_TAX}|ht|netto)\b")
_WITH = re.compile(rf"\b((in|inc|incl|inkl|including|with|mit|con) {_TAX}|ttc|brutto)\b")
_HIGHEST_RATE = 0.3


def includes_tax(header: str) -> bool:
    """Return whether a heading says that its money is with tax."""
    return bool(_WITH.search(" ".join(words(header))))


def warn_of_taxed_column(table: SalesTable) -> None:
    """Name the column that has the price or the revenue with tax, unless the user chose the one without."""
    role = "revenue" if table.price.from_revenue else "price"
    header = table.columns[role]
    if role in table.chosen or not _WITHOUT.search(" ".join(words(header))):
        return
    for other in filter(includes_tax, table.cells.columns):
        # The figures tell a unit's price from a line's total.
        ratios = (table.numbers(other) / table.numbers(header)).fill_nan(None)
        if 2 * ratios.is_between(1.01, 1 + _HIGHEST_RATE).sum() > ratios.count():
            table.warn(SalesCode.TAXED_COLUMN_NOT_USED(header=header, role=role, other=other))
            return
