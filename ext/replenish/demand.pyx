"""Sums over one period's demand at each price, for replenishment.

Demand comes as the arrays of a Counts: row p lists P(D = first[p]), P(D = first[p] + 1), ... in
mass[start[p]:start[p + 1]].
"""

cimport cython
from libc.stdint cimport int64_t

from arrays cimport floats, ints
from loops cimport add_scaled


@cython.final
cdef class UnpackedCounts:
    """A Counts, unpacked once for all the periods that share it."""

    cdef object counts
    cdef const int64_t *first
    cdef const int64_t *start
    cdef const double *mass
    cdef const double *beyond
    cdef const double *mean
    cdef Py_ssize_t prices
    cdef readonly double largest_mean
    cdef readonly int64_t terms, reach  # the longest row, and the first count that no row lists

    def __init__(self, counts):
        cdef Py_ssize_t p
        self.counts, self.first, self.start = counts, ints(counts.first, &self.prices), ints(counts.start, NULL)
        self.mass, self.beyond = floats(counts.mass, NULL), floats(counts.beyond, NULL)
        self.mean = floats(counts.mean, NULL)
        for p in range(self.prices):
            self.largest_mean, self.reach = max(self.largest_mean, self.mean[p]), max(self.reach, self.end(p))
            self.terms = max(self.terms, self.start[p + 1] - self.start[p])

    def envelope(self, double[::1] out):
        """Raise out[k] to the largest P(D > k) of any price. It must be as long as the longest row reaches."""
        cdef Py_ssize_t p, i, k
        cdef double tail
        cdef const double *mass
        cdef double *most
        with nogil:
            for p in range(self.prices):
                tail, mass, most = self.beyond[p], self.mass + self.start[p], &out[0] + self.first[p]
                for i in range(self.start[p + 1] - self.start[p] - 1, -1, -1):
                    most[i] = tail if tail > most[i] else most[i]
                    tail += mass[i]
                for k in range(self.first[p]):
                    out[k] = 1

    def shortfall(self, int64_t low, double[:, ::1] out):
        """out[p, y - low] = E(D - y)+, for y below the cap. It is summed from the top, where it is smallest."""
        cdef Py_ssize_t p, i
        cdef int64_t y, first, end, high = low + out.shape[1] - 1
        cdef double tail, short
        cdef const double *mass
        cdef double *row
        with nogil:
            for p in range(self.prices):
                first, end, tail, short = self.first[p], self.end(p), self.beyond[p], 0
                mass, row = self.mass + self.start[p], &out[p, 0]
                if tail > 0:
                    short = self.mean[p] - tail * end
                    for i in range(end - first):
                        short -= mass[i] * (first + i)
                for y in range(max(end, low), high + 1):
                    row[y - low] = short
                for y in range(end - 1, max(first, low) - 1, -1):
                    short += tail
                    tail += mass[y - first]
                    if y <= high:
                        row[y - low] = short
                for y in range(low, min(first, high + 1)):
                    row[y - low] = short + (first - y)

    cdef inline int64_t end(self, Py_ssize_t p) noexcept nogil:
        return self.first[p] + self.start[p + 1] - self.start[p]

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
