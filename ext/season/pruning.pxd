"""The best of many prices that lead to the same state, for a strip of stock levels, by branch and bound.

Halve the ladder again and again. Take a range from price a to price b, its middle price m, and the share t at which
(1 - t) * a + t * b has m's mean demand. A price's value is Q = reward + E V(x - N), and V is a sum of hinges, one for
each second difference d(j). So, with L(z) = E(z - N)+ and D = L_m - (1 - t) * L_a - t * L_b,

    Q_m - (1 - t) * Q_a - t * Q_b = (the same of the rewards) + sum over j of d(j) * D(x - j)
                                 <= (the same of the rewards)+ + max(-d) * sum(-D)+ + max|d| * sum(D)+ = bulge

V is often far more concave near no stock, so max(-d) leaves out the j that lie further below x than demand can reach.

Place a at 0, m at t and b at 1, and the prices of each half likewise within it. Then each price s of the range is under
an arch,

    Q_s <= (1 - s) * Q_a + s * Q_b + curvature * s * (1 - s)

    curvature = max(bulge / (t * (1 - t)), (bulge + left half's) / t, (bulge + right half's) / (1 - t))

as substituting a half's own arch leaves an inequality that is linear in s. That needs no concavity and holds for any
noise. A range is searched only at the stock levels where its arch comes near the best value so far. So each level
values one or two prices at each halving, and most prices are valued at only a few levels.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t
from libc.string cimport memset

from expectation cimport GROUP, STRIP, expect_within
from loops cimport add_scaled
from rewards cimport Reward, add_reward
from rows cimport Row


cdef extern from "sweep.h" nogil:
    ctypedef struct StripValues:
        double at[STRIP]
    ctypedef struct Arch:
        const double *at_a
        const double *at_b
        double nearest
        const double *of_rewards
        const double *concave
        double of_concave, rest
        Py_ssize_t first, last, most
    void contend(double *offer, const Reward *reward, Py_ssize_t low, double label, double *best, double *choice,
                 Py_ssize_t count)
    Py_ssize_t next_in_reach(const Arch *arch, const double *best, const double *floor, Py_ssize_t *start,
                             Py_ssize_t end)
    void most_in_groups(const double *values, double *out, Py_ssize_t groups)

cdef enum:
    # A range's bounds are in the row of its middle price.
    SHARE = 0  # t
    NEAREST = 1  # the least distance from an end of the range to a price inside it
    MOST = 2  # the groups of stock levels that demand at any price of the range can take
    # The parts of the bulge, which `join_halves` turns into those of the curvature:
    SHORT = 3  # sum(-D)+
    OVER = 4  # sum(D)+
    REWARDS = 5  # for each group of stock levels. The last holds for all above it, where rewards are parallel lines


cdef struct Ladder:  # every array is by price
    const Row *demand
    const Reward *reward
    double *bounds  # [price, column]
    Py_ssize_t prices, width, columns


cdef struct LadderSearch:
    Ladder ladder
    const double *values  # V, after PAD zeros
    Py_ssize_t extent  # the stock from which V is 0
    double *concave  # max(-d), from 0, over each group of stock levels and all above it
    double bend  # max|d|
    Py_ssize_t first, last  # the prices that are open
    Py_ssize_t low  # the strip's first stock level, from which the rest are counted
    StripValues floor  # what the stock is worth anyway
    StripValues best
    StripValues label  # of the best price
    int32_t choice[STRIP]  # the same, once the search is over


cdef inline void add_mass(Row row, double weight, double *by_units) noexcept nogil:
    add_scaled(weight, row.mass, by_units + row.first, row.terms)


cdef inline void bound_middle(Ladder ladder, const double *mean, Py_ssize_t m, double *spare) noexcept nogil:
    """The share and the bulge of price m, as the middle of its range. It is neither end of the ladder."""
    cdef Py_ssize_t z, a = 0, b = ladder.prices - 1, width = ladder.width
    while (a + b) // 2 != m:
        a, b = (a, (a + b) // 2) if m < (a + b) // 2 else ((a + b) // 2, b)
    cdef Row middle = ladder.demand[m], left = ladder.demand[a], right = ladder.demand[b]
    cdef double share = (mean[m] - mean[a]) / (mean[b] - mean[a]), slope = 0, gap = 0, total = 0, size = 0
    cdef double *out = ladder.bounds + m * ladder.columns
    cdef Py_ssize_t end = max(middle.first + middle.terms, left.first + left.terms, right.first + right.terms)
    cdef Py_ssize_t begin = min(middle.first, left.first, right.first)
    if not 1e-6 < share < 1 - 1e-6:
        share = 0.5  # any share gives a true bound
    memset(spare + begin, 0, (end - begin) * sizeof(double))
    add_mass(middle, 1, spare)
    add_mass(left, share - 1, spare)
    add_mass(right, -share, spare)
    for z in range(begin, end):
        slope += spare[z]
        gap += slope
        total, size = total + gap, size + fabs(gap)
    out[SHARE], out[SHORT], out[OVER] = share, (size - total) / 2, (size + total) / 2
    out[MOST] = (end + GROUP - 1) // GROUP
    # Past all three rows D is a straight line, and 0 but for rounding if the share matches the means.
    out[OVER] += (width - end) * (fabs(gap) + (width - end) * fabs(slope))

    end = max(ladder.reward[m].listed, ladder.reward[a].listed, ladder.reward[b].listed)
    memset(spare, 0, end * sizeof(double))
    add_reward(1, ladder.reward + m, 0, spare, end)
    add_reward(share - 1, ladder.reward + a, 0, spare, end)
    add_reward(-share, ladder.reward + b, 0, spare, end)
    most_in_groups(spare, out + REWARDS, end // GROUP)
    for z in range(REWARDS + end // GROUP, ladder.columns):
        out[z] = out[REWARDS + end // GROUP - 1]


cdef inline const double *join_halves(Ladder ladder, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    """Turn the bulges between a and b into curvatures, and return the range's row. Row 0 stands for an empty range."""
    if b - a < 2:
        return ladder.bounds
    cdef Py_ssize_t i, m = (a + b) // 2
    cdef const double *left = join_halves(ladder, a, m)
    cdef const double *right = join_halves(ladder, m, b)
    cdef double *row = ladder.bounds + m * ladder.columns
    cdef double by_left = 1 / row[SHARE], by_right = 1 / (1 - row[SHARE])
    row[NEAREST] = min(left[NEAREST] / by_left, right[NEAREST] / by_right)
    row[MOST] = max(row[MOST], left[MOST], right[MOST])
    for i in range(SHORT, ladder.columns):
        row[i] = max(row[i] * by_left * by_right, (row[i] + left[i]) * by_left, (row[i] + right[i]) * by_right)
    return row


