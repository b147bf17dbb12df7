"""Read and check the stock at which a user looks up prices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, suggest
from sellthrough.base.lookups import are_whole, as_numbers
from sellthrough.lineup.model.arrays import LineupArrays

Stock = Mapping[str, ArrayLike | None] | Sequence[Any] | ArrayLike


def checked_stock(arrays: LineupArrays, given: Stock) -> dict[str, Floats]:
    """Return each product's units as [..., 1], in the products' order, under the words that name it in an error."""
    names = arrays.names
    if not isinstance(given, Mapping):
        table = given if isinstance(given, np.ndarray) else np.array(given, object)
        if table.shape[-1:] != (len(names),):
            raise InputError(f"stock must list all {len(names)} products, or give some by name.")
        given = dict(zip(names, np.moveaxis(table, -1, 0), strict=True))
    for name in given.keys() - set(names):
        raise InputError(f'unknown product "{name}". {suggest(str(name), names)}')
    return {
        f'the stock of "{name}"': _checked_units(name, given.get(name), opening)[..., None]
        for name, opening in zip(names, arrays.stock.tolist(), strict=True)
    }


def _checked_units(name: str, given: Any, opening: float) -> Floats:
    if not (isinstance(given, np.ndarray) and given.dtype != object):
        cells = np.array(given, object)
        given = np.where(np.equal(cells, np.array(None)), opening, cells).tolist()
    units = as_numbers(f'the stock of "{name}"', given).astype(float)
    if opening == np.inf and (units != opening).any():
        raise InputError(f'"{name}" is unlimited, so it has no stock to give.')
    for left in units[~are_whole(units, 0, opening)]:
        raise InputError(f'the stock of "{name}" must be a whole number from 0 to {opening:,.0f}, not {left:g}.')
    return units
