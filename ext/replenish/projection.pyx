"""Project the stock to the period in which an order arrives, and choose the order against that distribution.

A distribution is held as the chances of each depletion below `top`, the stock if nothing more were sold. Large demand
is counted in steps of several units, between which each of its counts is split so that the mean stays.
"""

cimport cython
from libc.math cimport ceil, floor, fmax, fmin
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset

from loops cimport PAD, add_scaled, convolve
from masses cimport fill_row, highest
from rows cimport Row

import numpy as np

cdef double STEPS = 250  # about the most in one period's demand
cdef double RARE = 1e-10  # tails are cut from here

cdef enum:  # the columns of `terms`, as `order_terms` gives them
    UNDERAGE
    OVERAGE
    WRITE_OFF
    SPEND_COST
    ORDER_COST
    PACK
    LEAST
    MOST
    SERVICE
    GIVEN

cdef enum:  # when the stock is looked at
    ARRIVAL  # of the order
    COVERED  # the end of the periods that it is to cover
    HORIZON


cdef struct Stock:
    double *excess  # first the chance of each depletion, and then the expected depletion beyond it, in steps
    Py_ssize_t size
    double top, chance, mean


cdef class Projection:
    """Orders for many cases. A subclass lists the demand in each of a case's periods, at each of its levels.

    After the `lead` periods and those that the order `covers`, one more may stand for the rest of a finite horizon.
    """

    cdef const int64_t[::1] lead, covers
    cdef const uint8_t[::1] backlog
    cdef const double[::1] chances, stock
    cdef const double[:, ::1] arrivals, terms, surcharges
    cdef double[:, ::1] room
    cdef Stock seen[3]
    cdef double unit, counts, step  # the units in a count of demand, the counts in a step, and the units in one
    cdef double wanted, empty  # the demand that is covered, and the chance of no stock on arrival
    cdef const double *term
    cdef Py_ssize_t low, count, tiers, covered

    cdef Row demand(self, Py_ssize_t case, Py_ssize_t level, Py_ssize_t period) noexcept nogil:
        """Its `terms` are -1 for the rest of a horizon that is too far off to matter."""

    cdef double reach(self, Py_ssize_t case, Py_ssize_t period, Row top) noexcept nogil:
        """Where the period's listed demand ends, at any level. `top` is that at the highest."""
        return fmax(top.first + top.terms, 0)

    cdef double bundle(self, Py_ssize_t case) noexcept nogil:
        return 1

    cdef double cells(self, Py_ssize_t case, double *counts_out) noexcept nogil:
        """Write the counts in a step, and return how many steps all the case's demand can take."""
        cdef Py_ssize_t period, periods = self.lead[case] + self.covers[case]
        cdef double reach, most = 1, total = 0
        cdef Row top
        for period in range(periods + 1):
            top = self.demand(case, self.chances.shape[0] - 1, period)
            reach = self.reach(case, period, top)
            # The long tail of lumpy demand must not make the steps as large as a usual period's sales.
            most, total = fmax(most, fmin(reach, 10 * mean_of(top) + STEPS / 2) * (period < periods)), total + reach
        counts_out[0] = ceil(most / STEPS)
        return total / counts_out[0] + 3 * periods + 4

    def solve(self, const int64_t[::1] lead, const int64_t[::1] covers, const uint8_t[::1] backlog,
              const double[::1] chances, const double[::1] stock, const double[:, ::1] arrivals,
              const double[:, ::1] terms, double[:, ::1] out, const double[:, ::1] surcharges=None):
        """Write each case's order, its gain over no order and its fill rate. arrivals[:, k] come in k + 1 periods.

        `surcharges` are the tiers of all the cases, as rows of (sign, above, rise).
        """
        cdef Py_ssize_t case, when
        cdef double cells = 0, order
        cdef double[::1] counts = np.empty(stock.shape[0])
        self.lead, self.covers, self.backlog, self.chances = lead, covers, backlog, chances
        self.stock, self.arrivals, self.terms = stock, arrivals, terms
        self.surcharges, self.tiers = surcharges, 0 if surcharges is None else surcharges.shape[0]
        with nogil:
            for case in range(stock.shape[0]):
                cells = fmax(cells, self.cells(case, &counts[case]))
        self.room = np.zeros((6, <Py_ssize_t>cells + 3 * PAD))
        with nogil:
            for case in range(stock.shape[0]):
                for when in range(3):
                    self.seen[when] = Stock(&self.room[3 + when, 0], 0, 0, 0, 0)
                self.unit, self.counts = self.bundle(case), counts[case]
                self.step = self.unit * self.counts
                self.project(case)
                self.term, self.covered = &terms[case, 0], covers[case]
                order = self.term[GIVEN] if self.term[GIVEN] >= 0 else self.best_order(backlog[case])
                out[case, 0], out[case, 1] = order, self.gain(order) + self.term[SPEND_COST] * order
                out[case, 2] = self.fill_rate(order)

    cdef void project(self, Py_ssize_t case) noexcept nogil:
        cdef Py_ssize_t level, period, when, k, lead = self.lead[case], periods = lead + self.covers[case]
        cdef double top, chance
        cdef Row rest
        self.wanted = self.empty = 0
        for level in range(self.chances.shape[0]):
            top, chance = self.stock[case], self.chances[level]
            self.low, self.count, self.room[0, PAD] = 0, 1, 1
            for period in range(periods):
                if 0 < period <= self.arrivals.shape[1]:
                    top += self.arrivals[case, period - 1]
                if period == lead:
                    self.record(ARRIVAL, top, chance)
                    for k in range(<Py_ssize_t>fmin(fmax(top / self.step - self.low, 0), self.count), self.count):
                        self.empty += chance * self.room[0, PAD + k]
                self.wanted += chance * (period >= lead) * self.sell(self.demand(case, level, period))
                if period < lead and not self.backlog[case]:
                    self.lose_sales(top)
            self.record(COVERED, top, chance)
            rest = self.demand(case, level, periods)
            if rest.terms >= 0:
                for period in range(periods - 1, self.arrivals.shape[1]):
                    top += self.arrivals[case, period]
                self.sell(rest)
                self.record(HORIZON, top, chance)
        for when in range(3):
            sum_tails(&self.seen[when])

    cdef double sell(self, Row row) noexcept nogil:
        """Add a period's demand to the depletion, and return its mean."""
        cdef double *now = &self.room[0, PAD]
        cdef double *after = &self.room[1, 0]
        cdef double *binned = &self.room[2, 0]
        cdef const double *mass = row.mass
        cdef Py_ssize_t k, at, first = <Py_ssize_t>(row.first / self.counts), terms = row.terms
        cdef double place
        while terms > 1 and mass[terms - 1] < RARE:
            terms -= 1
        if self.counts > 1:
            at = <Py_ssize_t>((row.first + terms - 1) / self.counts) - first + 2
            memset(binned, 0, at * sizeof(double))
            for k in range(terms):
                place = (row.first + k) / self.counts - first
                binned[<Py_ssize_t>place] += mass[k] * (1 - place + <Py_ssize_t>place)
                binned[<Py_ssize_t>place + 1] += mass[k] * (place - <Py_ssize_t>place)
            mass, terms = binned, at
        memset(now + self.count, 0, terms * sizeof(double))
        self.count += terms - 1
        convolve(mass, terms, now, 0, after, self.count)
        at = 0
        while self.count > 1 and after[self.count - 1] < RARE:
            self.count -= 1
        while at < self.count - 1 and after[at] < RARE:
            at += 1
        self.low, self.count = self.low + first + at, self.count - at
        memcpy(now, after + at, self.count * sizeof(double))
        return mean_of(row) * self.unit

    cdef void lose_sales(self, double top) noexcept nogil:
        """Stop the depletion at an empty shelf, which may lie between two steps."""
        cdef double *now = &self.room[0, PAD]
        cdef double place = fmax(top / self.step, 0), gone = 0
        if place >= self.low + self.count - 1:
            return
        cdef Py_ssize_t k, below = <Py_ssize_t>place, last = max(below - self.low, -1)
        for k in range(last + 1, self.count):
            gone += now[k]
        if last < 0:
            self.low, last, now[0] = below, 0, 0
        now[last] += gone * (below + 1 - place)
        now[last + 1], self.count = gone * (place - below), last + 1 + (place > below)

    cdef void record(self, Py_ssize_t when, double top, double chance) noexcept nogil:
        cdef Stock *stock = &self.seen[when]
        cdef Py_ssize_t end = self.low + self.count
        if end > stock.size:
            memset(stock.excess + stock.size, 0, (end - stock.size) * sizeof(double))
            stock.size = end
        add_scaled(chance, &self.room[0, PAD], stock.excess + self.low, self.count)
        stock.top, stock.chance = top, stock.chance + chance

    cdef double short(self, Py_ssize_t when, double order) noexcept nogil:
        """The expected units by which the stock is then below 0."""
        cdef Stock *stock = &self.seen[when]
        cdef double place = (stock.top + order) / self.step
        if place >= stock.size - 1:
            return 0
        if place <= 0:
            return self.step * (stock.mean - place * stock.chance)
        cdef Py_ssize_t at = <Py_ssize_t>place
        return self.step * (stock.excess[at] + (place - at) * (stock.excess[at + 1] - stock.excess[at]))

    cdef double cost(self, double order) noexcept nogil:
        """The expected cost of shortages and leftovers in the periods covered, and of spending, less a constant."""
        cdef double short = self.short(COVERED, order)
        cdef double linear = (self.term[UNDERAGE] * short + self.term[OVERAGE] * (order + short)
                              + self.term[SPEND_COST] * order)
        return linear + self.surcharge(order) if self.tiers else linear

    cdef double surcharge(self, double order) noexcept nogil:
        """What the tiers add to `cost`. Over several periods, holding is taken by the trapezoid rule."""
        cdef Py_ssize_t tier
        cdef double above, units, total = 0
        for tier in range(self.tiers):
            above = self.surcharges[tier, 1]
            if self.surcharges[tier, 0] < 0:
                units = self.short(COVERED, order + above)
            else:
                units = ((self.covered + 1) * self.left(COVERED, order - above)
                         + (self.covered - 1) * self.left(ARRIVAL, order - above)) / 2
            total += self.surcharges[tier, 2] * units
        return total

    cdef double left(self, Py_ssize_t when, double order) noexcept nogil:
        """The expected units by which the stock is then above 0."""
        cdef Stock *stock = &self.seen[when]
        if stock.top + order <= 0:
            return 0
        return (stock.top + order) * stock.chance - self.step * stock.mean + self.short(when, order)

    cdef double unsold(self, double order) noexcept nogil:
        """The expected units of an order that are left at the end of the horizon."""
        return order * self.seen[HORIZON].chance + self.short(HORIZON, order) - self.short(HORIZON, 0)

    cdef double gain(self, double order) noexcept nogil:
        return self.cost(0) - self.cost(order) - self.term[WRITE_OFF] * self.unsold(order)

    cdef double fill_rate(self, double order) noexcept nogil:
        cdef double unmet = self.short(COVERED, order) - self.short(ARRIVAL, order)
        return fmin(fmax(1 - unmet / self.wanted, 0), 1) if self.wanted > 1e-9 else 1

    cdef inline bint misses_floor(self, double order) noexcept nogil:
        return self.fill_rate(order) < self.term[SERVICE] - 1e-9

    cdef double best_order(self, bint backlog) noexcept nogil:
        """The gain is concave, so bisection finds the fewest packs that meet the floor and that no more can beat."""
        cdef double pack = self.term[PACK], least = self.term[LEAST], middle, low = 0
        cdef double high = ceil(fmax(self.seen[COVERED].size * self.step - self.seen[COVERED].top, 0) / pack)
        cdef double tie = 1e-12 * (self.term[UNDERAGE] + self.term[OVERAGE]) * (self.wanted + pack)
        while low < high:
            middle = floor((low + high) / 2)
            if self.gain((middle + 1) * pack) > self.gain(middle * pack) + tie or self.misses_floor(middle * pack):
                low = middle + 1
            else:
                high = middle
        cdef double order = fmin(fmax(low * pack, least), self.term[MOST])
        return order if order and (self.misses_floor(0) or self.is_due(order, backlog, tie)) else 0

    cdef bint is_due(self, double order, bint backlog, double tie) noexcept nogil:
        """Whether an order is better placed now than later, and pays over the whole horizon."""
        cdef double cost = self.cost(order), unsold = self.unsold(order)
        if backlog:
            return cost < self.cost(0) - tie
        if self.empty > 0.5 and order > self.wanted:
            # An empty shelf stays empty, so what counts is the mean cost while the order sells down.
            cost = fmin(cost, (self.cost(1) + 4 * self.cost((1 + order) / 2) + cost) / 6)
            cost += self.term[ORDER_COST] * self.wanted / order
        return cost < self.cost(0) - tie and (
            self.term[UNDERAGE] * (order - unsold) + self.surcharge(0) - self.surcharge(order)
            > self.term[WRITE_OFF] * unsold + self.term[SPEND_COST] * order + self.term[ORDER_COST]
        )


