"""One store's demand in one period, as the allocation kernels see it."""

from libc.stdint cimport int64_t


cdef struct Tail:
    const double *above  # P(D > first), P(D > first + 1), ..., ending in 0
    int64_t first
    int64_t terms


cdef inline Tail tail_at(const double *above, const int64_t *row) noexcept nogil:
    """From a row of (first, start, terms)."""
    return Tail(above + row[1], row[0], row[2])


cdef inline double at_least(Tail tail, int64_t units) noexcept nogil:
    """P(D >= units)."""
    units -= tail.first + 1
    if units < 0:
        return 1
    return tail.above[units] if units < tail.terms else 0


cdef inline void list_mass(Tail tail, Py_ssize_t terms, double *mass) noexcept nogil:
    """P(D = first), P(D = first + 1), ..., for so many of the tail's terms."""
    cdef Py_ssize_t k
    for k in range(terms):
        mass[k] = (tail.above[k - 1] if k else 1) - tail.above[k]
