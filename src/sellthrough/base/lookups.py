"""Look up a policy's decisions for arrays of times and states, which broadcast against each other."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.errors import InputError


def as_numbers(name: str, value: ArrayLike) -> NDArray[Any]:
    """Return an argument as an array, or refuse one that is ragged or holds anything but numbers."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be a number or an array of numbers, not {value!r:.60}.")
    return array


def are_whole(values: NDArray[Any], least: float, most: float) -> Flags:
    """Return which values are whole numbers from `least` to `most`."""
    return np.asarray((values >= least) & (values <= most) & (values == values.round()))


def nearest(listed: Floats, values: Floats) -> Ints:
    """Return the place in `listed`, which rises, of the number that is nearest to each value."""
    return np.asarray(((listed[1:] + listed[:-1]) / 2).searchsorted(values), np.int64)


def period_indices(period: ArrayLike, periods: float) -> Ints:
    """Return a user's periods, which count from 1, as indices from 0."""
    given = as_numbers("period", period)
    for wrong in np.unique(given[~are_whole(given, 1, periods)]).tolist():
        raise InputError(f"period must be a whole number from 1 to {periods:g}, not {wrong}.")
    return given.astype(np.int64) - 1


def as_rows(**arrays: NDArray[Any]) -> tuple[tuple[int, ...], list[NDArray[Any]]]:
    """Broadcast arrays along all but their last axes. Return that shape, and each array with a row for each lookup."""
    try:
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays.values()))
    except ValueError:
        listed = " and ".join(f"{array.shape[:-1]} for {name}" for name, array in arrays.items() if array.ndim > 1)
        raise InputError(f"the shapes {listed} do not broadcast together.") from None
    whole = (a if a.shape[:-1] == shape else np.broadcast_to(a, (*shape, a.shape[-1])) for a in arrays.values())
    return shape, [array.reshape(-1, array.shape[-1]) for array in whole]


def by_time(decide: Callable[..., NDArray[Any]], times: NDArray[Any], *states: NDArray[Any]) -> NDArray[Any]:
    """Call ``decide(time, *states)`` once for each distinct time, and return its answers in the order of the rows.

    Every array has a row for each lookup. With no rows, the answer has the shape of the last of the `states`.
    """
    if not len(times):
        return np.empty_like(states[-1])
    if len(times) == 1:
        return decide(times[0].item(), *states)
    order = times.argsort(kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(times[order])) + 1)
    answers = [decide(times[rows[0]].item(), *(state[rows] for state in states)) for rows in groups]
    return np.concatenate(answers)[order.argsort()]
