"""The order for many new lines whose level of demand is uncertain, allowing for the markdowns that follow a flop.

At each level, the best of a few calendars is taken: the opening price up to a switch, and then one lower price. Demand
up to any time is taken as one negative binomial, whose expected sales are tabulated by mean and interpolated.
"""

cimport cython
from libc.math cimport INFINITY, ceil, exp, floor, fmax, fmin, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from loops cimport add_scaled
from masses cimport fill_row
from rows cimport Row

import numpy as np

cdef extern from "batch_orders.h" nogil:
    void take_better(const double *a, double of_a, const double *b, double of_b, const double *c, double of_c,
                     double *best, Py_ssize_t count)

cdef enum:
    MEANS = 128  # that are tabulated
    BINS = 512  # of the profit's distribution

cdef enum:  # the columns of `terms`, as OrderBatch has them
    STOCK
    COST
    SALVAGE
    HOLDING
    DISPERSION
    UNIT
    PACK
    LEAST
    SPEND_COST
    GIVEN


@cython.final
cdef class Buyer:
    """Working memory for one row at a time. Stock counts in bundles of the row's UNIT, and so does its demand."""

    cdef const double[:, ::1] prices, early, factors, terms
    cdef const double[:, :, ::1] late
    cdef const double[::1] chances, switches
    cdef double[:, ::1] sales, room
    cdef unsigned char listed[MEANS]
    cdef double profits[BINS + 1]
    cdef const double *term
    cdef Py_ssize_t row, width
    cdef double means[MEANS + 1]  # falling by the same factor, and then 0
    cdef double spacing  # the log of that factor

    def __init__(self, const double[:, ::1] prices, const double[:, ::1] early, const double[:, :, ::1] late,
                 const double[::1] switches, const double[:, ::1] factors, const double[::1] chances,
                 const double[:, ::1] terms, Py_ssize_t widest):
        """`early` is [row, switch]: the demand before it. `late` is [row, switch, price]: that after it, or NaN.

        `switches` are shares of the season, and HOLDING is for all of it.
        """
        self.prices, self.early, self.late, self.switches = prices, early, late, switches
        self.factors, self.chances, self.terms = factors, chances, terms
        self.sales, self.room = np.zeros((MEANS + 1, widest + 2)), np.empty((4, widest + 2))

    cdef void load(self, Py_ssize_t row, Py_ssize_t width) noexcept nogil:
        """Space the means by about half of demand's own standard deviation, so that interpolation loses little."""
        cdef Py_ssize_t switch, price, at
        cdef double highest = 1e-9
        self.row, self.width, self.term = row, width, &self.terms[row, 0]
        for switch in range(self.switches.shape[0]):
            for price in range(self.prices.shape[1]):
                highest = fmax(highest, self.early[row, switch] + self.late[row, switch, price])
        self.spacing = fmin(fmax(sqrt(self.term[DISPERSION] + 4.0 / width) / 2, 0.05), 0.2)
        cdef double factor = exp(-self.spacing)
        self.means[0] = highest * self.factors[row, self.factors.shape[1] - 1]
        for at in range(MEANS):
            self.means[at + 1], self.listed[at] = self.means[at] * factor * (at + 1 < MEANS), False

    cdef void list_sales(self, double mean, double *out) noexcept nogil:
        """Write the expected sales from each stock below `width`."""
        cdef Row row = fill_row(mean, self.term[DISPERSION], self.width, &self.room[3, 0])
        cdef Py_ssize_t units
        cdef double tail = 1
        out[0] = 0
        for units in range(self.width - 1):
            if row.first <= units < row.first + row.terms:
                tail -= row.mass[units - row.first]
            out[units + 1] = out[units] + fmax(tail, 0)

    cdef Py_ssize_t place(self, double mean, double *weight_out) noexcept nogil:
        """Return the row of `sales` for a mean at or above this one, and its weight against the next. The last is 0."""
        cdef Py_ssize_t each, at = <Py_ssize_t>fmin(fmax(log(self.means[0] / (mean + 1e-300)) / self.spacing, 0),
                                                    MEANS - 1)
        for each in range(at, min(at + 2, MEANS)):
            if not self.listed[each]:
                self.list_sales(self.means[each], &self.sales[each, 0])
                self.listed[each] = True
        weight_out[0] = (mean - self.means[at + 1]) / (self.means[at] - self.means[at + 1])
        return at

    cdef inline double early_margin(self, Py_ssize_t price) noexcept nogil:
        """What a unit gains by selling before the switch, and not after. Holding is on the mean stock of each part."""
        return self.prices[self.row, 0] - self.prices[self.row, price] + self.term[HOLDING] / 2

    cdef inline double late_margin(self, Py_ssize_t switch, Py_ssize_t price) noexcept nogil:
        return self.prices[self.row, price] - self.term[SALVAGE] + self.term[HOLDING] * (1 - self.switches[switch]) / 2

    cdef void value_stocks(self) noexcept nogil:
        """Write in room[0] what each stock is expected to earn above its salvage and its holding to the end."""
        cdef Py_ssize_t level, switch, price, at, units
        cdef double weight, before, margin, factor
        cdef double *value = &self.room[0, 0]
        cdef double *best = &self.room[1, 0]
        cdef double *early = &self.room[2, 0]
        memset(value, 0, self.width * sizeof(double))
        for level in range(self.chances.shape[0]):
            factor = self.factors[self.row, level]
            for units in range(self.width):
                best[units] = -INFINITY
            for switch in range(self.switches.shape[0]):
                before = factor * self.early[self.row, switch]
                at = self.place(before, &weight)
                memset(early, 0, self.width * sizeof(double))
                add_scaled(weight, &self.sales[at, 0], early, self.width)
                add_scaled(1 - weight, &self.sales[at + 1, 0], early, self.width)
                for price in range(switch > 0, self.prices.shape[1]):
                    if self.late[self.row, switch, price] >= 0:
                        at = self.place(before + factor * self.late[self.row, switch, price], &weight)
                        margin = self.late_margin(switch, price)
                        take_better(early, self.early_margin(price), &self.sales[at, 0], weight * margin,
                                    &self.sales[at + 1, 0], (1 - weight) * margin, best, self.width)
            add_scaled(self.chances[level], best, value, self.width)

    cdef inline double between(self, const double *values, double stock) noexcept nogil:
        cdef Py_ssize_t at = <Py_ssize_t>fmin(stock, self.width - 2)
        return values[at] + fmin(stock - at, 1) * (values[at + 1] - values[at])

    cdef double profit(self, double order) noexcept nogil:
        cdef double stock = self.term[STOCK] + order
        return (self.term[UNIT] * self.between(&self.room[0, 0], stock / self.term[UNIT])
                + (self.term[SALVAGE] - self.term[HOLDING]) * stock - self.term[COST] * order)

    cdef double best_order(self) noexcept nogil:
        """Profit need not be concave, so the orders on either side of every bundle are tried."""
        cdef Py_ssize_t at, side
        cdef double order, offer, found = 0, best = self.profit(0), pack = self.term[PACK]
        for at in range(self.width):
            for side in range(2):
                order = fmax(pack * (floor((at * self.term[UNIT] - self.term[STOCK]) / pack) + side), self.term[LEAST])
                offer = self.profit(order) - self.term[SPEND_COST] * order
                if offer > best + 1e-9 * self.prices[self.row, 0]:
                    found, best = order, offer
        return found

    cdef double sold(self, double mean, double stock) noexcept nogil:
        cdef double weight
        cdef Py_ssize_t at = self.place(mean, &weight)
        return (weight * self.between(&self.sales[at, 0], stock)
                + (1 - weight) * self.between(&self.sales[at + 1, 0], stock))

    cdef void outlook(self, double stock, double *out) noexcept nogil:
        """Write the bundles sold, an 80% range for what they earn, and its variance between levels and within them."""
        cdef Py_ssize_t level, switch, price, k
        cdef double before, early, offer, best, chance, sold, value, mean, squares
        cdef double total = 0, share = 0, first = 0, second = 0
        cdef double most = stock * (self.early_margin(0) + self.late_margin(0, 0)), overall = 0
        cdef Row row
        memset(self.profits, 0, sizeof(self.profits))
        memset(out, 0, 5 * sizeof(double))
        for level in range(self.chances.shape[0] if most > 0 else 0):
            best = -INFINITY
            for switch in range(self.switches.shape[0]):
                before = self.factors[self.row, level] * self.early[self.row, switch]
                early = self.sold(before, stock)
                for price in range(switch > 0, self.prices.shape[1]):
                    mean = before + self.factors[self.row, level] * self.late[self.row, switch, price]
                    if mean >= 0:
                        offer = (self.early_margin(price) * early
                                 + self.late_margin(switch, price) * self.sold(mean, stock))
                        if offer > best + 1e-9 * most:
                            best, total, share = offer, mean, before / (mean + 1e-300)
                            first, second = self.early_margin(price), self.late_margin(switch, price)
            row = fill_row(total, self.term[DISPERSION], fmin(ceil(stock), self.width), &self.room[3, 0])
            mean = squares = 0
            for k in range(row.terms + 1):
                chance = row.mass[k] if k < row.terms else row.beyond
                sold = row.first + k if k < row.terms else stock
                value = first * fmin(share * (sold if k < row.terms else fmax(total, stock)), stock) + second * sold
                mean, squares = mean + chance * value, squares + chance * value * value
                out[0] += self.chances[level] * chance * sold
                chance *= self.chances[level]
                self.profits[<Py_ssize_t>fmin(fmax(value / most * BINS + 1e-6, 0), BINS)] += chance
            overall += self.chances[level] * mean
            out[3] += self.chances[level] * mean * mean
            out[4] += self.chances[level] * (squares - mean * mean)
        out[3] -= overall * overall
        # Where selling out at the opening price is likelier than a tenth, the range takes it in, and starts higher.
        k, chance = BINS, 0
        while k and chance + self.profits[k] <= 0.1:
            k, chance = k - 1, chance + self.profits[k]
        out[2] = most * min(k + 1, BINS) / BINS
        chance = 0
        while k and chance + self.profits[k] < 0.8:
            k, chance = k - 1, chance + self.profits[k]
        out[1] = most * k / BINS

    def solve(self, const int64_t[::1] widths, double[:, ::1] out):
        """Write each row's order and profit. With room for them, also its `outlook`."""
        cdef Py_ssize_t row
        cdef double order
        with nogil:
            for row in range(out.shape[0]):
                self.load(row, widths[row])
                self.value_stocks()
                order = self.term[GIVEN] if self.term[GIVEN] >= 0 else self.best_order()
                out[row, 0], out[row, 1] = order, self.profit(order)
                if out.shape[1] > 2:
                    self.outlook((self.term[STOCK] + order) / self.term[UNIT], &out[row, 2])
