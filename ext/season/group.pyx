"""The whole season, backward and forward, for rows that share a price. season/batch/group_model.py has the model."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from loops cimport improve

import numpy as np


cdef class GroupSolver:
    """Values and chances are kept by [week's parity, state, factor, point].

    A move at price p from point x reaches y = x + factor · demand[p]. It earns takings[p] · (sold(y) − sold(x)), plus
    opening(x) and closing(y), less relabel[last price, p] · on_hand(x). Each is linear between the points of the
    `grid`, and level past its end. After each week the factor steps down or up with that week's `chances`.
    """

    cdef const int64_t[::1] first_state, last, first_move, price, target, first_taker, taker
    cdef const uint8_t[::1] keeps
    cdef const double[::1] grid, factors
    cdef const double[:, ::1] chances, demand, takings, sold, opening, closing, on_hand, relabel
    cdef Py_ssize_t weeks, points, middle
    cdef double[:, :, :, ::1] values
    cdef int32_t[:, :, :, ::1] moves
    cdef int32_t[:, ::1] below  # by [factor, point]: the point at or before the one reached
    cdef double[:, ::1] beyond, spare  # and the share of the way to the next
    cdef double[::1] ends, earned, offer, per_step

    def __init__(self, stages, grid, factors, chances, demand, takings, sold, opening, closing, on_hand, relabel):
        self.first_state, self.last, self.first_move = stages.first_state, stages.last, stages.first_move
        self.price, self.target, self.keeps = stages.price, stages.target, stages.keeps
        self.first_taker, self.taker = stages.first_taker, stages.taker
        self.grid, self.factors, self.chances, self.demand, self.takings = grid, factors, chances, demand, takings
        self.sold, self.opening, self.closing, self.on_hand, self.relabel = sold, opening, closing, on_hand, relabel
        self.weeks, self.points, self.middle = len(demand), len(grid), len(factors) // 2
        shape = (stages.most_states, len(factors), len(grid))
        self.values, self.moves = np.empty((2, *shape)), np.zeros((self.weeks, *shape), np.int32)
        self.below, (self.beyond, self.spare) = np.empty(shape[1:], np.int32), np.empty((2, *shape[1:]))
        self.ends, self.earned, self.offer = np.zeros((3, len(grid) + 1))
        self.per_step = np.append(1 / np.diff(grid), 0)

    cdef inline Py_ssize_t states(self, Py_ssize_t week) noexcept nogil:
        return self.first_state[week + 1] - self.first_state[week] if week < self.weeks else self.values.shape[1]

    cdef inline Py_ssize_t point_before(self, double total, Py_ssize_t point) noexcept nogil:
        while point < self.points - 1 and self.grid[point + 1] <= total:
            point += 1
        return point

    cdef void locate(self, double demand) noexcept nogil:
        cdef Py_ssize_t factor, point, below
        cdef double reached
        for factor in range(self.factors.shape[0]):
            below = 0
            for point in range(self.points):
                reached = self.grid[point] + self.factors[factor] * demand
                below = self.point_before(reached, below)
                self.below[factor, point] = <int32_t>below
                self.beyond[factor, point] = (reached - self.grid[below]) * self.per_step[below]

    cdef void step_factor(self, Py_ssize_t week, bint forward) noexcept nogil:
        """Apply the factor's step after this week, to values or else to chances. The outer factors stay put."""
        cdef Py_ssize_t state, factor, point
        cdef double down = self.chances[week, 0], up = self.chances[week, 1]
        cdef double[:, :, ::1] later = self.values[(week + 1) & 1]
        for state in range(self.states(week + 1) if self.middle else 0):
            self.spare[:, :] = later[state]
            for factor in range(1, 2 * self.middle):
                for point in range(self.points):
                    later[state, factor, point] -= (down + up) * self.spare[factor, point]
                    if forward:
                        later[state, factor - 1, point] += down * self.spare[factor, point]
                        later[state, factor + 1, point] += up * self.spare[factor, point]
                    else:
                        later[state, factor, point] += (
                            down * self.spare[factor - 1, point] + up * self.spare[factor + 1, point]
                        )

    cdef void weigh(self, Py_ssize_t week, Py_ssize_t move, Py_ssize_t factor) noexcept nogil:
        """Offer a move to each state that may take it."""
        cdef Py_ssize_t point, entry, state, price = self.price[move]
        cdef double cost, takings = self.takings[week, price]
        cdef const double *sold = &self.sold[week, 0]
        cdef const double *later = &self.values[(week + 1) & 1, self.target[move], factor, 0]
        cdef const int32_t *below = &self.below[factor, 0]
        cdef const double *beyond = &self.beyond[factor, 0]
        cdef double *ends = &self.ends[0]
        cdef double *earned = &self.earned[0]
        for point in range(self.points):
            ends[point] = self.closing[week, point] + takings * sold[point] + later[point]
        for point in range(self.points):
            earned[point] = self.opening[week, point] - takings * sold[point] + ends[below[point]] + (
                beyond[point] * (ends[below[point] + 1] - ends[below[point]])
            )
        for entry in range(self.first_taker[move], self.first_taker[move + 1]):
            state = self.taker[entry]
            cost = self.relabel[self.last[self.first_state[week] + state], price]
            for point in range(self.points if cost else 0):
                self.offer[point] = earned[point] - cost * self.on_hand[week, point]
            improve(&self.offer[0] if cost else earned, <int32_t>move, self.keeps[entry],
                    &self.values[week & 1, state, factor, 0], &self.moves[week, state, factor, 0], self.points)

    def backward(self, const uint8_t[::1] first, double scale):
        """Return the best value, of the policies that open with a price marked in `first`.

        Values are raised by `scale` meanwhile, so that ties are judged against it even where nothing is left to earn.
        """
        cdef Py_ssize_t week, move, factor, price
        with nogil:
            self.values[self.weeks & 1, :, :, :] = scale
            for week in range(self.weeks - 1, -1, -1):
                self.step_factor(week, False)
                self.values[week & 1, :self.states(week), :, :] = -INFINITY
                price = -1
                for move in range(self.first_move[week], self.first_move[week + 1]):
                    if week or first[self.price[move]]:
                        if self.price[move] != price:
                            price = self.price[move]
                            self.locate(self.demand[week, price])
                        for factor in range(self.factors.shape[0]):
                            self.weigh(week, move, factor)
        return self.values[0, 0, self.middle, 0] - scale

    def walk(self, int64_t[::1] calendar_out):
        """The price's number in each week if demand keeps to its mean."""
        cdef Py_ssize_t week, move, state = 0, point = 0
        cdef double total = 0
        for week in range(self.weeks):
            point = self.point_before(total, point)
            move = self.moves[week, state, self.middle,
                              point + ((total - self.grid[point]) * self.per_step[point] > 0.5)]
            calendar_out[week], state = self.price[move], self.target[move]
            total += self.demand[week, self.price[move]]

    def forward(self, double[:, ::1] sales_out, double[:, ::1] on_hand_out):
        """Add up the expected sales by [week, price], and the units on hand by [last price, price]."""
        cdef Py_ssize_t week, state, factor, point, move, price, below, above
        cdef double chance, reached, beyond
        with nogil:
            self.values[0, 0, :, :] = 0
            self.values[0, 0, self.middle, 0] = 1
            for week in range(self.weeks):
                self.values[(week + 1) & 1, :self.states(week + 1), :, :] = 0
                for state in range(self.states(week)):
                    for factor in range(self.factors.shape[0]):
                        for point in range(self.points):
                            chance = self.values[week & 1, state, factor, point]
                            if chance < 1e-17:
                                continue
                            move = self.moves[week, state, factor, point]
                            price = self.price[move]
                            reached = self.grid[point] + self.factors[factor] * self.demand[week, price]
                            below = self.point_before(reached, point)
                            above = min(below + 1, self.points - 1)
                            beyond = (reached - self.grid[below]) * self.per_step[below]
                            self.values[(week + 1) & 1, self.target[move], factor, below] += chance * (1 - beyond)
                            self.values[(week + 1) & 1, self.target[move], factor, above] += chance * beyond
                            sales_out[week, price] += chance * (
                                self.sold[week, below] - self.sold[week, point]
                                + beyond * (self.sold[week, above] - self.sold[week, below])
                            )
                            on_hand_out[self.last[self.first_state[week] + state], price] += (
                                chance * self.on_hand[week, point]
                            )
                self.step_factor(week, True)
