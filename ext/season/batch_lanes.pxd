"""Stock rows that are solved side by side, and one week of them at one price.

An array by stock has `rows` cells for each level. Eight small rows take a lane of a vector each, and so fill it however
little they hold. A large row fills the vectors by itself, with eight levels in each. Either way cell i belongs to
`row[i % LANES]`. No lane's figures depend on what the other lanes hold, even in the last bit.
"""

from libc.math cimport exp, expm1, fmin
from libc.stdint cimport int32_t, int64_t

from loops cimport PAD
from masses cimport mean_reciprocal
from batch_row cimport (BatchRow, Demand, attach_batch, carry_back, demand_in, fill, list_demand, load, open_week,
                        spread, takings)


cdef extern from "batch_lanes.h" nogil:
    enum: LANES

    ctypedef struct Week:
        double none[LANES]
        double some[LANES]
        double base[LANES]
        double growth[LANES]
        double lost[LANES]
        double reciprocal[LANES]
        double price[LANES]
        double average[LANES]
        double leftover[LANES]

    Py_ssize_t list_masses(const Week *week, const double *inverse, double *out, Py_ssize_t cap)
    void list_rewards(const Week *week, const double *mass, Py_ssize_t terms, const double *inverse, double *out,
                      Py_ssize_t width)
    void convolve_lanes(const double *mass, Py_ssize_t terms, const double *values, Py_ssize_t known,
                        const double *start, double *out, Py_ssize_t count)
    void tilt_lanes(const double *values, const double *slope, const double *units, double *out, Py_ssize_t count)
    bint any_below(const double *values, const double *slope, const double *units, const double *stock,
                   Py_ssize_t count)
    void add_stock(const double *chance, const double *units, const double *weight, double *total, Py_ssize_t count)
    void raise_to(const double *offer, double *best, Py_ssize_t count)
    void inherit(const double *offer, const int32_t *labels, int32_t own, double *best, int32_t *choice,
                 Py_ssize_t count)
    bint add_chosen(const double *chance, double least, const int32_t *choice, int32_t label, double *out,
                    Py_ssize_t count)
    void flip(const double *values, double *out, Py_ssize_t count, Py_ssize_t lanes)


cdef extern from "batch_filter.h" nogil:
    enum: MOST_SIZE, MOST_NODES

    ctypedef struct Filter:
        double whole[LANES]
        double nodes[MOST_NODES][LANES]
        double shares[MOST_NODES][LANES]
        int chains, terms

    void open_filter(Filter *filter, const double *mean_per_size)
    void apply_filter(const Filter *filter, const double *values, const double *change, const double *start,
                      const double *gain, const double *units, double *scratch, double *out, Py_ssize_t cells)


cdef struct Lanes:
    BatchRow row[LANES]
    double stock[LANES]
    double salvage[LANES]
    Py_ssize_t rows  # LANES, or 1
    Py_ssize_t least, most  # of the stocks
    # By stock.
    double *units
    double *zeros
    double *flipped
    double *spread
    # The week, where there are several rows.
    Week week
    bint closing
    Py_ssize_t terms
    double *mass
    double *reward
    # If it has any terms, a filter stands for the list of demands, except in the closing week. What the stock could
    # fetch is then netted off the values, as in `carry_back`, and the reward is only the cost of the average stock.
    Filter filter
    double takings[LANES]
    double netted[LANES]
    bint rewarded


