"""One review of the season's recursion, for every stock level from 0 to width - 1.

A move is a price together with the state that it leads to. Its value is its reward plus the expected value of what is
left, which is a convolution. Each state takes the best move open to it. Stock 0 is worth 0, so demand that exceeds the
stock needs no term.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from loops cimport PAD, add, convolve, follow, improve
from rows cimport Row, fill_reward

import numpy as np


cdef class Rows:
    """A Counts, unpacked once for all the reviews that share it."""

    cdef const int64_t[::1] first, start
    cdef const double[::1] mass, beyond, reciprocal

    def __init__(self, counts):
        self.first, self.start, self.mass = counts.first, counts.start, counts.mass
        self.beyond, self.reciprocal = counts.beyond, counts.reciprocal

    cdef inline Row at(self, Py_ssize_t i) noexcept nogil:
        cdef Row row
        row.first, row.terms = self.first[i], self.start[i + 1] - self.start[i]
        row.beyond, row.reciprocal, row.mass = self.beyond[i], self.reciprocal[i], NULL
        if row.terms:
            row.mass = &self.mass[self.start[i]]
        return row


cdef class Moves:
    """Move m charges price number price[m] and leads to state target[m].

    It is open to the states taker[start[m]:start[m + 1]], and keeps says for which of them it is no change.
    """

    cdef const int64_t[::1] price, target, start, taker
    cdef const uint8_t[::1] keeps

    def __init__(self, price, target, start, taker, keeps):
        self.price, self.target, self.start, self.taker, self.keeps = price, target, start, taker, keeps.view(np.uint8)

    cdef inline void offer(self, Py_ssize_t move, const double *value, double[:, ::1] best, int32_t[:, ::1] choice,
                           bint given, Py_ssize_t low, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, state
        for i in range(self.start[move], self.start[move + 1]):
            state = self.taker[i]
            if given:
                follow(value, <int32_t>self.price[move], &best[state, low], &choice[state, low], count)
            else:
                improve(value, <int32_t>self.price[move], self.keeps[i], &best[state, low], &choice[state, low], count)


cdef class Expectation:
    """E[V(x - N)] for one move after another, in padded buffers."""

    cdef Rows demand, steps
    cdef const double[:, ::1] values
    cdef double[::1] memory
    cdef double *source
    cdef double *result
    cdef double *spare
    cdef Py_ssize_t width, price, target

    def __init__(self, Rows demand, Rows steps, const double[:, ::1] values):
        cdef Py_ssize_t stride = (values.shape[1] + 7) // 8 * 8 + 2 * PAD
        self.demand, self.steps, self.values, self.width = demand, steps, values, values.shape[1]
        self.memory = np.zeros(3 * stride + 8)
        self.source = &self.memory[PAD + 8] - <size_t>&self.memory[0] % 64 // sizeof(double)  # on a cache line
        self.result, self.spare = self.source + stride, self.source + 2 * stride
        self.price = self.target = -2

    cdef const double *of(self, Py_ssize_t price, Py_ssize_t target) noexcept nogil:
        cdef Row step, row = self.demand.at(price)
        cdef Py_ssize_t first = min(row.first, self.width)  # below this the stock is sure to sell out
        cdef const double *source = self.source
        if target != self.target:
            memcpy(self.source, &self.values[target, 0], self.width * sizeof(double))
        elif self.steps is not None and price == self.price + 1:
            # A sum of Poisson counts is Poisson: start from the last price's result, and add only the extra demand.
            step = self.steps.at(price)
            if step.terms < row.terms and step.first <= first:
                row, source = step, self.result
        self.result, self.spare = self.spare, self.result
        self.price, self.target = price, target
        memset(self.result, 0, first * sizeof(double))
        if first < self.width:
            convolve(row.mass, row.terms, source + first - row.first, first - row.first,
                     self.result + first, self.width - first)
        return self.result


def rewards(Rows demand, const double[::1] prices, double average_holding, double leftover_holding,
            double[:, ::1] out, Py_ssize_t low, Py_ssize_t high):
    """Expected revenue less holding, for prices low to high - 1. The holding costs are per unit for the whole span."""
    cdef Py_ssize_t i, width = out.shape[1]
    cdef double[::1] inverse = np.empty(width)
    with nogil:
        for i in range(width):
            inverse[i] = 1.0 / (i + 1)
        for i in range(low, high):
            fill_reward(demand.at(i), prices[i], average_holding, leftover_holding, &inverse[0], &out[i, 0], width)


def expect(Rows demand, Rows steps, const double[:, ::1] reward, const double[:, ::1] values,
           const int64_t[::1] price, const int64_t[::1] target, double[:, ::1] out):
    """The value of each move. Without a reward this is the plain convolution."""
    cdef Py_ssize_t move, width = values.shape[1]
    cdef Expectation expectation = Expectation(demand, steps, values)
    cdef const double *later
    cdef bint plain = reward is None
    with nogil:
        for move in range(price.shape[0]):
            later = expectation.of(price[move], target[move])
            if plain:
                memcpy(&out[move, 0], later, width * sizeof(double))
            else:
                add(later, &reward[price[move], 0], &out[move, 0], width)


def choose(Moves moves, Py_ssize_t first_move, const double[:, ::1] offers, double[:, ::1] best,
           int32_t[:, ::1] choice, bint given, Py_ssize_t low, Py_ssize_t high):
    """Put the values of consecutive moves to their takers, at stock low to high - 1. With given, choice is an input."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(offers.shape[0]):
            moves.offer(first_move + i, &offers[i, low], best, choice, given, low, high - low)


