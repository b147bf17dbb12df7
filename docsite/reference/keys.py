"""The keys of problem files, from the `Parameters` of the classes that check them."""

import inspect
import json
import re
from collections.abc import Iterable, Iterator
from typing import get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from docsite.reference.markdown import Docstring, anchor, code, inline, table
from sellthrough.plugin import Problem
from sellthrough.plugin.demand import Seasonality
from sellthrough.plugin.registry import registry
from sellthrough_plugins import PROBLEMS

HEADINGS = ("Key", "Type, default and meaning")
_IN_TOML = {
    "float": "number",
    "int": "whole number",
    "str": "text",
    "bool": "true or false",
    "mapping": "table",
    "dict": "table",
    "True": "true",
    "False": "false",
}
_TYPE = re.compile(r"(.*?)(?:, optional|, default:? (.*))?$")
_MODELS = {
    "curve": ("Curves", "`[demand]` names one with `model`, and holds its keys. Any of them may be a list by period."),
    "noise": ("Noises", 'A noise is the spread of demand about its curve: `noise = { model = "normal", cv = 0.3 }`.'),
    "choice model": ("Choice models", "A lineup's `[choice]` names one with `model`, and holds its keys."),
    "estimator": ("Estimators", "`--estimator` names one. With keys, it is a table that also has its `name`."),
}


def page() -> Iterator[str]:
    yield "# Keys of a problem file"
    yield (
        "A key has the same name in a TOML file, in `--set` and as a Python argument. A policy is named as "
        '`policy = "static"`, or with keys as `policy = { name = "schedule", prices = [60, 48] }`. '
        "`sellthrough plugins` also lists the models and policies of other packages."
    )
    yield from ("## Every problem", key_table(Problem))
    for name in PROBLEMS:
        yield from described(built_in("problem")[name], f"## {name}", name)
        for policy, model in built_in(f"{name} policy").items():
            yield from described(model, f"### {name} policy: {policy}", policy)
    for kind, (title, use) in _MODELS.items():
        yield from (f"## {title}", use)
        if kind == "curve":
            yield from ("It may also have a [`noise`](#noises), and this key:", key_table(Seasonality))
        for name, model in built_in(kind).items():
            yield from described(model, f"### {kind}: {name}", name)


def built_in(kind: str) -> dict[str, type[BaseModel]]:
    return {name: entry.plugin for name, entry in registry.of_kind(kind).items() if entry.package == "sellthrough"}


def described(model: type[BaseModel], heading: str, name: str) -> Iterator[str]:
    """Yield a class's section, and one for each table within it."""
    doc = Docstring(model)
    yield from (heading, doc.prose(), key_table(model, name), doc.prose("Notes"))
    for key, field in fields(model).items():
        if inner := table_in(field.annotation):
            yield from described(inner, f"### {name}: {key}", f"{name}: {key}")
    if inspect.isabstract(model):  # the table's `model` chooses among these
        for kind in model.__subclasses__():
            (chosen,) = get_args(kind.model_fields["model"].annotation)
            yield from described(kind, f"#### {name}: {chosen}", f"{name}: {chosen}")


def fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """Return a class's fields by key, less those that every problem has."""
    shared = Problem.model_fields if issubclass(model, Problem) and model is not Problem else ()
    return {field.alias or name: field for name, field in model.model_fields.items() if name not in shared}


def table_in(annotation: object) -> type[BaseModel] | None:
    """Return the class of the table, or of the tables, that a key holds. Plugins have sections of their own."""
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return None if hasattr(annotation, "name_key") else annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)


def key_table(model: type[BaseModel], name: str = "") -> str:
    return table(HEADINGS, ([shown, text] for _, shown, text in key_rows(model, name)))


def key_rows(model: type[BaseModel], name: str) -> Iterator[tuple[str, str, str]]:
    """Yield each key with its two cells. Keys that one entry of the docstring describes share a row."""
    own = fields(model)
    owners = [owner for owner in model.__mro__ if owner.__module__.startswith("sellthrough")]
    for entry in (entry for owner in owners for entry in Docstring(owner).entries("Parameters")):
        if found := {key: own.pop(key) for key in entry.names if key in own}:
            key, field = next(iter(found.items()))
            shown = f"[{code(found)}]({anchor(f'{name}: {key}')})" if table_in(field.annotation) else code(found)
            yield key, shown, f"*{inline(_type_and_default(entry.type, found.values()))}.* {entry.text}"
    if own:
        raise ValueError(f"the docstring of {model.__name__} does not describe {', '.join(own)}")


def _type_and_default(documented: str, described: Iterable[FieldInfo]) -> str:
    """Return a docstring's type in the words of TOML, with the default that it states or else the fields' own."""
    kind, default = _TYPE.findall(re.sub(r"\w+", lambda word: _IN_TOML.get(word[0], word[0]), documented))[0]
    kind = re.sub(r"(?<=of )(whole number|number|table|list)\b", r"\1s", kind)
    kind = re.sub(r'\{(".*"), (".*?")\}', r"\1 or \2", kind)
    kind = re.sub(r'\{(".*")\}', r"\1", kind)
    defaults = [f"default {default}"] if default else dict.fromkeys(map(_default, described))
    return f"{kind[0].upper()}{kind[1:]}; {' and '.join(defaults)}"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "needed"
    is_plain = isinstance(field.default, int | float | str) and field.default != ""
    return f"default {json.dumps(field.default).removesuffix('.0')}" if is_plain else "optional"
