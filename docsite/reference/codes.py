"""Every status, warning and note, from the enums that hold them."""

import re
from collections.abc import Iterator
from enum import Enum
from importlib import import_module
from pathlib import Path
from string import Formatter

from docsite.reference.markdown import Docstring, inline, table
from sellthrough.plugin import NoticeCode
from sellthrough.sales.estimators.joint.inference import ParameterStatus
from sellthrough.sales.fitted import Status

# In the order in which a run meets them. A list that is not named here comes last, under its class's name.
_TITLES = {
    "TableCode": "Reading any table",
    "SalesCode": "Reading the sales",
    "SideCode": "Reading items, stores and events",
    "StockCode": "Reading the stock list",
    "SkipCode": "Rows that are skipped",
    "RowCode": "Notes on a row",
    "PlanCode": "A whole plan",
    "FitCode": "A fit",
    "CrossFitCode": "A fit of substitutes",
    "ChoiceFitCode": "A fit of a choice model",
    "ForecastCode": "A forecast",
    "SolutionCode": "Any problem",
    "SeasonCode": "A season",
    "ReplenishCode": "A replenishment problem",
    "AllocationCode": "An allocation",
    "LineupCode": "A lineup",
    "SubstitutesCode": "Substitutes",
    "PromotionCode": "A promotion plan",
    "BuiltInCode": "Built-in models and policies",
    "BenchmarkCode": "A benchmark",
}


def page() -> Iterator[str]:
    yield "# Statuses and codes"
    yield (
        "Wherever the JSON has `warnings`, it also has `notices`: every warning and note, with its `code`, its `level` "
        "(`warning` or `note`) and its `message`. Each entry of `changes` has a `code` too. A program should test the "
        "code, as the words may change. A plugin's plain sentence has the code `other`. Words in italics are filled in."
    )
    yield "A row's `action` and `confidence` are explained with [their columns](columns.md#files-that-are-written)."
    for title, statuses in (
        ("Status of an elasticity", Status),
        ("Status of a jointly fitted parameter", ParameterStatus),
    ):
        yield from (f"## {title}", Docstring(statuses).prose())
        yield table(["Status", "Meaning"], ([f"`{each.value}`", _explained(each)] for each in statuses))
    found = _lists()
    for name in [*_TITLES, *sorted(set(found) - set(_TITLES))]:
        yield f"## {_TITLES.get(name, name)}"
        yield Docstring(found[name]).prose() if name in ("SkipCode", "RowCode", "ForecastCode") else ""
        yield table(["Code", "Says"], ([f"`{each.key}`", _says(each)] for each in found[name]))


def _lists() -> dict[str, type[NoticeCode]]:
    """Return the lists in every codes.py, by name."""
    for package in map(import_module, ("sellthrough", "sellthrough_plugins")):
        folder = Path(package.__path__[0])
        for file in folder.rglob("codes.py"):
            import_module(".".join(file.relative_to(folder.parent).with_suffix("").parts))
    lists = NoticeCode.__subclasses__()
    return {each.__name__: each for each in lists if re.match(r"sellthrough(_plugins)?\.", each.__module__)}


def _explained(member: Enum) -> str:
    return " ".join(entry.text for entry in Docstring(type(member)).entries("Attributes") if member.name in entry.names)


def _says(member: NoticeCode) -> str:
    words = "".join(
        inline(text) + (f"*{name}*" if name else "") for text, name, _, _ in Formatter().parse(member.value)
    )
    more = _explained(member)
    return words.replace("**", "* *") + (f"{'' if words.endswith('.') else '.'} {more}" if more else "")
