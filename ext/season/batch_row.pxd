"""One stock row of a batch, and one week of it at one price."""

from libc.math cimport exp, fabs, fmax, log1p
from libc.stdint cimport int64_t
from libc.string cimport memset

from loops cimport PAD, add, convolve
from masses cimport LOST, POISSON, fill_row, mean_reciprocal
from rows cimport Row, fill_reward


cdef extern from "batch_row.h" nogil:
    Py_ssize_t extend(double base, double growth, const double *eighths, double lost, double *out, Py_ssize_t cap)
    double dot(const double *a, const double *b, Py_ssize_t count)
    void tilt(const double *values, double slope, const double *steps, double *out, Py_ssize_t count)
    void fill(double value, double *out, Py_ssize_t count)


cdef struct BatchArrays:
    const int64_t *stock
    const double *prices
    const double *rates
    const double *lengths
    const double *dispersion
    const double *salvage
    const double *holding_cost
    const double *today
    const double *full_price
    const double *ticket_cost
    const double *spend_price


cdef struct BatchRow:
    BatchArrays batch
    Py_ssize_t rungs, weeks
    bint holds_leftover, spends_on_stock
    bint may_net  # see carry_back
    double lost  # the most mass cut from the tail of demand
    # The row. In a week, demand's mean is rates[week * rungs + price] * lengths[week].
    Py_ssize_t stock
    const double *prices
    const double *rates
    const double *lengths
    double dispersion, salvage, holding_cost, today, full_price, ticket_cost, spend_price
    # By stock.
    double *scrap
    double *ones
    double *steps  # x
    double *inverse  # 1 / (x + 1)
    double *eighths  # see extend
    double *net
    # The week.
    Row demand
    double price
    bint usual, netted, closing
    double *mass
    double *reward


cdef struct Demand:
    double mean, dispersion
    double log_none  # log P(N = 0)
    double base, growth  # P(k + 1) / P(k) = (base + growth k) / (k + 1)


cdef inline const double *start_of(array) except NULL:
    if not array.flags.c_contiguous:
        raise ValueError("a batch's arrays must be contiguous")
    cdef const double[::1] flat = array.ravel()
    return &flat[0]


cdef inline object attach_batch(BatchRow *row, rows):
    """Point the row at a `SeasonBatch`. The caller keeps that alive, and the memory that this returns."""
    import numpy as np

    cdef const int64_t[::1] stock = rows.stock
    cdef Py_ssize_t x, width = rows.stock.max() + 1 + PAD
    cdef double[:, ::1] memory = np.zeros((8, width + PAD))
    row.batch = BatchArrays(&stock[0], start_of(rows.prices), start_of(rows.rates), start_of(rows.lengths),
                            start_of(rows.dispersion), start_of(rows.salvage), start_of(rows.holding_cost),
                            start_of(rows.today), start_of(rows.full_price), start_of(rows.ticket_cost),
                            start_of(rows.spend_price))
    row.rungs, row.weeks = rows.prices.shape[1], rows.lengths.shape[1]
    row.holds_leftover, row.spends_on_stock = rows.holding_on == "leftover", rows.budget_on == "stock"
    row.may_net, row.lost = False, LOST
    row.scrap, row.ones, row.steps, row.inverse = &memory[0, 0], &memory[1, 0], &memory[2, 0], &memory[3, 0]
    row.eighths, row.net, row.mass, row.reward = &memory[4, 0], &memory[5, PAD], &memory[6, 0], &memory[7, 0]
    for x in range(width):
        row.ones[x], row.steps[x], row.inverse[x] = 1, x, 1.0 / (x + 1)
        row.eighths[x] = 1 / ((x + 1.0) * (x + 2) * (x + 3) * (x + 4) * (x + 5) * (x + 6) * (x + 7) * (x + 8))
    return memory


cdef inline void load(BatchRow *row, Py_ssize_t index) noexcept nogil:
    cdef Py_ssize_t x
    cdef BatchArrays batch = row.batch
    row.stock, row.dispersion = batch.stock[index], batch.dispersion[index]
    row.salvage, row.holding_cost = batch.salvage[index], batch.holding_cost[index]
    row.today, row.full_price = batch.today[index], batch.full_price[index]
    row.ticket_cost, row.spend_price = batch.ticket_cost[index], batch.spend_price[index]
    row.prices, row.rates = batch.prices + index * row.rungs, batch.rates + index * row.weeks * row.rungs
    row.lengths = batch.lengths + index * row.weeks
    for x in range(row.stock + 1):
        row.scrap[x] = row.salvage * x


cdef inline double sale_spend(BatchRow *row, double price) noexcept nogil:
    return 0 if row.spends_on_stock else fmax(row.full_price - price, 0)


