"""One store's recursion, when it pays a shadow price for each unit from the warehouse."""

from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memset

from loops cimport TIE, convolve
from tails cimport Tail, at_least, list_mass


cdef struct UnitValues:
    # By the unit on the shelf, from 1. Both are 0 up to the level, where a unit merely replaces a shipped one.
    double *value  # what it is worth, less its shadow cost
    double *use  # what it adds to the units that the store takes in all, those on the shelf included
    int64_t level
    double base_value, base_use  # of an empty shelf


cdef inline void expect(Tail tail, const double *mass, Py_ssize_t terms, const double *later, int64_t level,
                        double *out, int64_t width) noexcept nogil:
    """out[y] = E[later[y - D]] for y <= width, where `later` is 0 up to `level`."""
    cdef int64_t start = min(level + tail.first + 1, width + 1)
    memset(out, 0, start * sizeof(double))
    if start <= width:
        convolve(mass, terms, later + level + 1, 0, out + start, width + 1 - start)


cdef inline void value_shelves(UnitValues *shelf, Tail tail, double margin, double extra, int64_t width,
                               double *mass, double *value, double *use) noexcept nogil:
    """Write each shelf's value above an empty one's, and all that the store takes, with no shipment this period."""
    cdef Py_ssize_t terms = max(0, min(tail.terms, width - shelf.level - tail.first))
    cdef int64_t y
    cdef double sold, worth = 0, used = shelf.base_use
    list_mass(tail, terms, mass)
    expect(tail, mass, terms, shelf.value, shelf.level, value, width)
    expect(tail, mass, terms, shelf.use, shelf.level, use, width)
    value[0], use[0] = 0, used
    for y in range(1, width + 1):
        sold = at_least(tail, y)
        value[y] = worth = worth + (value[y] + margin * sold - extra * (1 - sold))
        use[y] = used = used + (use[y] + sold)


cdef inline void step_back(UnitValues *shelf, Tail tail, double margin, double extra, int64_t width,
                           double *mass, double *value, double *use) noexcept nogil:
    """Step a store's recursion back one period. use[s] gets all it takes from a shelf of s, for s >= the level."""
    value_shelves(shelf, tail, margin, extra, width, mass, value, use)
    cdef double *shelf_value = shelf.value
    cdef double *shelf_use = shelf.use
    cdef double worth, best = value[width], taken = use[width]
    cdef int64_t y, level = width
    # A cheap period before a dear one makes the value rise more than once, so every higher shelf is considered.
    for y in range(width - 1, -1, -1):
        worth = value[y]
        if worth >= best - TIE * fabs(best):
            shelf_value[y + 1], shelf_use[y + 1] = min(0, best - worth), taken - use[y]
            best, taken, level = max(best, worth), use[y], y
        else:
            shelf_value[y + 1], shelf_use[y + 1], use[y] = 0, 0, taken
    shelf.level = level
    shelf.base_value, shelf.base_use = shelf.base_value + best, taken


cdef inline int64_t step_back_in_packs(UnitValues *shelf, Tail tail, double margin, double extra, int64_t width,
                                       int64_t pack, double *mass, double *value, double *use) noexcept nogil:
    """As `step_back`, for shipments of whole packs. Returns the lowest shelf that gets none."""
    value_shelves(shelf, tail, margin, extra, width, mass, value, use)
    cdef int64_t y, level = width
    cdef double *best = shelf.value
    for y in range(width, -1, -1):
        best[y] = value[y]
        if y + pack <= width and best[y + pack] - value[y] > TIE * fabs(value[y]):
            best[y], use[y] = best[y + pack], use[y + pack]
        else:
            level = y
    shelf.level, shelf.base_value, shelf.base_use = 0, shelf.base_value + best[0], use[0]
    for y in range(width, 0, -1):
        shelf.value[y], shelf.use[y] = best[y] - best[y - 1], use[y] - use[y - 1]
    best[0] = 0
    return level
