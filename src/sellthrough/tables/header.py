"""Find the row of column names among the titles and notes at the top of a sheet."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import polars as pl

from sellthrough.tables.changes import Change
from sellthrough.tables.roles import Wanted

TOP_ROWS = 100
_FIGURE = re.compile(r"[\W\d]*\d[\W\d]*")
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}( 00:00:00)?|20\d\d-?[0-5]\d")


@dataclass(frozen=True)
class Header:
    """A candidate for the header row, and how well it fits."""

    at: int  # its position among the rows, from 0
    names: list[str]
    complete: bool  # it has every needed role
    wordy: bool  # it has several names, and no figure
    score: tuple[int, ...]  # higher is more like a header


@dataclass
class Sheet:
    """The raw cells under a header, before the columns are given roles."""

    cells: pl.DataFrame
    row_numbers: pl.Series
    changes: list[Change] = field(default_factory=list)
    overfull: list[int] = field(default_factory=list)  # the numbers of the rows that have more cells than the header
    separator: str = ""
    numeric: frozenset[str] = frozenset()  # columns stored as numbers, so that the point in 1.234 is a decimal point
    from_1904: bool = False  # its day numbers count from 1904, as some workbooks' do

    @classmethod
    def under(cls, header_row: int, cells: pl.DataFrame) -> "Sheet":
        return cls(cells, pl.int_range(header_row + 1, header_row + 1 + cells.height, dtype=pl.UInt32, eager=True))


def find_header_row(rows: Sequence[Sequence[str | None]], wanted: Wanted) -> Header | None:
    """The row that names the most roles, and of equals the first. None if every row is empty."""
    texts = [[" ".join((cell or "").replace("\ufeff", "").split()) for cell in row] for row in rows[:TOP_ROWS]]
    widest = max((sum(map(bool, row)) for row in texts), default=0)
    best = None
    for at, row in enumerate(texts):
        filled = sum(map(bool, row))
        across = 2 * len({cell for cell in row if _DATE.fullmatch(cell)}) >= max(filled, 6)
        wordy = filled > 1 and (across or not any(_FIGURE.fullmatch(cell) for cell in row))
        if not filled or (best and (best.complete or filled == 1) and not wordy):
            continue
        names = _with_names_above(row, texts[at - 1]) if at and wordy else row
        complete, matches = wanted.matched([name for name in names if name])
        score = (complete or across, wordy, matches + 2 * across, 2 * filled > widest, filled > 1)
        if best is None or score > best.score:
            best = Header(at, distinct_names(names), complete, wordy, score)
    return best


def _with_names_above(row: list[str], above: list[str]) -> list[str]:
    """Complete a header from the row above: an empty cell, or a name that recurs under one week after another."""
    if sum(map(bool, above)) < 2 or len(above) > len(row):
        return row
    counts, above = Counter(filter(None, row)), above + [""] * (len(row) - len(above))
    if sum(map(bool, above)) > 2 and max(counts.values()) > 2:
        spans = pl.Series(above).replace("", None).forward_fill().fill_null("")
        return [
            f"{span} {own}".strip() if counts[own] > 2 else own or upper
            for own, upper, span in zip(row, above, spans, strict=True)
        ]
    return [own or upper for own, upper in zip(row, above, strict=True)]


def distinct_names(names: Iterable[str]) -> list[str]:
    found: dict[str, None] = {}
    for at, name in enumerate(names, 1):
        # Polars reads these two forms as patterns for column names.
        name = f"({name})" if name == "*" or (name.startswith("^") and name.endswith("$")) else name or f"column {at}"
        while name in found:
            name = f"{name} ({at})"
        found[name] = None
    return list(found)
