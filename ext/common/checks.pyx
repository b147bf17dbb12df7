"""Fast checks on what plugins return. On short arrays each NumPy reduction costs more than a kernel's whole step."""

from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int64_t

from arrays cimport floats, ints
from loops cimport sum_and_least


def extremes(array):
    """The least and the most, which are both NaN if any value is."""
    cdef Py_ssize_t i, count
    cdef const double *values = floats(array, &count)
    cdef double least = INFINITY, most = -INFINITY
    with nogil:
        for i in range(count):
            if values[i] != values[i]:
                least = most = NAN
                break
            least, most = min(least, values[i]), max(most, values[i])
    return least, most


def all_near(const double[::1] values, const double[::1] wanted, double share):
    """Whether each value is within this share of the one that is wanted."""
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        if not fabs(values[i] - wanted[i]) <= share * wanted[i]:
            return False
    return True


def count_totals(counts, Py_ssize_t rows, int64_t cap):
    """Return the least probability that a Counts lists, the sum of all, and whether its means are finite.

    Return None unless its arrays make so many rows, each from 0 to below `cap`.
    """
    cdef Py_ssize_t i, firsts, starts, entries, beyonds, reciprocals, means
    cdef const int64_t *first = ints(counts.first, &firsts)
    cdef const int64_t *start = ints(counts.start, &starts)
    cdef const double *beyond = floats(counts.beyond, &beyonds)
    cdef const double *mean = floats(counts.mean, &means)
    cdef double least, total
    cdef bint finite = True
    floats(counts.mass, &entries)
    floats(counts.reciprocal, &reciprocals)
    if not firsts == starts - 1 == beyonds == reciprocals == means == rows or start[0] != 0 or start[rows] != entries:
        return None
    least, total = least_and_total(counts.mass)
    for i in range(rows):
        if not (start[i] <= start[i + 1] <= entries and 0 <= first[i] <= cap - (start[i + 1] - start[i])):
            return None
        total, finite = total + beyond[i], finite and mean[i] < INFINITY
    return least, total, finite


cpdef (double, double) least_and_total(array):
    """Return the minimum and the sum. The sum is NaN if any value is."""
    cdef Py_ssize_t count
    cdef const double *values = floats(array, &count)
    cdef double least, total
    with nogil:
        total = sum_and_least(values, count, &least)
    return least, total
