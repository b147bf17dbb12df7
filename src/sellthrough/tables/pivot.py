"""Turn a table with a column for each week into one with a row for each."""

import re
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.tables.codes import TableCode
from sellthrough.tables.dates import MONTH_NAMES
from sellthrough.tables.header import distinct_names
from sellthrough.tables.roles import Wanted, Words, words
from sellthrough.tables.table import Table
from sellthrough.tables.text import distinct, matches, per_value
from sellthrough.tables.week_labels import WEEK_LABEL, WEEK_WORD

_FEWEST = 3  # weeks
_MONTH = f"(?:{'|'.join(MONTH_NAMES)})\\.?"
_TIME = re.compile(
    rf"(?i)(?<![^\W_])(?:\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|(?:\d\d?[ .-]+)?{_MONTH}[ ,'-]+(?:\d\d?, )?\d{{2,4}}"
    rf"|{WEEK_LABEL}|(?:fy)?\d{{4}}[\W_]*\d\d?|\d\d?[/.]\d{{4}}|{WEEK_WORD}[\W_]*\d{{1,3}}|^\d{{1,5}}$)(?![^\W_])"
)
_ENDING = re.compile(r"(?i)\b(w/e|we|(week )?ending)\b")
_SUM = r"(?i)^(grand |sub)?total\b|\btotal$|^gesamt"


class _Column(NamedTuple):
    header: str
    time: str
    measure: str  # the rest of its header


def weeks_across(table: Table, wanted: Wanted) -> Table | None:
    """Return the long form of a table whose headers are dates, or None.

    What the figures are is said in those headers, or in a column such as "Measure". Otherwise they are the units.
    """
    found = [column for header in table.cells.columns if (column := _dated(header))]
    named = wanted.likely([header for header in table.cells.columns if not _dated(header)])
    if len({column.time for column in found}) < _FEWEST or {"date", "units"} <= set(named):
        return None
    check_size(
        "the table",
        "Export a row for each week.",
        memory=16 * len(table) * len(found) * (table.cells.width - len(found)),
    )
    others = [header for header in table.cells.columns if not _dated(header) and not re.search(_SUM, header)]
    others = [header for header in others if header not in (named.get("date"), named.get("units"))]
    # A total's row would be a series, with no cell of its own to give it away.
    first = table.text(others[0]) if others else pl.repeat("", len(table), eager=True)
    totals = matches(first, _SUM) & ~(first.is_duplicated() & ~matches(first, r"(?i)^(grand )?total$"))
    table.note(TableCode.TOTAL_ROW(), totals, left_out=True)
    table = table.with_cells(rows=~totals)
    label = next((header for header in others if _names_measures(table, header, wanted)), None)
    others = [header for header in others if header != label]
    blocks = _blocks(table, others, label)
    date = (
        "week ending"
        if _ENDING.search(found[0].header)
        else "week"
        if re.search(WEEK_WORD, found[0].time.lower())
        else "date"
    )
    long = pl.concat(
        blocks.with_columns(
            time=pl.lit(column.time),
            measure=per_value(table.column(label), _one_spelling) if label else pl.lit(column.measure or "units"),
            value=table.text(column.header),
        )
        for column in found
    ).drop_nulls(["value", "measure"])
    if long.select("block", "time", "measure").is_duplicated().any():
        raise InputError("has a column for each week, and gives some figure twice. Export a row for each week.")
    wide = long.with_columns(pl.min("at").over("block"), measure="\0" + pl.col("measure")).pivot(
        "measure", index=["at", "time"], values="value"
    )
    wide = wide.sort("at", maintain_order=True)
    keys = table.cells[others].select(pl.all().fill_null(strategy="forward")) if label else table.cells[others]
    cells = [*keys[wide["at"]], *wide.drop("at")] if others else [*wide.drop("at")]
    names = distinct_names([*others, date, *(name[1:] for name in wide.columns[2:])])
    table.note(TableCode.WEEKS_ACROSS(count=len(found), first=found[0].header))
    numeric = frozenset(names[len(others) + 1 :] if table.numeric else ())
    return replace(
        table.with_cells(rows=wide["at"]), cells=pl.DataFrame(dict(zip(names, cells, strict=True))), numeric=numeric
    )


def _dated(header: str) -> _Column | None:
    name = header.replace(" 00:00:00", "")
    if found := _TIME.search(name):
        return _Column(header, found[0], _ENDING.sub("", name.replace(found[0], " ")).strip(" _-:()[]"))
    return None


def _names_measures(table: Table, header: str, wanted: Wanted) -> bool:
    labels = distinct(table.column(header))
    return 1 < len(labels) <= 30 and "units" in wanted.likely(labels.to_list())


def _one_spelling(labels: pl.Series) -> pl.Series:
    first: dict[Words, str] = {}
    return pl.Series([first.setdefault(words(label), label) for label in labels])


def _blocks(table: Table, keys: list[str], label: str | None) -> pl.DataFrame:
    """Return each row's place `at`, and the `block` of rows that are for one series, which may be named only once."""
    at = pl.int_range(len(table), eager=True)
    if label is None or not keys:
        return pl.DataFrame({"at": at, "block": at * (label is None)})
    series = pl.struct(table.text(key).fill_null(strategy="forward") for key in keys)
    return pl.select(at=at, block=series.rank("dense"))
