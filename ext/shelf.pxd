"""One stock row of a batch, and one week of it at one price."""

from libc.stdint cimport int64_t
from libc.string cimport memset

from loops cimport add, convolve
from masses cimport fill_row
from rows cimport Row, fill_reward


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
    # The row. In a week, demand's mean is rates[price] * season[week].
    Py_ssize_t stock
    const double *prices
    const double *rates
    const double *season
    const double *lengths
    double dispersion, salvage, holding_cost
    # By stock.
    double *scrap
    double *inverse
    # The week.
    Row demand
    bint closing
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
    cdef Py_ssize_t x, width = rows.stock.max() + 2
    cdef double[::1] memory = np.empty(4 * width)
    shelf.batch = Batch(&stock[0], start_of(rows.prices), start_of(rows.rates), start_of(rows.season),
                        start_of(rows.lengths), start_of(rows.dispersion), start_of(rows.salvage),
                        start_of(rows.holding_cost))
    shelf.rungs, shelf.weeks, shelf.holds_leftover = rows.prices.shape[1], rows.season.shape[1], rows.holds_leftover
    shelf.scrap, shelf.inverse = &memory[0], &memory[width]
    shelf.mass, shelf.reward = &memory[2 * width], &memory[3 * width]
    for x in range(width):
        shelf.inverse[x] = 1.0 / (x + 1)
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


cdef inline void open_week(Shelf *shelf, Py_ssize_t week, Py_ssize_t price, bint priced) noexcept nogil:
    """List the week's demand, and if `priced` its reward. That of the closing week includes the salvage after it."""
    cdef double length = shelf.lengths[week], holding = shelf.holding_cost * length
    cdef Py_ssize_t width = shelf.stock + 1
    cdef double dispersion = shelf.dispersion / length if length else 0  # a week after the row's season has no length
    shelf.demand = fill_row(shelf.rates[price] * shelf.season[week], dispersion, width, shelf.mass)
    shelf.closing = week == shelf.weeks - 1
    if priced:
        fill_reward(shelf.demand, shelf.prices[price] - shelf.closing * shelf.salvage,
                    0 if shelf.holds_leftover else holding, holding if shelf.holds_leftover else 0,
                    shelf.inverse, shelf.reward, width)


cdef inline void carry_back(Shelf *shelf, const double *later, double *out, Py_ssize_t low) noexcept nogil:
    """The week's reward plus the expected later value, for every stock, or for all the stock alone if `low` is that."""
    cdef Row demand = shelf.demand
    cdef Py_ssize_t i, stock = shelf.stock
    cdef double total = 0
    if shelf.closing:
        add(shelf.scrap + low, shelf.reward + low, out + low, stock + 1 - low)
    elif low:
        for i in range(demand.terms):
            total += demand.mass[i] * later[stock - demand.first - i]
        out[stock] = total + shelf.reward[stock]
    else:
        spread(demand, later, out, stock + 1)
        add(out, shelf.reward, out, stock + 1)


cdef inline void carry_forward(Shelf *shelf, const double *chance, double *out) noexcept nogil:
    """The chance of each number sold, a week on. A sell-out falls off the end."""
    spread(shelf.demand, chance, out, shelf.stock)


cdef inline void spread(Row demand, const double *values, double *out, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t first = min(demand.first, width)
    memset(out, 0, first * sizeof(double))
    convolve(demand.mass, demand.terms, values, 0, out + first, width - first)
