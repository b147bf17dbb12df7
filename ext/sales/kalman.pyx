"""Kalman filter and smoother for the local level model (a random walk seen with noise), and related sums.

Run r is the rows starts[r]:starts[r + 1], in order of week, and is never empty. Its level moves with variance
drift[r] a week, from a diffuse prior. Row t observes it with variance 1 / weight[t].
`values` has one line per variable, and every line is filtered with the same gains.
"""

from libc.stdint cimport int64_t

import numpy as np


cdef extern from "kalman.h" nogil:
    ctypedef struct Run:
        const double *values
        const double *weight
        const int64_t *week
        Py_ssize_t rows, lines, stride

    void add_innovations(Run run, const double *drifts, double *products, double *determinant, double *log_scale)


def smooth(
    const double[:, ::1] values,
    const double[::1] weight,
    const int64_t[::1] week,
    const int64_t[::1] starts,
    const double[::1] drift,
    bint backward_pass,
    double[:, ::1] level_out,
    double[::1] variance_out,
):
    """The level in each row and its variance: smoothed, or without the `backward_pass` only filtered."""
    cdef Py_ssize_t lines = values.shape[0], run, first, end, row, line
    cdef double ahead, gain
    with nogil:
        for run in range(drift.shape[0]):
            first, end = starts[run], starts[run + 1]
            variance_out[first] = 1 / weight[first]
            for line in range(lines):
                level_out[line, first] = values[line, first]
            for row in range(first + 1, end):
                ahead = variance_out[row - 1] + drift[run] * (week[row] - week[row - 1])
                variance_out[row] = ahead / (1 + ahead * weight[row])
                gain = variance_out[row] * weight[row]
                for line in range(lines):
                    level_out[line, row] = (1 - gain) * level_out[line, row - 1] + gain * values[line, row]
            if not backward_pass:
                continue
            for row in range(end - 2, first - 1, -1):
                gain = variance_out[row] / (variance_out[row] + drift[run] * (week[row + 1] - week[row]))
                variance_out[row] = (1 - gain) * variance_out[row] + gain * gain * variance_out[row + 1]
                for line in range(lines):
                    level_out[line, row] = (1 - gain) * level_out[line, row] + gain * level_out[line, row + 1]


def innovation_sums(
    const double[:, ::1] values,
    const double[::1] weight,
    const int64_t[::1] week,
    const int64_t[::1] starts,
    const double[::1] drifts,
    double[:, :, :, ::1] products_out,
):
    """Sum the products of the lines' standardised innovations, for each run under each of ten rising drifts.

    Returns the sum of log(innovation variance / observation variance).
    The products must start at zero, and only their lower triangle is filled. There are at most 64 lines.
    """
    # The variances are multiplied up, as a logarithm in every row would cost more than all the rest.
    determinant, log_scale = np.zeros((2, starts.shape[0] - 1, drifts.shape[0]))
    cdef double[:, ::1] determinants = determinant, scales = log_scale
    cdef Py_ssize_t run, first
    cdef Run rows
    with nogil:
        for run in range(starts.shape[0] - 1):
            first = starts[run]
            rows = Run(&values[0, first], &weight[first], &week[first], starts[run + 1] - first, values.shape[0],
                       values.shape[1])
            add_innovations(rows, &drifts[0], &products_out[run, 0, 0, 0], &determinants[run, 0], &scales[run, 0])
    return log_scale + np.log(determinant)


def spread(const double[::1] values, const int64_t[::1] starts, double[::1] rows_out):
    """Each run's value in each of its rows. NumPy's repeat would hold the GIL."""
    cdef Py_ssize_t run, row
    cdef double value
    with nogil:
        for run in range(values.shape[0]):
            value = values[run]
            for row in range(starts[run], starts[run + 1]):
                rows_out[row] = value


def products(
    const double[:, ::1] left,
    const double[:, ::1] right,
    const double[::1] weight,
    const int64_t[::1] starts,
    double[:, :, ::1] products_out,
):
    """For each run, the weighted products of the lines, which the caller knows to be a symmetric matrix."""
    cdef Py_ssize_t run, line, other, first
    with nogil:
        for run in range(starts.shape[0] - 1):
            first = starts[run]
            for line in range(left.shape[0]):
                for other in range(line + 1):
                    products_out[run, line, other] = products_out[run, other, line] = _dot(
                        &weight[first], &left[line, first], &right[other, first], starts[run + 1] - first
                    )


cdef inline double _dot(const double *a, const double *b, const double *c, Py_ssize_t count) noexcept nogil:
    """Four running sums, so that no addition waits for the last, in an order that depends on `count` alone."""
    cdef double[4] totals = [0, 0, 0, 0]
    cdef Py_ssize_t four, at
    for four in range(count // 4):
        for at in range(4):
            totals[at] += a[4 * four + at] * b[4 * four + at] * c[4 * four + at]
    for at in range(count - count % 4, count):
        totals[0] += a[at] * b[at] * c[at]
    return (totals[0] + totals[1]) + (totals[2] + totals[3])
