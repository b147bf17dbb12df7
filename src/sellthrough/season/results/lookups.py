"""Look up a season's policy table at the times, stocks and states that a user gives."""

from collections.abc import Callable
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.lookups import are_whole, as_numbers, as_rows, by_time
from sellthrough.season.model.policy_table import PolicyTable

Reader = Callable[[int, Ints, Ints], Floats]  # a review, its states and stocks → their prices or values


class OneState(TypedDict, total=False):
    """The keyword arguments of `price_at` and `value_at`, as single numbers."""

    last_price: float | None
    changes_left: int | None
    hold_left: int | None
    exposure: float | None


class ManyStates(TypedDict, total=False):
    """The same, as arrays."""

    last_price: ArrayLike | None
    changes_left: ArrayLike | None
    hold_left: ArrayLike | None
    exposure: ArrayLike | None


def lookup(table: PolicyTable, what: str, read: Reader, end: float, *where: ArrayLike | None) -> Floats:
    """Return `read(review, states, stock)` at each place in `where`: the arguments of `price_at`, which broadcast.

    The states of the rules that fit a place must agree. `what` names the result in errors, and `end` is the
    season's.
    """
    named = zip(("time", "stock", "exposure", "last_price", "changes_left", "hold_left"), where, strict=True)
    given = {name: as_numbers(name, np.nan if one is None else one)[..., None] for name, one in named}
    shape, columns = as_rows(**given)
    time, stock, exposure, *rules = (column[:, 0] for column in columns)
    if not ((time >= 0) & (time < end)).all():
        raise InputError(f"time must be from 0 to below the season's end, {end:g}.")
    if not are_whole(stock, 0, table.top).all():
        raise InputError(f'stock must be a whole number from 0 to {table.top:,}. Solve with more "stock" for more.')
    places = np.array(
        [table.times.searchsorted(time * (1 + 1e-9), side="right") - 1, np.isnan(exposure), *rules], float
    )
    group = np.zeros(len(time), np.int64)
    for row in places if shape else ():
        group = group * len(distinct := np.unique(row)) + distinct.searchsorted(row)

    def at_one_place(_group: int, alike: Floats, exposures: Floats, units: Floats) -> Floats:
        review, _, *known = (None if np.isnan(value) else value for value in alike[0].tolist())
        return _agreed(
            table, what, _by_exposure(table, what, read, exposures), int(review or 0), units.astype(np.int64), *known
        )

    return by_time(at_one_place, group, places.T, exposure, stock.astype(float)).reshape(shape)


def _by_exposure(table: PolicyTable, what: str, read: Reader, exposure: Floats) -> Reader:
    """Return a `read` that takes the states of the rules. The `exposure` is NaN if it was not given."""

    def at_nearest(review: int, states: Ints, stock: Ints) -> Floats:
        (low, high), time = table.exposures[review][[0, -1]], table.times[review]
        if review == 0 and (stock != table.top).any():
            raise InputError(f'what is learnt rests on an opening stock of {table.top:,}. Solve with another "stock".')
        if high > low and np.isnan(exposure).any():
            meaning = "the demand that the curve gives for the prices charged so far"
            raise InputError(f"the {what} at time {time:g} depends on what has been learnt: give exposure, {meaning}.")
        if ((exposure < 0.99 * low - 0.01) | (exposure > 1.01 * high + 0.01)).any():  # it may have been rounded
            raise InputError(f"at time {time:g} the prices can give an exposure only from {low:g} to {high:g}.")
        return read(review, table.at_exposure(review, states, exposure), stock)

    return at_nearest if table.exposures else read


def _agreed(table: PolicyTable, what: str, read: Reader, review: int, stock: Ints, *known: float | None) -> Floats:
    last_price, changes_left, hold_left = known
    stage, graph, time = table.graph.stages[review], table.graph, table.times[review]
    fits = np.ones(len(stage), bool)
    if review == 0 and known == (None, None, None):
        fits[1:] = False  # the opening state
    elif last_price is not None:
        same = stage.last == graph.number(np.array(last_price, float))
        fits &= same if same.any() else stage.last == len(graph.prices)
    elif not graph.remembers and (stage.last == len(graph.prices)).any():
        fits &= stage.last == len(graph.prices)
    if changes_left is not None and graph.counts_changes:
        fits &= stage.changes_left == changes_left
    if hold_left is not None:
        fits &= (stage.hold_left == hold_left) | (stage.changes_left == 0)
    found = read(review, np.flatnonzero(fits)[:, None], stock)
    if len(found) == 0:
        raise InputError(f"the rules cannot lead to that state at time {time:g}.")
    if len(found) > 1 and not np.allclose(found, found[0], rtol=1e-11, atol=0, equal_nan=True):
        keys = [key for key in ("last", "changes_left", "hold_left") if np.ptp(getattr(stage, key)[fits])]
        needed = " and ".join(keys).replace("last", "last_price")
        raise InputError(f"under these rules the {what} at time {time:g} depends on more: give {needed}.")
    return np.asarray(found[0])
