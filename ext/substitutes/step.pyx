"""One period of the recursion over several products' stock, for a slab of the first product's levels.

An offer is a price for every product. It has a box, the stock levels from low up to high at which it may still be the
best. Its value is each product's reward plus the expected value of what is left, and that expectation is taken
one product at a time, each as a matrix product along that product's axis.
"""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from tasks cimport await_tasks, finish_task, take_task
from loops cimport PAD, convolve

import numpy as np


cdef extern from "tiles.h" nogil:
    enum:
        TILE_ROWS
        TILE_COLUMNS
    ctypedef struct Tiles:
        const double *a0
        const double *b0
        const double *a
        const double *b
        double *c
        Py_ssize_t a0_step, a_row, a_step, b_row, c_row, rows, columns, depth
    void multiply(const Tiles *tiles)
    bint contends(double base, const double *a, const double *b, double doubt, double *sure, Py_ssize_t count)
    void improve_by_sum(double base, const double *a, const double *b, int32_t label, double *best, int32_t *choice,
                        Py_ssize_t count)
    void subtract(double weight, const double *pattern, double *values, Py_ssize_t count, double *least,
                  double *greatest)

cdef enum:
    MOST_PRODUCTS = 32

ROOM = PAD  # arrays of factors need this many finite entries past their end
STRIP = TILE_COLUMNS


include "step_axis.pxi"
include "step_factors.pxi"


