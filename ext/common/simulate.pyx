"""Simulate batches of runs from a policy's table and random demand, independently of the solvers' arithmetic.

Random numbers are indexed [time, run]. So are the recorded paths, which may cover only the first few runs.
"""

cimport cython
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, int64_t

import numpy as np

cdef enum:
    EXIT = -1  # in place of a price's number

ctypedef fused Key:
    double
    int64_t


cdef inline Py_ssize_t count_up_to(const Key *rising, Py_ssize_t count, Key key) noexcept nogil:
    """How many entries are at most the key. The search has no branch for random keys to mispredict."""
    cdef Py_ssize_t half, low = 0
    while count > 1:
        half = count >> 1
        low = low + half if rising[low + half - 1] <= key else low
        count -= half
    return low + 1 if count and rising[low] <= key else low


@cython.final
cdef class Draws:
    """Inverse-CDF sampling of demand from the rows of several Counts, which are numbered consecutively."""

    cdef int64_t[::1] first, start
    cdef double[::1] cumulative, past

    def __init__(self, listed):
        cdef Py_ssize_t i, p, row = 0, at = 0, rows = sum([len(counts) for counts in listed])
        cdef const int64_t[::1] first, start
        cdef const double[::1] mass, beyond, reciprocal
        cdef double total
        self.first, self.start, self.past = np.empty(rows, np.int64), np.zeros(rows + 1, np.int64), np.empty(rows)
        self.cumulative = np.empty(sum([len(counts.mass) for counts in listed]) + 1)
        for counts in listed:
            first, start, mass = counts.first, counts.start, counts.mass
            beyond, reciprocal = counts.beyond, counts.reciprocal
            for p in range(first.shape[0]):
                total = 0
                for i in range(start[p], start[p + 1]):
                    total += mass[i]
                    self.cumulative[at] = total
                    at += 1
                self.first[row], self.start[row + 1] = first[p], at
                self.past[row] = first[p] + start[p + 1] - start[p] - 1
                if beyond[p] > 0:  # past the cap, demand is the one value that keeps E[1 / (N + 1)]
                    self.past[row] = max(self.past[row] + 1, beyond[p] / max(reciprocal[p], 1e-300) - 1)
                row += 1

    cdef inline double draw(self, Py_ssize_t row, double share) noexcept nogil:
        cdef Py_ssize_t terms = self.start[row + 1] - self.start[row]
        cdef Py_ssize_t place = count_up_to(<const double *>&self.cumulative[self.start[row]], terms, share)
        return self.first[row] + place if place < terms else self.past[row]

    def quantile(self, Py_ssize_t row, double share):
        """The count at this share of a row's mass, so a uniform share gives random demand."""
        return self.draw(row, share)

    def quantiles(self, const int64_t[::1] rows, const double[::1] shares):
        """`quantile` for each row and share."""
        cdef double[::1] counts = np.empty(rows.shape[0])
        cdef Py_ssize_t i
        with nogil:
            for i in range(rows.shape[0]):
                counts[i] = self.draw(rows[i], shares[i])
        return np.asarray(counts)


include "simulate_season.pxi"
include "simulate_replenish.pxi"
include "simulate_lineup.pxi"
