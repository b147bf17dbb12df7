"""Kalman recursions for a level that follows a random walk and is seen with noise, and the sums that go with them.

Run r is the rows starts[r]:starts[r + 1], in order of week, and is never empty. Its level moves with variance
drift[r] a week, and nothing is assumed about where it begins. Row t sees it with variance 1 / weight[t].
`values` has one line per variable, and every line is filtered with the same gains.
"""

from libc.math cimport log
from libc.stdint cimport int64_t

# Fixed, so that the loops over the drifts unroll and the filters live on the stack.
cdef enum:
    DRIFTS = 10
    MOST_LINES = 64


def smooth(
    const double[:, ::1] values,
    const double[::1] weight,
    const int64_t[::1] week,
    const int64_t[::1] starts,
    const double[::1] drift,
    bint hindsight,
    double[:, ::1] level_out,
    double[::1] variance_out,
):
    """The level in each row and its variance: given the whole run, or without hindsight the rows so far."""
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
            if not hindsight:
                continue
            for row in range(end - 2, first - 1, -1):
                gain = variance_out[row] / (variance_out[row] + drift[run] * (week[row + 1] - week[row]))
                variance_out[row] = (1 - gain) * variance_out[row] + gain * gain * variance_out[row + 1]
                for line in range(lines):
                    level_out[line, row] = (1 - gain) * level_out[line, row] + gain * level_out[line, row + 1]


def surprises(
    const double[:, ::1] values,
    const double[::1] weight,
    const int64_t[::1] week,
    const int64_t[::1] starts,
    const double[::1] drifts,
    double[:, :, :, ::1] products_out,
    double[:, ::1] log_spread_out,
):
    """Sum, for each run under each of ten rising drifts, the products of the lines' standardised one-step errors and
    the logs of those errors' variances, relative to the rows' own.

    The outputs start at zero, and only the lower triangle of the products is filled. There are at most 64 lines.
    """
    cdef Py_ssize_t lines = values.shape[0], run, first, row, line, other, at
    cdef double weeks, seen, sight, ahead
    cdef double *total
    cdef double[DRIFTS] variance, spread, product, precision, scaled
    cdef double[MOST_LINES][DRIFTS] level, error
    with nogil:
        for run in range(starts.shape[0] - 1):
            first = starts[run]
            for at in range(DRIFTS):
                variance[at], product[at] = 1 / weight[first], 1
                for line in range(lines):
                    level[line][at] = values[line, first]
            for row in range(first + 1, starts[run + 1]):
                weeks, sight = week[row] - week[row - 1], weight[row]
                for at in range(DRIFTS):
                    ahead = variance[at] + drifts[at] * weeks
                    spread[at] = 1 + ahead * sight
                    precision[at] = sight / spread[at]
                    variance[at] = ahead * precision[at] * (1 / sight)
                    product[at] *= spread[at]
                for line in range(lines):
                    seen = values[line, row]
                    for at in range(DRIFTS):
                        error[line][at] = seen - level[line][at]
                        level[line][at] += variance[at] * sight * error[line][at]
                        scaled[at] = precision[at] * error[line][at]
                    for other in range(line + 1):
                        total = &products_out[run, line, other, 0]
                        for at in range(DRIFTS):
                            total[at] += scaled[at] * error[other][at]
                # A logarithm in every row would cost more than all the rest.
                if product[DRIFTS - 1] > 1e100 or row == starts[run + 1] - 1:
                    for at in range(DRIFTS):
                        log_spread_out[run, at] += log(product[at])
                        product[at] = 1


def less_cells(
    const double[:, ::1] values, const double[:, ::1] cells, const int64_t[::1] cell, double[:, ::1] rest_out
):
    """values − cells[:, cell]"""
    cdef Py_ssize_t line, row
    with nogil:
        for line in range(values.shape[0]):
            for row in range(values.shape[1]):
                rest_out[line, row] = values[line, row] - cells[line, cell[row]]


def cell_sums(const double[:, ::1] values, const double[::1] weight, const int64_t[::1] cell, double[:, ::1] sums_out):
    """Add each line's weighted values, and then in one more line the weights, to their cells."""
    cdef Py_ssize_t lines = values.shape[0], line, row
    with nogil:
        for row in range(values.shape[1]):
            for line in range(lines):
                sums_out[line, cell[row]] += weight[row] * values[line, row]
            sums_out[lines, cell[row]] += weight[row]


def residuals(
    const double[:, ::1] values, const double[:, ::1] coefficients, const int64_t[::1] starts, double[::1] rest_out
):
    """The last line, less the first few times their run's coefficients."""
    cdef Py_ssize_t last = values.shape[0] - 1, run, line, row
    cdef double total
    with nogil:
        for run in range(starts.shape[0] - 1):
            for row in range(starts[run], starts[run + 1]):
                total = values[last, row]
                for line in range(coefficients.shape[1]):
                    total -= coefficients[run, line] * values[line, row]
                rest_out[row] = total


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
