"""Choosing the season's order quantity: the cost of each, an upper bound on earnings, and the best."""

from libc.math cimport INFINITY, fabs

from loops cimport TIE


cdef extern from "order.h" nogil:
    double most_surplus(const double *mean, const double *prices, double cost, double spread, Py_ssize_t count)


def order_costs(list segments, Py_ssize_t least, Py_ssize_t pack, Py_ssize_t most, double[::1] out):
    """Fill `out` with each quantity's cost, or infinity if not allowed. A segment is (start, fixed cost, unit cost)."""
    cdef Py_ssize_t units, start, end = out.shape[0]
    cdef double fixed, per_unit
    for start, fixed, per_unit in reversed(segments):
        for units in range(start, end):
            out[units] = fixed + per_unit * units if least <= units <= most and units % pack == 0 else INFINITY
        end = min(start, end)
    out[0] = 0


def first_best(const double[::1] profits):
    """Return the index of the first profit that ties with the largest."""
    cdef Py_ssize_t i
    cdef double best = -INFINITY
    for i in range(profits.shape[0]):
        best = max(best, profits[i])
    for i in range(profits.shape[0]):
        if profits[i] >= best - TIE * fabs(best):
            return i
    return 0


def surplus(list means, const double[::1] prices, list held, list shadows):
    """For each shadow price v, the sum over pieces of max over p of mean * E(p - holding - v)+.

    The holding paid on a unit that is sold in a piece is uniform between the two amounts that `held` gives.
    """
    cdef Py_ssize_t i
    cdef const double[::1] mean
    cdef double start, end
    totals = [0.0] * len(shadows)
    for mean, (start, end) in zip(means, held):
        for i in range(len(shadows)):
            totals[i] += most_surplus(&mean[0], &prices[0], start + <double>shadows[i], end - start, prices.shape[0])
    return totals
