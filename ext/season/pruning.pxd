"""The best of many prices that lead to the same state, for a tile of stock levels, by branch and bound.

Halve the ladder again and again. Take a range from price a to price b, its middle price m, and the weight w at which
w * a + (1 - w) * b has m's mean demand. A price's value is Q = reward + E V(x - N), and V is a sum of hinges, one for
each second difference d(j). So, with L(z) = E(z - N)+ and D = L_m - w * L_a - (1 - w) * L_b,

    Q_m - w * Q_a - (1 - w) * Q_b = (the same of the rewards) + sum over j of d(j) * D(x - j)
                                 <= bulge + max(-d) * sum(-D)+ + max(d) * sum(D)+

Adding the worse of its two halves' bounds gives a slack such that no price inside the range is worth more than
max(Q_a, Q_b) + slack. That needs no concavity and holds for any noise. It shrinks with the square of the range, so
only a few prices are left to value at each halving.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t
from libc.string cimport memset

from expectation cimport TILE, expect_at
from loops cimport add_scaled
from rows cimport Row


cdef extern from "sweep.h" nogil:
    ctypedef struct LevelBlock:
        double at[64]
    void contend(double *offer, const double *reward, int32_t label, double *best, int32_t *choice, Py_ssize_t count)
    bint within_reach(const double *a, const double *b, double slack, const double *best, const double *floor,
                      Py_ssize_t count)
    double most_above(const double *middle, const double *a, const double *b, double weight, Py_ssize_t count)

cdef enum:
    # A range's slack is the row of its middle price: sum(-D)+, sum(D)+, then each tile's bulge.
    SHORT = 0
    OVER = 1
    BULGES = 2


cdef struct Ladder:  # every array is by price
    const Row *demand
    const double *reward  # [price, stock]
    const double *slack  # [price, BULGES + tile]
    Py_ssize_t prices, width


cdef struct LadderSearch:
    Ladder ladder
    const double *values  # V, after PAD zeros
    double concave, convex  # max(-d) and max(d), from 0
    Py_ssize_t first, last  # the prices that are open
    Py_ssize_t low, count  # the tile's stock
    const double *floor  # what the tile's stock is worth anyway
    LevelBlock best
    int32_t choice[TILE]


cdef inline Py_ssize_t slack_columns(Py_ssize_t width) noexcept nogil:
    return BULGES + (width + TILE - 1) // TILE


cdef inline void add_mass(Row row, double weight, double *by_units) noexcept nogil:
    add_scaled(weight, row.mass, by_units + row.first, row.terms)


cdef inline void middle_slack(Ladder ladder, const double *mean, Py_ssize_t m, double *spare,
                              double *out) noexcept nogil:
    """The three terms of the bound for price m alone, as the middle of its range. It is neither end of the ladder."""
    cdef Py_ssize_t z, tile, a = 0, b = ladder.prices - 1, width = ladder.width
    while (a + b) // 2 != m:
        a, b = (a, (a + b) // 2) if m < (a + b) // 2 else ((a + b) // 2, b)
    cdef Row middle = ladder.demand[m], left = ladder.demand[a], right = ladder.demand[b]
    cdef double weight = (mean[b] - mean[m]) / (mean[b] - mean[a]), slope = 0, gap = 0, total = 0, size = 0
    cdef Py_ssize_t end = max(middle.first + middle.terms, left.first + left.terms, right.first + right.terms)
    cdef Py_ssize_t begin = min(middle.first, left.first, right.first)
    if not 0 <= weight <= 1:
        weight = 0.5  # any weight gives a true bound
    memset(spare + begin, 0, (end - begin) * sizeof(double))
    add_mass(middle, 1, spare)
    add_mass(left, -weight, spare)
    add_mass(right, weight - 1, spare)
    for z in range(begin, end):
        slope += spare[z]
        gap += slope
        total, size = total + gap, size + fabs(gap)
    size += 2 * (width - end) * (fabs(gap) + (width - end) * fabs(slope))  # past all three rows, D is a straight line
    out[SHORT], out[OVER] = (size - total) / 2, (size + total) / 2
    for tile in range(slack_columns(width) - BULGES):
        z = tile * TILE
        out[BULGES + tile] = most_above(ladder.reward + m * width + z, ladder.reward + a * width + z,
                                        ladder.reward + b * width + z, weight, min(TILE, width - z))


cdef inline void add_halves(double *slack, Py_ssize_t columns, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    """Turn the middles' slacks into those of their whole ranges."""
    cdef Py_ssize_t i, m = (a + b) // 2, right = (m + b) // 2
    cdef Py_ssize_t left = (a + m) // 2 if m - a > 1 else right
    if b - a > 2:
        add_halves(slack, columns, a, m)
        add_halves(slack, columns, m, b)
        for i in range(columns):
            slack[m * columns + i] += max(slack[left * columns + i], slack[right * columns + i])


cdef inline void try_price(LadderSearch *search, Py_ssize_t price, double *out) noexcept nogil:
    if search.first <= price <= search.last:
        expect_at(search.ladder.demand[price], search.values, search.low, search.count, out)
        contend(out, search.ladder.reward + price * search.ladder.width + search.low, <int32_t>price,
                search.best.at, search.choice, search.count)


cdef inline void try_between(LadderSearch *search, Py_ssize_t a, const double *at_a, Py_ssize_t b,
                             const double *at_b) noexcept nogil:
    cdef Py_ssize_t m = (a + b) // 2, centre = search.count // 2
    cdef Py_ssize_t skip = search.low == 0  # with no stock all prices tie, and the first has been tried
    cdef const double *terms = search.ladder.slack + m * slack_columns(search.ladder.width)
    cdef LevelBlock middle
    cdef double *at_m = middle.at
    cdef double slack
    cdef bint left_first = True
    if b - a < 2 or b <= search.first or a >= search.last:
        return
    if search.first <= a and b <= search.last:
        slack = terms[BULGES + search.low // TILE] + search.concave * terms[SHORT] + search.convex * terms[OVER]
        if not within_reach(at_a + skip, at_b + skip, slack, search.best.at + skip, search.floor + skip,
                            search.count - skip):
            return
        left_first = at_a[centre] >= at_b[centre]  # the sooner the best is found, the more is ruled out
    try_price(search, m, at_m)
    if left_first:
        try_between(search, a, at_a, m, at_m)
    try_between(search, m, at_m, b, at_b)
    if not left_first:
        try_between(search, a, at_a, m, at_m)


cdef inline void find_best(LadderSearch *search) noexcept nogil:
    """Fill `best` and `choice`. They are the best of the open prices wherever that is not clearly below the floor."""
    cdef Py_ssize_t x, end = search.ladder.prices - 1
    cdef LevelBlock first, last
    for x in range(TILE):
        search.best.at[x], search.choice[x] = -INFINITY, 0
    try_price(search, 0, first.at)
    try_price(search, end, last.at)
    try_between(search, 0, first.at, end, last.at)
