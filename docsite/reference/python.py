"""The public functions and classes, from their docstrings. tests/public_names.json says which attributes are public."""

import inspect
import json
import re
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from docsite.reference import keys
from docsite.reference.columns import WRITTEN
from docsite.reference.markdown import Docstring, anchor, code
from sellthrough.base.keys import Keys
from sellthrough.base.results.result import Result
from sellthrough.plugin.demand import Demand
from sellthrough_plugins import PROBLEMS

_MODULES = ["sellthrough", *(f"sellthrough.{name}" for name in (*PROBLEMS, "plugin", "sales", "testing"))]
_PINNED = json.loads((Path(__file__).parents[2] / "tests" / "public_names.json").read_text("utf-8"))
_PUBLIC = {name for path, names in _PINNED.items() if path.startswith("sellthrough.") for name in names}
# Classes that a user meets but never imports, with their public attributes.
_MET: dict[type, set[str]] = {
    Result: {"warnings", "summary", "to_dict", "to_frame", "charts", "plot"},
    Keys: {"replace", "to_keys"},
    Demand: {"mean"},
}


def page() -> Iterator[str]:
    yield "# Python"
    yield "`st` stands for `import sellthrough as st`. Names that the manual does not mention may change."
    exported = {name: _exported(name) for name in _MODULES}
    titles: dict[Any, str] = {each: each.__name__ for each in _MET}
    for module, things in exported.items():
        for name, thing in things.items():
            if _is_ours(thing):
                titles.setdefault(thing, _title(module, name, thing))
    for module, things in exported.items():
        yield from (f"## {module}", Docstring(import_module(module)).prose())
        own = {name: thing for name, thing in things.items() if _is_ours(thing)}
        yield ", ".join(f"[`{name}`]({anchor(titles[thing])})" for name, thing in own.items())
        if others := [name for name in things if name not in own]:
            yield f"It also has {code(others)}."
        for name, thing in own.items():
            if titles[thing] == _title(module, name, thing):
                yield f"### {titles[thing]}"
                yield from _class(thing, titles, _PUBLIC) if inspect.isclass(thing) else _function(name, thing)
    yield "## Classes that need no import"
    for thing, names in _MET.items():
        yield from (f"### {titles[thing]}", *_class(thing, titles, names))


def _exported(name: str) -> dict[str, Any]:
    """Return a module's public names, with the functions first."""
    module = import_module(name)
    found = {name: getattr(module, name) for name in module.__all__}
    return dict(sorted(found.items(), key=lambda pair: (inspect.isclass(pair[1]), pair[0])))


def _is_ours(thing: object) -> bool:
    return (inspect.isclass(thing) or inspect.isroutine(thing)) and thing.__module__.startswith("sellthrough")


def _title(module: str, name: str, thing: object) -> str:
    """Return a heading. An anchor has no letter case, so `st.plan` and `Plan` must differ by more."""
    if inspect.isclass(thing):
        return name if module == "sellthrough" else f"{module.removeprefix('sellthrough.')}.{name}"
    return f"{'st' if module == 'sellthrough' else module.removeprefix('sellthrough.')}.{name}"


def _function(name: str, function: Any) -> Iterator[str]:
    yield f"```text\n{_call(name, function)}\n```"
    yield from Docstring(function).blocks()


def _call(name: str, function: Any) -> str:
    """Return a signature without annotations, as the docstring gives the types in words."""
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name not in ("self", "cls")]
    return name + re.sub(r"<function .*? at 0x\w+>", "...", str(inspect.Signature(parameters)))


def _class(thing: type, titles: dict[Any, str], public: set[str]) -> Iterator[str]:
    base = next((each for each in thing.__mro__[1:] if each in titles), None)
    is_problem = thing in keys.built_in("problem").values()
    yield from Docstring(thing).blocks(leave_out=["Columns", "Parameters", "Notes"] if is_problem else ["Columns"])
    if is_problem:
        yield f"Its arguments are [the keys of its file](keys.md#{vars(thing)['name']})."
    for title in (title for title, owner, _ in WRITTEN if owner is thing):
        yield f"Its table has [these columns](columns.md{anchor(title)})."
    if base and base is not Keys:
        yield f"It also has the attributes of [`{titles[base]}`]({anchor(titles[base])})."
    owners = [each for each in thing.__mro__[::-1] if _is_ours(each) and not (base and issubclass(base, each))]
    members = {name: value for owner in owners for name, value in vars(owner).items() if name in public}
    for name, value in members.items():
        is_property = isinstance(value, property | cached_property)
        if (is_property or inspect.isroutine(value)) and value.__doc__:
            yield f"#### {thing.__name__}.{name}"
            yield from Docstring(value).blocks() if is_property else _function(name, getattr(thing, name))
