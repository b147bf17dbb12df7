"""A workbook's summary: the answer in words, and totals that follow the cells that they add up."""

from typing import Any

import polars as pl
from xlsxwriter.utility import xl_range, xl_range_abs, xl_rowcol_to_cell

from sellthrough.base.results.sheets import Totals
from sellthrough.base.results.summary import Summary, shortened

MONEY = "#,##0.00"
_MOST_LINES = 200  # each is a formula over every row
_TOP = 2  # the row of the totals' headings, from 0


def write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> int:
    # XlsxWriter takes text of this form for its own markup, and would copy it into the sheet unescaped.
    if text.startswith("<r>") and text.endswith("</r>"):
        text += " "
    return int(sheet.write_string(row, column, text, style))


def write_summary(book: Any, summary: Summary, totals: Totals | None, rows: pl.DataFrame, money: list[str]) -> None:
    """Add the sheet. `rows` are those that the `totals` add up, and `money` names their columns of money."""
    sheet = book.add_worksheet("Summary")
    sheet.hide_gridlines(2)
    sheet.set_column(0, 11, 19)
    sheet.set_landscape()
    bold, right = book.add_format({"bold": True}), book.add_format({"align": "right"})
    write_text(sheet, 0, 0, shortened(summary.answer), bold)
    first = _write_totals(book, sheet, totals, rows, money) + 1 if totals else 1
    headings = _heading_styles(book)
    lines: list[list[tuple[str, Any]]] = [[(detail, None)] for detail in summary.details]
    if summary.warnings:
        lines += [[], *([(f"Warning: {warning}", None)] for warning in summary.warnings)]
    for table in () if totals else summary.tables:
        numeric = table.numeric()
        lines += [[], [(table.title, bold)], [(h, headings[n]) for h, n in zip(table.headings, numeric, strict=True)]]
        lines += [[(cell, right if n else None) for cell, n in zip(row, numeric, strict=True)] for row in table.rows]
    for number, line in enumerate(lines, first):
        for at, (text, style) in enumerate(line):
            write_text(sheet, number, at, shortened(text), style)


def _heading_styles(book: Any) -> list[Any]:
    """Return the style of a heading over text, and of one over figures."""
    return [book.add_format({"bold": True, "bottom": 1, "align": side}) for side in ("left", "right")]


def _write_totals(book: Any, sheet: Any, totals: Totals, rows: pl.DataFrame, money: list[str]) -> int:
    """Write the table, with each formula's value for programs that do not calculate. Return the next free row."""

    def cells(name: str) -> str:
        at = rows.columns.index(name)
        return f"'{totals.sheet}'!{xl_range_abs(1, at, rows.height, at)}"

    by = totals.by.name if totals.by is not None and rows[totals.by.name].n_unique() <= _MOST_LINES else None
    figures = [*((pl.col("action") == name).sum().alias(name) for name in totals.actions), pl.sum(*totals.sums)]
    label = (pl.col(by).cast(pl.String).fill_null("") if by else pl.lit("all")).alias("label")
    found = rows.with_columns(label).group_by("label").agg(figures).sort("label")
    found = found.with_columns(
        **{name: pl.col(one) - pl.col(other) for name, (one, other) in totals.differences.items()}
    )
    names, is_money = found.columns[1:], {*money, *totals.differences}
    formats: list[dict[str, Any]] = [{"num_format": MONEY if name in is_money else "#,##0"} for name in names]
    styles = list(map(book.add_format, formats))
    write_text(sheet, _TOP - 1, 0, f'Totals of the lines in the sheet "{totals.sheet}":')
    last, headers = _TOP + found.height + 1, [by or "rows", *names]
    heading = _heading_styles(book)
    columns = [{"header": name, "header_format": heading[bool(at)]} for at, name in enumerate(headers)]
    for at, name in enumerate(headers):
        write_text(sheet, _TOP, at, name, heading[bool(at)])
    if not book.constant_memory:  # under which there are no tables, and the same cells stand by themselves
        options = {"name": "Totals", "style": "Table Style Light 1", "autofilter": False, "columns": columns}
        sheet.add_table(_TOP, 0, last - 1, len(names), options)
    for row, (name, *values) in enumerate(found.rows(), _TOP + 1):
        write_text(sheet, row, 0, name or "(none)")
        cell = dict(zip(names, (xl_rowcol_to_cell(row, at) for at in range(1, found.width)), strict=True))
        # SUMIF would take a label such as "*" or ">5" for a pattern.
        wanted = xl_rowcol_to_cell(row, 0, col_abs=True) if name else '""'
        among = f"--EXACT({cells(by)},{wanted})," if by else ""
        formulas = [
            *(f'SUMPRODUCT({among}--({cells("action")}="{action}"))' for action in totals.actions),
            *(f"SUMPRODUCT({among}{cells(column)})" for column in totals.sums),
            *(f"{cell[one]}-{cell[other]}" for one, other in totals.differences.values()),
        ]
        for at, (formula, style, value) in enumerate(zip(formulas, styles, values, strict=True), 1):
            sheet.write_formula(row, at, f"={formula}", style, value)
    write_text(sheet, last, 0, "Total", book.add_format({"bold": True}))
    for at, (name, shown) in enumerate(zip(names, formats, strict=True), 1):
        formula = f"=SUM({xl_range(_TOP + 1, at, last - 1, at)})"
        sheet.write_formula(last, at, formula, book.add_format(shown | {"bold": True}), found[name].sum())
    if totals.budget is None:
        return last + 1
    name, budget = totals.budget
    at = names.index(name) + 1
    left = f"={xl_rowcol_to_cell(last + 1, at)}-{xl_rowcol_to_cell(last, at)}"
    write_text(sheet, last + 1, 0, "Budget")
    sheet.write_number(last + 1, at, budget, styles[at - 1])
    write_text(sheet, last + 2, 0, "Budget left")
    sheet.write_formula(last + 2, at, left, styles[at - 1], budget - float(found[name].sum()))
    return last + 3
