"""Every public name explains itself to `help()` and to editors, and the examples in docstrings run."""

import dataclasses
import doctest
import inspect
import re
import shutil
from functools import cached_property
from importlib import import_module
from typing import get_args

import numpy as np
import polars as pl
import pytest
from pydantic import BaseModel

import sellthrough as st
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.examples import FOLDER
from sellthrough.plugin import ChoiceModel, Curve, Estimator, JointCurve, Noise
from sellthrough.plugin.registry import registry
from sellthrough_plugins import PROBLEMS
from tests.test_public_names import MODULES, PINNED


def public_things():
    """Yield each public function and class, and each public member of a class, once."""
    seen = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            if callable(thing) and getattr(thing, "__module__", "").startswith("sellthrough"):
                seen.setdefault(thing, (name, set()))[1].update(PINNED.get(f"{module.__name__}.{name}", ()))
    for thing, (name, members) in seen.items():
        yield name, thing
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if member in members and (inspect.isroutine(value) or isinstance(value, property | cached_property)):
                yield f"{name}.{member}", getattr(thing, member)


def models(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
        for field in annotation.model_fields.values():
            yield from models(field.annotation)
    for inner in get_args(annotation):
        yield from models(inner)


THINGS = dict(public_things())


def explained(thing):
    """The names that head the entries of a NumPy-style docstring."""
    heads = re.findall(r"^([\w, *]+?)(?: : .*)?\n {4}\S", inspect.getdoc(thing) or "", re.MULTILINE)
    return {name.strip("*") for head in heads for name in head.split(", ")}


def needed(thing):
    if inspect.isclass(thing) and (dataclasses.is_dataclass(thing) or issubclass(thing, tuple)):
        names = inspect.get_annotations(thing)
    elif inspect.isclass(thing):
        names = needed(thing.__init__) if "__init__" in vars(thing) and not issubclass(thing, BaseModel) else ()
    else:
        names = inspect.signature(thing).parameters if inspect.isroutine(thing) and callable(thing) else ()
    return {name for name in names if name != "self" and not name.startswith("_")}


@pytest.mark.parametrize("name", THINGS)
def test_it_says_what_it_is_and_explains_each_parameter(name):
    thing = THINGS[name]
    assert (vars(thing).get("__doc__") or "").strip() if inspect.isclass(thing) else inspect.getdoc(thing)
    assert not (inspect.isclass(thing) and thing.__doc__.startswith(f"{name}("))  # a dataclass's own
    assert needed(thing) <= explained(thing)


def test_every_key_has_a_description():
    kinds = [kind.kind for kind in (Curve, JointCurve, Noise, ChoiceModel, Estimator)]
    kinds += [f"{problem} policy" for problem in PROBLEMS]
    plugins = [entry.plugin for kind in kinds for entry in registry.of_kind(kind).values()]
    found = {model for root in (Settings, *THINGS.values(), *plugins) for model in models(root)}
    ours = [model for model in found if model.__module__.split(".")[0] in ("sellthrough", "sellthrough_plugins")]
    assert {"Season", "QuantityBreak", "Poisson", "ServiceLevel"} <= {model.__name__ for model in ours}
    fields = [(f"{model.__name__}.{key}", field) for model in ours for key, field in model.model_fields.items()]
    assert not sorted(name for name, field in fields if not field.description)


@pytest.mark.parametrize("name", [name for name, thing in THINGS.items() if ">>>" in (thing.__doc__ or "")])
def test_its_examples_run_among_the_bundled_files(name, tmp_path, monkeypatch):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names = {"st": st, "np": np, "pl": pl, name: THINGS[name]}
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(THINGS[name]), names, name, None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0
