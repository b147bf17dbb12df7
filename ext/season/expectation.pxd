"""E V(x - N) for one row of demand, where V is 0 below no stock: by the plain sum, or by FFT."""

from libc.string cimport memcmp, memset

from loops cimport add, convolve
from rows cimport Row
from spectra cimport convolve_spectra, transform, transform_size


cdef extern from "sweep.h" nogil:
    enum:
        GROUP
        STRIP
    void convolve_groups(const double *mass, Py_ssize_t terms, const double *values, Py_ssize_t known, double *out,
                         Py_ssize_t count)

cdef enum:
    FEW = 24  # up to so many stock levels are quicker in groups than as a whole tile
    TILE = 64  # the stock levels that `convolve` keeps in registers


cdef struct Blocks:  # room for transforms
    const double *listed  # the probabilities whose spectrum is in `demand`
    double *demand
    double *values
    double *result
    double *roots


cdef inline void expect_at(Row row, const double *values, Py_ssize_t low, Py_ssize_t count, double *out) noexcept nogil:
    """E V(x - N) from x = low. `values` and `out` are padded as `convolve` needs."""
    cdef Py_ssize_t x, known = low - row.first
    # Below `first` the stock is sure to sell out.
    cdef Py_ssize_t gone = min(count, max(0, -known) // TILE * TILE)
    cdef Py_ssize_t tiled = max(gone, count - count % TILE if count % TILE <= FEW else count)
    for x in range(gone):
        out[x] = 0
    if gone < tiled:
        convolve(row.mass, row.terms, values + known + gone, known + gone, out + gone, tiled - gone)
    if tiled < count:
        convolve_groups(row.mass, row.terms, values + known + tiled, known + tiled, out + tiled, count - tiled)


cdef inline bint is_line(const double *values, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(width):
        if values[x] != values[x > 0] * x:
            return False
    return width > 1


cdef inline void expect_line(Row row, const double *values, Py_ssize_t low, Py_ssize_t count,
                             double *out) noexcept nogil:
    """`expect_at` where V is a line through 0. That is V(1) * E(x - N)+, which grows by P(N <= x) with each unit."""
    cdef Py_ssize_t x, high = low + count, end = min(row.first + row.terms, high - 1)
    cdef double at_most = 0, left = 0, each = values[1]
    memset(out, 0, max(0, min(count, row.first + 1 - low)) * sizeof(double))
    for x in range(row.first, end):
        at_most += row.mass[x - row.first]
        left += at_most
        if x + 1 >= low:
            out[x + 1 - low] = each * left
    for x in range(max(low, end + 1), high):
        out[x - low] = each * left + at_most * values[x - end]


cdef inline Py_ssize_t levels_alike(Row row, const double *a, const double *b, Py_ssize_t low,
                                    Py_ssize_t count) noexcept nogil:
    """For how many levels from `low`, in whole tiles, `expect_at` would read the very same values from a and b."""
    cdef Py_ssize_t end, alike = 0, start = max(0, low - row.first - row.terms + 1)
    while alike < count:
        end = low - row.first + min(alike + TILE, count)
        if end > start:
            if memcmp(a + start, b + start, (end - start) * sizeof(double)):
                return alike
            start = end
        alike += TILE
    return count


cdef inline bint is_wide(Row row, Py_ssize_t width, double fft_cost) noexcept nogil:
    return row.terms > 0 and row.terms * (1 - 0.5 * row.terms / (width - row.first)) > fft_cost


cdef inline Blocks blocks_in(double *memory, Py_ssize_t size) noexcept nogil:
    return Blocks(NULL, memory, memory + size, memory + 2 * size, memory + 3 * size)


cdef inline Py_ssize_t block_size(Row row, Py_ssize_t width) noexcept nogil:
    """The size of transform that covers the stock with least work. Short ones stay in the cache, but overlap more."""
    cdef Py_ssize_t size = transform_size(row.terms), best = size, covered, least = -1
    while size <= transform_size(4 * row.terms):
        covered = size * (1 + (width - row.first - 1) // (size - row.terms + 1))
        if least < 0 or covered < least:
            best, least = size, covered
        size *= 2
    return best


cdef inline void expect_by_fft(Blocks *blocks, Row row, const double *values, Py_ssize_t width,
                               double *out) noexcept nogil:
    """Convolve one block of values at a time, and add up the overlaps."""
    cdef Py_ssize_t count, size = block_size(row, width), step = size - row.terms + 1
    cdef Py_ssize_t low = 0, known = width - row.first
    if blocks.listed != row.mass:
        transform(row.mass, row.terms, blocks.demand, size, blocks.roots)
        blocks.listed = row.mass
    memset(out, 0, width * sizeof(double))
    while low < known:
        count = min(size, known - low)
        transform(values + low, min(step, count), blocks.values, size, blocks.roots)
        convolve_spectra(blocks.values, blocks.demand, blocks.values, size, blocks.roots, blocks.result, count)
        add(out + row.first + low, blocks.result, out + row.first + low, count)
        low += step
    out[row.first] = row.mass[0] * values[0]  # free of rounding, so that no stock is worth exactly 0
