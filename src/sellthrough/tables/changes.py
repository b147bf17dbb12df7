"""Records of what a reader left out, changed or had to assume."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from sellthrough.base.notices import Notice, code_of, reworded
from sellthrough.base.results.summary import counted


@dataclass(frozen=True)
class Change:
    """Rows that were left out or changed, for one reason."""

    reason: Notice
    count: int  # 0 for a remark on the file as a whole
    first_row: int | None  # as a spreadsheet numbers it
    left_out: bool = True
    warns: bool = False  # the reading may be wrong, so it is shown among the warnings

    def __str__(self) -> str:
        if not self.count:
            return f"{self.reason[0].upper()}{self.reason[1:]}."
        where = "" if self.first_row is None else f" ({'row' if self.count == 1 else 'first at row'} {self.first_row})"
        if self.warns:
            return f"{counted(self.count, 'row')}{where}: {self.reason}."
        return f"{counted(self.count, 'row')}{' left out' if self.left_out else ''}: {self.reason}{where}."

    def notice(self) -> Notice:
        return reworded(self.reason, str(self))

    def to_dict(self) -> dict[str, Any]:
        rows = {"count": self.count, "first_row": self.first_row, "left_out": self.left_out}
        return {"code": code_of(self.reason), "reason": self.reason, **rows}


def remark(reason: Notice, *, warns: bool = False) -> Change:
    return Change(reason, 0, None, left_out=False, warns=warns)


def tally(reason: Notice, row_numbers: pl.Series, *, left_out: bool = True) -> list[Change]:
    """Return a list of one Change for these rows, or an empty list if there are no rows."""
    return [Change(reason, len(row_numbers), int(row_numbers.to_numpy().min()), left_out)] if len(row_numbers) else []


def warning(reason: Notice, row_numbers: pl.Series) -> list[Change]:
    """As `tally`, for a warning about rows that were kept. The reason should end with the remedy."""
    return [replace(change, warns=True) for change in tally(reason, row_numbers, left_out=False)]


def in_file_order(changes: Iterable[Change]) -> tuple[Change, ...]:
    """Sort changes by first row and then reason, so that the order does not depend on how the table was split."""
    return tuple(sorted(changes, key=lambda change: (change.first_row is None, change.first_row or 0, change.reason)))


def sentences(changes: Iterable[Change], *, warns: bool) -> list[Notice]:
    """Return the notices of the changes that are warnings, or with `warns` false, of the others."""
    return [change.notice() for change in changes if change.warns == warns]
