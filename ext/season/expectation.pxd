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


cdef inline void expect_within(Row row, const double *values, Py_ssize_t extent, Py_ssize_t low, Py_ssize_t count,
                               double *out) noexcept nogil:
    """`expect_at` where V is 0 from `extent` up. Each tile leaves out the demand too small to bring it below that."""
    cdef Py_ssize_t skipped, x = min(count, (max(0, extent + row.first - low) + TILE - 1) // TILE * TILE) * (extent > 0)
    expect_at(row, values, low, x, out)
    while x < count:
        skipped = low + x - row.first - extent + 1
        if skipped >= row.terms or extent == 0:
            memset(out + x, 0, (count - x) * sizeof(double))
            return
        expect_at(Row(row.mass + skipped, row.first + skipped, row.terms - skipped, 0, 0), values, low + x,
                  min(TILE, count - x), out + x)
        x += TILE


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
