"""A model's keys that are plain numbers, as the coordinates of a search for their values."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.plugin.base import Plugin


class NumberKey(NamedTuple):
    low: float
    high: float
    default: float | None


def number_keys(model: type[Plugin]) -> dict[str, NumberKey]:
    found = {}
    for name, field in model.model_fields.items():
        if field.annotation is float:
            low, high = (
                [getattr(rule, limit) for rule in field.metadata for limit in limits if hasattr(rule, limit)]
                for limits in (("ge", "gt"), ("le", "lt"))
            )
            # The checked types' own limits are far beyond any key's.
            bounds = max([-np.inf, *(x for x in low if x > -1e9)]), min([np.inf, *(x for x in high if x < 1e9)])
            default = field.default if isinstance(field.default, int | float) else None
            found[field.alias or name] = NumberKey(*bounds, default)
    return found


def other_required_keys(model: type[Plugin]) -> list[str]:
    """Return the keys that have no default and are not plain numbers, so that no search can supply them."""
    fields = model.model_fields.items()
    return [field.alias or name for name, field in fields if field.is_required() and field.annotation is not float]


def values_at(keys: Mapping[str, NumberKey], point: Floats) -> dict[str, float]:
    """Return the keys' values at a point of the search, whose coordinates have no bounds and start at 0."""
    values = {}
    for (name, (low, high, default)), at in zip(keys.items(), point.clip(-30, 30).tolist(), strict=True):
        if np.isfinite(high - low):
            values[name] = low + (high - low) / (1 + np.exp(-at))
        elif np.isfinite(low) or np.isfinite(high):
            bound, side = (low, 1) if np.isfinite(low) else (high, -1)
            values[name] = bound + side * (abs((default or bound) - bound) or 1) * np.exp(at)
        else:
            values[name] = (default or 0) + at
    return values
