"""List the installed models, estimators and policies."""

from inspect import cleandoc
from typing import Any

from sellthrough.analysis.load import PROBLEMS
from sellthrough.base.summary import Summary, TextTable
from sellthrough.plugin.registry import registry

KINDS = ("curve", "noise", "choice model", "estimator", *(f"{problem} policy" for problem in PROBLEMS))


def installed() -> dict[str, Any]:
    plugins = [
        {
            "name": name,
            "kind": kind,
            "package": entry.package,
            "parameters": [field.alias or key for key, field in entry.plugin.model_fields.items()],
            "description": cleandoc(entry.plugin.__doc__ or "").partition("\n")[0],
        }
        for kind in KINDS
        for name, entry in registry.of_kind(kind).items()
    ]
    return {"plugins": plugins, "broken": [{"name": name, "error": error} for name, error in registry.broken.items()]}


def summary(listing: dict[str, Any]) -> Summary:
    plugins, tables = listing["plugins"], []
    for kind in KINDS:
        found = [entry for entry in plugins if entry["kind"] == kind]
        if rows := [
            [entry["name"], ", ".join(entry["parameters"]), entry["package"], entry["description"]] for entry in found
        ]:
            tables.append(TextTable(kind.capitalize(), ["name", "parameters", "package", "description"], rows))
    return Summary(f"{len(plugins)} models, estimators and policies are installed.", (), tables)
