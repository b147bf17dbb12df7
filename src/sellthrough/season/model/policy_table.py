"""A policy as a table: for each review and state, the ranges of stock that share a price or an exit."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sellthrough._kernels.season.recursion import run_lengths
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.limits import check_size
from sellthrough.base.lookups import nearest
from sellthrough.season.model.graph import Graph

if TYPE_CHECKING:
    import polars as pl

Choices = NDArray[np.int32]  # a price's number or EXIT, by [state, stock]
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
