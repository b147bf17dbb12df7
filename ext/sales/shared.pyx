"""What each item says of the effects of weeks and ages that its department shares."""

from libc.stdint cimport int64_t


cdef inline double _rounded(double value) noexcept nogil:
    """To a multiple of 2^-20, so that sums are exact in any order."""
    return (value + 6442450944.0) - 6442450944.0


def add_pairs(
    const double[::1] weight,
    const double[::1] variance,
    const double[::1] gain,
    const double[:, ::1] factors,
    const int64_t[:, ::1] places,
    const int64_t[::1] starts,
    const int64_t[::1] department,
    double[:, :, ::1] sums_out,
):
    """Add half of each item's precision matrix, W − W S W − factors·factorsᵀ, to its department's sums.

    S is the covariance of its smoothed level: between cells t < u, variance[u] times the smoother's gains from t to u.
    Each cell has two `places` in the sums, its week's, or −1 to leave it out, and its age's.
    An unknown age has the last place. The caller adds the transpose.
    """
    cdef Py_ssize_t item, late, early, part
    cdef double carried, entry
    cdef bint aged
    cdef double *by_week
    cdef double *by_age
    with nogil:
        for item in range(department.shape[0]):
            aged = places[1, starts[item]] < sums_out.shape[1] - 1
            for late in range(starts[item], starts[item + 1]):
                if places[0, late] < 0:
                    continue
                by_week = &sums_out[department[item], places[0, late], 0]
                by_age = &sums_out[department[item], places[1, late], 0]
                carried = weight[late] * variance[late]
                for early in range(late, starts[item] - 1, -1):
                    if places[0, early] < 0:  # it is too old to count, as are all before it
                        break
                    if early < late:
                        carried *= gain[early]
                    entry = -carried * weight[early]
                    for part in range(factors.shape[1]):
                        entry -= factors[late, part] * factors[early, part]
                    entry = _rounded(entry if early < late else (entry + weight[late]) / 2)
                    by_week[places[0, early]] += entry
                    if aged:
                        by_week[places[1, early]] += entry
                        by_age[places[0, early]] += entry
                        by_age[places[1, early]] += entry