cdef inline object by_stock(Py_ssize_t count, Py_ssize_t most, Py_ssize_t rows):
    """Return `count` zeroed arrays by stock, aligned for vectors. Stock 0 is at PAD * rows, with as much room after."""
    import numpy as np

    cdef Py_ssize_t cells = (most // LANES * LANES + LANES + 2 * PAD) * rows
    memory = np.zeros(count * cells + LANES)
    return memory[-memory.ctypes.data // 8 % LANES:][:count * cells].reshape(count, cells)


cdef inline object attach_lanes(Lanes *lanes, batch, Py_ssize_t most, Py_ssize_t rows, double lost):
    """Point the lanes at a `SeasonBatch`. The caller keeps that alive, and the memory that this returns."""
    cdef double[:, ::1] memory = by_stock(6, most, rows)
    cdef Py_ssize_t at, zero = PAD * rows
    of_row = attach_batch(&lanes.row[0], batch)
    lanes.row[0].may_net, lanes.row[0].lost, lanes.rows = True, lost, rows
    for at in range(LANES):
        lanes.row[at] = lanes.row[0]
    lanes.units, lanes.zeros, lanes.flipped = &memory[0, zero], &memory[1, zero], &memory[2, zero]
    lanes.spread, lanes.mass, lanes.reward = &memory[3, zero], &memory[4, zero], &memory[5, zero]
    for at in range(memory.shape[1] - zero):
        lanes.units[at] = at // rows
    return memory, of_row


cdef inline void load_lanes(Lanes *lanes, const int64_t *indices, Py_ssize_t count) noexcept nogil:
    """Take `count` rows of the batch. Spare lanes repeat them."""
    cdef Py_ssize_t at
    lanes.least = lanes.most = lanes.row[0].batch.stock[indices[0]]
    for at in range(LANES):
        load(&lanes.row[at], indices[at % count])
        lanes.stock[at], lanes.salvage[at] = lanes.row[at].stock, lanes.row[at].salvage
        lanes.least, lanes.most = min(lanes.least, lanes.row[at].stock), max(lanes.most, lanes.row[at].stock)


cdef inline void load_filter(Lanes *lanes, Py_ssize_t at, const double *rule) noexcept nogil:
    """Give a lane its rule, as a row of `filter_rules`. The lanes are loaded in order."""
    cdef Filter *filter = &lanes.filter
    cdef int k, whole = <int>rule[0]
    filter.whole[at], filter.chains = whole, max(filter.chains if at else 8, (whole + 7) // 8 * 8)
    for k in range(filter.terms):
        filter.nodes[k][at], filter.shares[k][at] = rule[1 + k], rule[1 + filter.terms + k]


cdef inline void filter_demands(Lanes *lanes, Py_ssize_t week, Py_ssize_t price) noexcept nogil:
    """Each row's demand in a whole week, as a filter."""
    cdef Py_ssize_t at
    cdef double[LANES] mean_per_size
    for at in range(LANES):
        mean_per_size[at] = lanes.row[at].dispersion * lanes.row[at].rates[week * lanes.row[at].rungs + price]
    open_filter(&lanes.filter, mean_per_size)


cdef inline void list_demands(Lanes *lanes, Py_ssize_t week, Py_ssize_t price) noexcept nogil:
    """Each row's demand in the week."""
    cdef Py_ssize_t at
    cdef Demand demand
    cdef Week *found = &lanes.week
    if lanes.rows == 1:
        list_demand(&lanes.row[0], week, price)
        return
    for at in range(LANES):
        demand = demand_in(&lanes.row[at], week, price)
        # Past -600, Chernoff's bound leaves under 1e-16 of the mass within a stock of MOST_IN_LANE.
        # A larger row, which is filtered, never gets there.
        found.none[at] = exp(demand.log_none) if demand.log_none > -600 else 0
        found.some[at] = 1 - found.none[at] if demand.log_none < -0.5 else -expm1(demand.log_none)
        found.base[at], found.growth[at] = demand.base, demand.growth
        found.lost[at] = lanes.row[at].lost * fmin(demand.mean, 1)
        found.reciprocal[at] = 1
        if lanes.row[at].holding_cost and demand.mean:
            found.reciprocal[at] = mean_reciprocal(demand.mean, demand.dispersion)
    lanes.terms = list_masses(found, lanes.row[0].inverse, lanes.mass, lanes.most + 1)


cdef inline void open_weeks(Lanes *lanes, Py_ssize_t week, Py_ssize_t price) noexcept nogil:
    """As `open_week`, for each row."""
    cdef Py_ssize_t at
    cdef BatchRow *row = &lanes.row[0]
    cdef double holding
    if lanes.rows == 1:
        open_week(row, week, price)
        return
    lanes.closing, lanes.rewarded = week == row.weeks - 1, False
    for at in range(LANES):
        row = &lanes.row[at]
        holding = row.holding_cost * row.lengths[week]
        lanes.week.price[at] = takings(row, price) - lanes.closing * row.salvage
        lanes.week.average[at] = 0 if row.holds_leftover else holding
        lanes.week.leftover[at] = holding if row.holds_leftover else 0
    if lanes.filter.terms and not lanes.closing:
        filter_demands(lanes, week, price)
        for at in range(LANES):
            lanes.takings[at], lanes.netted[at] = lanes.week.price[at], -lanes.week.price[at] - lanes.week.leftover[at]
            lanes.week.price[at] = lanes.week.leftover[at] = 0
            lanes.rewarded |= lanes.week.average[at] != 0
        if not lanes.rewarded:
            return
    list_demands(lanes, week, price)
    list_rewards(&lanes.week, lanes.mass, lanes.terms, row.inverse, lanes.reward, lanes.most + 1)


cdef inline void carry_values_back(Lanes *lanes, const double *later, double *out, Py_ssize_t low) noexcept nogil:
    """The week's reward plus the expected later value, for the stocks from `low`, which is 0 or the least."""
    cdef Py_ssize_t at = low * LANES, count = lanes.most + 1 - low
    if lanes.rows == 1:
        carry_back(&lanes.row[0], later, out, low)
    elif lanes.closing:
        tilt_lanes(lanes.reward + at, lanes.salvage, lanes.units + at, out + at, count * LANES)
    elif lanes.filter.terms:
        apply_filter(&lanes.filter, later, lanes.netted, lanes.reward if lanes.rewarded else lanes.zeros, lanes.takings,
                     lanes.units, lanes.spread, out, (lanes.most + 1) * LANES)
    else:
        convolve_lanes(lanes.mass, lanes.terms, later + at, low, lanes.reward + at, out + at, count)


cdef inline void open_sales(Lanes *lanes, Py_ssize_t week, Py_ssize_t price) noexcept nogil:
    """Prepare to `carry_chances_forward`. In the closing week the reward is the stock that is expected to be left."""
    cdef Py_ssize_t at
    lanes.closing = lanes.rows > 1 and week == lanes.row[0].weeks - 1
    if lanes.filter.terms and not lanes.closing:
        filter_demands(lanes, week, price)
        return
    list_demands(lanes, week, price)
    if lanes.closing:
        for at in range(LANES):
            lanes.week.price[at], lanes.week.average[at], lanes.week.leftover[at] = 0, 0, -1
        list_rewards(&lanes.week, lanes.mass, lanes.terms, lanes.row[0].inverse, lanes.reward, lanes.most + 1)


cdef inline void carry_chances_forward(Lanes *lanes, double *chance) noexcept nogil:
    """Change the chance of each stock into that of a week later. A sell-out falls off the end.

    After the closing week only the mean stock matters, so that may be given as the weight of a stock of 1.
    """
    cdef Py_ssize_t at, count = lanes.most
    cdef double[LANES] ones, left
    if lanes.closing:
        for at in range(LANES):
            ones[at], left[at] = 1, 0
        add_stock(chance, lanes.reward, ones, left, (count + 1) * LANES)
        fill(0, chance, (count + 1) * LANES)
        for at in range(LANES):
            chance[LANES + at] = left[at]
        return
    chance += lanes.rows
    while count and not any_chance(chance + (count - 1) * lanes.rows, lanes.rows):
        count -= 1
    flip(chance, lanes.flipped, count, lanes.rows)
    if lanes.rows == 1:
        spread(lanes.row[0].demand, lanes.flipped, lanes.spread, count)
    elif lanes.filter.terms:
        apply_filter(&lanes.filter, lanes.flipped, lanes.zeros, lanes.zeros, lanes.zeros, lanes.units, lanes.flipped,
                     lanes.spread, count * LANES)
    else:
        convolve_lanes(lanes.mass, lanes.terms, lanes.flipped, 0, lanes.zeros, lanes.spread, count)
    flip(lanes.spread, chance, count, lanes.rows)


cdef inline bint any_chance(const double *chance, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(count):
        if chance[at]:
            return True
    return False
