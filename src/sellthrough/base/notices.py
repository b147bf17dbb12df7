"""Warnings and notes. Code tells them apart by their `code`, and their English stands once, in a `codes.py`."""

from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any, Self


class NoticeCode(Enum):
    """The base of a list of warnings and notes: each member's name is a code, and its value the words.

    Calling a member fills in the words' braces, and gives text that keeps its code on the way to `notices` in the JSON.

    Examples
    --------
    >>> class Mine(NoticeCode):
    ...     FEW_WEEKS = "only {weeks} weeks were seen."
    >>> print(Mine.FEW_WEEKS(weeks=3))
    only 3 weeks were seen.
    """

    def __call__(self, **values: Any) -> "Notice":
        return Notice(self.value.format(**values), self, values)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return getattr, (type(self), self.name)  # by name, so that a pickle outlives a change of words

    @property
    def key(self) -> str:
        """The code as JSON has it: the name in lower case."""
        return self.name.lower()


class Notice(str):
    """The text of a warning or a note, with its `code` and the `values` that filled it in."""

    code: NoticeCode | None  # None for a plugin's plain text
    values: Mapping[str, Any]

    def __new__(cls, text: str, code: NoticeCode | None = None, values: Mapping[str, Any] | None = None) -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.values = code, values or {}
        return notice


def reworded(notice: str, text: str) -> Notice:
    """Return `text` with the code of `notice`, for a sentence that quotes it."""
    return Notice(text, notice.code, notice.values) if isinstance(notice, Notice) else Notice(text)


def code_of(notice: str) -> str:
    return notice.code.key if isinstance(notice, Notice) and notice.code else "other"


def notice_figures(warnings: Iterable[str], notes: Iterable[str] = ()) -> dict[str, Any]:
    """Return the JSON keys `warnings` and `notices`."""
    levels = {"warning": list(warnings), "note": notes}
    notices = [
        {"code": code_of(text), "level": level, "message": text} for level, texts in levels.items() for text in texts
    ]
    return {"warnings": levels["warning"], "notices": notices}
