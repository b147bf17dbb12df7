"""The pieces of one period of the replenishment recursion. A column is a stock level, counted from the lowest.

Demand comes as the arrays of a Counts: row p lists P(D = first[p]), P(D = first[p] + 1), ... in
mass[start[p]:start[p + 1]]. `tie` is the difference in money below which two choices are equal.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from loops cimport PAD, convolve

import numpy as np


cdef extern from "replenish.h" nogil:
    const double CLOSE
    void line(double base, double slope, double weight, const double *table, double *out, int count)
    void add_scaled(double weight, const double *values, double *out, Py_ssize_t count)
    double lead_over(const double *a, const double *b, Py_ssize_t count)
    double largest(const double *values, Py_ssize_t count)
    void raise_to(const double *offer, double shift, int32_t label, double side, double tie, double *best,
                  int32_t *choice, Py_ssize_t count)


cdef inline bint beats(double offer, double best, double tie) noexcept nogil:
    return offer - best > CLOSE * fabs(offer) + tie


@cython.final
cdef class Demand:
    """A Counts, unpacked once for all the periods that share it."""

    cdef const int64_t[::1] first, start
    cdef const double[::1] mass, beyond, mean
    cdef double[::1] more, less  # see compare_with
    cdef Py_ssize_t likely

    def __init__(self, counts):
        self.first, self.start, self.mass = counts.first, counts.start, counts.mass
        self.beyond, self.mean, self.likely = counts.beyond, counts.mean, -1

    def envelope(self, double[::1] out):
        """Raise out[k] to the largest P(D > k) of any price. It must be as long as the longest row reaches."""
        cdef Py_ssize_t p, i, k
        cdef double tail
        with nogil:
            for p in range(self.first.shape[0]):
                tail = self.beyond[p]
                for i in range(self.start[p + 1] - 1, self.start[p] - 1, -1):
                    k = self.first[p] + i - self.start[p]
                    out[k] = max(out[k], tail)
                    tail += self.mass[i]
                for k in range(self.first[p]):
                    out[k] = 1

    def shortfall(self, int64_t low, double[:, ::1] out):
        """out[p, y - low] = E(D - y)+, for y below the cap. It is summed from the top, where it is smallest."""
        cdef Py_ssize_t p, i
        cdef int64_t y, end, high = low + out.shape[1] - 1
        cdef double tail, short
        with nogil:
            for p in range(self.first.shape[0]):
                end, tail, short = self.end(p), self.beyond[p], 0
                if tail > 0:
                    short = self.mean[p] - tail * end
                    for i in range(self.start[p], self.start[p + 1]):
                        short -= self.mass[i] * (self.first[p] + i - self.start[p])
                for y in range(max(end, low), high + 1):
                    out[p, y - low] = short
                for y in range(end - 1, max(self.first[p], low) - 1, -1):
                    short += tail
                    tail += self.mass[self.start[p] + y - self.first[p]]
                    if y <= high:
                        out[p, y - low] = short
                for y in range(low, min(self.first[p], high + 1)):
                    out[p, y - low] = short + (self.first[p] - y)

    def expect(self, const int64_t[::1] price, const int64_t[::1] row, const double[:, ::1] bends,
               double[:, ::1] out):
        """out[row[j], y] += E[bends[j, y - D]] at price number price[j], a bend being 0 below column 0.

        A single row of bends serves every j. The zeros that a row starts with cost nothing.
        """
        cdef Py_ssize_t j, p, terms, skipped, kink = 0, width = out.shape[1]
        cdef double[::1] room = np.zeros(2 * width + 3 * PAD)
        cdef double *bend = &room[PAD]
        cdef double *spare = &room[width + 2 * PAD]
        with nogil:
            for j in range(price.shape[0]):
                if j < bends.shape[0]:
                    kink = 0
                    while kink < width and bends[j, kink] == 0:
                        kink += 1
                    memcpy(bend, &bends[j, 0] + kink, (width - kink) * sizeof(double))
                p = price[j]
                terms, skipped = self.start[p + 1] - self.start[p], kink + self.first[p]
                if terms and skipped < width:
                    convolve(&self.mass[self.start[p]], terms, bend, 0, spare, width - skipped)
                    add_scaled(1, spare, &out[row[j], skipped], width - skipped)

    def contenders(self, const double[:, ::1] bends, Py_ssize_t kink, double tie, double[:, ::1] offers,
                   int64_t[::1] out):
        """List the prices whose offer plus E[bends[0, y - D]] can be the best at some y >= kink, and count them.

        The others' offers there become -inf. Against a likely price, each unit of extra demand can gain no more
        than the bend's steepest fall, and each unit less no more than its steepest rise.
        """
        cdef Py_ssize_t p, x, count = 0, likely = 0, width = offers.shape[1]
        cdef double fall, rise, lead
        if self.likely < 0:
            self.more, self.less = np.empty((2, offers.shape[0]))
        with nogil:
            for p in range(offers.shape[0]):
                if offers[p, width - 1] > offers[likely, width - 1]:
                    likely = p
            if likely != self.likely:
                self.compare_with(likely)
            fall = max(lead_over(&bends[0, 0], &bends[0, 0] + 1, width - 1), 0.0)
            rise = max(lead_over(&bends[0, 0] + 1, &bends[0, 0], width - 1), 0.0)
            for p in range(offers.shape[0]):
                lead = lead_over(&offers[p, kink], &offers[likely, kink], width - kink)
                lead += fall * self.more[p] + rise * self.less[p]
                if lead >= -4 * (tie + CLOSE * (fabs(offers[likely, kink]) + fabs(offers[likely, width - 1]))):
                    out[count] = p
                    count += 1
                else:
                    for x in range(kink, width):
                        offers[p, x] = -INFINITY
        return count

    cdef void compare_with(self, Py_ssize_t likely) noexcept nogil:
        """The area by which each price's distribution lies to the right of this one's, and to the left."""
        cdef Py_ssize_t p, k
        cdef double gap, more, less
        self.likely = likely
        for p in range(self.first.shape[0]):
            gap = more = less = 0
            for k in range(min(self.first[p], self.first[likely]), max(self.end(p), self.end(likely))):
                gap += self.chance(likely, k) - self.chance(p, k)
                more += max(gap, 0.0)
                less += max(-gap, 0.0)
            self.more[p], self.less[p] = more, less

    cdef inline int64_t end(self, Py_ssize_t p) noexcept nogil:
        return self.first[p] + self.start[p + 1] - self.start[p]

    cdef inline double chance(self, Py_ssize_t p, int64_t k) noexcept nogil:
        return self.mass[self.start[p] + k - self.first[p]] if self.first[p] <= k < self.end(p) else 0

    def scatter(self, const int64_t[::1] price, const int64_t[::1] shelf, const int64_t[::1] place,
                const double[::1] weight, bint backlog, double[::1] out):
        """out[place[j] + units taken] += weight[j] times their probability. Without a backlog, shelf[j] at most."""
        cdef Py_ssize_t j, i, p, terms, served
        with nogil:
            for j in range(price.shape[0]):
                p = price[j]
                terms = self.start[p + 1] - self.start[p]
                served = terms if backlog else min(terms, max(shelf[j] - self.first[p], <int64_t>0))
                if served:
                    add_scaled(weight[j], &self.mass[self.start[p]], &out[place[j] + self.first[p]], served)
                for i in range(self.start[p] + served, self.start[p + 1]):
                    out[place[j] + shelf[j]] += weight[j] * self.mass[i]


def bends(const double[:, ::1] values, double slope, double scale, double[:, ::1] out):
    """`scale` times what each row adds to the line of this slope through its first value.

    It is exactly 0 for as long as the row keeps to the line within rounding. Returns the first column that is not.
    """
    cdef Py_ssize_t row, x, width = values.shape[1], kink = width
    cdef double base
    with nogil:
        for row in range(values.shape[0]):
            base = values[row, 0]
            line(-scale * base, -scale * slope, scale, &values[row, 0], &out[row, 0], <int>width)
            x = 0
            while x < width and fabs(out[row, x]) <= 4e-15 * scale * (fabs(base) + fabs(slope) * x):
                out[row, x] = 0
                x += 1
            kink = min(kink, x)
    return kink


def lines(const double[::1] base, double slope, const double[::1] weight, const double[:, ::1] table,
          double[:, ::1] out):
    """out[p, x] = base[p] + slope * x + weight[p] * table[p, x]"""
    cdef Py_ssize_t p
    with nogil:
        for p in range(out.shape[0]):
            line(base[p], slope, weight[p], &table[p, 0], &out[p, 0], <int>out.shape[1])


def choose(const double[:, ::1] offers, Py_ssize_t lowest, const uint8_t[:, ::1] allowed, const int64_t[::1] kept,
           double tie, double[:, ::1] best, int32_t[:, ::1] choice):
    """Raise best[state] to the offers open to it, which are those of price numbers lowest, lowest + 1, ...

    They are tried from the top, so a tie goes to the price kept[state], or else to the higher.
    """
    cdef Py_ssize_t state, p
    with nogil:
        for state in range(best.shape[0]):
            for p in range(lowest + offers.shape[0] - 1, lowest - 1, -1):
                if allowed[state, p]:
                    raise_to(&offers[p - lowest, 0], 0, <int32_t>p, -1 if p == kept[state] else 1, tie,
                             &best[state, 0], &choice[state, 0], best.shape[1])


def reorder(double[:, ::1] values, double unit_cost, double order_cost, int64_t most, double tie,
            int32_t[:, ::1] level, int32_t[:, ::1] price):
    """Turn values after ordering into values before, in place: from x, stay or go up to any y <= x + most.

    level is that y, or -1 for no order, and price[x] becomes price[y]. A tie goes to the smaller order.
    """
    cdef Py_ssize_t row, x, head, end, width = values.shape[1]
    cdef int32_t y
    cdef double here, there
    # The levels within reach that a lower one has not matched, best first.
    cdef int32_t[::1] queue = np.empty(width, np.int32)
    cdef double[::1] worth = np.empty(width)
    with nogil:
        for row in range(values.shape[0]):
            head = end = 0
            for x in range(width - 1, -1, -1):
                here = values[row, x] - unit_cost * x
                if head < end and queue[head] - x > most:
                    head += 1
                level[row, x] = -1
                if head < end:
                    there = worth[head] - order_cost
                    if there > here:
                        values[row, x] = there + unit_cost * x
                    if beats(there, here, tie):
                        level[row, x] = queue[head]
                while head < end and here >= worth[end - 1]:
                    end -= 1
                queue[end], worth[end] = <int32_t>x, here
                end += 1
                # A level that all but matches the best takes its place.
                if head < end - 1 and not beats(worth[head], here, tie):
                    queue[head], end = <int32_t>x, head + 1
            for x in range(width):
                y = level[row, x]
                if y >= 0:
                    price[row, x] = price[row, y]


def order_for_next(const double[::1] values, const double[::1] tail, double unit_cost, double order_cost,
                   int64_t most, double tie, double[::1] best, int32_t[::1] level):
    """A lead time of 1 with no backlog: best[x] is the most of E[values[y - min(x, D)]] less the order's cost.

    One more unit on the shelf, at the same y, is sold with probability tail[x] = P(D > x). So each x follows from
    the last by one pass over y, and no convolution is needed.
    """
    cdef Py_ssize_t x, y, width = values.shape[0]
    cdef double[::1] worth = np.empty(width), fall = np.zeros(width)
    cdef double there
    with nogil:
        line(0, -unit_cost, 1, &values[0], &worth[0], <int>width)
        for y in range(width - 1):
            fall[y] = values[y] - values[y + 1]
        for x in range(width):
            there = largest(&worth[x] + 1, min(most, width - 1 - x))
            best[x], level[x] = max(worth[x], there - order_cost) + unit_cost * x, -1
            if there > -INFINITY and beats(there - order_cost, worth[x], tie):
                y = x + 1
                while beats(there, worth[y], tie):
                    y += 1
                level[x] = <int32_t>y
            if tail[x] > 0:
                add_scaled(tail[x], &fall[0], &worth[x] + 1, width - 1 - x)


def order_for_later(const double[:, ::1] values, const double[::1] tail, double unit_cost, double order_cost,
                    double tie, double[:, ::1] best, int32_t[:, ::1] order):
    """A lead time of 2 with no backlog, by the same pass as `order_for_next`.

    With x on the shelf and position z >= x, best[x, z] is raised to E[values[q, z + q - min(x, D)]] less the cost of
    q, for each row q, and order[x, z] is the best q.
    """
    cdef Py_ssize_t q, x, z, count, width = values.shape[1]
    cdef double[::1] worth = np.empty(width), fall = np.zeros(width)
    cdef double cost
    with nogil:
        for q in range(values.shape[0]):
            count, cost = width - q, unit_cost * q + (order_cost if q else 0)
            memcpy(&worth[0], &values[q, q], count * sizeof(double))
            for z in range(count - 1):
                fall[z] = worth[z] - worth[z + 1]
            for x in range(count):
                raise_to(&worth[x], -cost, <int32_t>q, 1, tie, &best[x, x], &order[x, x], count - x)
                if tail[x] > 0:
                    add_scaled(tail[x], &fall[0], &worth[x] + 1, count - 1 - x)


def order_on_backlog(const double[:, ::1] expected, double unit_cost, double order_cost, double tie,
                     double[::1] best, int32_t[::1] order):
    """A lead time of 2 with a backlog: best[z] is raised to expected[q, z + q] less the cost of q, for each row q."""
    cdef Py_ssize_t q
    with nogil:
        for q in range(expected.shape[0]):
            raise_to(&expected[q, q], -unit_cost * q - (order_cost if q else 0), <int32_t>q, 1, tie, &best[0],
                     &order[0], expected.shape[1] - q)
