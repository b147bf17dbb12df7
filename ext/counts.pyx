"""Poisson and negative binomial probabilities, with mean m and variance m + dispersion * m**2."""

from libc.stdint cimport int64_t

from masses cimport fill_row, room_for
from rows cimport Row


def room(const double[::1] mean, double dispersion, double cap):
    """How many probabilities `negative_binomial` may write."""
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(mean.shape[0]):
        total += room_for(mean[i], dispersion, cap)
    return total


def negative_binomial(const double[::1] mean, double dispersion, double cap, int64_t[::1] first_out,
                      int64_t[::1] start_out, double[::1] mass_out, double[::1] beyond_out,
                      double[::1] reciprocal_out):
    """One row of probabilities for each mean, packed end to end. mass_out holds room() + 1 entries."""
    cdef Py_ssize_t i
    cdef Row row
    with nogil:
        start_out[0] = 0
        for i in range(mean.shape[0]):
            row = fill_row(mean[i], dispersion, cap, &mass_out[start_out[i]])
            first_out[i], start_out[i + 1] = row.first, start_out[i] + row.terms
            beyond_out[i], reciprocal_out[i] = row.beyond, row.reciprocal
