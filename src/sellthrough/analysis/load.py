"""Read a problem file."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from sellthrough.base.errors import InputError, blaming, suggest
from sellthrough.base.files import PathLike
from sellthrough.base.overrides import overridden
from sellthrough.base.toml import read_toml
from sellthrough.plugin.problem import Problem

# Each is a package whose problem class has the same name, capitalised.
PROBLEMS = ("season", "replenish", "allocation", "lineup", "substitutes", "promotion")


def load(path: PathLike, overrides: Iterable[str] | Mapping[str, Any] = ()) -> Problem:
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
        A Season, Replenish, Allocation, Lineup, Substitutes or Promotion.

    Examples
    --------
    >>> st.load("season-fashion.toml", ["holding_cost=15"]).holding_cost
    15.0
    """
    keys = read_toml(path)
    with blaming(path):
        keys = overridden(keys, overrides)
        if "problem" not in keys:
            raise InputError(f'the key "problem" is missing. Choose from: {", ".join(PROBLEMS)}.')
        name = str(keys["problem"])
        if name not in PROBLEMS:
            raise InputError(f'unknown problem "{name}". {suggest(name, PROBLEMS)}')
        kind: type[Problem] = getattr(import_module(f"sellthrough.{name}"), name.capitalize())
        return kind(**kind.located(keys, Path(path).parent))
