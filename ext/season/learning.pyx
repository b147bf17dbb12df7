"""One review of the recursion that learns the level of demand. See season/learning/__init__.py."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from loops cimport add_scaled, improve
from masses cimport LOST, lowest, probability

import numpy as np


cdef extern from "learning.h" nogil:
    enum:
        STRIP
        CHUNK
    ctypedef struct Strip:
        double mean[STRIP]
        double dispersion[STRIP]
        double next[STRIP]
    double start_strip(Strip *strip)
    void mean_reciprocals(const Strip *strip, double *out)
    bint list_chunk(Strip *strip, Py_ssize_t first, Py_ssize_t terms, const double *inverse, double lost)
    void add_expected(const Strip *strip, Py_ssize_t terms, const double *weight, const double *values, double *out)
    void add_spread(const Strip *strip, Py_ssize_t terms, const double *chance, double *out)

cdef enum:
    EXIT = -1
    UNDERFLOW = 600  # exp(-600) is still a full double

cdef double UNLIKELY = 1e-18  # a strip with less probability is not followed


@cython.final
cdef class Review:
    """Carries values back, or probabilities forward, across one span. Both are by [exposure, rules' state, stock].

    Working rows have STRIP entries before a stock of 0, for demand beyond the stock. Their value is 0.
    """

    cdef const double[::1] prices, dispersion, rate, weight, ones, inverse, ramp, triangle
    cdef const double[:, ::1] demand, on_left, on_average
    cdef const double[:, :, ::1] share
    cdef const int64_t[:, :, ::1] node
    cdef const int64_t[::1] first_move, target, start, taker
    cdef const uint8_t[::1] keeps
    cdef double shape
    cdef Py_ssize_t width, room, most_moves

    def __init__(self, prices, stage, terms, belief, stencil, Py_ssize_t width):
        self.prices, self.width, self.room = prices, width, width + 2 * STRIP
        self.demand, self.dispersion, self.on_left, self.on_average = terms
        self.shape, self.rate, self.weight = belief
        self.node, self.share = stencil
        self.first_move = first_move = stage.price.searchsorted(np.arange(len(prices) + 1))
        self.target, self.start, self.taker = stage.target, stage.start, stage.taker
        self.keeps, self.most_moves = stage.keeps.view(np.uint8), np.diff(first_move).max()
        stock = np.arange(-STRIP, self.width + STRIP, dtype=float).clip(0)
        self.ramp, self.triangle = stock, stock * (stock - 1) / 2
        self.ones, self.inverse = np.ones(CHUNK), 1 / np.arange(1.0, self.room + 1)

    def solve(self, const double[:, :, ::1] later, const double[::1] on_exit, double[:, :, ::1] values_out,
              int32_t[:, :, ::1] choices_out, slice exposures):
        """Fill the best choices and their values at some of the exposures.

        `later` has the next review's values, and `on_exit` those of exiting, or is None if that is not allowed.
        """
        cdef double[:, ::1] after = np.zeros((self.most_moves, self.room)), offers = np.empty_like(after)
        cdef Py_ssize_t at, price, moves, move, i, state, strip, x, width = self.width
        cdef Py_ssize_t first = exposures.start, end = exposures.stop
        cdef bint may_exit = on_exit is not None
        with nogil:
            for at in range(first, end):
                for state in range(values_out.shape[1]):
                    for x in range(width):
                        values_out[at, state, x], choices_out[at, state, x] = -INFINITY, EXIT
                for price in range(self.prices.shape[0]):
                    moves = self.first_move[price + 1] - self.first_move[price]
                    for move in range(moves):
                        state = self.target[self.first_move[price] + move]
                        memset(&after[move, STRIP], 0, width * sizeof(double))
                        for i in range(self.node.shape[2]):
                            add_scaled(self.share[at, price, i], &later[self.node[at, price, i], state, 0],
                                       &after[move, STRIP], width)
                    for strip in range((width + STRIP - 1) // STRIP if moves else 0):
                        x = strip * STRIP
                        self.offer(at, price, x, &after[0, STRIP + x], &offers[0, x])
                    self.choose(price, &offers[0, 0], &values_out[at, 0, 0], &choices_out[at, 0, 0])
                for state in range(values_out.shape[1] if may_exit else 0):
                    improve(&on_exit[0], EXIT, False, &values_out[at, state, 0], &choices_out[at, state, 0], width)

    def follow(self, const double[:, :, ::1] chances, const int32_t[:, :, ::1] choices, double[:, :, ::1] later_out,
               double[::1] sales_out):
        """Add up the probabilities of the next review's states that have stock, and the expected sales by price."""
        cdef double[::1] before = np.empty(self.room), after = np.empty(self.room)
        cdef Py_ssize_t at, price, move, i, state, strip, x, width = self.width
        with nogil:
            for at in range(chances.shape[0]):
                for price in range(self.prices.shape[0]):
                    for move in range(self.first_move[price], self.first_move[price + 1]):
                        memset(&before[0], 0, self.room * sizeof(double))
                        memset(&after[0], 0, self.room * sizeof(double))
                        for i in range(self.start[move], self.start[move + 1]):
                            state = self.taker[i]
                            for x in range(width):
                                before[x] += chances[at, state, x] * (choices[at, state, x] == price)
                        for strip in range((width + STRIP - 1) // STRIP):
                            x = strip * STRIP
                            self.spread(at, price, x, &before[x], &after[STRIP + x])
                        after[STRIP] = 0
                        for x in range(width):
                            sales_out[price] += x * (before[x] - after[STRIP + x])
                        for i in range(self.node.shape[2]):
                            add_scaled(self.share[at, price, i], &after[STRIP],
                                       &later_out[self.node[at, price, i], self.target[move], 0], width)

    cdef void spread(self, Py_ssize_t at, Py_ssize_t price, Py_ssize_t low, const double *chance,
                     double *out) noexcept nogil:
        """Move the probability of each stock of the strip from `low` to the stocks that the span may leave."""
        cdef Strip strip
        cdef Py_ssize_t x, first, terms, end = min(low + STRIP, self.width)
        cdef double total = 0
        cdef bint finished = False
        for x in range(STRIP):
            total += chance[x]
        if total < UNLIKELY:
            return
        first = self.predict(&strip, at, price, self.demand.shape[1] - 1, low)
        while first < end and not finished:
            terms = min(<Py_ssize_t>CHUNK, end - first)
            finished = list_chunk(&strip, first, terms, &self.inverse[0], LOST)
            add_spread(&strip, terms, chance, out - first)
            first += terms

    cdef void offer(self, Py_ssize_t at, Py_ssize_t price, Py_ssize_t low, const double *after,
                    double *out) noexcept nogil:
        """For each move at this price, the value of making it with each stock of the strip from `low`."""
        cdef Strip strip
        cdef double reward[STRIP]
        cdef double left[STRIP]
        cdef double average[STRIP]
        cdef Py_ssize_t x, point, move, first, terms, last = self.demand.shape[1] - 1
        cdef Py_ssize_t moves = self.first_move[price + 1] - self.first_move[price], end = min(low + STRIP, self.width)
        cdef bint finished, averaged
        for move in range(moves):
            memset(out + move * self.room, 0, sizeof(reward))
        for x in range(STRIP):
            reward[x] = self.prices[price] * (low + x)
        for point in range(last + 1):
            averaged = self.on_average[price, point] != 0
            if not (averaged or self.on_left[price, point] != 0 or point == last):
                continue
            first, finished = self.predict(&strip, at, price, point, low), False
            memset(left, 0, sizeof(left))
            memset(average, 0, sizeof(average))
            while first < end and not finished:
                terms = min(<Py_ssize_t>CHUNK, end - first)
                finished = list_chunk(&strip, first, terms, &self.inverse[0], LOST)
                add_expected(&strip, terms, &self.ones[0], &self.ramp[STRIP + low - first], left)
                if averaged:
                    add_expected(&strip, terms, &self.inverse[first], &self.triangle[STRIP + low - first], average)
                for move in range(moves if point == last else 0):
                    add_expected(&strip, terms, &self.ones[0], after + move * self.room - first, out + move * self.room)
                first += terms
            for x in range(STRIP):
                reward[x] -= self.on_left[price, point] * left[x]
            if averaged:
                # Among N customers, the average stock is (x (x + 1) - (x - N)+ (x - N - 1)) / (2 (N + 1)).
                mean_reciprocals(&strip, left)
                for x in range(STRIP):
                    average[x] = self.triangle[STRIP + low + x + 1] * left[x] - average[x]
                    reward[x] -= self.on_average[price, point] * average[x]
        for move in range(moves):
            add_scaled(1, reward, out + move * self.room, STRIP)

    cdef Py_ssize_t predict(self, Strip *strip, Py_ssize_t at, Py_ssize_t price, Py_ssize_t point,
                            Py_ssize_t low) noexcept nogil:
        """Start the strip on the demand up to a point of the span. Return the first count that it will list."""
        cdef double shape, first = INFINITY, noise = self.dispersion[price], weight = self.weight[at]
        cdef double scale = self.demand[price, point] / self.rate[at]
        cdef int x, sold = <int>(self.width - 1 - low)
        for x in range(STRIP):
            shape = self.shape + weight * max(0, sold - x)
            strip.mean[x], strip.dispersion[x] = scale * shape, noise + (1 + noise) / shape
        if start_strip(strip) < UNDERFLOW:
            return 0
        for x in range(STRIP):
            first = min(first, lowest(strip.mean[x], strip.dispersion[x]))
        if first >= low + STRIP:
            return low + STRIP
        for x in range(STRIP):
            strip.next[x] = probability(first, strip.mean[x], strip.dispersion[x])
        return <Py_ssize_t>first

    cdef void choose(self, Py_ssize_t price, const double *offer, double *best, int32_t *choice) noexcept nogil:
        """Put each move at this price to the states that may make it."""
        cdef Py_ssize_t move, i, row
        for move in range(self.first_move[price], self.first_move[price + 1]):
            for i in range(self.start[move], self.start[move + 1]):
                row = self.taker[i] * self.width
                improve(offer, <int32_t>price, self.keeps[i], best + row, choice + row, self.width)
            offer += self.room