cdef double mean_of(Row row) noexcept nogil:
    cdef Py_ssize_t k
    cdef double mean = 0
    for k in range(row.terms):
        mean += row.mass[k] * (row.first + k)
    return mean


cdef void sum_tails(Stock *stock) noexcept nogil:
    cdef Py_ssize_t k
    cdef double chance, tail = 0, excess = 0
    for k in range(stock.size - 1, -1, -1):
        chance, excess = stock.excess[k], excess + tail
        stock.excess[k], tail = excess, tail + chance
    stock.mean = excess


@cython.final
cdef class Listed(Projection):
    """Demand from one Counts: its row is rows[level, period] + price[case, period], or none where `rows` has -1."""

    cdef const int64_t[::1] first, start
    cdef const int64_t[:, ::1] rows, price
    cdef const double[::1] mass

    def __init__(self, counts, const int64_t[:, ::1] rows, const int64_t[:, ::1] price):
        self.first, self.start, self.mass = counts.first, counts.start, counts.mass
        self.rows, self.price = rows, price

    cdef Row demand(self, Py_ssize_t case, Py_ssize_t level, Py_ssize_t period) noexcept nogil:
        cdef Py_ssize_t row = self.rows[level, period] + self.price[case, period]
        if self.rows[level, period] < 0:
            return Row(NULL, 0, -1, 0, 0)
        return Row(&self.mass[self.start[row]], self.first[row], self.start[row + 1] - self.start[row], 0, 0)

    cdef double reach(self, Py_ssize_t case, Py_ssize_t period, Row top) noexcept nogil:
        cdef Py_ssize_t level
        cdef Row row
        cdef double most = 0
        for level in range(self.rows.shape[0]):
            row = self.demand(case, level, period)
            most = fmax(most, row.first + row.terms)
        return most


