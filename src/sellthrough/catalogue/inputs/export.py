"""A stock list as its shop system exported it, kept so that it can go back with new prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import polars as pl

from sellthrough.sales.history.exports import PRICE_COLUMNS
from sellthrough.sales.history.exports.price_columns import PriceColumns
from sellthrough.tables import Role, Source, Table
from sellthrough.tables.read import read_verbatim


@dataclass(frozen=True, eq=False)
class Export:
    system: str
    columns: PriceColumns
    records: pl.DataFrame  # every row of the file, as text
    record: pl.Series  # the place among them of each stock row

    @classmethod
    def of(cls, table: Table, source: Source, roles: Sequence[Role], encoding: str | None) -> Self | None:
        """Return None unless the `table` came from a file that its system could import."""
        if not table.system or (given := read_verbatim(source, roles, "the stock list", encoding)) is None:
            return None
        numbers, columns = given.row_numbers, PRICE_COLUMNS[table.system](given)
        if columns is None or not numbers.is_unique().all() or table.row_numbers.max() > numbers.max():  # type: ignore[operator]
            return None
        return cls(table.system, columns, given.cells.cast(pl.String), numbers.search_sorted(table.row_numbers))
