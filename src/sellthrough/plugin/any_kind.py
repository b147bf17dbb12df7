"""Problems and solutions whose kind only a file tells.

To a type checker, AnyProblem and AnySolution have the attributes that all kinds share, may have any others, and may be
given where any one kind is needed. When the program runs, they are the base classes.
"""

from typing import TYPE_CHECKING, Any, cast

from sellthrough.base.errors import InputError, PluginError, suggest
from sellthrough.plugin.problem import Problem
from sellthrough.plugin.registry import registry
from sellthrough.plugin.solution import Solution

if TYPE_CHECKING:

    class AnyProblem(Problem, Any):  # type: ignore[misc]
        pass

    class AnySolution(Solution, Any):  # type: ignore[misc]
        problem: AnyProblem

else:
    AnyProblem, AnySolution = Problem, Solution


def problem_class(name: str) -> type[AnyProblem]:
    """Return the installed problem of that name, importing no other unless it is unknown."""
    if entry := registry.of_kind("problem", name).get(name):
        return cast(type[AnyProblem], entry.plugin)
    advice = suggest(name, registry.of_kind("problem"))
    # Unless the name is a slip for another, a package that failed is the likely cause.
    error = PluginError if registry.broken and not advice.endswith("?") else InputError
    if not registry.broken and not advice.endswith("?"):
        advice += " A plugin's problem must first be installed or registered."
    raise error(f'unknown problem "{name}". {advice}{registry.failures()}')
