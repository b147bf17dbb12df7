"""A policy as a table: for each review and state, the ranges of stock that share a price or an exit."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sellthrough._kernels.season.recursion import run_lengths
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.errors import InputError
from sellthrough.base.limits import check_size
from sellthrough.base.lookups import as_numbers, as_rows, by_time
from sellthrough.season.states import Graph

if TYPE_CHECKING:
    import polars as pl

Choices = NDArray[np.int32]  # a price's number or EXIT, by [state, stock]
Reader = Callable[[int, Ints, Ints], Floats]  # a review, its states and stocks → their prices or values
Valuer = Callable[[Sequence[tuple[Ints, Ints]]], list[Floats]]  # each review's states and stocks → their values


class Ranges(NamedTuple):
    """One review's Choices, run-length coded: far smaller, as neighbouring stocks mostly agree."""

    start: Ints  # state × width + stock
    choice: Choices

    @classmethod
    def of_each(cls, choices: Choices) -> list[Ranges]:
        """Encode choices given as [review, state, stock], returning one Ranges for each review."""
        return [cls(*found) for found in run_lengths(choices)]


@dataclass(frozen=True)
class PolicyTable:
    """Where it has `exposures`, a review's states are those of the rules, over again for each of its exposures."""

    times: Floats
    graph: Graph
    ranges: list[Ranges]
    top: int  # the most stock that it covers
    exposures: Sequence[Floats] = ()  # by review, rising, for a policy that learns the level of demand

    def states(self, review: int) -> int:
        return len(self.graph.stages[review]) * (len(self.exposures[review]) if self.exposures else 1)

    def at_exposure(self, review: int, state: Ints, exposure: Floats) -> Ints:
        """Return the table's state for a `state` of the rules, at the listed exposure that is nearest."""
        return state + len(self.graph.stages[review]) * nearest(self.exposures[review], exposure)

    def choice(self, review: int, state: Ints | int, stock: Ints | int) -> Choices:
        start, choice = self.ranges[review]
        return np.asarray(choice[start.searchsorted(state * (self.top + 1) + stock, side="right") - 1])

    def opening_choice(self, stock: int) -> int:
        start, choice = self.ranges[0]
        return int(choice.item(bisect_right(start.tolist(), stock) - 1))

    def choices(self, review: int) -> Choices:
        start, choice = self.ranges[review]
        size = self.states(review) * (self.top + 1)
        return np.repeat(choice, np.diff(start, append=size)).reshape(-1, self.top + 1)

    def price(self, choice: Choices | Ints) -> Floats:
        """Return the price of each choice, or NaN for EXIT."""
        return np.append(self.graph.prices, np.nan)[choice]

    def prices(self, review: int, states: Ints, stock: Ints | int) -> Floats:
        return self.price(self.choice(review, states, stock))

    def lookup(self, what: str, read: Reader, end: float, *where: ArrayLike | None) -> Floats:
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
        if not ((stock >= 0) & (stock <= self.top) & (stock == stock.round())).all():
            raise InputError(f'stock must be a whole number from 0 to {self.top:,}. Solve with more "stock" for more.')
        places = np.array(
            [self.times.searchsorted(time * (1 + 1e-9), side="right") - 1, np.isnan(exposure), *rules], float
        )
        group = np.zeros(len(time), np.int64)
        for row in places if shape else ():
            group = group * len(distinct := np.unique(row)) + distinct.searchsorted(row)

        def at_one_place(_group: int, alike: Floats, exposures: Floats, units: Floats) -> Floats:
            review, _, *known = (None if np.isnan(value) else value for value in alike[0].tolist())
            return self._agreed(
                what, self._by_exposure(what, read, exposures), int(review or 0), units.astype(np.int64), *known
            )

        return by_time(at_one_place, group, places.T, exposure, stock.astype(float)).reshape(shape)

    def _by_exposure(self, what: str, read: Reader, exposure: Floats) -> Reader:
        """Return a `read` that takes the states of the rules. The `exposure` is NaN if it was not given."""

        def at_nearest(review: int, states: Ints, stock: Ints) -> Floats:
            (low, high), time = self.exposures[review][[0, -1]], self.times[review]
            if review == 0 and (stock != self.top).any():
                raise InputError(
                    f'what is learnt rests on an opening stock of {self.top:,}. Solve with another "stock".'
                )
            if high > low and np.isnan(exposure).any():
                meaning = "the demand that the curve gives for the prices charged so far"
                raise InputError(
                    f"the {what} at time {time:g} depends on what has been learnt: give exposure, {meaning}."
                )
            if ((exposure < 0.99 * low - 0.01) | (exposure > 1.01 * high + 0.01)).any():  # it may have been rounded
                raise InputError(f"at time {time:g} the prices can give an exposure only from {low:g} to {high:g}.")
            return read(review, self.at_exposure(review, states, exposure), stock)

        return at_nearest if self.exposures else read

    def _agreed(self, what: str, read: Reader, review: int, stock: Ints, *known: float | None) -> Floats:
        last_price, changes_left, hold_left = known
        stage, graph, time = self.graph.stages[review], self.graph, self.times[review]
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

    def to_frame(self, top: int, value: Valuer, *, each_stock: bool, states: Sequence[Ints]) -> pl.DataFrame:
        """Return the ranges from 1 to `top` units, or a row for each stock, of each review's `states`.

        A column of the rules appears only if they use it.
        """
        import polars as pl

        if each_stock:
            remedy = 'Leave out "policy_table", to have ranges of stock.'
            check_size("A row for each state", remedy, memory=200.0 * top * sum(map(len, states)))
        rows = [self._rows(review, listed, top, each_stock) for review, listed in enumerate(states)]
        ends = [""] if each_stock else ["_from", "_to"]
        parts = []
        for review, ((state, stock), values) in enumerate(zip(rows, value(rows), strict=True)):
            stage = self.graph.stages[review]
            exposure, rule = np.divmod(state, len(stage))
            parts.append(
                {
                    "time": np.full(len(state), self.times[review]),
                    "last_price": self.price(stage.last[rule]),
                    "changes_left": stage.changes_left[rule],
                    "hold_left": stage.hold_left[rule],
                    **({"exposure": self.exposures[review][exposure]} if self.exposures else {}),
                    **{f"stock{end}": column for end, column in zip(ends, stock, strict=True)},
                    "price": self.price(self.choice(review, state, stock[0])),
                    **{f"value{end}": column for end, column in zip(ends, values, strict=True)},
                }
            )
        joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        used = {
            "last_price": not np.isnan(joined["last_price"]).all(),
            "changes_left": self.graph.counts_changes,
            "hold_left": joined["hold_left"].any(),
        }
        frame = pl.DataFrame(
            {name: column for name, column in joined.items() if used.get(name, True)}, nan_to_null=True
        )
        action = pl.when(pl.col("price").is_null()).then(pl.lit("exit")).otherwise(pl.lit("sell"))
        return frame.insert_column(frame.columns.index("price"), action.alias("action"))

    def stock_ranges(self, review: int, top: int) -> tuple[Ints, Ints]:
        """Return the state of each range from 1 to `top` units, and its stock as [lowest or highest, range]."""
        start = self.ranges[review].start
        state, low = np.divmod(start, self.top + 1)
        low, high = np.maximum(low, 1), np.minimum((np.append(start[1:], 0) - 1) % (self.top + 1), top)
        return state[low <= high], np.array([low, high])[:, low <= high]

    def _rows(self, review: int, states: Ints, top: int, each_stock: bool) -> tuple[Ints, Ints]:
        if self.exposures and review == 0:  # less stock would mean sales before any exposure
            return states, np.full((1 if each_stock else 2, len(states)), top)
        if each_stock:
            return states.repeat(top), np.tile(np.arange(1, top + 1), (1, len(states)))
        state, stock = self.stock_ranges(review, top)
        listed = np.isin(state, states)
        return state[listed], stock[:, listed]


def nearest(listed: Floats, exposure: Floats) -> Ints:
    """Return the place of the nearest of the `listed` exposures, which rise."""
    return np.asarray(((listed[1:] + listed[:-1]) / 2).searchsorted(exposure), np.int64)
