"""The settings of the four decisions, from the `Parameters` of their class."""

from collections.abc import Iterator

from docsite.reference.keys import HEADINGS, described, fields, key_rows, table_in
from docsite.reference.markdown import Docstring, code, table
from sellthrough.catalogue.inputs.kinds import ALLOCATE, BUY, PLAN, REORDER
from sellthrough.catalogue.inputs.settings import Settings


def page() -> Iterator[str]:
    doc = Docstring(Settings)
    yield from ("# Settings", doc.prose())
    yield table(HEADINGS, ([shown, text + _users(key)] for key, shown, text in key_rows(Settings, "settings")))
    if notes := doc.prose("Notes"):
        yield from ("## Notes", notes)
    yield "## Tables within the settings"
    for key, field in fields(Settings).items():
        if inner := table_in(field.annotation):
            yield from described(inner, f"### settings: {key}", f"settings: {key}")


def _users(key: str) -> str:
    """Return a sentence that names the decisions that use a setting, unless all do."""
    decisions = (PLAN, REORDER, ALLOCATE, BUY)
    users = [kind.command for kind in decisions if kind.uses(key)]
    return f" Used by {code(users)}." if len(users) < len(decisions) else ""
