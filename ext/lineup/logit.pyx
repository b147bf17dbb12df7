"""The multinomial logit's best prices. In units of 1 / sensitivity, every product has one mark-up M over its cost and
shadow price. If the products that sell their caps leave the share `room`, and the others have appeals quality - cost,

    room * M = 1 + the sum of exp(appeal - M).
"""

cimport cython
from libc.math cimport INFINITY, log

from pricer cimport wrapped

import numpy as np


cdef extern from "logit.h" nogil:
    enum:
        LOGIT_ROWS
    void lambert(const double *z, double *w, Py_ssize_t rows)
    void log_appeal(const double *quality, double sensitivity, const double *costs, Py_ssize_t products,
                    Py_ssize_t pitch, double *out, Py_ssize_t rows)


@cython.final
cdef class LogitPricer:
    """Finds the best prices under multinomial logit choice, for rows of costs."""

    cdef const double[::1] quality
    cdef double sensitivity

    def __init__(self, quality, double sensitivity):
        self.quality, self.sensitivity = quality, sensitivity

    def __reduce__(self):
        return LogitPricer, (np.array(self.quality), self.sensitivity)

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

    def best_prices(self, const double[:, :] costs, const double[:, :] caps):
        """The prices, profit and shadow prices of each row of costs. `caps` may be None."""
        cdef Py_ssize_t first = 0, r, j, row, rows, products = costs.shape[1], pitch = min(costs.shape[0], LOGIT_ROWS)
        cdef double margin[LOGIT_ROWS]
        cdef double taken[LOGIT_ROWS]
        cdef double level, excess
        cdef bint more, over
        shape = costs.shape[0], products
        found = np.empty(shape), np.empty(shape[0]), np.empty(shape)
        cdef double[:, ::1] prices = found[0], shadow = found[2]
        cdef double[::1] profit = found[1]
        cdef double[:, ::1] free = np.empty((products, pitch))  # the costs, made infinite as products are capped
        with nogil:
            while first < costs.shape[0]:
                rows, more = min(pitch, costs.shape[0] - first), True
                for r in range(rows):
                    taken[r] = 0
                    for j in range(products):
                        free[j, r] = costs[first + r, j]
                        # For now, the M + log M at which the product sells just its cap.
                        shadow[first + r, j] = -INFINITY
                        if caps is not None and caps[first + r, j] < 1 and free[j, r] < INFINITY:
                            level = self.quality[j] - self.sensitivity * free[j, r]
                            shadow[first + r, j] = level - log(caps[first + r, j])
                # Capping a product lowers the mark-up, so one that is over its cap stays over it.
                while more:
                    more = False
                    self.margins(&free[0, 0], pitch, NULL if caps is None else taken, margin, rows)
                    for r in range(0 if caps is None else rows):
                        level = 1 + margin[r] + log(1 + margin[r])
                        for j in range(products):
                            # Only rounding, in a huge appeal, could cap so many that nobody leaves.
                            over = shadow[first + r, j] > level and taken[r] + caps[first + r, j] < 1
                            if over and free[j, r] < INFINITY:
                                free[j, r], taken[r], more = INFINITY, taken[r] + caps[first + r, j], True
                for r in range(rows):
                    row, level = first + r, 0 if caps is None else 1 + margin[r] + log(1 + margin[r])
                    profit[row] = margin[r] / self.sensitivity
                    for j in range(products):
                        excess = max(shadow[row, j] - level, 0.0) / self.sensitivity if free[j, r] == INFINITY else 0
                        shadow[row, j] = excess
                        prices[row, j] = costs[row, j] + (excess + (1 + margin[r]) / self.sensitivity)
                        profit[row] += excess * caps[row, j] if excess > 0 else 0
                first += rows
        return found


cdef int price_rows(
    void *market, const double *costs, Py_ssize_t rows, bint near, double *prices, double *profit
) except -1 nogil:
    cdef Py_ssize_t r = 0
    cdef double unit = 1 / (<LogitPricer>market).sensitivity
    while r < rows:
        (<LogitPricer>market).margins(costs + r, rows, NULL, profit + r, min(LOGIT_ROWS, rows - r))
        r += LOGIT_ROWS
    for r in range(rows):
        profit[r] *= unit
    return True