cdef class Slab:
    """The states whose first product has `start` up to `stop` units. Arrays over the states are flat, in C order.

    Offer o gives product i row rows[o, i] of `counts` and expected revenue revenue[o, i]. Each unit left costs
    holding[i] and each unit short costs shortage[o, i]. `boxes` is [offer, product, (low, high)], and except for
    `carry` lies in the slab.
    """

    cdef Axis axes[MOST_PRODUCTS]
    cdef Py_ssize_t last, offset
    cdef const int64_t[::1] first, start
    cdef const double[::1] mass, mean, holding
    cdef const double[:, :] shortage
    cdef const int64_t[:, ::1] rows
    cdef const double[:, ::1] revenue
    cdef int32_t[:, :, ::1] boxes
    cdef double[:, ::1] work
    cdef double[::1] lines, own, zeros

    def __init__(self, counts, rows, revenue, holding, shortage, shape, boxes, Py_ssize_t start, Py_ssize_t stop,
                 Py_ssize_t most_rank):
        cdef Py_ssize_t i, stride = 1, used = 0
        self.first, self.start, self.mass, self.mean = counts.first, counts.start, counts.mass, counts.mean
        self.rows, self.revenue, self.holding, self.shortage, self.boxes = rows, revenue, holding, shortage, boxes
        self.last = len(shape) - 1
        self.lines = np.zeros(sum([3 * size + 4 * PAD for size in shape]))
        for i in range(self.last, -1, -1):
            self.axes[i].size, self.axes[i].stride = shape[i], stride
            self.axes[i].mass = &self.lines[used + PAD]
            self.axes[i].empties = self.axes[i].mass + self.axes[i].size + PAD
            self.axes[i].reward = self.axes[i].empties + self.axes[i].size + PAD
            stride, used = stride * shape[i], used + 3 * shape[i] + 4 * PAD
        self.offset = start * self.axes[0].stride
        self.work = np.zeros((2, max(stop - start, most_rank) * self.axes[0].stride + PAD))
        self.own, self.zeros = np.zeros(most_rank * (stop - start) + PAD), np.zeros(shape[self.last])

    cdef void take(self, Py_ssize_t offer) noexcept nogil:
        """Set every axis up for this offer."""
        cdef Py_ssize_t i, x, row
        cdef double below, left, base, holding, shortage
        cdef Axis *axis
        for i in range(self.last + 1):
            axis, row = &self.axes[i], self.rows[offer, i]
            axis.low, axis.high = self.boxes[offer, i, 0], self.boxes[offer, i, 1]
            axis.first = min(self.first[row], axis.high)
            axis.terms = min(self.start[row + 1] - self.start[row], axis.high - axis.first)
            if axis.terms:
                memcpy(axis.mass, &self.mass[self.start[row]], axis.terms * sizeof(double))
            memset(axis.mass + axis.terms, 0, PAD * sizeof(double))
            holding, shortage = self.holding[i], self.shortage[offer, i]
            base, below, left = self.revenue[offer, i], 0, 0  # below = P(D < x) and left = E(x - D)+
            for x in range(min(axis.first, axis.low), axis.high):
                if x >= axis.low:
                    axis.empties[x - axis.low] = 1 - below
                    axis.reward[x - axis.low] = base - holding * left - shortage * max(self.mean[row] - x + left, 0.0)
                if 0 <= x - axis.first < axis.terms:
                    below += axis.mass[x - axis.first]
                left += below

    cdef const double *expect(self, const double *values, Py_ssize_t count, Py_ssize_t since) noexcept nogil:
        """The transitions of product `since` and all after it, applied to `count` arrays over their stock."""
        cdef Py_ssize_t i, _, start, stop
        cdef double *out
        cdef Axis *axis
        cdef Axis *after
        if self.last == 0:
            alone(&self.axes[0], values + PAD, &self.work[0, 0])
            return &self.work[0, 0]
        for i in range(since, self.last):
            axis, after, out = &self.axes[i], &self.axes[i + 1], &self.work[i % 2, 0]
            # Of the next product's levels, only 0 and those that its box can fall to are needed.
            start, stop = lowest_left(after, after.low) * after.stride, past_left(after) * after.stride
            if start < after.stride + TILE_COLUMNS or start >= stop:
                start = 0
            for _ in range(count):
                if start:
                    down_columns(axis, values, i == 0, 0, after.stride, out)
                down_columns(axis, values, i == 0, start, stop, out)
                values, out = values + axis.size * axis.stride, out + (axis.high - axis.low) * axis.stride
            values, count = &self.work[i % 2, 0], count * (axis.high - axis.low)
        along_rows(&self.axes[self.last], values, count, &self.work[self.last % 2, 0])
        return &self.work[self.last % 2, 0]

    cdef inline bint next_line(self, Py_ssize_t *at) noexcept nogil:
        """Step through the box's lines along the last axis, in C order. False after the last."""
        cdef Py_ssize_t i
        for i in range(self.last - 1, -1, -1):
            at[i] += 1
            if at[i] < self.axes[i].high - self.axes[i].low:
                return True
            at[i] = 0
        return False

    cdef inline Py_ssize_t locate(self, const Py_ssize_t *at, double *reward) noexcept nogil:
        """Where a line starts in the slab. The reward of all products but the last is added to `reward`."""
        cdef Py_ssize_t i, place = self.axes[self.last].low - self.offset
        for i in range(self.last):
            place += (self.axes[i].low + at[i]) * self.axes[i].stride
            reward[0] += self.axes[i].reward[at[i]]
        return place

    def choose(self, const int64_t[::1] offers, const double[::1] future, double[::1] best, int32_t[::1] choice,
               bint given):
        """Value each offer exactly in its box, and take it where it beats `best`, or with `given` where it is the
        `choice` already. `future` is None where nothing follows. For one product it starts at 0, and has ROOM zeros on
        each side. For several it is [strip, first stock, STRIP of the other states], so that the longest sums read
        memory in order."""
        cdef Py_ssize_t at[MOST_PRODUCTS]
        cdef Py_ssize_t k, x, place, width
        cdef Axis *end = &self.axes[self.last]
        cdef const double *line
        cdef double base
        cdef bint follows = future is not None
        memset(at, 0, sizeof(at))
        with nogil:
            for k in range(offers.shape[0]):
                self.take(offers[k])
                line, width = self.expect(&future[0], 1, 0) if follows else &self.zeros[0], end.high - end.low
                while True:
                    base = 0
                    place = self.locate(at, &base)
                    if given:
                        for x in range(width):
                            if choice[place + x] == offers[k]:
                                best[place + x] = base + line[x] + end.reward[x]
                    else:
                        improve_by_sum(base, line, end.reward, <int32_t>offers[k], &best[place], &choice[place], width)
                    line += width * follows
                    if not self.next_line(at):
                        break

    def narrow(self, const int64_t[::1] offers, const double[::1] left, const double[::1] right, Py_ssize_t rank,
               double least, double doubt, double[::1] sure):
        """Shrink each offer's box to where it may still be the best. An empty box has high = 0.

        The future is the sum over r < rank of left[r, first product] * right[r, the others], plus something from
        `least` to `least + doubt`. `sure` holds a value that some offer is sure to reach, and is raised on the way.
        """
        cdef Py_ssize_t i, k
        cdef Tiles t
        with nogil:
            for k in range(offers.shape[0]):
                self.take(offers[k])
                along_rows(&self.axes[0], &left[0], rank, &self.own[0])
                t.b0, t.columns = self.expect(&right[0], rank, 1), 1
                for i in range(1, self.last + 1):
                    t.columns *= self.axes[i].high - self.axes[i].low
                t.rows, t.depth, t.c = self.axes[0].high - self.axes[0].low, rank - 1, &self.work[1 - self.last % 2, 0]
                t.a0, t.a0_step, t.a, t.a_row, t.a_step = &self.own[0], 1, &self.own[t.rows], 1, t.rows
                t.b, t.b_row, t.c_row = t.b0 + t.columns, t.columns, t.columns
                self.shrink(offers[k], &t, least, doubt, &sure[0])

    cdef void shrink(self, Py_ssize_t offer, Tiles *t, double least, double doubt, double *sure) noexcept nogil:
        """`t` multiplies out the estimate, which is done a few rows at a time so that they are used while in cache."""
        cdef Py_ssize_t at[MOST_PRODUCTS]
        cdef Py_ssize_t low[MOST_PRODUCTS]
        cdef Py_ssize_t high[MOST_PRODUCTS]
        cdef Axis *end = &self.axes[self.last]
        cdef Py_ssize_t i, x, place, width = end.high - end.low, rows = t.rows, ready = 0
        cdef const double *line = NULL
        cdef double base
        for i in range(self.last + 1):
            at[i], low[i], high[i] = 0, self.axes[i].high - self.axes[i].low, 0
        while True:
            if at[0] == ready:
                t.rows, line = min(TILE_ROWS, rows - ready), t.c
                multiply(t)
                t.a0, t.a, ready = t.a0 + t.rows, t.a + t.rows, ready + t.rows
            base = least
            place = self.locate(at, &base)
            if contends(base, line, end.reward, doubt, sure + place, width):
                for i in range(self.last):
                    low[i], high[i] = min(low[i], at[i]), max(high[i], at[i] + 1)
                x = 0
                while x < low[self.last] and base + line[x] + end.reward[x] + doubt < sure[place + x]:
                    x += 1
                low[self.last], x = x, width - 1
                while x >= high[self.last] and base + line[x] + end.reward[x] + doubt < sure[place + x]:
                    x -= 1
                high[self.last] = x + 1
            line += width
            if not self.next_line(at):
                break
        for i in range(self.last + 1):
            self.boxes[offer, i, 0] = <int32_t>(self.axes[i].low + low[i])
            self.boxes[offer, i, 1] = <int32_t>(self.axes[i].low + high[i] if high[i] else 0)

    def carry(self, const int64_t[::1] offers, const double[::1] chances, const int32_t[::1] choice, double[::1] held,
              double[::1] after):
        """Add to `after` where these offers leave the states whose `choice` they are, from those states' `chances`.

        The slab is a part of `after`, in which every product's levels are in reverse. `held` has room for any box.
        """
        cdef Py_ssize_t at[MOST_PRODUCTS]
        cdef Py_ssize_t k, x, place, width, stop = (self.offset + after.shape[0]) // self.axes[0].stride
        cdef Py_ssize_t low, high, size = self.axes[0].size, start = self.offset // self.axes[0].stride
        cdef Axis *end = &self.axes[self.last]
        cdef double *line
        cdef double unused = 0
        memset(at, 0, sizeof(at))
        with nogil:
            for k in range(offers.shape[0]):
                self.take(offers[k])
                low, high = max(size - stop, least_left(&self.axes[0])), min(size - start, past_left(&self.axes[0]))
                if low >= high:
                    continue
                line, width = &held[0], end.high - end.low
                while True:
                    place = self.locate(at, &unused) + self.offset
                    for x in range(width):
                        line[x] = chances[place + x] * (choice[place + x] == offers[k])
                    line += width
                    if not self.next_line(at):
                        break
                line = self.sell_each(&held[0], line - &held[0], low, high)
                width = end.high - end.low
                while True:
                    place = self.locate(at, &unused)
                    for x in range(width):
                        after[place + x] += line[x]
                    line += width
                    if not self.next_line(at):
                        break

    cdef double *sell_each(self, double *chances, Py_ssize_t inner, Py_ssize_t low, Py_ssize_t high) noexcept nogil:
        """From `inner` chances over the box to those of what is left, with the first stock from `low` up to `high`.
        The box becomes that of the result."""
        cdef Py_ssize_t i, count = 1
        cdef Axis *axis
        for i in range(self.last + 1):
            axis = &self.axes[i]
            if i:
                low, high = least_left(axis), past_left(axis)
            inner //= axis.high - axis.low
            sell(axis, chances, count, inner, low, high, &self.work[i % 2, 0])
            chances, count = &self.work[i % 2, 0], count * (high - low)
            axis.low, axis.high = axis.size - high, axis.size - low
        return chances
