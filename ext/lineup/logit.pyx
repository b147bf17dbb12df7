"""The multinomial logit's best prices. In units of 1 / sensitivity, every product has one mark-up M over its cost and
shadow price. If the products that sell their caps leave the share `room`, and the others have appeals quality - cost,

    room * M = 1 + the sum of exp(appeal - M).

Where products have ranges of prices there is no closed form, and logit_ranges.pxi searches for M.
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log
from libc.stdlib cimport calloc, free

from pricer cimport wrapped

import numpy as np


cdef extern from "logit.h" nogil:
    enum:
        LOGIT_ROWS
    void lambert(const double *z, double *w, Py_ssize_t rows)
    void log_appeal(const double *quality, double sensitivity, const double *costs, Py_ssize_t products,
                    Py_ssize_t pitch, double *out, Py_ssize_t rows)
    double ranged_step(const double *quality, double sensitivity, const double *ranges, const double *costs,
                       Py_ssize_t products, Py_ssize_t pitch, double *margin, double *change, Py_ssize_t rows)


include "logit_ranges.pxi"


@cython.final
cdef class LogitPricer:
    """Finds the best prices under multinomial logit choice, for rows of costs.

    `ranges` is None, or each product's lowest and highest price.
    """

    cdef const double[::1] quality
    cdef const double[:, ::1] ranges
    cdef double sensitivity

    def __init__(self, quality, double sensitivity, ranges):
        self.quality, self.sensitivity, self.ranges = quality, sensitivity, ranges

    def __reduce__(self):
        ranges = None if self.ranges is None else np.array(self.ranges)
        return LogitPricer, (np.array(self.quality), self.sensitivity, ranges)

    @property
    def price(self):
        return wrapped(price_rows)

    cdef void margins(self, const double *costs, Py_ssize_t pitch, const double *taken, double *out,
                      Py_ssize_t rows) noexcept nogil:
        """M - 1, for up to LOGIT_ROWS rows. `taken` is 1 - room, or NULL where nothing is capped."""
        cdef double z[LOGIT_ROWS]
        cdef double room
        cdef Py_ssize_t r
        log_appeal(&self.quality[0], self.sensitivity, costs, self.quality.shape[0], pitch, z, rows)
        if not taken:
            for r in range(rows):
                z[r] -= 1
            lambert(z, out, rows)
            return
        for r in range(rows):
            room = 1 - taken[r]
            z[r] -= log(room) + 1 / room
        lambert(z, out, rows)
        for r in range(rows):
            out[r] += taken[r] / (1 - taken[r])

    cdef Py_ssize_t offer(self, const double *costs, Py_ssize_t pitch, const double *caps, Item *items) noexcept nogil:
        """List one row's products on offer in `items`, and return their number. `caps` may be NULL."""
        cdef Py_ssize_t j, count = 0
        cdef double unit = self.sensitivity
        for j in range(self.quality.shape[0]):
            if costs[j * pitch] < INFINITY:
                items[count] = Item(self.quality[j], unit * costs[j * pitch], unit * self.ranges[j, 0],
                                    unit * self.ranges[j, 1], caps[j] if caps else INFINITY, 0, 0, 0, False)
                count += 1
        return count

    cdef int keep_to_ranges(self, const double *costs, Py_ssize_t pitch, double *profit,
                            Py_ssize_t rows) except -1 nogil:
        """Lower `profit` from its best with no ranges to its best within them, for up to LOGIT_ROWS rows.

        A few of Dinkelbach's steps settle all the rows together. Any that they leave is searched on its own.
        """
        cdef double change[LOGIT_ROWS]
        cdef double high
        cdef Py_ssize_t r, _, products = self.quality.shape[0]
        cdef Item *items
        for _ in range(SHARED_STEPS):
            if ranged_step(&self.quality[0], self.sensitivity, &self.ranges[0, 0], costs, products, pitch, profit,
                           change, rows) <= SETTLED:
                return 0
        items = new_items(products)
        for r in range(rows):
            if change[r] > SETTLED:
                self.margins(costs + r, pitch, NULL, &high, 1)
                profit[r] = best_in_ranges(items, self.offer(costs + r, pitch, NULL, items), high)
        free(items)
        return 0

    def best_prices(self, costs, caps):
        """The prices, profit and shadow prices of each row of costs. `caps` may be None."""
        if self.ranges is None:
            return self.closed_form(costs, caps)
        return self.searched(np.ascontiguousarray(costs), None if caps is None else np.ascontiguousarray(caps))

    cdef tuple searched(self, const double[:, ::1] costs, const double[:, ::1] caps):
        cdef Py_ssize_t row, j, count
        cdef double margin
        cdef const double *row_caps = NULL
        cdef Item *item
        shape = costs.shape[0], costs.shape[1]
        found = np.full(shape, np.inf), np.empty(shape[0]), np.zeros(shape)
        cdef double[:, ::1] prices = found[0], shadow = found[2]
        cdef double[::1] profit = found[1]
        cdef Item *items = new_items(costs.shape[1])
        with nogil:
            for row in range(costs.shape[0]):
                self.margins(&costs[row, 0], 1, NULL, &margin, 1)
                if caps is not None:
                    row_caps = &caps[row, 0]
                count = self.offer(&costs[row, 0], 1, row_caps, items)
                profit[row] = best_in_ranges(items, count, margin) / self.sensitivity
                item = items
                for j in range(costs.shape[1]):
                    if costs[row, j] < INFINITY:
                        prices[row, j], shadow[row, j] = item.price / self.sensitivity, item.shadow / self.sensitivity
                        if item.price == item.bottom or item.price == item.top:  # undo the rounding of the units
                            prices[row, j] = self.ranges[j, <int>(item.price == item.top)]
                        item += 1
        free(items)
        return found

    cdef tuple closed_form(self, const double[:, :] costs, const double[:, :] caps):
        cdef Py_ssize_t first = 0, r, j, row, rows, products = costs.shape[1], pitch = min(costs.shape[0], LOGIT_ROWS)
        cdef double margin[LOGIT_ROWS]
        cdef double taken[LOGIT_ROWS]
        cdef double level, excess
        cdef bint more, over
        shape = costs.shape[0], products
        found = np.empty(shape), np.empty(shape[0]), np.empty(shape)
        cdef double[:, ::1] prices = found[0], shadow = found[2]
        cdef double[::1] profit = found[1]
        cdef double[:, ::1] loose = np.empty((products, pitch))  # the costs, made infinite as products are capped
        with nogil:
            while first < costs.shape[0]:
                rows, more = min(pitch, costs.shape[0] - first), True
                for r in range(rows):
                    taken[r] = 0
                    for j in range(products):
                        loose[j, r] = costs[first + r, j]
                        # For now, the M + log M at which the product sells just its cap.
                        shadow[first + r, j] = -INFINITY
                        if caps is not None and caps[first + r, j] < 1 and loose[j, r] < INFINITY:
                            level = self.quality[j] - self.sensitivity * loose[j, r]
                            shadow[first + r, j] = level - log(caps[first + r, j])
                # Capping a product lowers the mark-up, so one that is over its cap stays over it.
                while more:
                    more = False
                    self.margins(&loose[0, 0], pitch, NULL if caps is None else taken, margin, rows)
                    for r in range(0 if caps is None else rows):
                        level = 1 + margin[r] + log(1 + margin[r])
                        for j in range(products):
                            # Only rounding, in a huge appeal, could cap so many that nobody leaves.
                            over = shadow[first + r, j] > level and taken[r] + caps[first + r, j] < 1
                            if over and loose[j, r] < INFINITY:
                                loose[j, r], taken[r], more = INFINITY, taken[r] + caps[first + r, j], True
                for r in range(rows):
                    row, level = first + r, 0 if caps is None else 1 + margin[r] + log(1 + margin[r])
                    profit[row] = margin[r] / self.sensitivity
                    for j in range(products):
                        excess = max(shadow[row, j] - level, 0.0) / self.sensitivity if loose[j, r] == INFINITY else 0
                        shadow[row, j] = excess
                        prices[row, j] = costs[row, j] + (excess + (1 + margin[r]) / self.sensitivity)
                        profit[row] += excess * caps[row, j] if excess > 0 else 0
                first += rows
        return found


cdef int price_rows(
    void *market, const double *costs, Py_ssize_t rows, bint near, double *prices, double *profit
) except -1 nogil:
    cdef Py_ssize_t r = 0, count
    cdef double unit = 1 / (<LogitPricer>market).sensitivity
    while r < rows:
        count = min(LOGIT_ROWS, rows - r)
        (<LogitPricer>market).margins(costs + r, rows, NULL, profit + r, count)
        if (<LogitPricer>market).ranges is not None:
            (<LogitPricer>market).keep_to_ranges(costs + r, rows, profit + r, count)
        r += count
    for r in range(rows):
        profit[r] *= unit
    return True
