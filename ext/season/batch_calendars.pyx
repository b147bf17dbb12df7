"""The exact expected profit of many price calendars in each of an item's stores.

Calendars that end alike share the backward recursion. It stops at the opening weeks that a calendar shares with a
reference calendar, the guide, whose earnings and distribution of stock are computed once by a forward pass.
"""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from loops cimport PAD
from rows cimport Row
from batch_row cimport BatchRow, attach_batch, carry_back, carry_forward, load, open_week, relabel_cost, tilt

import numpy as np


cdef class CalendarValuer:
    """Working memory for valuing price calendars, one stock row at a time."""

    cdef BatchRow row
    cdef object rows, memory
    cdef double[::1] earned, charged
    cdef double[:, ::1] values, chances  # by week, as it opens: [PAD + stock] and [PAD + sold]
    # By [week, price], each listed when first needed.
    cdef double[:, :, ::1] masses, rewards
    cdef uint8_t[:, ::1] listed
    cdef uint8_t[::1] demand_memory
    cdef Row *demands

    def __init__(self, rows):
        weeks, rungs, width = rows.lengths.shape[1], rows.prices.shape[1], int(rows.stock.max()) + 2
        self.rows, self.memory, self.earned = rows, attach_batch(&self.row, rows), np.zeros(weeks + 1)
        self.charged = np.zeros(width + 2 * PAD)
        self.values, self.chances = np.zeros((2, weeks + 1, width + 2 * PAD))
        self.masses, self.rewards = np.empty((2, weeks, rungs, width + 8))
        self.listed = np.empty((weeks, rungs), np.uint8)
        self.demand_memory = np.empty(weeks * rungs * sizeof(Row), np.uint8)
        self.demands = <Row *>&self.demand_memory[0]

    cdef void load_week(self, Py_ssize_t week, Py_ssize_t price) noexcept nogil:
        cdef Row *demand = &self.demands[week * self.row.rungs + price]
        self.row.mass, self.row.reward = &self.masses[week, price, 0], &self.rewards[week, price, 0]
        if not self.listed[week, price]:
            open_week(&self.row, week, price)
            demand[0], self.listed[week, price] = self.row.demand, True
        self.row.demand, self.row.closing = demand[0], week == self.row.weeks - 1

    cdef double expected(self, Py_ssize_t week, const double *by_stock) noexcept nogil:
        cdef Py_ssize_t sold, stock = self.row.stock
        cdef double total = 0
        for sold in range(stock):
            total += self.chances[week, PAD + sold] * by_stock[stock - sold]
        return total

    cdef inline double unit_charge(self, const int64_t *calendar, Py_ssize_t week) noexcept nogil:
        """What the change into a week costs for each unit on hand."""
        cdef double last = self.row.prices[calendar[week - 1]] if week else self.row.today
        return relabel_cost(&self.row, week, last, self.row.prices[calendar[week]]) if week < self.row.weeks else 0

    cdef inline double charge(self, const int64_t *calendar, Py_ssize_t week) noexcept nogil:
        cdef double cost = self.unit_charge(calendar, week)
        return cost * self.expected(week, self.row.steps) if cost else 0

    cdef void follow(self, const int64_t *guide, Py_ssize_t weeks) noexcept nogil:
        """The chances at the opening of each week up to `weeks`, and what has been earned by then."""
        cdef Py_ssize_t week, sold
        self.chances[0, PAD] = 1
        for week in range(weeks):
            self.load_week(week, guide[week])
            self.earned[week + 1] = self.earned[week] + self.expected(week, self.row.reward) - self.charge(guide, week)
            carry_forward(&self.row, &self.chances[week, PAD], &self.chances[week + 1, PAD])
            for sold in range(self.row.stock):
                if self.chances[week + 1, PAD + sold] < 1e-20:  # before it becomes a denormal, which is slow
                    self.chances[week + 1, PAD + sold] = 0

    def follow_one(self, const int64_t[::1] calendar, double[::1] profit_out, double[:, ::1] stock_out):
        """Each row's profit under one calendar, and its expected stock as each week opens and after the last."""
        cdef Py_ssize_t row, week, weeks = self.row.weeks
        with nogil:
            for row in range(profit_out.shape[0]):
                load(&self.row, row)
                memset(&self.listed[0, 0], 0, weeks * self.row.rungs)
                self.follow(&calendar[0], weeks)
                profit_out[row] = self.earned[weeks] + self.expected(weeks - 1, self.row.scrap)
                for week in range(weeks + 1):
                    stock_out[row, week] = self.expected(week, self.row.steps)

    def value(self, const int64_t[::1] guide, const int64_t[:, ::1] calendars, double[:, ::1] out):
        """Profit as [row, calendar]. Calendars are prices' numbers, best sorted by their last week first."""
        cdef Py_ssize_t row, calendar, week, known, joins, weeks = self.row.weeks
        cdef double cost
        cdef const double *later
        with nogil:
            for row in range(out.shape[0]):
                load(&self.row, row)
                memset(&self.listed[0, 0], 0, weeks * self.row.rungs)
                self.follow(&guide[0], weeks - 1)
                known = weeks  # `values` holds this calendar's from this week on
                for calendar in range(calendars.shape[0]):
                    for week in range(weeks - 1, known - 1, -1):
                        if calendars[calendar, week] != calendars[calendar - 1, week]:
                            known = week + 1
                            break
                    joins = 0
                    while joins < weeks - 1 and calendars[calendar, joins] == guide[joins]:
                        joins += 1
                    while known > joins:
                        known -= 1
                        self.load_week(known, calendars[calendar, known])
                        later, cost = &self.values[known + 1, PAD], self.unit_charge(&calendars[calendar, 0], known + 1)
                        if cost:
                            tilt(later, -cost, self.row.steps, &self.charged[PAD], self.row.stock + 1)
                            later = &self.charged[PAD]
                        carry_back(&self.row, later, &self.values[known, PAD], 0 if known else self.row.stock)
                    if joins:
                        out[row, calendar] = self.earned[joins] + self.expected(joins, &self.values[joins, PAD])
                    else:
                        out[row, calendar] = self.values[0, PAD + self.row.stock]
                    out[row, calendar] -= self.charge(&calendars[calendar, 0], joins)
