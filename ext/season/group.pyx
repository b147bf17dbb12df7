"""One week of the backward recursion for rows that share a price. season/batch/group_model.py has the model."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np


def step(
    stage,
    const uint8_t[::1] is_open,
    const double[::1] grid,
    const double[::1] demand,
    const double[::1] factors,
    const double[:, ::1] opening,
    const double[:, ::1] closing,
    const double[:, :, ::1] later,
):
    """Return the best value by [state, factor, point], and the best move by [state, point] at the middle factor.

    A move at price p from point x earns opening[p] at x, plus closing[p] and its `later` state's value at
    x + factor · demand[p]. Values are linear between the points of the `grid`, and level past its end.
    """
    cdef const int64_t[::1] price = stage.price, target = stage.target, start = stage.start, taker = stage.taker
    cdef const uint8_t[::1] keeps = stage.keeps.view(np.uint8)
    cdef Py_ssize_t points = grid.shape[0], middle = factors.shape[0] // 2, move, factor, point, below, entry, state
    values_out = np.full((len(stage), factors.shape[0], points), -INFINITY)
    moves_out = np.zeros((len(stage), points), np.int32)
    cdef double[:, :, ::1] values = values_out
    cdef int32_t[:, ::1] moves = moves_out
    cdef double[::1] ends = np.empty(points), earned = np.empty(points), per_step = np.append(1 / np.diff(grid), 0)
    cdef double reached, tie
    cdef double *best
    with nogil:
        for move in range(price.shape[0]):
            if not is_open[price[move]]:
                continue
            for factor in range(factors.shape[0]):
                for point in range(points):
                    ends[point] = closing[price[move], point] + later[target[move], factor, point]
                below = 0
                for point in range(points):
                    reached = grid[point] + factors[factor] * demand[price[move]]
                    while below < points - 1 and grid[below + 1] <= reached:
                        below += 1
                    earned[point] = opening[price[move], point] + ends[below] + (
                        (reached - grid[below]) * per_step[below] * (ends[min(below + 1, points - 1)] - ends[below])
                    )
                for entry in range(start[move], start[move + 1]):
                    state = taker[entry]
                    best = &values[state, factor, 0]
                    if factor == middle:
                        # Moves come from the highest price down. A tie keeps the price, or else takes the higher.
                        tie = -1e-11 if keeps[entry] else 1e-11
                        for point in range(points):
                            if earned[point] - tie * fabs(ends[point]) > best[point]:
                                moves[state, point] = move
                    for point in range(points):
                        best[point] = max(best[point], earned[point])
    return values_out, moves_out
