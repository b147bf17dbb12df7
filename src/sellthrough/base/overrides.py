"""`--set KEY=VALUE`: dotted keys, with list positions from 0, and TOML values."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any

from sellthrough.base.errors import InputError

# `policy = "static"` is short for a table, into which an override may reach.
_SHORT_FORMS = {"policy": "name", "noise": "model"}


def parse_value(text: str) -> Any:
    """A TOML value. A bare word counts as a string."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if not text.strip() or text.lstrip()[0] in "[{\"'":
            raise InputError(
                f"cannot read the value '{text}'. Write it as in TOML: 1.5, true, \"word\", [1, 2] or {{key=1}}."
            ) from None
        return text.strip()
    return value


def parse_values(text: str) -> list[Any]:
    """Values separated by commas, apart from the commas inside brackets, braces and quotes."""
    values, depth, start = [], 0, 0
    for mark in re.finditer(r""""[^"]*"|'[^']*'|[][{},]""", text):
        depth += (mark[0] in "[{") - (mark[0] in "]}")
        if mark[0] == "," and depth == 0:
            values.append(text[start : mark.start()])
            start = mark.end()
    return [parse_value(value) for value in [*values, text[start:]]]


def split_override(override: str) -> tuple[str, str]:
    key, equals, text = override.partition("=")
    if not equals or not key.strip():
        raise InputError(f'"{override}" must have the form KEY=VALUE, such as holding_cost=15.')
    return key.strip(), text


def overridden(keys: dict[str, Any], overrides: Iterable[str] | Mapping[str, Any]) -> dict[str, Any]:
    """Apply "KEY=VALUE" strings, or a mapping from dotted keys to values, to `keys` in place."""
    if isinstance(overrides, Mapping):
        pairs = list(overrides.items())
    else:
        texts = [overrides] if isinstance(overrides, str) else overrides
        pairs = [(key, parse_value(text)) for key, text in map(split_override, texts)]
    for key, value in pairs:
        _assign(keys, key, deepcopy(value))
    return keys


def _assign(keys: dict[str, Any], key: str, value: Any) -> None:
    parts = [part.strip() for part in key.split(".")]
    holder: Any = keys
    for depth, part in enumerate(parts):
        slot: int | str = part
        parent = ".".join(parts[:depth])
        if isinstance(holder, list):
            if not (part.isdecimal() and int(part) <= len(holder)):
                raise InputError(f'cannot set "{key}": "{parent}" is a list, with positions 0 to {len(holder) - 1}.')
            slot = int(part)
            if slot == len(holder):
                holder.append({})
        elif not isinstance(holder, dict):
            raise InputError(f'cannot set "{key}": "{parent}" is a single value. Set "{parent}" as a whole.')
        else:
            holder.setdefault(slot, {})
        if depth == len(parts) - 1:
            holder[slot] = value
        elif isinstance(holder[slot], str) and part in _SHORT_FORMS:
            holder[slot] = {_SHORT_FORMS[part]: holder[slot]}
        holder = holder[slot]
