"""List the installed models, estimators, problems and policies."""

from inspect import cleandoc
from typing import Any

from sellthrough.base.results.summary import Summary, TextTable
from sellthrough.plugin.registry import registry


def installed() -> dict[str, Any]:
    policies = [f"{problem} policy" for problem in registry.of_kind("problem")]
    plugins = [
        {
            "name": name,
            "kind": kind,
            "package": entry.package,
            "parameters": [field.alias or key for key, field in entry.plugin.model_fields.items()],
            "description": cleandoc(entry.plugin.__doc__ or "").partition("\n")[0],
        }
        for kind in ("curve", "noise", "choice model", "estimator", "problem", *policies)
        for name, entry in registry.of_kind(kind).items()
    ]
    return {"plugins": plugins, "broken": [{"name": name, "error": error} for name, error in registry.broken.items()]}


def summary(listing: dict[str, Any]) -> Summary:
    plugins, tables = listing["plugins"], []
    for kind in dict.fromkeys(entry["kind"] for entry in plugins):
        found = [entry for entry in plugins if entry["kind"] == kind]
        rows = [[each["name"], ", ".join(each["parameters"]), each["package"], each["description"]] for each in found]
        tables.append(TextTable(kind.capitalize(), ["name", "parameters", "package", "description"], rows))
    return Summary(f"{len(plugins)} models, estimators, problems and policies are installed.", (), tables)