@cython.final
cdef class NegativeBinomial(Projection):
    """Demand of mean[case, period] times factors[case, level], whose last is the largest. NaN stands for none.

    It is counted in bundles of so many `units`.
    """

    cdef const double[:, ::1] mean, dispersion, factors
    cdef const double[::1] units
    cdef double[::1] mass

    def __init__(self, const double[:, ::1] mean, const double[:, ::1] dispersion, const double[:, ::1] factors,
                 const double[::1] units):
        cdef Py_ssize_t case, period
        cdef double top, most = 0
        self.mean, self.dispersion, self.factors, self.units = mean, dispersion, factors, units
        for case in range(mean.shape[0]):
            for period in range(mean.shape[1]):
                top = mean[case, period] * factors[case, factors.shape[1] - 1]
                most = fmax(most, highest(top, dispersion[case, period]) if top >= 0 else 0)
        self.mass = np.empty(<Py_ssize_t>most + 3)

    cdef double bundle(self, Py_ssize_t case) noexcept nogil:
        return self.units[case]

    cdef Row demand(self, Py_ssize_t case, Py_ssize_t level, Py_ssize_t period) noexcept nogil:
        cdef double mean = self.mean[case, period] * self.factors[case, level]
        if not mean >= 0:
            return Row(NULL, 0, -1, 0, 0)
        return fill_row(mean, self.dispersion[case, period], 1e18, &self.mass[0])
