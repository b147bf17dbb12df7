"""The likelihood of what a department's items share, with each item's own level and coefficients integrated out."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from sellthrough._kernels.sales import shared as kernel
from sellthrough.base.arrays import Floats, Ints
from sellthrough.sales.estimators.pooled.group import ELASTICITY, ItemPrior
from sellthrough.sales.estimators.pooled.panel import Layout
from sellthrough.sales.estimators.pooled.rounds import State
from sellthrough.sales.estimators.segments import added, combine, exact_sums

AHEAD = 26  # coming weeks, which get no information but a variance
DEPTHS = (-0.3, 1.6)  # the range of −log(price ÷ full price) over which the curve's shape is judged
_AGES = 40
_MEMORY = 156  # weeks: older ones are not consulted
_LEAST_VARIANCE = 1e-3  # of a cell, so that one large, steady item cannot set the patterns for all


@dataclass(frozen=True)
class SharedTerms:
    """Where each shared term lies in a vector: the mean coefficients, two bends of the curve, the ages, the weeks."""

    means: slice
    bends: slice
    ages: slice
    weeks: slice
    first_week: int
    past: int  # how many of the weeks have been

    @classmethod
    def of(cls, layout: Layout, coefficients: int) -> Self:
        first = max(layout.first_week, layout.last_week - _MEMORY + 1)
        past = layout.last_week - first + 1
        ends = np.cumsum([0, coefficients, 2, _AGES * (layout.oldest > 0), past + AHEAD]).tolist()
        means, bends, ages, weeks = map(slice, ends, ends[1:])
        return cls(means, bends, ages, weeks, first, past)

    @property
    def size(self) -> int:
        return int(self.weeks.stop)


def bends(depth: Floats) -> Floats:
    """Return the two functions of −log(price ÷ full price) by which a response may differ from the present one."""
    depth = depth.clip(*DEPTHS)
    return np.array([depth * depth, depth * depth * depth])


class _Precision(NamedTuple):
    """M, the precision of each item's cells once its level and its own coefficients are integrated out.

    M is W − W S W − factorsᵀ·factors, for the cells' weights W and the covariance S of the smoothed level. The lines
    are the regressors, the bends and log demand.
    """

    weight: Floats
    variance: Floats  # the diagonal of S
    gain: Floats  # the smoother's, which carries S from one cell back to the one before
    factors: Floats  # [coefficient, cell]
    cross: Floats  # lines·M, as [line, cell]
    squares: Floats  # lines·M·linesᵀ, by item


def information(state: State, terms: SharedTerms, group: ItemPrior, departures: Floats, yearly: Floats) -> Floats:
    """Return a matrix for each department: the terms' information, with their score as a last column.

    `departures` are those of each leaf's mean coefficients from its department's. `yearly` is the year as it stands.
    """
    panel, cells, count = state.panel, state.panel.cells, len(group.spread)
    weight, variance, gain, factors, cross, squares = _precision(state, terms, group, yearly)
    known = departures[panel.leaf].T  # their effect is taken out of log demand
    squares[:, :, -1] -= combine(squares[:, :, :count].T, known).T
    cross[-1] -= combine(cross[:count], cells.spread(known))

    # Weeks and ages against each other. The one place past the terms gathers the cells that have none.
    size, departments, department = terms.size, len(panel.layout.tree.departments), panel.department
    places, found = _places(state, terms), np.zeros((departments, size + 1, size + 1))
    kernel.add_pairs(weight, variance, gain, np.ascontiguousarray(factors.T), places, cells.starts, department, found)
    found += found.transpose(0, 2, 1)
    # Then against the lines, which are the first terms, and log demand, which takes that last place.
    lines = len(cross) - 1
    keys, columns = cells.spread(department) * (size + 1) + places % (size + 1), np.array([*range(lines), size])
    sums = added(exact_sums(key, cross, departments * (size + 1)) for key in keys).T.reshape(departments, size + 1, -1)
    found[:, :, columns], found[:, :lines] = sums, sums.transpose(0, 2, 1)[:, :-1]
    # And the lines against each other.
    corner = exact_sums(department, squares[:, :-1].reshape(len(squares), -1).T, departments)
    found[:, :lines, columns] = corner.T.reshape(departments, lines, -1)
    return found[:, :-1]


def _precision(state: State, terms: SharedTerms, group: ItemPrior, yearly: Floats) -> _Precision:
    panel, path, cells, week, count = (
        state.panel,
        state.path,
        state.panel.cells,
        state.panel.cell_week,
        len(group.spread),
    )
    steepness = group.mean[panel.leaf, ELASTICITY]  # an item's own estimate would share its noise with the bends
    lines = np.vstack([path.lines[:-1], bends(panel.cell_depth) * cells.spread(steepness), path.lines[-1]])
    # The weeks will be taken to hold the year, which those that the user indexed do not.
    lines[-1] += yearly[cells.spread(panel.department), week % yearly.shape[1]] * panel.cell_indexed
    lines -= cells.spread(lines[:, cells.first])
    weight = np.where(week < terms.first_week, 1e-9, 1 / (1 / path.precision + _LEAST_VARIANCE))
    level, variance = cells.smooth(lines, weight, week, path.drift)
    filtered = cells.smooth(lines[:0], weight, week, path.drift, backward_pass=False)[1]
    gain = filtered / (filtered + cells.spread(path.drift) * np.abs(np.diff(week, append=0)))
    cross, squares = (lines - level) * weight, cells.products(lines - level, lines, weight)
    unbent = np.array([*range(count), -1])
    squares[:, unbent[:, None], unbent] += path.within

    root = np.linalg.cholesky(np.linalg.inv(squares[:, :count, :count] + np.diag(1 / group.spread)))
    factors = np.array([combine(cross[:count], cells.spread(root[:, :, part].T)) for part in range(count)])
    for of_lines, of_cells in zip(np.einsum("ilk,ikr->ril", squares[:, :, :count], root), factors, strict=True):
        squares -= of_lines[:, :, None] * of_lines[:, None]
        cross -= cells.spread(of_lines.T) * of_cells
    return _Precision(weight, variance, gain, factors, cross, squares)


def _places(state: State, terms: SharedTerms) -> Ints:
    """Return each cell's terms for its week and its age, as the kernel takes them."""
    panel = state.panel
    age = panel.cell_week - panel.cells.spread(panel.launch)
    by_age = np.nan_to_num(np.minimum(terms.ages.start + age, terms.ages.stop - 1), nan=terms.size)
    if terms.ages.stop == terms.ages.start:
        by_age[:] = terms.size
    by_week = np.where(panel.cell_week < terms.first_week, -1, terms.weeks.start + panel.cell_week - terms.first_week)
    return np.array([by_week, by_age], np.int64)
