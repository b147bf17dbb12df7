"""NumPy-style docstrings as Markdown."""

import inspect
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from textwrap import dedent
from typing import NamedTuple

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}$", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)((?:\n+ +.*)*)", re.MULTILINE)
_CODE_OR_MATH = re.compile(r"(``.+?``|`[^`]+`|\$\$.+?\$\$|\$[^\s$](?:[^$]*[^\s$])?\$)", re.DOTALL)
_PAGE = re.compile(r"(?<![\w/])docs/([\w/-]+\.md)(#[\w-]+)?")
_LISTS = ("Parameters", "Attributes", "Returns", "Yields", "Raises", "Columns", "JSON keys")


class Entry(NamedTuple):
    """One item of a section such as `Parameters`. Its text is Markdown, on one line."""

    names: list[str]
    type: str
    text: str


class Docstring:
    """An object's own docstring, in sections. The opening one has the empty title.

    Beside NumPy's sections there are two more lists: "Columns", of a table, and "JSON keys", of a result.
    """

    def __init__(self, thing: object) -> None:
        opening, *rest = _HEADING.split(inspect.cleandoc(thing.__doc__ or ""))
        self.sections = {"": opening, **dict(zip(rest[::2], rest[1::2], strict=True))}

    def entries(self, title: str) -> list[Entry]:
        found = [(*head.split(" : ", 1), "", text) for head, text in _ENTRY.findall(self.sections.get(title, ""))]
        return [Entry(names.split(", "), kind, inline(" ".join(text.split()))) for names, kind, *_, text in found]

    def prose(self, title: str = "") -> str:
        return "\n\n".join(map(_paragraph, re.split(r"\n\n+", self.sections.get(title, "").strip("\n"))))

    def blocks(self, leave_out: Collection[str] = ()) -> Iterator[str]:
        """Yield the whole docstring, less some sections."""
        for title in (title for title in self.sections if title not in leave_out):
            yield title and f"**{title}**"
            yield "\n".join(map(_item, self.entries(title))) if title in _LISTS else self.prose(title)


def _item(entry: Entry) -> str:
    kind = entry.type and f" ({inline(entry.type)})"
    return f"- {code(entry.names)}{kind}{entry.text and ': '}{entry.text}"


def _paragraph(text: str) -> str:
    if text.startswith(">>>"):
        return f"```pycon\n{text}\n```"
    return f"```text\n{dedent(text)}\n```" if text.startswith("    ") else inline(text.replace("::\n", ":\n"))


def inline(text: str) -> str:
    """Return text as Markdown. Code, equations and emphasis stay, and the path of a page becomes a link."""
    parts = _CODE_OR_MATH.split(text)
    parts[::2] = [
        _PAGE.sub(r"[\1](../\1\2)", re.sub(r"[<$]|(?<=\w)\*+(?=\w)|\](?=\()", r"\\\g<0>", part)) for part in parts[::2]
    ]
    return "".join(parts)


def code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def anchor(heading: str) -> str:
    """Return a heading's anchor, as GitHub and MyST make it."""
    return "#" + re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table, or nothing if there are no rows."""
    lines = [headings, ["---"] * len(headings), *([cell.replace("|", r"\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if lines[2:] else ""
