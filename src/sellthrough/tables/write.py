"""Write a table so that a spreadsheet shows text as text, and a failure leaves the old file whole."""

import polars as pl

from sellthrough.base.files import PathLike, check_target, replacing
from sellthrough.base.summary import Summary

SUFFIXES = (".csv", ".xlsx", ".parquet")


def write_table(frame: pl.DataFrame, path: PathLike, summary: Summary | None = None) -> None:
    check_target(path, SUFFIXES)
    with replacing(path) as draft:
        if draft.suffix.lower() == ".csv":
            frame.write_csv(draft)
        elif draft.suffix.lower() == ".xlsx":
            frame.write_excel(draft)
        else:
            frame.write_parquet(draft)
