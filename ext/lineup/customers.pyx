"""Customers' densities, and the table of polynomials that lineup/markets/curves.py describes."""

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np


cdef extern from "customers.h" nogil:
    enum:
        NODES
        COLUMNS
    ctypedef struct CustomerFamily:
        int family
        double first[2]
        double second[2]
        double tie
    void marginal(const CustomerFamily *customers, const double *budget, double *score, double *hazard, double *all,
                  Py_ssize_t count)
    void accepting(const CustomerFamily *customers, double quality, const double *score, const double *hazard,
                   const double *all, double *out, Py_ssize_t count)
    void weigh(const double *density, const double *weights, const double *knots, const int64_t *places,
               Py_ssize_t count, double *terms, Py_ssize_t pitch)

cdef enum:
    WHOLE = 11  # after the powers come the integral over the cell, and the density's last two Chebyshev terms
    ROUGH = 14  # a column that the weights leave at 0
    BATCH = 32  # cells whose nodes are in cache together

FAMILIES = ("normal", "weibull", "uniform")  # as in customers.h

cdef double TOLERANCE = 2e-8  # on the last terms, which overstate the curve's error a hundredfold


cdef CustomerFamily family_of(parameters):
    family, first, second, tie = parameters
    return CustomerFamily(FAMILIES.index(family), [first[0], first[1]], [second[0], second[1]], tie)


def densities(parameters, const double[::1] budgets, const double[::1] qualities):
    """The density at each budget, among the customers who accept the quality beside it."""
    cdef CustomerFamily customers = family_of(parameters)
    cdef Py_ssize_t start = 0, k, count = budgets.shape[0]
    found = np.zeros((4, count))
    cdef double[:, ::1] out = found
    with nogil:
        for k in range(1, count + 1):
            if k == count or qualities[k] != qualities[start]:
                marginal(&customers, &budgets[start], &out[1, start], &out[2, start], &out[3, start], k - start)
                accepting(&customers, qualities[start], &out[1, start], &out[2, start], &out[3, start], &out[0, start],
                          k - start)
                start = k
    return found[0]


def tabulate(parameters, const double[::1] qualities, knots, const double[::1] nodes, const double[:, ::1] weights,
             check_bytes):
    """The knots once rough cells are split, and the terms as [cell, quality, column].

    The first columns are the curve's powers, and the column WHOLE is its value at the cell's lower end.
    """
    cdef CurveTable table = CurveTable.__new__(CurveTable)
    table.customers = family_of(parameters)
    table.qualities, table.nodes, table.weights = qualities, nodes, weights
    cdef Py_ssize_t cells = len(knots) - 1, splits
    terms = np.empty((cells, qualities.shape[0], COLUMNS))
    table.knots, table.terms, table.fresh = knots, terms, np.arange(cells, dtype=np.int64)
    while True:
        with nogil:
            table.fit()
            splits = table.find_rough()
        if not splits:
            table.accumulate()
            return knots, terms
        cells += splits
        check_bytes(16.0 * cells * qualities.shape[0] * COLUMNS)
        knots, terms = np.empty(cells + 1), np.empty((cells, qualities.shape[0], COLUMNS))
        table.split(knots, terms, np.empty(2 * splits, np.int64))


@cython.final
cdef class CurveTable:
    """The working state of `tabulate`: fits a polynomial on each cell, and splits the cells that fit badly."""

    cdef CustomerFamily customers
    cdef const double[::1] qualities, nodes, knots
    cdef const double[:, ::1] weights
    cdef double[:, :, ::1] terms
    cdef int64_t[::1] fresh  # the cells still to be fitted

    cdef void fit(self) noexcept nogil:
        cdef double work[4][BATCH * NODES]
        cdef Py_ssize_t first = 0, k, node, q, count
        cdef double low, high
        while first < self.fresh.shape[0]:
            count = min(BATCH, self.fresh.shape[0] - first)
            for k in range(count):
                low, high = self.knots[self.fresh[first + k]], self.knots[self.fresh[first + k] + 1]
                for node in range(NODES):
                    work[0][k * NODES + node] = min(low + (high - low) / 2 * (self.nodes[node] + 1), high)
            marginal(&self.customers, work[0], work[1], work[2], work[3], count * NODES)
            for q in range(self.qualities.shape[0]):
                accepting(&self.customers, self.qualities[q], work[1], work[2], work[3], work[0], count * NODES)
                weigh(work[0], &self.weights[0, 0], &self.knots[0], &self.fresh[first], count, &self.terms[0, q, 0],
                      self.qualities.shape[0] * COLUMNS)
            first += count

    cdef Py_ssize_t find_rough(self) noexcept nogil:
        """Set the column ROUGH of the first quality, in each cell that must be split. Returns how many there are."""
        cdef Py_ssize_t q, cell, splits = 0, cells = self.terms.shape[0]
        cdef double above, least
        cdef const double *own
        for q in range(self.qualities.shape[0]):
            above, least = 0, 1e-30
            for cell in range(cells):
                least += 1e-4 * self.terms[cell, q, WHOLE]
            for cell in range(cells - 1, -1, -1):
                own = &self.terms[cell, q, 0]
                above += own[WHOLE]
                if fabs(own[WHOLE + 1]) + fabs(own[WHOLE + 2]) > TOLERANCE * (above + least):
                    if self.knots[cell] < (1 - 1e-8) * self.knots[cell + 1] and not self.terms[cell, 0, ROUGH]:
                        self.terms[cell, 0, ROUGH], splits = 1, splits + 1
        return splits

    cdef void split(self, double[::1] knots, double[:, :, ::1] terms, int64_t[::1] fresh):
        cdef Py_ssize_t cell, at = 0, count = 0
        cdef double low, high
        for cell in range(self.terms.shape[0]):
            low, high = self.knots[cell], self.knots[cell + 1]
            knots[at] = low
            if self.terms[cell, 0, ROUGH]:
                knots[at + 1] = sqrt(low) * sqrt(high) if 0 < 3 * low < high else (low + high) / 2
                fresh[count], fresh[count + 1], count, at = at, at + 1, count + 2, at + 2
            else:
                memcpy(&terms[at, 0, 0], &self.terms[cell, 0, 0], terms.shape[1] * COLUMNS * sizeof(double))
                at += 1
        knots[at] = self.knots[self.terms.shape[0]]
        self.knots, self.terms, self.fresh = knots, terms, fresh

    cdef void accumulate(self) noexcept:
        cdef Py_ssize_t q, cell
        for cell in range(self.terms.shape[0] - 2, -1, -1):
            for q in range(self.qualities.shape[0]):
                self.terms[cell, q, 0] += self.terms[cell + 1, q, WHOLE]
                self.terms[cell, q, WHOLE] += self.terms[cell + 1, q, WHOLE]
