"""The account of what a reader left out, changed or had to assume."""

from dataclasses import asdict, dataclass
from typing import Any

import polars as pl

from sellthrough.base.summary import counted


@dataclass(frozen=True)
class Change:
    """Rows that were left out or changed, for one reason."""

    reason: str
    count: int  # 0 for a remark on the file as a whole
    first_row: int | None  # as a spreadsheet numbers it
    left_out: bool = True

    def __str__(self) -> str:
        if not self.count:
            return f"{self.reason[0].upper()}{self.reason[1:]}."
        where = "" if self.first_row is None else f" ({'row' if self.count == 1 else 'first at row'} {self.first_row})"
        return f"{counted(self.count, 'row')}{' left out' if self.left_out else ''}: {self.reason}{where}."

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def remark(reason: str) -> Change:
    return Change(reason, 0, None, left_out=False)


def tally(reason: str, row_numbers: pl.Series, *, left_out: bool = True) -> list[Change]:
    """The entry for these rows, or none if there are none."""
    return [Change(reason, len(row_numbers), int(row_numbers.to_numpy().min()), left_out)] if len(row_numbers) else []
