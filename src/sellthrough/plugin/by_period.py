"""Read a model whose keys may be lists, with a value for each period."""

from __future__ import annotations

import types
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from sellthrough.base.keys import BadKeyError
from sellthrough.base.limits import MAX_PERIODS
from sellthrough.plugin.base import Plugin
from sellthrough.plugin.models import Noise
from sellthrough.plugin.registry import split

P = TypeVar("P", bound=Plugin)


def by_period(model: type[P], keys: dict[str, Any]) -> tuple[tuple[P, ...], dict[str, int]]:
    """One instance, or one for each period, and the length of each key that was given by period.

    A value is by period when it is a list nested one level deeper than its field is declared.
    """
    lists: dict[str, int] = {}
    for key, value in keys.items():
        if key in model.model_fields:
            _find_lists(key, value, _depth(model.model_fields[key].annotation), lists)
    if not lists:
        return (model(**keys),), lists
    for key, length in lists.items():
        if not 1 <= length <= MAX_PERIODS:
            raise BadKeyError(key, f" lists {length} values. Give one value, or one for each period.")
    instances: list[P] = []
    # Lists of unequal length are left for the caller, who knows which length is right.
    for period in range(min(lists.values())):
        instance = model(**{key: _pick(key, value, period, lists) for key, value in keys.items()})
        instances.append(instances[-1] if instances and instance == instances[-1] else instance)
    return tuple(instances), lists


def noises_from_keys(table: object) -> tuple[tuple[Noise, ...], dict[str, int]]:
    """`by_period` for a `noise` key, which is Poisson when absent."""
    return by_period(*split(Noise, "poisson" if table is None else table))  # type: ignore[type-abstract]


def _depth(annotation: Any) -> int:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin in (Union, types.UnionType):
        return max(map(_depth, inner))
    if origin in (Annotated, dict):
        return _depth(inner[0] if origin is Annotated else inner[1])
    return 1 + _depth(inner[0]) if origin in (tuple, list, Sequence) else int(annotation in (tuple, list))


def _find_lists(key: str, value: Any, declared: int, lists: dict[str, int]) -> None:
    if isinstance(value, dict):
        for name, item in value.items():
            _find_lists(f"{key}.{name}", item, 0, lists)
        return
    depth, inner = 0, value
    while isinstance(inner, list):
        depth, inner = depth + 1, inner[0] if inner else None
    if depth > declared:
        lists[key] = len(value)


def _pick(key: str, value: Any, period: int, lists: Mapping[str, int]) -> Any:
    if isinstance(value, dict):
        return {name: _pick(f"{key}.{name}", item, period, lists) for name, item in value.items()}
    return value[period] if key in lists else value
