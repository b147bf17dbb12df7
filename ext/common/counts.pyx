"""List Poisson, negative binomial and rounded normal probabilities, and sum any distribution's tail past the cap."""

from libc.math cimport ceil, floor, pow
from libc.stdint cimport int64_t

from arrays cimport floats, ints
from masses cimport fill_row, room_for
from rows cimport Row

import numpy as np


cdef extern from "normal.h" nogil:
    void normal_tails(double centre, double spread, double *units, Py_ssize_t count)
    double tails_to_masses(double *row, Py_ssize_t count)

cdef double REACH = 7.6  # standard deviations, beyond which a normal has less than 2e-14 of its mass


def room(means, double dispersion, double cap):
    """How many probabilities `negative_binomial` may write."""
    cdef Py_ssize_t i, rows
    cdef const double *mean = floats(means, &rows)
    cdef double total = 0
    for i in range(rows):
        total += room_for(mean[i], dispersion, cap)
    return total


def negative_binomial(means, double dispersion, double cap, Py_ssize_t entries):
    """Return a row for each mean m, with variance m + dispersion * m**2, as the first five arrays of a Counts.

    `entries` is what `room` gives.
    """
    cdef Py_ssize_t i, rows
    cdef const double *mean = floats(means, &rows)
    firsts, starts, masses = np.empty(rows, np.int64), np.empty(rows + 1, np.int64), np.empty(entries + 1)
    beyonds, reciprocals = np.empty(rows), np.empty(rows)
    cdef int64_t *first = ints(firsts, NULL)
    cdef int64_t *start = ints(starts, NULL)
    cdef double *mass = floats(masses, NULL)
    cdef double *beyond = floats(beyonds, NULL)
    cdef double *reciprocal = floats(reciprocals, NULL)
    cdef Row row
    with nogil:
        start[0] = 0
        for i in range(rows):
            row = fill_row(mean[i], dispersion, cap, mass + start[i])
            first[i], start[i + 1] = row.first, start[i] + row.terms
            beyond[i], reciprocal[i] = row.beyond, row.reciprocal
    return firsts, starts, masses[:start[rows]], beyonds, reciprocals


def pack(const int64_t[::1] low, const int64_t[::1] high, int64_t cap, int64_t[::1] first_out, int64_t[::1] start_out):
    """Lay out rows of the counts from `low` to `high` that are below the cap. Returns their total length."""
    cdef Py_ssize_t i
    cdef double total = 0
    start_out[0] = 0
    for i in range(low.shape[0]):
        first_out[i] = min(low[i], cap)
        total += min(high[i] + 1, cap) - first_out[i]
        start_out[i + 1] = <int64_t>min(total, 1e18)
    return total


def normal_support(const double[::1] centre, const double[::1] spread, int64_t[::1] low_out, int64_t[::1] high_out):
    """The counts between which each rounded normal lies. Returns False if one passes 1e18, or is NaN."""
    cdef Py_ssize_t i
    for i in range(centre.shape[0]):
        if not (centre[i] + REACH * spread[i] <= 1e18):
            return False
        low_out[i] = <int64_t>max(ceil(centre[i] - REACH * spread[i] - 0.5), 0)
        high_out[i] = <int64_t>max(ceil(centre[i] + REACH * spread[i] - 0.5), 0)
    return True


def normal_above(const double[::1] centre, const double[::1] spread, const int64_t[::1] lengths, double[::1] units):
    """Replace each count k by P(N > k). The rows have these lengths, and lie end to end."""
    cdef Py_ssize_t i, at = 0
    with nogil:
        for i in range(centre.shape[0]):
            normal_tails(centre[i], spread[i], &units[at], lengths[i])
            at += lengths[i]


def normal(const double[::1] centre, const double[::1] spread, const int64_t[::1] high, const int64_t[::1] first,
           const int64_t[::1] start, double[::1] mass_out, double[::1] beyond_out, double[::1] mean_out):
    """List each rounded normal from its `first` count. The mean leaves out what demand exceeds the cap by."""
    cdef Py_ssize_t i
    cdef int k, terms
    cdef double *row
    with nogil:
        for i in range(centre.shape[0]):
            terms, beyond_out[i], mean_out[i] = <int>(start[i + 1] - start[i]), 1, first[i]
            if not terms:
                continue
            row = &mass_out[start[i]]
            for k in range(terms):
                row[k] = <double>first[i] + k
            normal_tails(centre[i], spread[i], row, terms)
            if first[i] + terms > high[i]:
                row[terms - 1] = 0
            beyond_out[i] = row[terms - 1]
            mean_out[i] += tails_to_masses(row, terms)


def bin_tops(const int64_t[::1] low, const int64_t[::1] high, int64_t most, double[::1] tops_out,
             int64_t[::1] bins_out):
    """Cut each row's counts into single ones, or if that makes more than `most`, into bins that grow in proportion."""
    cdef Py_ssize_t i, at = 0, first
    cdef int64_t k
    cdef double growth, edge, top
    with nogil:
        for i in range(low.shape[0]):
            first = at
            if high[i] - low[i] < most:
                for k in range(high[i] - low[i]):
                    tops_out[at + k] = low[i] + k
                at += high[i] - low[i]
            else:
                edge = low[i] + 1.0
                growth = pow((high[i] + 1.0) / edge, 1.0 / (most - 1))
                for _bin in range(most - 1):
                    top, edge = floor(edge - 0.5), edge * growth
                    if at == first or tops_out[at - 1] < top < high[i]:
                        tops_out[at], at = top, at + 1
            tops_out[at], at = high[i], at + 1
            bins_out[i] = at - first
    return at


def sum_bins(const int64_t[::1] low, const int64_t[::1] bins, const double[::1] tops, const double[::1] above,
             const double[::1] beyond, double cap, double[:, ::1] out):
    """E[1 / (N + 1)] and E[N - cap] over each row's bins, whose chances sum to `beyond`. `above` is P(N > top)."""
    cdef Py_ssize_t i, k, at = 0
    cdef double bottom, before, after, middle, reciprocal, excess
    with nogil:
        for i in range(low.shape[0]):
            bottom, before, reciprocal, excess = low[i], beyond[i], 0, 0
            for k in range(at, at + bins[i]):
                middle, after = (bottom + tops[k]) / 2, above[k] if k + 1 < at + bins[i] else 0
                reciprocal += (before - after) / (middle + 1)
                excess += (before - after) * (middle - cap)
                bottom, before = tops[k] + 1, after
            out[0, i], out[1, i], at = reciprocal, excess, at + bins[i]
