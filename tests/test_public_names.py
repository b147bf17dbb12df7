"""Pin every name that a program may rely on. `python -m tests.test_public_names` adds new ones to the pin."""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path
from typing import get_args

import typer
from pydantic import BaseModel

import sellthrough as st
from sellthrough.analysis.installed import installed
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.cli.app import app
from sellthrough.examples import FOLDER
from sellthrough.plugin import hooks
from sellthrough_plugins import PROBLEMS
from tests.reference import example, small

PIN = Path(__file__).with_name("public_names.json")
PINNED = json.loads(PIN.read_text("utf-8"))
PAGES = [page.read_text("utf-8") for page in (Path(__file__).parents[1] / "docs").rglob("*.md")]
# The generated pages are left out, as they follow the pin.
GUIDES = "".join(text for text in PAGES if not text.startswith("<!-- Generated"))
DOCUMENTED = set(re.findall(r"(?:[.`]|def )([a-z]\w*)", GUIDES))
MODULES = ["sellthrough", *(f"sellthrough.{name}" for name in ("plugin", "sales", "testing", *PROBLEMS))]


def members(thing, pinned=()):
    """A function's arguments, or a class's own attributes that are pinned or in a guide, with those of each method."""
    if inspect.isfunction(thing):
        parameters = inspect.signature(thing).parameters.values()
        positional = [p.name for p in parameters if p.kind != p.KEYWORD_ONLY]
        keywords = [f"{p.name}=" for p in parameters if p.kind == p.KEYWORD_ONLY]
        return [*(f"{at}:{name}" for at, name in enumerate(positional) if name != "self"), *keywords]
    if not inspect.isclass(thing) or not thing.__module__.startswith("sellthrough"):
        return []
    private = ("sellthrough.catalogue", "sellthrough.sales", "sellthrough.plugin.history", "sellthrough.replenish")
    bases = [base for base in thing.__mro__[:0:-1] if base.__module__.startswith(private)]
    found = {
        name: vars(each).get(name) for each in (*bases, thing) for name in (*inspect.get_annotations(each), *vars(each))
    }
    own = DOCUMENTED.union(pinned) & set(found)
    return [*own, *(f"{name}({argument})" for name in own for argument in members(found[name]))]


def file_keys(annotation, prefix=""):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield prefix + (field.alias or name)
            yield from file_keys(field.annotation, f"{prefix}{field.alias or name}.")
    for inner in get_args(annotation):
        yield from file_keys(inner, prefix)


def json_keys(value, prefix=""):
    if isinstance(value, list) and value:
        yield from json_keys(value[0], prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from json_keys(item, f"{prefix}{key}.")


def results():
    for problem in PROBLEMS:
        yield f"solve {problem}", st.solve(small(problem))
    for name, policy in [("season-fashion", "static"), ("replenish-order-cost", None), ("lineup-unlimited", "fluid")]:
        yield f"solve {name}", st.solve(example(name), policy)
    yield "solve allocation-high-low", st.solve(example("allocation-high-low", "stores.0.demand.scale=3000"))
    season, sales = small("season"), FOLDER / "shop-sales.csv"
    yield "simulate", st.simulate(season, runs=9)
    yield "compare", st.compare(season, ["optimal", "static"], runs=9)
    yield "simulate --truth", st.simulate(season, runs=9, truth=["salvage=0"])
    yield "compare --truth", st.compare(season, ["static"], runs=9, truth=["salvage=0"])
    yield "solve thompson", st.solve(season, "thompson", runs=9)
    yield "bench", st.bench(season, "static")
    yield "sweep", st.sweep(season, "stock", [1])
    yield "fit", (fit := st.fit(sales))
    for model in ("mnl", "cross-linear"):
        yield f"fit {model}", st.fit(FOLDER / "coffee-sales.csv", model=model)
    yield "forecast", st.forecast(fit, sales)
    yield "check", st.check(sales, FOLDER / "shop-stock.csv", settings={"salvage": 1, "weeks_left": 1})
    yield "plan", st.plan(fit, FOLDER / "shop-stock.csv")
    fit, stock = st.fit(FOLDER / "chain-sales.csv"), FOLDER / "chain-stock.csv"
    yield "reorder", st.reorder(fit, stock, settings={"lead_time": 8, "budget": 500})
    yield "allocate", st.allocate(fit, stock, settings={"transfer_cost": 3})
    yield "buy", st.buy(fit, FOLDER / "chain-new.csv", settings={"budget": 500})


def public_names():
    names = {
        "hooks": [name for name in vars(hooks) if name.startswith("sellthrough_")],
        "settings": file_keys(Settings),
    }
    for module in map(import_module, MODULES):
        for name in module.__all__:
            path = f"{module.__name__}.{name}"
            names[path] = members(getattr(module, name), PINNED.get(path, ()))
    for name, command in typer.main.get_command(app).commands.items():
        names[f"sellthrough {name}"] = [flag for option in command.params for flag in option.opts if flag[0] == "-"]
    for problem in PROBLEMS:
        names[f"{problem} file"] = file_keys(type(small(problem)))
    for entry in installed()["plugins"]:
        if entry["package"] == "sellthrough":
            names[f"{entry['kind']} {entry['name']}"] = entry["parameters"]
    for name, result in results():
        names |= {f"{name} --json": json_keys(result.to_dict()), f"{name} --out": result.to_frame().columns}
    return {name: sorted(set(found)) for name, found in sorted(names.items())}


def flat(names):
    return set(names) | {f"{name}: {member}" for name, found in names.items() for member in found}


def test_no_public_name_goes_and_each_new_one_is_pinned():
    pinned, found = flat(PINNED), flat(public_names())
    assert not pinned - found, "these are promised to users, and are gone"
    assert not found - pinned, "if these are meant to last, pin them: python -m tests.test_public_names"


if __name__ == "__main__":
    merged = PINNED | {name: sorted({*PINNED.get(name, ()), *found}) for name, found in public_names().items()}
    lines = [f"  {json.dumps(name)}: {json.dumps(found)}" for name, found in sorted(merged.items())]
    PIN.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
