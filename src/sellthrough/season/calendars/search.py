"""Search the price calendars that the rules allow. Here a calendar is an index into the prices for each week."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.season.model.graph import Graph

# (a reference calendar close to the others, the calendars) → each one's profit, and its sell-through shortfall.
Score = Callable[[Ints, Ints], tuple[Floats, Floats]]

_TIE = 1e-11
_GRID = 6  # the season is cut into this many parts, at whose ends a new price change is tried
_MOST_ENDS = 24
_MOST_STARTS = 16
_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class CalendarSearch:
    """Finds a good calendar: by enumeration if there are few, and otherwise by hill climbing."""

    graph: Graph
    first: Flags  # the prices that may open the calendar
    thorough: bool = False  # also try long steps along the ladder, which a fine one needs, and a second start

    def _next_state(self, week: int) -> Ints:
        table = self.graph.stages[week].next_state[:, :-1]
        return table if week else np.where(self.first, table, -1)

    def find(self, score: Score, most: int, start: Ints | None = None) -> Ints:
        """Return the best calendar if there are at most `most`, and otherwise the result of climbing from `start`."""
        if (every := self._every(most)) is not None:
            return self._best(every, score)
        found = self._climb(self._best(self._starts(), score) if start is None else start, score)
        if not self.thorough:
            return found
        constant = self._allowed(np.indices((len(self.graph.prices), len(found)))[0])
        return self._best(np.array([found, self._climb(self._best(constant, score), score)]), score)

    def _every(self, most: int) -> Ints | None:
        """Return all the allowed calendars, or None if there are more than `most`."""
        calendars, states = np.zeros((1, 0), np.int64), np.zeros(1, np.int64)
        for week in range(len(self.graph.stages)):
            following = self._next_state(week)[states]
            if (following >= 0).sum() > most:
                return None
            before, price = np.nonzero(following >= 0)
            calendars, states = np.column_stack([calendars[before], price]), following[before, price]
        return calendars

    @cached_property
    def _nearest(self) -> list[tuple[Ints, Ints]]:
        """For each week, by [state, wanted price]: the nearest allowed price, and the state after it."""
        numbers = np.arange(len(self.graph.prices))
        tables = []
        for week in range(len(self.graph.stages)):
            following = self._next_state(week)
            dearer = np.maximum.accumulate(np.where(following >= 0, numbers, -2 * len(numbers)), axis=1)
            cheaper = np.minimum.accumulate(np.where(following >= 0, numbers, 3 * len(numbers))[:, ::-1], axis=1)[
                :, ::-1
            ]
            price = np.where(numbers - dearer <= cheaper - numbers, dearer, cheaper)
            tables.append((price, np.take_along_axis(following, price, axis=1)))
        return tables

    def _allowed(self, wishes: Ints) -> Ints:
        """Return the allowed calendars nearest to `wishes`, which may break the rules, without duplicates."""
        calendars, states = wishes.clip(0, len(self.graph.prices) - 1), np.zeros(len(wishes), np.int64)
        for week, (price, following) in enumerate(self._nearest):
            calendars[:, week], states = price[states, calendars[:, week]], following[states, calendars[:, week]]
        calendars = calendars[np.lexsort(calendars.T)]
        return calendars.compress(np.append(True, (calendars[1:] != calendars[:-1]).any(axis=1)), axis=0)

    def _starts(self) -> Ints:
        """Return starting calendars for the climb: one price throughout, or a steady fall to it."""
        weeks, last = len(self.graph.stages), len(self.graph.prices) - 1
        prices = np.unique(np.linspace(0, last, _MOST_STARTS).round())[:, None]
        shapes = [np.ones(weeks), np.linspace(0, 1, weeks), np.linspace(0.5, 1, weeks)]
        return self._allowed(np.vstack([prices * shape for shape in shapes]).round().astype(np.int64))

    def _climb(self, calendar: Ints, score: Score) -> Ints:
        """Move to the best neighbouring calendar until there is no better one."""
        seen, steps = {calendar.tobytes()}, np.empty(0, np.int64)
        for _ in range(_MOST_STEPS):
            calendar = self._best(self._allowed(_neighbours(calendar, steps)), score, calendar)
            if calendar.tobytes() not in seen:
                steps = steps[:0]
            elif self.thorough and not len(steps):  # long steps are slow, so try them only at a local optimum
                steps = np.unique(np.geomspace(1, max(1, len(self.graph.prices) // 2), 5).round().astype(np.int64))
            else:
                break
            seen.add(calendar.tobytes())
        return calendar

    def _best(self, calendars: Ints, score: Score, guide: Ints | None = None) -> Ints:
        """Return the most profitable of the calendars closest to any target. Ties: today's price, then higher ones."""
        calendars = calendars[np.lexsort(calendars.T)]
        profit, shortfall = score(calendars[0] if guide is None else guide, calendars)
        profit = np.where(shortfall <= shortfall.min() + _TIE, profit, -np.inf)
        tied = calendars[profit >= profit.max() - _TIE * abs(profit.max())]
        today = self.graph.stages[0].last[0]
        return np.asarray(tied[np.lexsort(np.where(tied == today, -1, tied).T[::-1])[0]])


def _neighbours(calendar: Ints, long_steps: Ints) -> Ints:
    """Return the calendar and its neighbours, which may break the rules.

    A neighbour has a stretch of weeks one price higher or lower, one week earlier or later, or all at one price. For
    each of `long_steps`, a stretch also moves that many prices: as it is, levelled, or as other weeks move one back.
    """
    weeks = np.arange(len(calendar))
    changes = np.flatnonzero(np.diff(calendar)) + 1
    near = np.concatenate([changes - 1, changes, changes + 1, [1, len(weeks) - 1]])
    ends = np.union1d(near, np.linspace(0, len(weeks), _GRID + 1).round().astype(np.int64))
    ends = ends[np.linspace(0, len(ends) - 1, min(len(ends), _MOST_ENDS)).round().astype(np.int64)]
    start, end = (ends[at][:, None] for at in np.triu_indices(len(ends), 1))
    earlier, later = calendar[np.minimum(weeks + 1, weeks[-1])], calendar[np.maximum(weeks - 1, 0)]
    inside = (weeks >= start) & (weeks < end)
    levels = later[start], earlier[end - 1]
    stretches = [np.where(inside, wish, calendar) for wish in (calendar - 1, calendar + 1, earlier, later, *levels)]
    for step in (*long_steps, *-long_steps):
        stretches += [np.where(inside, wish, calendar) for wish in (calendar + step, calendar[start] + step)]
        stretches.append(calendar + np.where(inside, step, -np.sign(step)))
    # Profit hardly moves when one week's cut pays for another's rise, so such pairs must be tried together.
    edges = np.unique(np.concatenate([changes[:_MOST_ENDS] - 1, changes[:_MOST_ENDS], [0, weeks[-1]]]))
    step = (weeks == edges[:, None]).astype(np.int64)
    return np.vstack([*stretches, (calendar + step[:, None] - step).reshape(-1, len(weeks))])
