"""Read a problem file."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sellthrough.base.errors import InputError, blaming
from sellthrough.base.files import PathLike
from sellthrough.base.overrides import overridden
from sellthrough.base.toml import read_toml
from sellthrough.plugin.any_kind import AnyProblem, problem_class
from sellthrough.plugin.registry import registry


def load(path: PathLike, overrides: Iterable[str] | Mapping[str, Any] = ()) -> AnyProblem:
    """Read a problem file.

    Parameters
    ----------
    path : path
        A TOML file, whose key `problem` names its kind.
    overrides : iterable of str, or mapping
        Changes to its keys, as "KEY=VALUE" or as a mapping from dotted keys to values.

    Returns
    -------
    Problem
        A Season, Replenish, Allocation, Lineup, Substitutes or Promotion, or a plugin's problem.

    Examples
    --------
    >>> st.load("season-fashion.toml", ["holding_cost=15"]).holding_cost
    15.0
    """
    keys = read_toml(path)
    with blaming(path):
        keys = overridden(keys, overrides)
        if "problem" not in keys:
            kinds = ", ".join(registry.of_kind("problem"))
            raise InputError(f'the key "problem" is missing. It goes above the first [table]. Choose from: {kinds}.')
        kind = problem_class(str(keys["problem"]))
        with kind.blamed():
            return kind(**kind.located(keys, Path(path).parent))
