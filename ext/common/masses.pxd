"""One row of negative binomial probabilities, with mean m and variance m + dispersion * m**2."""

from libc.math cimport M_PI, ceil, exp, expm1, floor, fmax, fmin, lgamma, log, log1p, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memmove

from rows cimport Row


cdef extern from *:
    const double LOST "2e-14"  # the most mass cut from either tail
    const double LOG_LOST "32.0"  # -log(LOST), rounded up
    const double POISSON "1e-100"  # a smaller dispersion changes nothing, and its inverse could overflow


cdef inline double lowest(double mean, double dispersion) noexcept nogil:
    """A count with less than LOST of the mass below it: the lower tail is sub-Gaussian."""
    return fmax(0, floor(mean - sqrt(2 * LOG_LOST * mean * (1 + dispersion * mean))))


cdef inline double highest(double mean, double dispersion) noexcept nogil:
    """A count with less than LOST of the mass above it, by Bernstein's inequality."""
    cdef double scale = 1 + dispersion * mean
    return ceil(mean + sqrt(2 * LOG_LOST * mean * scale) + LOG_LOST * scale)


cdef inline double room_for(double mean, double dispersion, double cap) noexcept nogil:
    return fmax(0, fmin(highest(mean, dispersion) + 1, cap) - lowest(mean, dispersion))


cdef inline double stirling_error(double n) noexcept nogil:
    cdef double square = n * n
    if n < 30:
        return lgamma(n + 1) - (n + 0.5) * log(n) + n - 0.5 * log(2 * M_PI)
    return (1.0 / 12 - (1.0 / 360 - (1.0 / 1260 - 1.0 / 1680 / square) / square) / square) / n


cdef inline double deviance(double count, double expected, double excess) noexcept nogil:
    """count * log(count / expected) - excess, where the caller has excess = count - expected without rounding."""
    return count * (log1p(excess / expected) if excess > -0.5 * expected else log(count / expected)) - excess


cdef inline double probability(double k, double mean, double dispersion) noexcept nogil:
    """P(N = k) in saddle-point form (Loader, 2000), which keeps its digits where log-gammas would cancel."""
    cdef double size, excess, scale
    if dispersion < POISSON:
        return exp(-mean) if k == 0 else exp(-stirling_error(k) - deviance(k, mean, k - mean)) / sqrt(2 * M_PI * k)
    size = 1 / dispersion
    if k == 0:
        return exp(-size * log1p(dispersion * mean))
    scale = (size + k) / (size + mean)
    excess = (k - mean) * size / (size + mean)
    return sqrt(size / (2 * M_PI * k * (size + k))) * exp(
        stirling_error(size + k) - stirling_error(size) - stirling_error(k)
        - deviance(k, mean * scale, excess) - deviance(size, size * scale, -excess)
    )


cdef inline double mean_reciprocal(double mean, double dispersion) noexcept nogil:
    """E[1 / (N + 1)], the integral of the generating function over [0, 1]."""
    cdef double rate = mean if dispersion < POISSON else log1p(dispersion * mean) / dispersion
    return rate / mean if dispersion == 1 else -expm1((dispersion - 1) * rate) / (mean * (1 - dispersion))


cdef inline void add_compensated(double *total, double *part) noexcept nogil:
    """Compensated sum: add `part` to `total`, and leave the rounding error in `part`, to keep a long tail's terms."""
    cdef double before = total[0]
    total[0] += part[0]
    part[0] -= total[0] - before


cdef inline Row fill_row(double mean, double dispersion, double cap, double *out) noexcept nogil:
    """List the probabilities below cap in out, which has room_for entries, working outward from the mode."""
    cdef Row row = Row(out, <int64_t>cap, 0, 1.0, 0.0)
    cdef Py_ssize_t room = <Py_ssize_t>room_for(mean, dispersion, cap), mode, low, high, i
    cdef double bottom = lowest(mean, dispersion), k, p, ratio, total, part = 0, enough = LOST * fmin(mean, 1)
    # P(k + 1) / P(k) = (base + growth * k) / (k + 1)
    cdef double base = mean / (1 + dispersion * mean), growth = dispersion * base
    cdef bint whole = False

    if room == 0:
        row.reciprocal = mean_reciprocal(mean, dispersion) if mean > 0 else 1
        return row
    mode = <Py_ssize_t>fmin(room - 1, fmax(0, floor(mean * (1 - dispersion)) - bottom))
    total = out[mode] = probability(bottom + mode, mean, dispersion)

    # Each walk stops once a geometric series bounds all that is left of its tail.
    low, p, k = mode, out[mode], bottom + mode
    while low > 0:
        ratio = k / (base + growth * (k - 1))
        if p * ratio < LOST * (1 - ratio):
            break
        low, p, k = low - 1, p * ratio, k - 1
        out[low] = p
        part += p
        if low % 256 == 0:
            add_compensated(&total, &part)
    high, p, k = mode, out[mode], bottom + mode
    while True:
        ratio = (base + growth * k) / (k + 1)
        whole = p * ratio <= enough * (1 - (ratio if ratio > growth else growth))
        if whole or high == room - 1:
            break
        high, p, k = high + 1, p * ratio, k + 1
        out[high] = p
        part += p
        if high % 256 == 0:
            add_compensated(&total, &part)
    total += part

    row.first, row.terms = <int64_t>bottom + low, high - low + 1
    memmove(out, out + low, row.terms * sizeof(double))
    if (whole and total > 0.5) or k + 1 < cap:
        row.beyond, total = 0, 1 / total
        for i in range(row.terms):
            out[i] *= total
        return row
    row.beyond, row.reciprocal = fmax(0, 1 - total), mean_reciprocal(mean, dispersion)
    for i in range(row.terms):
        row.reciprocal -= out[i] / (row.first + i + 1)
    row.reciprocal = fmin(fmax(0, row.reciprocal), row.beyond / (cap + 1))
    return row
