"""A stock list as its shop system exported it, kept so that it can go back with new prices."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from sellthrough.catalogue.codes import PlanCode
from sellthrough.sales.history.exports import PRICE_COLUMNS
from sellthrough.sales.history.exports.price_columns import PriceColumns
from sellthrough.tables import Role, Source, Table
from sellthrough.tables.read import read_verbatim

_ROUNDED = r"^\d(?:[.,]\d+)?E\+1\d$"  # as a spreadsheet saves a barcode


@dataclass(frozen=True, eq=False)
class Export:
    system: str
    columns: PriceColumns
    records: pl.DataFrame  # every row of the file, as text
    record: pl.Series  # the place among them of each stock row


def read_export(
    table: Table, source: Source, roles: Sequence[Role], encoding: str | None
) -> tuple[Export | None, list[str]]:
    """Return the file that a `table` came from, if its system could safely import that, and any warnings."""
    if not table.system or (given := read_verbatim(source, roles, "the stock list", encoding)) is None:
        return None, []
    numbers, columns = given.row_numbers, PRICE_COLUMNS[table.system](given)
    if columns is None:
        return None, [PlanCode.EXPORT_NOT_IMPORTABLE(system=table.system, why="it has no prices")]
    faults = [f'it has no column "{name}"' for name in columns.needed if not given.headers(name)]
    if given.overfull.any() or not numbers.is_unique().all() or not table.row_numbers.is_in(numbers.implode()).all():
        faults.append("its rows are not as they were exported")
    if faults:
        return None, [PlanCode.EXPORT_NOT_IMPORTABLE(system=table.system, why=faults[0])]
    records = given.cells.cast(pl.String)
    altered = [column.name for column in records if column.str.contains(_ROUNDED).any()]
    if columns.plain_numbers and records[columns.price].str.contains(r"[^\d.\s]").any():
        altered.append(columns.price)
    warnings: list[str] = [PlanCode.EXPORT_ALTERED(header=header) for header in altered[:1]]
    return Export(table.system, columns, records, numbers.search_sorted(table.row_numbers)), warnings
