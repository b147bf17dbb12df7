"""Join what the shares of a folder found. Where they read it differently, their results cannot stand for the whole."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from sellthrough.base.errors import InputError
from sellthrough.base.summary import counted
from sellthrough.sales.history.calendar import Calendar
from sellthrough.sales.history.extent import Extent
from sellthrough.sales.history.lines import ALIKE
from sellthrough.sales.history.row_status import CANCELLED_ORDER
from sellthrough.tables.changes import Change, in_file_order, remark

T = TypeVar("T")
_ADDED = re.compile(r"([\d,]+) missing weeks?(.*)")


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
    """One entry for each reason."""
    alike: dict[str, list[Change]] = {}
    for share in shares:
        for change in share:
            alike.setdefault(_ADDED.sub(r"\2", change.reason), []).append(change)
    _check_guesses(list(alike), extent, name)
    return in_file_order(map(_added_up, alike.values()))


def _added_up(alike: Sequence[Change]) -> Change:
    if added := [found for change in alike if (found := _ADDED.match(change.reason))]:
        return remark(counted(sum(int(found[1].replace(",", "")) for found in added), "missing week") + added[0][2])
    rows = [change.first_row for change in alike if change.first_row is not None]
    return replace(alike[0], count=sum(change.count for change in alike), first_row=min(rows, default=None))


def _check_guesses(reasons: Sequence[str], extent: Extent, name: str) -> None:
    for reason in reasons:
        if reason.endswith("taken from the row above") or reason == CANCELLED_ORDER:
            raise InputError(f"{name}: cannot be read in shares, as some rows depend on the row above.")
        if reason == ALIKE or (reason.startswith("an exact copy") and extent.repeats_days):
            raise _differ(name, "whether rows for the same day are copies")
        if (
            empty := re.fullmatch("an empty (.*) counts as 0", reason)
        ) and f"no {empty[1]} that can be read" in reasons:
            raise _differ(name, f"what an empty {empty[1]} means")
