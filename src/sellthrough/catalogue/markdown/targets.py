"""The search of `season.target` for the least penalty on unsold units, taken a step at a time by a whole batch."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.catalogue.markdown.answers import Answers
from sellthrough.catalogue.markdown.rows import Shelves
from sellthrough.season.target import MOST_STEPS, SETTLED, SLACK, penalties


def within_reach(most: Floats | float) -> Floats:
    """The target that stands in for one beyond the `most` that can sell. The very last units would cost dearly."""
    return np.asarray(np.floor(most * 1000) / 1000)


class _Search:
    """For each row, the nearest policy known on either side of its target: a penalty, a profit and a share sold."""

    def __init__(self, shelves: Shelves, answers: Answers, solve: Callable[[Shelves], Answers], target: float) -> None:
        self.shelves, self.answers, self.solve = shelves, answers, solve
        self.target = np.full(len(shelves), target)
        self.free = np.array([np.zeros(len(shelves)), answers.expected_profit, answers.sell_through])
        self.short, self.enough = self.free.copy(), self.free.copy()
        held = shelves.holding_cost * shelves.lengths.sum(axis=1)
        self.scale = shelves.prices[:, 0] + np.abs(shelves.salvage) + held

    def _worth(self, rows: Ints, line: Floats, penalty: Floats) -> Floats:
        return np.asarray(line[1] + penalty * self.shelves.stock[rows] * (line[2] - self.target[rows]))

    def _line(self, rows: Ints, penalty: Floats) -> tuple[Floats, Floats]:
        some = self.shelves[rows]
        found = self.solve(replace(some, salvage=some.salvage - penalty))
        profit = found.expected_profit + penalty * some.stock * (1 - found.sell_through)
        return np.array([penalty, profit, found.sell_through]), found.path

    def _keep(self, rows: Ints, line: Floats, path: Floats) -> Ints:
        """File each line on its side, and return the rows that fell short."""
        meets = line[2] >= self.target[rows] - SLACK
        self.enough[:, rows[meets]], self.answers.path[rows[meets]] = line[:, meets], path[meets]
        self.short[:, rows[~meets]] = line[:, ~meets]
        return rows.compress(~meets)

    def bracket(self) -> Ints:
        """Raise the penalty until the target is met, and return the rows at which it never is."""
        rows = np.flatnonzero(self.enough[2] < self.target - SLACK)
        self.short[:, rows] = self.free[:, rows]
        for penalty in penalties(self.scale):
            if len(rows):
                rows = self._keep(rows, *self._line(rows, penalty[rows]))
        return rows

    def narrow(self) -> None:
        rows = np.flatnonzero(self.enough[0] > 0)
        bound = self.answers.upper_bound
        bound[rows] = self._worth(rows, self.enough[:, rows], self.enough[0, rows])
        for _ in range(MOST_STEPS):
            if not len(rows):
                break
            short, enough, stock = self.short[:, rows], self.enough[:, rows], self.shelves.stock[rows]
            penalty = np.clip((short[1] - enough[1]) / (stock * (enough[2] - short[2])), short[0], enough[0])
            line, path = self._line(rows, penalty)
            worth = self._worth(rows, line, penalty)
            bound[rows] = np.minimum(bound[rows], worth)
            better = worth > self._worth(rows, enough, penalty) + SETTLED * self.scale[rows] * stock
            rows = rows[better]
            self._keep(rows, line[:, better], path[better])


def meet_targets(shelves: Shelves, answers: Answers, solve: Callable[[Shelves], Answers], target: float) -> None:
    """Change the free `answers` into ones that meet the target, or come close where it is out of reach."""
    search = _Search(shelves, answers, solve, target)
    if len(beyond := search.bracket()):
        answers.missed_target[beyond] = search.short[2, beyond]
        search.target[beyond] = within_reach(search.short[2, beyond])
        search.bracket()
    search.narrow()
    _, answers.expected_profit[:], answers.sell_through[:] = search.enough
    answers.upper_bound[:] = np.maximum(answers.upper_bound, answers.expected_profit)