cdef inline double cut_spend(BatchRow *row, double last, double price) noexcept nogil:
    return fmax(last - price, 0) if row.spends_on_stock else 0


cdef inline double takings(BatchRow *row, Py_ssize_t price) noexcept nogil:
    """What a sale is worth, after the price on its markdown spend."""
    return row.prices[price] - row.spend_price * sale_spend(row, row.prices[price])


cdef inline double relabel_cost(BatchRow *row, Py_ssize_t week, double last, double price) noexcept nogil:
    """What it costs, for each unit on hand, to open a week at this price after the last."""
    if fabs(last - price) <= 1e-9 * price or not row.lengths[week]:
        return 0
    return row.ticket_cost + row.spend_price * cut_spend(row, last, price)


cdef inline Demand demand_in(BatchRow *row, Py_ssize_t week, Py_ssize_t price) noexcept nogil:
    cdef double length = row.lengths[week], mean = row.rates[week * row.rungs + price] * length
    cdef double dispersion = row.dispersion / length if length else 0  # a week past the row's season has no length
    cdef double log_none = -mean if dispersion < POISSON else -log1p(dispersion * mean) / dispersion
    cdef double base = mean / (1 + dispersion * mean)
    return Demand(mean, dispersion, log_none, base, dispersion * base)


cdef inline void list_demand(BatchRow *row, Py_ssize_t week, Py_ssize_t price) noexcept nogil:
    """The week's demand. In the usual case it is listed upward from none at all, which vectorises."""
    cdef Demand demand = demand_in(row, week, price)
    cdef double mean = demand.mean, dispersion = demand.dispersion, base = demand.base, growth = demand.growth
    cdef Py_ssize_t k, terms, width = row.stock + 1
    # With next to no demand, what is earned would be lost in the rounding of what the stock could fetch.
    row.usual = demand.log_none > -100 and mean > 0.01 * width
    if not row.usual:
        row.demand = fill_row(mean, dispersion, width, row.mass)
        return
    row.mass[0] = exp(demand.log_none)
    for k in range(7):
        row.mass[k + 1] = row.mass[k] * ((base + growth * k) * row.inverse[k])
    terms = extend(base, growth, row.eighths, row.lost, row.mass, width)
    row.demand = Row(row.mass, 0, min(terms, width), 0, 0)
    if terms >= width and (row.holding_cost or week == row.weeks - 1 or not row.may_net):
        row.demand.beyond = max(0, 1 - dot(row.mass, row.ones, width))
        if row.holding_cost:
            row.demand.reciprocal = max(0, mean_reciprocal(mean, dispersion) - dot(row.mass, row.inverse, width))


cdef inline void open_week(BatchRow *row, Py_ssize_t week, Py_ssize_t price) noexcept nogil:
    """List the week's demand and its reward. That of the closing week includes the salvage after it."""
    cdef double holding = row.holding_cost * row.lengths[week]
    list_demand(row, week, price)
    row.price, row.closing = takings(row, price), week == row.weeks - 1
    row.netted = row.may_net and row.usual and not row.holding_cost and not row.closing
    if not row.netted:
        fill_reward(row.demand, row.price - row.closing * row.salvage,
                    0 if row.holds_leftover else holding, holding if row.holds_leftover else 0,
                    row.inverse, row.reward, row.stock + 1)


cdef inline void carry_back(BatchRow *row, const double *later, double *out, Py_ssize_t low) noexcept nogil:
    """The week's reward plus the expected later value, for every stock, or for all the stock alone if `low` is that.

    With no holding cost that is p x + E[V(y) - p y], where y is what is left, so the reward is netted off the values.
    """
    cdef Row demand = row.demand
    cdef Py_ssize_t i, stock = row.stock, count = stock + 1 - low
    cdef double total = 0
    if row.closing:
        add(row.scrap + low, row.reward + low, out + low, count)
        return
    if row.netted:
        tilt(later, -row.price, row.steps, row.net, stock + 1)
        later = row.net
    if low:
        for i in range(demand.terms):
            total += demand.mass[i] * later[stock - demand.first - i]
        out[stock] = total
    else:
        spread(demand, later, out, count)
    if row.netted:
        tilt(out + low, row.price, row.steps + low, out + low, count)
    else:
        add(out + low, row.reward + low, out + low, count)


cdef inline void carry_forward(BatchRow *row, const double *chance, double *out) noexcept nogil:
    """The chance of each number sold, a week on. A sell-out falls off the end."""
    spread(row.demand, chance, out, row.stock)


cdef inline void spread(Row demand, const double *values, double *out, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t first = min(demand.first, width)
    memset(out, 0, first * sizeof(double))
    convolve(demand.mass, demand.terms, values, 0, out + first, width - first)
