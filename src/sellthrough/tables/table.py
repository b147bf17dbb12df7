"""A table as it was read: its cells, the row number of each, and which column plays which role."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from sellthrough.base.errors import blaming
from sellthrough.tables.roles import Role, assign

Source = Any  # a path, a pandas frame or a Polars frame


@dataclass(frozen=True)
class Change:
    """Rows that were left out or changed, for one reason."""

    reason: str
    count: int
    first_row: int | None  # as a spreadsheet numbers it
    left_out: bool = True


@dataclass(frozen=True, eq=False)
class Table:
    """The data rows of a table. Accessors take a role or a header, and give null for an empty or unreadable cell."""

    name: str  # for messages
    cells: pl.DataFrame
    row_numbers: pl.Series
    columns: Mapping[str, str]  # role → header
    changes: tuple[Change, ...] = ()

    def __len__(self) -> int:
        return self.cells.height

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def text(self, key: str) -> pl.Series:
        return self.cells[self.columns.get(key, key)].cast(pl.String)

    def numbers(self, key: str) -> pl.Series:
        return self.text(key).str.to_lowercase().replace({"true": "1", "false": "0"}).cast(pl.Float64, strict=False)

    def dates(self, key: str, date_format: str | None = None) -> pl.Series:
        return self.text(key).str.to_date(date_format or "%Y-%m-%d", strict=False)

    def flags(self, key: str) -> pl.Series:
        return self.numbers(key)

    def unreadable(self, key: str, values: pl.Series) -> pl.Series:
        """Which cells hold something, and yet came out null in `values`."""
        return values.is_null() & self.text(key).is_not_null()


def read_table(
    source: Source,
    roles: Sequence[Role],
    *,
    columns: Mapping[str, str] | None = None,
    name: str = "the table",
    flag: str | None = "--columns",
) -> Table:
    """Read a table and find its columns. `name` stands for a data frame in messages; `flag` is what sets `columns`."""
    framed = isinstance(source, pl.DataFrame)
    name = name if framed else str(source)
    cells = source if framed else pl.read_csv(source, infer_schema=False)
    with blaming(name):
        found = assign(cells.columns, roles, columns or {})
    return Table(name, cells, pl.int_range(2, cells.height + 2, eager=True), found)
