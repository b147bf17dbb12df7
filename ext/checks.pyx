"""Checks on what plugins return. On short arrays each NumPy reduction costs more than a kernel's whole step."""

from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t


def extremes(const double[::1] values):
    """The least and the most, which are both NaN if any value is."""
    cdef Py_ssize_t i
    cdef double least = INFINITY, most = -INFINITY
    with nogil:
        for i in range(values.shape[0]):
            if values[i] != values[i]:
                least = most = NAN
                break
            least, most = min(least, values[i]), max(most, values[i])
    return least, most


def rows_fit(const int64_t[::1] first, const int64_t[::1] start, Py_ssize_t entries, int64_t cap):
    """Whether rows that begin at these counts, and are packed at these places, lie from 0 to below cap."""
    cdef Py_ssize_t i, rows = first.shape[0]
    if start.shape[0] != rows + 1 or start[0] != 0 or start[rows] != entries:
        return False
    for i in range(rows):
        if not (start[i] <= start[i + 1] <= entries and 0 <= first[i] <= cap - (start[i + 1] - start[i])):
            return False
    return True
