"""The cuts in price, and the regressor made of them, that pooled/selection.py describes.

A row's cut is its fall of log price below the lowest so far in its series. Its place counts the rows before it there,
up to the last of the `places`.
"""

from libc.math cimport log
from libc.stdint cimport int64_t

import numpy as np


def cuts(const double[::1] price, const int64_t[::1] starts, Py_ssize_t places):
    """Return the place and the size of every cut that is not 0."""
    found_places, found_sizes = np.empty(len(price), np.int64), np.empty(len(price))
    cdef int64_t[::1] place = found_places
    cdef double[::1] size = found_sizes
    cdef Py_ssize_t series, row, count = 0
    cdef double lowest
    with nogil:
        for series in range(starts.shape[0] - 1):
            lowest = price[starts[series]]
            for row in range(starts[series] + 1, starts[series + 1]):
                if price[row] < lowest:
                    place[count], size[count] = min(row - starts[series], places - 1), log(lowest / price[row])
                    lowest, count = price[row], count + 1
    return found_places[:count], found_sizes[:count]


def regressor(const double[::1] price, const int64_t[::1] week, const int64_t[::1] starts, const double[::1] usual,
              const double[::1] weight, const double[::1] drift):
    """Return each series' running sum of cuts beyond the `usual` for their place, each times a covariance.

    That is between the opening level and the filtered level of the row before, in a local level model (kalman.pyx)
    in which all of a series' rows have its `weight`.
    """
    found = np.empty(len(price))
    cdef double[::1] out = found
    cdef Py_ssize_t series, row, first
    cdef double lowest, cut, total, above, below, noise
    with nogil:
        for series in range(weight.shape[0]):
            first, noise = starts[series], 1 / weight[series]
            # The filter's variance is above / below, and the covariance is noise / below. So no step awaits a division.
            lowest, above, below = price[first], noise, 1
            out[first] = total = 0
            for row in range(first + 1, starts[series + 1]):
                cut = 0
                if price[row] < lowest:
                    cut, lowest = log(lowest / price[row]), price[row]
                total += (cut - usual[min(row - first, usual.shape[0] - 1)]) * noise / below
                out[row] = total
                above += drift[series] * (week[row] - week[row - 1]) * below
                below += weight[series] * above
    return found
