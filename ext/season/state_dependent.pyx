"""One span of a season whose demand depends on the stock or the last price at its review.

The work comes as ranges. Range r is count[r] opening stocks from low[r] up, which share a price, a next state and, in
each piece of the span, row rows[r, piece] of a Counts. Where demand depends on the stock, a range has only one. Values
and chances by opening stock are flat, one range after another. Stock 0 is worth 0, so a sell-out needs no term.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from expectation cimport expect_at
from loops cimport PAD, add, add_scaled, improve
from rows cimport Row, Sums, add_up

import numpy as np


cdef extern from "state_dependent.h" nogil:
    double reversed_dot(const double *mass, const double *values, Py_ssize_t terms)

cdef enum:
    FEW = 8  # for fewer stocks than this, a sum for each is quicker than a convolution, which works in whole tiles


@cython.final
cdef class RangeDemand:
    """The demand of some ranges, as Counts whose cap is `width`, which is above every stock."""

    cdef const int64_t[::1] first, start, low, count
    cdef const int64_t[:, ::1] rows
    cdef const double[::1] mass, beyond, reciprocal, number, inverse
    cdef Py_ssize_t width

    def __init__(self, counts, rows, low, count, Py_ssize_t width):
        self.first, self.start, self.mass = counts.first, counts.start, counts.mass
        self.beyond, self.reciprocal = counts.beyond, counts.reciprocal
        self.rows, self.low, self.count, self.width = rows, low, count, width
        self.number, self.inverse = np.arange(width + 1.0), 1 / np.arange(1.0, width + 2)

    cdef inline Row row(self, Py_ssize_t r, Py_ssize_t piece) noexcept nogil:
        cdef Py_ssize_t i = self.rows[r, piece], terms = self.start[i + 1] - self.start[i]
        cdef Row row = Row(NULL, self.first[i], terms, self.beyond[i], self.reciprocal[i])
        if terms:
            row.mass = &self.mass[self.start[i]]
        return row

    cdef void reach(self, Py_ssize_t r, int64_t *low, int64_t *high) noexcept nogil:
        """List the least and the most stock that there can be as each piece starts, and as the last ends."""
        cdef Py_ssize_t piece
        cdef Row row
        low[0], high[0] = self.low[r], self.low[r] + self.count[r] - 1
        for piece in range(self.rows.shape[1]):
            row = self.row(r, piece)
            high[piece + 1] = max(0, high[piece] - row.first)
            low[piece + 1] = max(0, low[piece] - row.first - max(0, row.terms - 1))

    def expect(self, const double[::1] price, const double[:, ::1] holding, const double[:, ::1] values,
               const int64_t[::1] target, double[::1] out):
        """Fill `out` with revenue less holding, plus the expected values[target] of what is left.

        `holding` is [piece, (on average stock, on leftover)].
        """
        cdef Py_ssize_t r, piece, x, count, pieces = self.rows.shape[1], at = 0
        cdef int64_t[::1] low = np.empty(pieces + 1, np.int64), high = np.empty(pieces + 1, np.int64)
        cdef double[:, ::1] memory = np.zeros((2, self.width + 3 * PAD))
        cdef double *later = &memory[0, PAD]
        cdef double *now = &memory[1, PAD]
        cdef Row row
        with nogil:
            for r in range(self.rows.shape[0]):
                self.reach(r, &low[0], &high[0])
                count = high[pieces] - low[pieces] + 1
                memcpy(later + low[pieces], &values[target[r], low[pieces]], count * sizeof(double))
                for piece in range(pieces - 1, -1, -1):
                    row, count = self.row(r, piece), high[piece] - low[piece] + 1
                    if count < FEW:
                        for x in range(low[piece], high[piece] + 1):
                            now[x] = reversed_dot(row.mass, later + max(0, x - row.first), terms_below(row, x))
                    else:
                        expect_at(row, later, low[piece], count, now + low[piece])
                    self.add_reward(row, price[r], holding[piece, 0], holding[piece, 1], low[piece], high[piece], now)
                    later, now = now, later
                memcpy(&out[at], later + low[0], count * sizeof(double))
                at += count

    cdef void add_reward(self, Row row, double price, double average_holding, double leftover_holding, Py_ssize_t low,
                         Py_ssize_t high, double *out) noexcept nogil:
        """Add revenue less holding for each stock x from `low` to `high`. `fill_reward` would start from 0.

        If N < x customers come, x - N / 2 units are held on average, and otherwise x (x + 1) / 2 / (N + 1).
        """
        cdef Py_ssize_t x, split = terms_below(row, high)
        cdef Sums below = add_up(row.mass, &self.number[row.first], split)  # P(N < x) and E[N; N < x]
        cdef Sums above = Sums(0, 0)  # P(N >= x) and E[1 / (N + 1); N >= x], of the listed counts
        cdef double sales, held, mass
        if split < row.terms:
            above = add_up(row.mass + split, &self.inverse[row.first + split], row.terms - split)
        for x in range(high, low - 1, -1):
            if terms_below(row, x) < split:
                split -= 1
                mass = row.mass[split]
                below.plain, below.weighted = below.plain - mass, below.weighted - mass * x
                above.plain, above.weighted = above.plain + mass, above.weighted + mass * self.inverse[x]
            if x:
                sales = below.weighted + x * (above.plain + row.beyond)
                held = x * below.plain - 0.5 * below.weighted + 0.5 * x * (x + 1) * (above.weighted + row.reciprocal)
                out[x] += price * sales - average_holding * held - leftover_holding * (x - sales)

    def advance(self, const double[::1] chance, const int64_t[::1] target, double[:, ::1] out):
        """Add to `out` the chance of each stock from 1 that may be left, given the chance of each opening stock.

        `out` is [target, units sold], out of as many as it has columns.
        """
        cdef Py_ssize_t r, piece, x, pieces = self.rows.shape[1], at = 0, top = out.shape[1]
        cdef int64_t[::1] low = np.empty(pieces + 1, np.int64), high = np.empty(pieces + 1, np.int64)
        cdef double[:, ::1] memory = np.zeros((2, top + 1))
        cdef double *now = &memory[0, 0]
        cdef double *later = &memory[1, 0]
        cdef double *total
        cdef Row row
        with nogil:
            for r in range(self.rows.shape[0]):
                self.reach(r, &low[0], &high[0])
                for x in range(low[0], high[0] + 1):
                    now[top - x] = chance[at]
                    at += 1
                for piece in range(pieces):
                    row = self.row(r, piece)
                    memset(later + top - high[piece + 1], 0, (high[piece + 1] - low[piece + 1] + 1) * sizeof(double))
                    for x in range(max(low[piece], row.first + 1), high[piece] + 1):
                        add_scaled(now[top - x], row.mass, later + top - x + row.first, terms_below(row, x))
                    now, later = later, now
                if high[pieces] > 0:  # or else it is sure to sell out
                    x = top - high[pieces]
                    total = &out[target[r], x]
                    add(total, now + x, total, high[pieces] - max(1, low[pieces]) + 1)


cdef inline Py_ssize_t terms_below(Row row, Py_ssize_t stock) noexcept nogil:
    """How many of the listed counts leave some of this stock."""
    return max(0, min(row.terms, stock - row.first))


def choose(const double[:, ::1] offers, const int64_t[::1] offer, const int64_t[::1] state, const int64_t[::1] choice,
           const uint8_t[::1] wins_ties, double[:, ::1] best, int32_t[:, ::1] choices):
    """In turn, let state[i] take choice[i] at each stock where offers[offer[i]] beats its best so far."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(offer.shape[0]):
            improve(&offers[offer[i], 0], <int32_t>choice[i], wins_ties[i], &best[state[i], 0], &choices[state[i], 0],
                    best.shape[1])
