"""Merge the results of reading a folder's shares, and raise an error if the shares were interpreted differently."""

from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import chain
from typing import TypeVar

from sellthrough.base.errors import InputError
from sellthrough.base.notices import Notice
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.codes import SalesCode
from sellthrough.sales.history.lines.extent import Extent
from sellthrough.tables.changes import Change, in_file_order
from sellthrough.tables.codes import TableCode

T = TypeVar("T")


def _differ(name: str, subject: str) -> InputError:
    return InputError(f"{name}: cannot be read in shares, as its items differ in {subject}.")


def same(found: Sequence[T], name: str, subject: str) -> T:
    if any(each != found[0] for each in found):
        raise _differ(name, subject)
    return found[0]


def calendar(calendars: Sequence[Calendar], name: str) -> Calendar:
    last = max(each.last_week for each in calendars)
    return same([replace(each, last_week=last) for each in calendars], name, "how their dates make weeks")


def changes(shares: Sequence[Sequence[Change]], extent: Extent, name: str) -> tuple[Change, ...]:
    """Add up the shares' changes, to one for each reason."""
    alike: dict[object, list[Change]] = {}
    for change in chain(*shares):
        alike.setdefault(change.reason, []).append(change)
    merged = in_file_order(map(_added_up, alike.values()))
    for change in merged:
        _check_guess(change.reason, alike, extent, name)
    return merged


def _added_up(alike: Sequence[Change]) -> Change:
    rows = [change.first_row for change in alike if change.first_row is not None]
    return replace(alike[0], count=sum(change.count for change in alike), first_row=min(rows, default=None))


def _check_guess(reason: Notice, reasons: Container[object], extent: Extent, name: str) -> None:
    """Refuse an assumption made in one share that might not hold for the whole table."""
    code = reason.code
    if code is TableCode.FILLED_FROM_ABOVE:
        raise InputError(f"{name}: cannot be read in shares, as some rows depend on the row above.")
    if code in (SalesCode.PRICE_READ_AS_TOTAL, SalesCode.BULK_PRICES):
        raise InputError(f"{name}: cannot be read in shares, as what its prices mean must be judged from the whole.")
    if code is SalesCode.POSSIBLE_DUPLICATES or (code is SalesCode.DUPLICATE_ROW and extent.repeats_days):
        raise _differ(name, "whether rows for the same day are copies")
    if code is SalesCode.EMPTY_FEATURE and SalesCode.NO_FEATURE(**reason.values) in reasons:
        raise _differ(name, f'what an empty "{reason.values["header"]}" means')
