"""Remove a report's layout: blank rows, repeated headers, totals, and names written only once per block."""

import re
from collections.abc import Sequence
from functools import reduce
from operator import and_, or_

import polars as pl

from sellthrough.tables.changes import tally
from sellthrough.tables.codes import TableCode
from sellthrough.tables.dates import without_times
from sellthrough.tables.header import Sheet
from sellthrough.tables.numbers import Readings
from sellthrough.tables.text import coded, matches, per_value

_SUM = (
    r"(?:grand |sub[- ]?)?totals?|sum|summe|gesamt(?:summe|ergebnis)?|zwischensumme|sous-total|tota(?:al|le)|合計|合计"
)
_TOTAL = rf"(?i)^\W*(?:{_SUM}|total (?:general|général|geral)|all (?:items|products|stores|locations))\W*$"
_NAMED_TOTAL = rf"(?i)^(?:{_SUM})(?: for| of)?[\s:-]+(.+)$|^(.+?)[\s:-]+(?:{_SUM}|ergebnis)$"
_UNIT = r"(?i)^(\W+|[(\[].*[)\]]|units?|pcs|each|ea|kg|weeks?|usd|eur|gbp|text|date|[ymd]+\W[ymd]+\W[ymd]+)$"


def drop_rows_without_data(sheet: Sheet, headers: Sequence[str]) -> None:
    """Leave out, and count, the rows that hold no data. `headers` are the columns that have roles."""
    for code, find in (
        (TableCode.BLANK_ROW, _blank),
        (TableCode.REPEATED_HEADER, _repeated_header),
        (TableCode.UNITS_OF_MEASURE_ROW, _measures),
        (TableCode.TOTAL_ROW, _totals),
    ):
        if sheet.cells.height and (found := find(sheet.cells, headers)).any():
            rows = sheet.row_numbers.filter(found)
            sheet.cells, sheet.row_numbers = sheet.cells.filter(~found), sheet.row_numbers.filter(~found)
            last = sheet.row_numbers.max() or 0
            sheet.changes += tally(code(), rows.filter(rows < last) if find is _blank else rows)


def _nowhere(cells: pl.DataFrame) -> pl.Series:
    return pl.repeat(False, cells.height, eager=True)


def _blank(cells: pl.DataFrame, headers: Sequence[str]) -> pl.Series:
    suspects = reduce(and_, (cells[header].is_null() for header in headers), ~_nowhere(cells)).arg_true()
    if suspects.is_empty():
        return _nowhere(cells)
    empty = reduce(and_, (coded(column).is_null() for column in cells[suspects]))
    return _nowhere(cells).scatter(suspects.filter(empty), True)


def _repeated_header(cells: pl.DataFrame, headers: Sequence[str]) -> pl.Series:
    texts = [column for column in cells[list(headers[:2])] if column.dtype == pl.Enum]
    echoes = [matches(column, f"(?i)^{pl.escape_regex(column.name[:200])}$") for column in texts]
    return reduce(and_, echoes) if len(echoes) == 2 else _nowhere(cells)


def _measures(cells: pl.DataFrame, headers: Sequence[str]) -> pl.Series:
    first = [cell.strip() for cell in cells.head(1).cast(pl.String).row(0) if cell and cell.strip()]
    found = all(re.match(_UNIT, cell) and not re.search(r"\d", cell) for cell in first)
    return _nowhere(cells).scatter(0, found)


