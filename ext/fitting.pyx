"""Kalman recursions for a level that follows a random walk and is seen with noise.

Run r is the rows starts[r]:starts[r + 1], in order of week, and is never empty. Its level moves with variance
drift[r] a week, and nothing is assumed about where it begins. Row t sees it with variance 1 / weight[t].
`values` has one line per variable, and every line is filtered with the same gains.
"""

from libc.math cimport log
from libc.stdint cimport int64_t


def smooth(
    const double[:, ::1] values,
    const double[::1] weight,
    const int64_t[::1] week,
    const int64_t[::1] starts,
    const double[::1] drift,
    double[:, ::1] level_out,
    double[::1] variance_out,
):
    """The level in each row given the whole run, and its variance."""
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
    const double[::1] drift,
    double[:, ::1] scratch,
    double[:, :, ::1] products_out,
    double[::1] log_spread_out,
):
    """Add up, for each run, the products of the standardised one-step errors and the logs of their variances.

    The variances are relative to the rows' own. `scratch` is 2 by lines, and the outputs start at zero.
    """
    cdef Py_ssize_t lines = values.shape[0], run, first, row, line, other
    cdef double variance, spread, precision, product, error
    with nogil:
        for run in range(drift.shape[0]):
            first = starts[run]
            variance, product = 1 / weight[first], 1
            for line in range(lines):
                scratch[0, line] = values[line, first]
            for row in range(first + 1, starts[run + 1]):
                variance += drift[run] * (week[row] - week[row - 1])
                spread = 1 + variance * weight[row]
                precision = weight[row] / spread
                for line in range(lines):
                    error = values[line, row] - scratch[0, line]
                    scratch[0, line] += variance * precision * error
                    scratch[1, line] = error
                    for other in range(line + 1):
                        products_out[run, line, other] += precision * error * scratch[1, other]
                variance /= spread
                # A logarithm in every row would cost more than all the rest.
                product *= spread
                if product > 1e100:
                    log_spread_out[run] += log(product)
                    product = 1
            log_spread_out[run] += log(product)
            for line in range(lines):
                for other in range(line):
                    products_out[run, other, line] = products_out[run, line, other]
