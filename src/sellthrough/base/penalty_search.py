"""Limit some quantity by the smallest penalty on it: units left unsold, or money spent.

The limit is put as a target for the share of some `size` that is saved. Under a penalty λ a policy is worth
profit + λ·size·(saved − target), a line in λ, and the best policy traces the upper envelope of those lines. The
envelope's lowest point bounds every policy that meets the target, and the policy just past that point meets it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints

SLACK = 1e-9  # on the share saved
_MOST_STEPS = 60
_SETTLED = 1e-10  # the search ends when a step gains less than this for each unit, times the row's scale
# Times the scale, tried in turn. A huge penalty costs the profit its last digits, so it comes last.
_PENALTIES = (1, 30, 1e3, 1e5, 1e7)

# (rows, a penalty for each) → their penalised profits, their shares saved and their policies.
Penalised = Callable[[Ints, Floats], tuple[Floats, Floats, NDArray[Any]]]


class PenaltySearch:
    """Finds the smallest penalty that meets the target, for many problems (rows) in step.

    `short` and `enough` hold each row's nearest line on either side of its target: a penalty, a profit without it, and
    a share saved. `policies` start as those with no penalty, and are replaced in place by those of `enough`. `scale` is
    the most that saving a unit is likely to cost.
    """

    def __init__(
        self,
        solve: Penalised,
        size: Floats | Ints,
        scale: Floats,
        target: Floats | float,
        profit: Floats,
        saved: Floats,
        policies: NDArray[Any],
    ) -> None:
        self.solve, self.size, self.scale, self.policies = solve, size, scale, policies
        self.target, self.free = np.full(len(size), target), np.array([np.zeros(len(size)), profit, saved])
        self.short, self.enough = self.free.copy(), self.free.copy()

    def _worth(self, rows: Ints, line: Floats, penalty: Floats) -> Floats:
        return np.asarray(line[1] + penalty * self.size[rows] * (line[2] - self.target[rows]))

    def _line(self, rows: Ints, penalty: Floats) -> tuple[Floats, NDArray[Any]]:
        profit, saved, policies = self.solve(rows, penalty)
        return np.array([penalty, profit + penalty * self.size[rows] * (1 - saved), saved]), policies

    def _keep(self, rows: Ints, line: Floats, policies: NDArray[Any]) -> Ints:
        """Store each line in `enough` or `short`, and return the rows that fell short."""
        meets = line[2] >= self.target[rows] - SLACK
        self.enough[:, rows[meets]], self.policies[rows[meets]] = line[:, meets], policies[meets]
        self.short[:, rows[~meets]] = line[:, ~meets]
        return rows.compress(~meets)

    def bracket(self) -> Ints:
        """Raise the penalty until the target is met, and return the rows at which it never is."""
        rows = np.flatnonzero(self.enough[2] < self.target - SLACK)
        self.short[:, rows] = self.free[:, rows]
        for factor in _PENALTIES:
            if len(rows):
                rows = self._keep(rows, *self._line(rows, np.minimum(self.scale[rows] * factor, 1e14)))
        return rows

    def crossing(self, rows: Ints) -> Floats:
        """Return the penalty at which the lines of `short` and `enough` meet, for rows that needed one."""
        short, enough = self.short[:, rows], self.enough[:, rows]
        penalty = (short[1] - enough[1]) / (self.size[rows] * (enough[2] - short[2]))
        return np.asarray(np.clip(penalty, short[0], enough[0]))

    def narrow(self) -> Floats:
        """Narrow each row's bracket to the least penalty that meets its target, and return the bound on its profit."""
        rows, bound = np.flatnonzero(self.enough[0] > 0), self.free[1].copy()
        bound[rows] = self._worth(rows, self.enough[:, rows], self.enough[0, rows])
        for _ in range(_MOST_STEPS):
            if not len(rows):
                break
            penalty, enough, size = self.crossing(rows), self.enough[:, rows], self.size[rows]
            line, policies = self._line(rows, penalty)
            worth = self._worth(rows, line, penalty)
            bound[rows] = np.minimum(bound[rows], worth)
            better = worth > self._worth(rows, enough, penalty) + _SETTLED * self.scale[rows] * size
            rows = rows[better]
            self._keep(rows, line[:, better], policies[better])
        return np.asarray(np.maximum(bound, self.enough[1]))
