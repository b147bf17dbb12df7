"""What a result says, apart from where it is shown: a terminal, a notebook or a page."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import islice
from typing import TypeVar

T = TypeVar("T")

# Control characters in a user's text could move the cursor or reverse a line.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FIGURE = re.compile(r"[-+±\d.,% e]*")
_WARNING = ' style="border-left: 4px solid #d55e00; padding-left: 0.5em"'


@dataclass(frozen=True)
class TextTable:
    """A small table of finished text.

    Parameters
    ----------
    title : str
        Printed above it.
    headings : sequence of str
        The result's JSON keys.
    rows : sequence of sequence of str
        A cell for each heading.
    """

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]

    def numeric(self) -> list[bool]:
        """Which columns hold figures, and so align right."""
        return [all(_FIGURE.fullmatch(row[at]) for row in self.rows) for at in range(len(self.headings))]

    def __str__(self) -> str:
        lines = [[shortened(printable(cell), 100) for cell in row] for row in (self.headings, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligns = [str.rjust if numeric else str.ljust for numeric in self.numeric()]
        padded = (
            "  ".join(align(cell, width) for align, cell, width in zip(aligns, line, widths, strict=True)).rstrip()
            for line in lines
        )
        return "\n".join([printable(self.title), *(f"  {line}" for line in padded)])

    def html(self) -> str:
        """Return the table for a page or a notebook."""
        aligns = [f' style="text-align: {"right" if numeric else "left"}"' for numeric in self.numeric()]

        def line(tag: str, cells: Sequence[str]) -> str:
            return f"<tr>{''.join(map(_element, [tag] * len(cells), cells, aligns))}</tr>"

        body = "".join(line("td", row) for row in self.rows)
        head = f"{_element('caption', self.title)}<thead>{line('th', self.headings)}</thead>"
        return f"<table>{head}<tbody>{body}</tbody></table>"


@dataclass(frozen=True)
class Summary:
    """The answer first, in a planner's words; then supporting sentences, small tables and warnings.

    Parameters
    ----------
    answer : str
        A sentence or two.
    details : sequence of str, optional
        Each is printed on a line of its own.
    tables : sequence of TextTable, optional
        Printed after the details.
    warnings : sequence of str, optional
        What a person should check.
    """

    answer: str
    details: Sequence[str] = ()
    tables: Sequence[TextTable] = ()
    warnings: Sequence[str] = ()

    def __str__(self) -> str:
        words = "\n".join(shortened(printable(line)) for line in [self.answer, *self.details])
        warnings = "\n".join(f"Warning: {shortened(printable(warning))}" for warning in self.warnings)
        return "\n\n".join(filter(None, [words, *map(str, self.tables), warnings]))

    def html(self) -> str:
        """Return the summary for a notebook, which is told not to take text between dollar signs for mathematics."""
        parts = [
            _element("p", self.answer, ' style="font-weight: bold"'),
            *(_element("p", line, ' style="margin: 0"') for line in self.details),
            *(table.html() for table in self.tables),
            *(_element("p", f"Warning: {line}", _WARNING) for line in self.warnings),
        ]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _element(tag: str, text: str, attributes: str = "") -> str:
    return f"<{tag}{attributes}>{escape(shortened(printable(text)))}</{tag}>"


def printable(text: str) -> str:
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)


def first_few(names: Iterable[str], most: int) -> str:
    """Join up to so many names, and end with an ellipsis if there are more."""
    shown = list(islice(names, most + 1))
    return ", ".join(shown[:most]) + ", …" * (len(shown) > most)


def shortened(text: str, most: int = 2_000) -> str:
    """Return the text, without its middle if it has more than `most` characters."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def money(amount: float | None) -> str:
    """Two decimals, or more for an amount so small that two would hide it."""
    if amount is None:
        return ""
    return f"{amount:.2g}" if 1e-7 < abs(amount) < 0.005 else f"{round(amount, 2) + 0.0:,.2f}"


def units(count: float | None) -> str:
    if count is None:
        return ""
    return f"{count:,.0f}" if count == round(count) else f"{count:,.1f}"


def percent(share: float | None, digits: int = 1) -> str:
    return "" if share is None else f"{round(share, digits + 2) + 0.0:.{digits}%}"


def counted(count: float, noun: str) -> str:
    """ "1 unit", "2 units"."""
    return f"{units(count)} {noun}{'' if count == 1 else 's'}"


def thinned(rows: Sequence[T], most: int = 13) -> Sequence[T]:
    """Every so many rows, so that a printed table stays small."""
    return rows[:: max(1, -(-len(rows) // most))]