cdef inline void join_ladder(Ladder ladder) noexcept nogil:
    memset(ladder.bounds, 0, ladder.columns * sizeof(double))
    ladder.bounds[NEAREST] = 1
    join_halves(ladder, 0, ladder.prices - 1)


cdef inline void try_price(LadderSearch *search, Py_ssize_t price, Py_ssize_t start, Py_ssize_t end,
                           double *out) noexcept nogil:
    if search.first <= price <= search.last:
        expect_within(search.ladder.demand[price], search.values, search.extent, search.low + start, end - start,
                      out + start)
        contend(out + start, search.ladder.reward + price, search.low + start, price, search.best.at + start,
                search.label.at + start, end - start)


cdef inline void try_between(LadderSearch *search, Py_ssize_t a, const double *at_a, Py_ssize_t b, const double *at_b,
                             Py_ssize_t start, Py_ssize_t end) noexcept nogil:
    """Try the prices between a and b, whose values are known for the stock levels from `start` to `end`."""
    if b - a < 2 or b <= search.first or a >= search.last:
        return
    cdef Py_ssize_t m = (a + b) // 2, stop, last = search.ladder.columns - REWARDS - 1
    cdef const double *row = search.ladder.bounds + m * search.ladder.columns
    cdef Arch arch = Arch(at_a, at_b, row[NEAREST], row + REWARDS, search.concave, row[SHORT], search.bend * row[OVER],
                          search.low // GROUP, last, <Py_ssize_t>row[MOST])
    cdef StripValues middle
    cdef bint left_first = True
    while start < end:
        stop = end
        if search.first <= a and b <= search.last:
            stop = next_in_reach(&arch, search.best.at, search.floor.at, &start, end)
            if start == stop:
                return
            # The sooner the best is found, the more is ruled out.
            left_first = at_a[(start + stop) // 2] >= at_b[(start + stop) // 2]
        try_price(search, m, start, stop, middle.at)
        if left_first:
            try_between(search, a, at_a, m, middle.at, start, stop)
        try_between(search, m, middle.at, b, at_b, start, stop)
        if not left_first:
            try_between(search, a, at_a, m, middle.at, start, stop)
        start = stop


cdef inline void find_best(LadderSearch *search, const double *floor, Py_ssize_t count) noexcept nogil:
    """Fill `best` and `choice`. They are the best of the open prices wherever that is not clearly below the floor."""
    cdef Py_ssize_t x, lowest = search.ladder.prices - 1, end = (count + GROUP - 1) // GROUP * GROUP
    cdef StripValues first, last
    for x in range(end):
        search.best.at[x], search.label.at[x], search.floor.at[x] = -INFINITY, 0, floor[x] if x < count else INFINITY
    if search.low == 0:
        search.floor.at[0] = INFINITY  # with no stock all prices tie, and the first is always tried
    try_price(search, 0, 0, end, first.at)
    try_price(search, lowest, 0, end, last.at)
    try_between(search, 0, first.at, lowest, last.at, 0, end)
    for x in range(count):
        search.choice[x] = <int32_t>search.label.at[x]
