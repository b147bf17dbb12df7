"""Write a table so that a spreadsheet shows text as text, and a failure leaves the old file whole."""

import io
from pathlib import Path

import polars as pl
import polars.selectors as cs

from sellthrough.base.errors import blaming
from sellthrough.base.files import PathLike, check_target, replacing
from sellthrough.base.results.sheets import Sheets
from sellthrough.base.results.summary import Summary
from sellthrough.tables.numbers import in_cents, to_cents
from sellthrough.tables.text import FORMULA_SIGNS

SUFFIXES = (".csv", ".xlsx", ".parquet")


def write_table(
    frame: pl.DataFrame, path: PathLike, summary: Summary | None = None, sheets: Sheets | None = None
) -> None:
    """Write in the format that the name ends in. A workbook also gets the summary, and Parquet is never rounded."""
    check_target(path, SUFFIXES)
    suffix, sheets = Path(path).suffix.lower(), sheets or Sheets()
    frame = frame.with_columns(cs.by_dtype(pl.Categorical, pl.Enum).cast(pl.String), cs.float().fill_nan(None))
    with replacing(path) as draft:
        if suffix == ".xlsx":
            from sellthrough.tables.spreadsheet import write_workbook

            with blaming(path):
                write_workbook(frame, draft, summary, sheets)
        elif suffix == ".csv":
            _write_csv(to_cents(frame, sheets.amounts), draft, [*sheets.amounts, *sheets.prices])
        else:
            packed = io.BytesIO()  # so that a full disk is an OSError, and not one of Polars' own
            frame.write_parquet(packed)
            draft.write_bytes(packed.getbuffer())


def _guarded(text: pl.Expr) -> pl.Expr:
    """Put an apostrophe before text that a spreadsheet would run as a formula, or that looks already escaped."""
    formula = text.str.contains(rf"^'*\s*[{FORMULA_SIGNS}]") & ~text.str.contains(r"^-[\d.,]+$")
    return pl.when(formula).then(text.str.replace("^", "'")).otherwise(text)


def _write_csv(frame: pl.DataFrame, path: Path, money: list[str]) -> None:
    texts = [column for column in frame if column.dtype == pl.String]
    headers = pl.Series(frame.columns, dtype=pl.String)
    # Without a byte order mark Excel assumes the local code page. ASCII needs none, and some programs fail on one.
    foreign = any(column.str.contains(r"[^\x00-\x7f]").any() for column in (headers, *texts))
    # There is one precision for all of a file's figures, so the others go as text.
    as_text = [at for at, c in enumerate(frame) if c.dtype.is_float() and not (c.name in money and in_cents(c))]
    guarded = frame.with_columns(_guarded(cs.string().as_expr()).name.keep(), cs.by_index(as_text).cast(pl.String))
    guarded.columns = pl.select(_guarded(pl.lit(headers))).to_series().to_list()
    guarded.write_csv(path, include_bom=foreign, float_precision=2, float_scientific=False)
