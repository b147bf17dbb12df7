"""Cells as clean text. A long column has few distinct values, so it is held as codes and each value is handled once."""

from collections.abc import Callable

import numpy as np
import polars as pl

from sellthrough.base.arrays import Ints

# What spreadsheets, databases and data frames write for "nothing here".
NOTHING = r"(?i)^(-+|–|—|\.|\?|n/?a|n\.a\.|#n/a|nan|nat|<na>|null|none|nil|\\n|\(blank\))$"
FORMULA_SIGNS = "-=+@－＝＋＠"  # spreadsheets in East Asia take the full-width ones too
_SAMPLE_STEP = 17
_ROUNDED_ID, _WRITTEN_OUT = r"^\d(?:[.,]\d{1,5})?[eE]\+1\d$", r"^[1-9]\d{5}0{6,8}(\.0)?$"


def coded(column: pl.Series, *, ids: bool = False) -> pl.Series:
    """The column as an Enum of clean text, in alphabetical order, with null for an empty cell."""
    if isinstance(column.dtype, pl.Enum):
        return column
    text = column.cast(pl.String)
    raw = text.unique().drop_nulls().sort()
    clean = _as_ids(_clean(raw)) if ids or column.dtype.is_float() else _clean(raw)
    if clean.equals(raw):
        return text.cast(pl.Enum(raw)).rechunk()  # or each use as an array would copy it
    recoded = clean.cast(pl.Enum(clean.unique().drop_nulls().sort()))
    return recoded.gather(text.cast(pl.Enum(raw)).to_physical()).alias(column.name)


def decoded(column: pl.Series) -> pl.Series:
    """Return an Enum as text. This is quicker than a cast."""
    assert isinstance(column.dtype, pl.Enum)
    return column.dtype.categories.gather(column.to_physical()).alias(column.name)


def distinct(column: pl.Series) -> pl.Series:
    """The values that occur in a column, as clean text."""
    column = coded(column)
    assert isinstance(column.dtype, pl.Enum)
    return column.dtype.categories.gather(_codes_in(column)).alias(column.name)


def _codes_in(column: pl.Series) -> Ints:
    """Return the codes that occur in an Enum, in order."""
    assert isinstance(column.dtype, pl.Enum)
    codes, seen = column.to_physical().drop_nulls().to_numpy(), np.zeros(len(column.dtype.categories), bool)
    # Usually all do, and a sample shows it.
    for step in (_SAMPLE_STEP, 1):
        seen[codes[::step]] = True
        if seen.all():
            break
    return np.flatnonzero(seen)


def per_value(column: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Convert the distinct values of a column, all in one call, and spread the results over its rows."""
    column = coded(column)
    assert isinstance(column.dtype, pl.Enum)
    codes = _codes_in(column)
    values = convert(column.dtype.categories.gather(codes).alias(column.name))
    if not len(codes):
        return values.clear(len(column)).alias(column.name)
    by_code = values.gather(np.searchsorted(codes, np.arange(codes[-1] + 1)))
    return by_code.gather(column.to_physical()).alias(column.name)


def matches(column: pl.Series, pattern: str) -> pl.Series:
    column = coded(column)
    assert isinstance(column.dtype, pl.Enum)
    found = column.dtype.categories.str.contains(pattern)
    if not found.any():
        return pl.repeat(False, len(column), eager=True)
    return found.gather(column.to_physical()).fill_null(False)


def rounded_ids(column: pl.Series) -> pl.Series | None:
    """Return which ids a spreadsheet has cut to six figures, or None. Written out, a few may be true codes."""
    head = column.head(1000).cast(pl.String).drop_nulls()
    if head.str.contains(_ROUNDED_ID).any():
        return matches(column, _ROUNDED_ID)
    return matches(column, _WRITTEN_OUT) if 2 * head.str.contains(_WRITTEN_OUT).sum() > len(head) else None


def bare_id(ids: pl.Expr) -> pl.Expr:
    """Return ids in lower case without leading zeros, which a spreadsheet or a typist may have changed."""
    return ids.str.to_lowercase().str.strip_chars_start("0")


def _clean(values: pl.Series) -> pl.Series:
    if values.str.contains("^[!-~]([ -~]*[!-~])?$").all():
        return values
    visible = values.str.replace_all(r"\x1b\[[\d;]*m|[\x00\u200b\u200e\u200f\ufeff]", "")
    return visible.str.replace_all(r"[\u00a0\u202f]", " ").str.strip_chars().str.normalize("NFC").replace("", None)


def _as_ids(values: pl.Series) -> pl.Series:
    """Restore ids that were formatted as numbers, such as 7.0, 1,200 and 1.2e+03, or kept from that, as '007 was."""
    values = values.str.replace(r"^'([\w./-]*\d[\w./-]*)$", "$1")
    if not values.str.contains(r"^[0-9]+[.,eE]|[０-９]").any():
        return values
    figures = values.str.contains(r"^\d+$|^[1-9]\d{0,2}(,\d{3})+$").fill_null(False)
    values = values.str.normalize("NFKC").str.replace_all(",", "", literal=True).zip_with(figures, values)
    if not values.str.contains(r"^\d+\.\d*[1-9]\d*$").any():
        values = values.str.replace(r"^(\d+)\.0+$", "$1")
    number = values.cast(pl.Float64, strict=False)
    whole = values.str.contains(r"^\d(\.\d+[eE]\+?|[eE]\+)\d+$") & (number == number.floor()) & (number < 2**53)
    return number.cast(pl.Int64, strict=False).cast(pl.String).zip_with(whole.fill_null(False), values)