def sweep(Rows demand, Rows steps, const double[:, ::1] reward, const double[:, ::1] values, Moves moves,
          double[:, ::1] best, int32_t[:, ::1] choice, bint given):
    """`expect` and `choose` together, so that each move's values are used while still in the cache."""
    cdef Py_ssize_t move, width = values.shape[1]
    cdef Expectation expectation = Expectation(demand, steps, values)
    cdef const double *later
    with nogil:
        for move in range(moves.price.shape[0]):
            later = expectation.of(moves.price[move], moves.target[move])
            add(later, &reward[moves.price[move], 0], expectation.spare, width)
            moves.offer(move, expectation.spare, best, choice, given, 0, width)


def offer_exit(const double[::1] salvage, int32_t label, double[:, ::1] best, int32_t[:, ::1] choice, bint given):
    """Let every state take the salvage instead."""
    cdef Py_ssize_t state
    with nogil:
        for state in range(best.shape[0]):
            if given:
                follow(&salvage[0], label, &best[state, 0], &choice[state, 0], best.shape[1])
            else:
                improve(&salvage[0], label, False, &best[state, 0], &choice[state, 0], best.shape[1])


def surplus(const double[:, ::1] means, const double[::1] prices, const double[::1] held_from,
            const double[::1] held_to, const double[::1] shadows, double[::1] out):
    """For each shadow price v, the sum over pieces of max over p of mean * E(p - holding - v)+.

    The holding paid on a unit sold in a piece is uniform between held_from and held_to.
    """
    cdef Py_ssize_t i, piece, price
    cdef double best, spread, margin, part
    with nogil:
        for i in range(shadows.shape[0]):
            out[i] = 0
            for piece in range(means.shape[0]):
                best, spread = 0, held_to[piece] - held_from[piece]
                for price in range(prices.shape[0]):
                    margin = prices[price] - held_from[piece] - shadows[i]
                    if margin > 0:
                        part = margin - 0.5 * spread if margin >= spread else 0.5 * margin * margin / spread
                        best = max(best, means[piece, price] * part)
                out[i] += best


def range_starts(const int32_t[:, ::1] choice):
    """The flat places at which a state begins, or its choice changes."""
    cdef Py_ssize_t state, x, found = 0, width = choice.shape[1]
    cdef const int32_t *row
    with nogil:
        for state in range(choice.shape[0]):
            row, found = &choice[state, 0], found + 1
            for x in range(1, width):
                found += row[x] != row[x - 1]
    starts = np.empty(found, np.int64)
    cdef int64_t[::1] out = starts
    with nogil:
        found = 0
        for state in range(choice.shape[0]):
            row = &choice[state, 0]
            for x in range(width):
                if x == 0 or row[x] != row[x - 1]:
                    out[found] = state * width + x
                    found += 1
    return starts
