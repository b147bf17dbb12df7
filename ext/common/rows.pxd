"""One distribution of demand as the kernels see it, and what follows from it in one period."""

from libc.stdint cimport int64_t


cdef extern from "rows.h" nogil:
    ctypedef struct Sums:
        double plain, weighted
    Sums add_up(const double *mass, const double *weight, Py_ssize_t count)
    void parabola(double level, double slope, double bend, double *out, int count)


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
    cdef Py_ssize_t i, first = min(row.first, width - 1), terms = min(row.terms, width - 1 - first)
    cdef double tail = row.beyond, share = row.reciprocal
    cdef double margin = price + leftover_holding, total, waited
    cdef Sums rest

    if row.terms:
        # The first tail is summed by itself, as 1 - P(0) would lose a mean of 1e-9.
        rest = add_up(row.mass + 1, inverse + row.first + 1, row.terms - 1)
        tail, share = tail + rest.plain, share + rest.weighted + row.mass[0] * inverse[row.first]
    parabola(0, price - 0.5 * average_holding * share, -0.5 * average_holding * share, out, <int>first + 1)
    total, waited = out[first], share * first
    for i in range(terms):
        if i:
            tail -= row.mass[i]
        waited += share
        share -= row.mass[i] * inverse[first + i]
        total += margin * tail - average_holding * waited - leftover_holding
        out[first + i + 1] = total
    parabola(total, -average_holding - leftover_holding, 0, out + first + terms, <int>(width - first - terms))
