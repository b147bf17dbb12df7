"""Fast checks on what plugins return. On short arrays each NumPy reduction costs more than a kernel's whole step."""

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


def count_totals(counts, Py_ssize_t rows, int64_t cap):
    """Return the least probability that a Counts lists, the sum of all, and whether its means are finite.

    Return None unless its arrays make so many rows, each from 0 to below `cap`.
    """
    cdef const int64_t[::1] first = counts.first, start = counts.start
    cdef const double[::1] mass = counts.mass, beyond = counts.beyond, mean = counts.mean
    cdef Py_ssize_t i, entries = mass.shape[0]
    cdef double least, total
    cdef bint finite = True
    if not first.shape[0] == beyond.shape[0] == mean.shape[0] == len(counts.reciprocal) == start.shape[0] - 1 == rows:
        return None
    if start[0] != 0 or start[rows] != entries:
        return None
    least, total = least_and_total(mass)
    for i in range(rows):
        if not (start[i] <= start[i + 1] <= entries and 0 <= first[i] <= cap - (start[i + 1] - start[i])):
            return None
        total, finite = total + beyond[i], finite and mean[i] < INFINITY
    return least, total, finite


cpdef (double, double) least_and_total(const double[::1] values):
    """Return the minimum and the sum. The sum is NaN if any value is."""
    cdef Py_ssize_t i, lane, whole = values.shape[0] // 8 * 8
    cdef double[8] least, total  # eight at a time, so that no addition waits for the last
    with nogil:
        for lane in range(8):
            least[lane], total[lane] = INFINITY, 0
        for i in range(0, whole, 8):
            for lane in range(8):
                least[lane] = min(least[lane], values[i + lane])
                total[lane] += values[i + lane]
        for i in range(whole, values.shape[0]):
            least[0], total[0] = min(least[0], values[i]), total[0] + values[i]
        for lane in range(1, 8):
            least[0], total[0] = min(least[0], least[lane]), total[0] + total[lane]
    return least[0], total[0]
