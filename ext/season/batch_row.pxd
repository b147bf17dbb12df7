"""One stock row of a batch, and one week of it at one price."""

from libc.math cimport exp, log1p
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
    bint below(const double *values, double slope, const double *steps, Py_ssize_t count)


cdef struct Batch:
    const int64_t *stock
    const double *prices
    const double *rates
    const double *season
    const double *lengths
    const double *dispersion
    const double *salvage
    const double *holding_cost


cdef struct Shelf:
    Batch batch
    Py_ssize_t rungs, weeks
    bint holds_leftover
    bint may_net  # see carry_back
    double lost  # the most mass cut from the tail of demand
    # The row. In a week, demand's mean is rates[price] * season[week].
    Py_ssize_t stock
    const double *prices
    const double *rates
    const double *season
    const double *lengths
    double dispersion, salvage, holding_cost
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


cdef inline const double *start_of(array) except NULL:
    if not array.flags.c_contiguous:
        raise ValueError("a batch's arrays must be contiguous")
    cdef const double[::1] flat = array.ravel()
    return &flat[0]


cdef inline object stock_up(Shelf *shelf, rows):
    """Point the shelf at a `Shelves`. The caller keeps that alive, and the memory that this returns."""
    import numpy as np

    cdef const int64_t[::1] stock = rows.stock
    cdef Py_ssize_t x, width = rows.stock.max() + 1 + PAD
    cdef double[:, ::1] memory = np.zeros((8, width + PAD))
    shelf.batch = Batch(&stock[0], start_of(rows.prices), start_of(rows.rates), start_of(rows.season),
                        start_of(rows.lengths), start_of(rows.dispersion), start_of(rows.salvage),
                        start_of(rows.holding_cost))
    shelf.rungs, shelf.weeks, shelf.holds_leftover = rows.prices.shape[1], rows.season.shape[1], rows.holds_leftover
    shelf.may_net, shelf.lost = False, LOST
    shelf.scrap, shelf.ones, shelf.steps, shelf.inverse = &memory[0, 0], &memory[1, 0], &memory[2, 0], &memory[3, 0]
    shelf.eighths, shelf.net, shelf.mass, shelf.reward = &memory[4, 0], &memory[5, PAD], &memory[6, 0], &memory[7, 0]
    for x in range(width):
        shelf.ones[x], shelf.steps[x], shelf.inverse[x] = 1, x, 1.0 / (x + 1)
        shelf.eighths[x] = 1 / ((x + 1.0) * (x + 2) * (x + 3) * (x + 4) * (x + 5) * (x + 6) * (x + 7) * (x + 8))
    return memory


cdef inline void load(Shelf *shelf, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t x
    cdef Batch batch = shelf.batch
    shelf.stock, shelf.dispersion = batch.stock[row], batch.dispersion[row]
    shelf.salvage, shelf.holding_cost = batch.salvage[row], batch.holding_cost[row]
    shelf.prices, shelf.rates = batch.prices + row * shelf.rungs, batch.rates + row * shelf.rungs
    shelf.season, shelf.lengths = batch.season + row * shelf.weeks, batch.lengths + row * shelf.weeks
    for x in range(shelf.stock + 1):
        shelf.scrap[x] = shelf.salvage * x


cdef inline void list_demand(Shelf *shelf, Py_ssize_t week, Py_ssize_t price) noexcept nogil:
    """The week's demand. In the usual case it is listed upward from none at all, which vectorises."""
    cdef double length = shelf.lengths[week], mean = shelf.rates[price] * shelf.season[week]
    cdef double dispersion = shelf.dispersion / length if length else 0  # a week past the row's season has no length
    cdef double log_none = -mean if dispersion < POISSON else -log1p(dispersion * mean) / dispersion
    cdef double base = mean / (1 + dispersion * mean), growth = dispersion * base
    cdef Py_ssize_t k, terms, width = shelf.stock + 1
    # With next to no demand, what is earned would be lost in the rounding of what the stock could fetch.
    shelf.usual = log_none > -100 and mean > 0.01 * width
    if not shelf.usual:
        shelf.demand = fill_row(mean, dispersion, width, shelf.mass)
        return
    shelf.mass[0] = exp(log_none)
    for k in range(7):
        shelf.mass[k + 1] = shelf.mass[k] * ((base + growth * k) * shelf.inverse[k])
    terms = extend(base, growth, shelf.eighths, shelf.lost, shelf.mass, width)
    shelf.demand = Row(shelf.mass, 0, min(terms, width), 0, 0)
    if terms >= width and (shelf.holding_cost or week == shelf.weeks - 1 or not shelf.may_net):
        shelf.demand.beyond = max(0, 1 - dot(shelf.mass, shelf.ones, width))
        if shelf.holding_cost:
            shelf.demand.reciprocal = max(0, mean_reciprocal(mean, dispersion) - dot(shelf.mass, shelf.inverse, width))


cdef inline void open_week(Shelf *shelf, Py_ssize_t week, Py_ssize_t price) noexcept nogil:
    """List the week's demand and its reward. That of the closing week includes the salvage after it."""
    cdef double holding = shelf.holding_cost * shelf.lengths[week]
    list_demand(shelf, week, price)
    shelf.price, shelf.closing = shelf.prices[price], week == shelf.weeks - 1
    shelf.netted = shelf.may_net and shelf.usual and not shelf.holding_cost and not shelf.closing
    if not shelf.netted:
        fill_reward(shelf.demand, shelf.price - shelf.closing * shelf.salvage,
                    0 if shelf.holds_leftover else holding, holding if shelf.holds_leftover else 0,
                    shelf.inverse, shelf.reward, shelf.stock + 1)


cdef inline void carry_back(Shelf *shelf, const double *later, double *out, Py_ssize_t low) noexcept nogil:
    """The week's reward plus the expected later value, for every stock, or for all the stock alone if `low` is that.

    With no holding cost that is p x + E[V(y) - p y], where y is what is left, so the reward is netted off the values.
    """
    cdef Row demand = shelf.demand
    cdef Py_ssize_t i, stock = shelf.stock, count = stock + 1 - low
    cdef double total = 0
    if shelf.closing:
        add(shelf.scrap + low, shelf.reward + low, out + low, count)
        return
    if shelf.netted:
        tilt(later, -shelf.price, shelf.steps, shelf.net, stock + 1)
        later = shelf.net
    if low:
        for i in range(demand.terms):
            total += demand.mass[i] * later[stock - demand.first - i]
        out[stock] = total
    else:
        spread(demand, later, out, count)
    if shelf.netted:
        tilt(out + low, shelf.price, shelf.steps + low, out + low, count)
    else:
        add(out + low, shelf.reward + low, out + low, count)


cdef inline void carry_forward(Shelf *shelf, const double *chance, double *out) noexcept nogil:
    """The chance of each number sold, a week on. A sell-out falls off the end."""
    spread(shelf.demand, chance, out, shelf.stock)


cdef inline void spread(Row demand, const double *values, double *out, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t first = min(demand.first, width)
    memset(out, 0, first * sizeof(double))
    convolve(demand.mass, demand.terms, values, 0, out + first, width - first)
