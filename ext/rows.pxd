"""One distribution of demand as the kernels see it, and what follows from it in one period."""

from libc.stdint cimport int64_t


cdef struct Row:
    const double *mass  # P(N = first), P(N = first + 1), ...
    int64_t first
    Py_ssize_t terms
    double beyond  # P(N >= cap), the mass that is not listed
    double reciprocal  # E[1{N >= cap} / (N + 1)]


cdef inline void fill_reward(Row row, double price, double average_holding, double leftover_holding,
                             const double *inverse, double *out, Py_ssize_t width) noexcept nogil:
    """Expected revenue less holding for each stock x < width, given inverse[k] = 1 / (k + 1).

    Unit k + 1 sells with probability P(N > k). Exactly k customers have come for an expected share
    E[1{N >= k} / (N + 1)] of the span, and meanwhile x - k units are held.
    """
    cdef Py_ssize_t i, x, first = min(row.first, width - 1), terms = min(row.terms, width - 1 - first)
    cdef double tail = row.beyond, share = row.reciprocal
    cdef double margin = price + leftover_holding, total, waited
    cdef int k  # 32 bits, which every vector unit can turn into a double

    for i in range(row.terms - 1, -1, -1):
        tail += row.mass[i]
        share += row.mass[i] * inverse[row.first + i]
    for k in range(<int>first + 1):
        out[k] = k * (price - average_holding * share * 0.5 * (k + 1))
    total, waited = out[first], share * first
    for i in range(terms):
        # The first tail is summed afresh, as 1 - P(0) would lose a mean of 1e-9.
        tail = tail - row.mass[i] if i or row.mass[0] < 0.5 else rest(row)
        waited += share
        share -= row.mass[i] * inverse[first + i]
        total += margin * tail - average_holding * waited - leftover_holding
        out[first + i + 1] = total
    x = first + terms
    for k in range(1, <int>(width - x)):
        out[x + k] = total - k * (average_holding + leftover_holding)


cdef inline double rest(Row row) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = row.beyond
    for i in range(row.terms - 1, 0, -1):
        total += row.mass[i]
    return total