def _totals(cells: pl.DataFrame, headers: Sequence[str]) -> pl.Series:
    """Rows labelled as totals. An item may be called Total too, so the label alone is not enough."""
    found = _nowhere(cells)
    incomplete = any(cells[header].null_count() for header in headers)
    for header in dict.fromkeys([cells.columns[0], *headers] if incomplete else headers):
        if cells[header].dtype not in (pl.Enum, pl.String):
            continue
        labels = coded(cells[header])
        if not matches(labels, f"(?i){_SUM}|^all |ergebnis").any():
            continue
        plain, named = matches(labels, _TOTAL), matches(labels, _NAMED_TOTAL)
        others = [cells[other] for other in headers if other != header]
        ordinary = ~(plain | named)
        usually_filled = (c for c in others if c.filter(ordinary).null_count() <= ordinary.sum() / 5)
        gaps = reduce(or_, (column.is_null() for column in usually_filled), _nowhere(cells))
        if header not in headers:
            found |= (plain | named) & gaps & ordinary.any()
        elif ordinary.any():
            whole = plain & ~gaps
            sure = plain.sum() == 1 and plain[-1] and not matches(labels, "(?i)^total$").any()
            found |= plain & (gaps | bool(sure or (whole.any() and _adds_up(others, whole, ordinary))))
            found |= named & ~plain & _names_a_group(labels, cells.select(headers), ordinary, gaps)
    return found


def _adds_up(columns: Sequence[pl.Series], totals: pl.Series, parts: pl.Series) -> bool:
    for column in columns:
        values = per_value(column, lambda texts: Readings(texts).values("."))
        total, summed = float(values.filter(totals).sum()), float(values.filter(parts).sum())
        if total and abs(total - summed) <= 1e-6 * abs(total) and parts.sum() > totals.sum():
            return True
    return False


def _names_a_group(labels: pl.Series, cells: pl.DataFrame, ordinary: pl.Series, gaps: pl.Series) -> pl.Series:
    """Return which rows are subtotals such as "Scarf Total": after the rows of Scarf, with a usual cell empty."""
    subject = per_value(labels, lambda texts: texts.str.replace(_NAMED_TOTAL, "${1}${2}"))
    above = (coded(column).cast(pl.String).set(~ordinary, None).fill_null(strategy="forward") for column in cells)
    return gaps & reduce(or_, ((names == subject).fill_null(False) for names in above))


def fill_blocks(sheet: Sheet, keys: Sequence[str]) -> None:
    """Fill down keys that are written only on a block's first row. In a file without such blocks, blanks stay."""
    for key in keys:
        column, others = sheet.cells[key], [sheet.cells[other] for other in keys if other != key]
        if not others or not column.null_count():
            continue
        filled = column.fill_null(strategy="forward")
        gaps = column.is_null() & filled.is_not_null() & reduce(or_, (other.is_not_null() for other in others))
        heads = column.is_not_null() & gaps.shift(-1, fill_value=False)
        if gaps.any() and 2 * heads.sum() >= column.count() and _in_blocks(column, others, gaps):
            sheet.cells = sheet.cells.with_columns(filled.zip_with(gaps, column))
            sheet.changes += tally(
                TableCode.FILLED_FROM_ABOVE(header=key), sheet.row_numbers.filter(gaps), left_out=False
            )


def _in_blocks(column: pl.Series, others: Sequence[pl.Series], gaps: pl.Series) -> bool:
    """Return whether blanks mean "as above": each name occurs once, or nearly all blank rows change another key."""
    if column.drop_nulls().is_unique().all():
        return True
    days = [per_value(other, without_times).fill_null(strategy="forward") for other in others]
    moved = reduce(or_, (day.ne_missing(day.shift(1)) for day in days))
    return 10 * (moved & gaps).sum() >= 9 * gaps.sum()


def fill_orders(sheet: Sheet, date: str, keys: Sequence[str]) -> None:
    """Fill down the keys of an order whose own cells, such as its number and date, are on its first line alone."""
    gaps = sheet.cells[date].is_null()
    if gaps[0] or 10 * gaps.sum() < len(gaps):
        return
    empty = {column.name: coded(column).is_null() for column in sheet.cells if column.name != date}
    if not any(nulls.equals(gaps, check_names=False) for nulls in empty.values()):
        return
    heads = pl.int_range(len(gaps), eager=True).set(gaps, None).forward_fill()
    for key in (key for key in keys if key == date or empty[key].filter(gaps).all()):
        sheet.cells = sheet.cells.with_columns(sheet.cells[key].gather(heads))
        sheet.changes += tally(TableCode.FILLED_FROM_ABOVE(header=key), sheet.row_numbers.filter(gaps), left_out=False)
