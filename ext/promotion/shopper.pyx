"""The recursions that a search for prices repeats. Plans are [plan, product, period]."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

import numpy as np


cdef extern from "algebra.h" nogil:
    enum:
        LANES, ROWS
    void add_product(const double *rows, const double *matrix, Py_ssize_t side, double *out, Py_ssize_t count,
                     Py_ssize_t step)
    bint factorise(double *band, Py_ssize_t width, Py_ssize_t start, Py_ssize_t columns)
    void substitute(const double *band, Py_ssize_t width, Py_ssize_t columns, double *x)

cdef enum:
    PLANS = 16  # that go through the periods together


cdef inline Py_ssize_t rounded_up(Py_ssize_t count, Py_ssize_t unit) noexcept nogil:
    return (count + unit - 1) // unit * unit


def matrices(Py_ssize_t count, Py_ssize_t side):
    """Room for square matrices as these kernels take them, flat and with some to spare, and a view to fill it by."""
    flat = np.zeros(count * side * side + LANES)
    return flat, flat[:count * side * side].reshape(count, side, side)


def carry(const double[::1] kept, const double[::1] learnt, const double[:, :, ::1] given, bint backward,
          double[:, :, ::1] out):
    """out[t + 1] = out[t] @ kept + given[t] @ learnt, from out[0] as it stands.

    Backward it is the transpose: sums[t] = sums[t + 1] @ kept + given[t], and out[t - 1] = sums[t] @ learnt.
    """
    cdef Py_ssize_t products = given.shape[1], periods = given.shape[2], step = rounded_up(products, LANES)
    cdef Py_ssize_t first = 0, plans, plan, product, turn, t, size
    cdef double[:, :, ::1] room = np.zeros((3, PLANS, step))
    cdef double *sums = &room[0, 0, 0]
    cdef double *following = &room[1, 0, 0]
    cdef double *other = &room[2, 0, 0]
    with nogil:
        while first < given.shape[0]:
            plans = min(PLANS, given.shape[0] - first)
            size = rounded_up(plans, ROWS) * step * sizeof(double)
            for plan in range(plans):
                for product in range(products):
                    sums[plan * step + product] = 0 if backward else out[first + plan, product, 0]
            for turn in range(periods - 1):
                t = periods - 1 - turn if backward else turn
                memset(following, 0, size)
                memset(other, 0, size)
                take(given, first, plans, t, following if backward else other, step)
                add_product(sums, &kept[0], products, following, plans, step)
                if backward:
                    add_product(following, &learnt[0], products, other, plans, step)
                    give(other, step, out, first, plans, t - 1)
                else:
                    add_product(other, &learnt[0], products, following, plans, step)
                    give(following, step, out, first, plans, t + 1)
                sums, following = following, sums
            first += plans


cdef inline void take(const double[:, :, ::1] source, Py_ssize_t first, Py_ssize_t plans, Py_ssize_t t, double *rows,
                      Py_ssize_t step) noexcept nogil:
    cdef Py_ssize_t plan, product
    for plan in range(plans):
        for product in range(source.shape[1]):
            rows[plan * step + product] = source[first + plan, product, t]


cdef inline void give(const double *rows, Py_ssize_t step, double[:, :, ::1] out, Py_ssize_t first, Py_ssize_t plans,
                      Py_ssize_t t) noexcept nogil:
    cdef Py_ssize_t plan, product
    for plan in range(plans):
        for product in range(out.shape[1]):
            out[first + plan, product, t] = rows[plan * step + product]


def solve_linear_quadratic(const double[::1] gains, const double[::1] half_inverses, const double[:, :, ::1] rewards,
                           const double[:, ::1] stocked, bint forward, double[:, :, ::1] out):
    """The linear shopper's backward pass, which gives offsets, and then the `forward` one, which gives controls.

    `rewards` and `out` have purchases and then consumption on their second axis, or purchases alone. `stocked` is
    the reward for each unit in the pantry at the end of a period. The inverses are transposed.
    """
    cdef Py_ssize_t products = stocked.shape[0], side = 2 * products, periods = rewards.shape[2]
    cdef Py_ssize_t step = rounded_up(side, LANES), first = 0, plans, plan, i, j, t
    cdef Py_ssize_t most = rounded_up(min(PLANS, rewards.shape[0]), ROWS), size = most * step * sizeof(double)
    cdef double[:, :, ::1] controls = np.empty((periods, most, step))
    cdef double[:, ::1] state = np.empty((most, step)), reward = np.empty((most, step))
    cdef double[::1] turned = np.zeros(side * side + LANES)
    with nogil:
        while first < rewards.shape[0]:
            plans = min(PLANS, rewards.shape[0] - first)
            memset(&state[0, 0], 0, size)  # on the way back, the reward for the state ahead
            for t in range(periods - 1, -1, -1):
                memset(&reward[0, 0], 0, size)
                memset(&controls[t, 0, 0], 0, size)
                take(rewards, first, plans, t, &reward[0, 0], step)
                for plan in range(plans):
                    for i in range(products):
                        reward[plan, i] += state[plan, i]
                        reward[plan, products + i] += state[plan, products + i] - state[plan, i]
                        state[plan, i] += stocked[i, t - 1] if t else 0
                add_product(&reward[0, 0], &gains[t * side * side], side, &state[0, 0], plans, step)
                add_product(&reward[0, 0], &half_inverses[t * side * side], side, &controls[t, 0, 0], plans, step)
            memset(&state[0, 0], 0, size)
            for t in range(periods):
                if forward:
                    for i in range(side):
                        for j in range(side):
                            turned[j * side + i] = gains[(t * side + i) * side + j]
                    add_product(&state[0, 0], &turned[0], side, &controls[t, 0, 0], plans, step)
                    for plan in range(plans):
                        for i in range(products):
                            state[plan, i] += controls[t, plan, i] - controls[t, plan, products + i]
                            state[plan, products + i] += controls[t, plan, products + i]
                give(&controls[t, 0, 0], step, out, first, plans, t)
            first += plans


@cython.final
cdef class ActiveSet:
    """The non-negative shopper with some quantities held at zero by a penalty. See promotion/model/nonnegative.py.

    Quantities are [purchases, consumption or pantry; product, period]. The unknowns are [period, X or C, product].
    """

    cdef const double[:, :, ::1] weights, wants
    cdef const double[::1] discounts
    cdef unsigned char[:, :, ::1] held
    cdef double[:, :, ::1] band, quantities, cutback
    cdef double[:, ::1] base
    cdef double[::1] totals
    cdef double smoothing, satiation, penalty, budget
    cdef Py_ssize_t products, periods, sound  # the factor holds for the periods before `sound`

    def __init__(self, const double[:, :, ::1] weights, const double[:, :, ::1] wants, const double[::1] discounts,
                 double smoothing, double satiation, double penalty, double budget, unsigned char[:, :, ::1] held,
                 double[:, ::1] base_out):
        """`weights` are on the quantities' squares, and `wants` are the rewards for X and C. `budget` may be inf.

        Each period's penalties are multiplied by its entry in `discounts`. The rewards are already discounted.
        """
        self.weights, self.wants, self.discounts, self.held, self.base = weights, wants, discounts, held, base_out
        self.smoothing, self.satiation, self.penalty, self.budget = smoothing, satiation, penalty, budget
        self.products, self.periods = base_out.shape[0], base_out.shape[1]
        self.band = np.zeros((self.periods, 2 * self.products, 3 * self.products + LANES))
        self.quantities, self.cutback = np.empty((2, 3, self.products, self.periods))
        self.totals = np.zeros((2 * self.periods + 3) * self.products)
        self.hold()

    def hold(self):
        """Refactorise and solve for the current active set, `held`."""
        with nogil:
            self.refactor(0)
            self.find_base()

    def settle(self, const double[:, ::1] appeal, const double[:, ::1] prices, int corrections):
        """Update the active set until it agrees with the solution. False if `corrections` ran out first."""
        cdef Py_ssize_t changed = 0
        cdef bint moved = False
        with nogil:
            while corrections:
                changed, corrections = self.correct(appeal, prices), corrections - 1
                if changed == self.periods:
                    break
                self.refactor(max(changed - 1, 0))
                moved = True
            if moved:
                self.find_base()
        return changed == self.periods

    def slopes(self, const double[:, :, ::1] appeals, double[:, :, ::1] out):
        cdef Py_ssize_t plan
        cdef double[:, :, ::1] quantities = np.empty((3, self.products, self.periods))
        cdef double[::1] totals = np.zeros(self.totals.shape[0])  # of its own, as threads may share a piece
        with nogil:
            for plan in range(appeals.shape[0]):
                self.solve(&appeals[plan, 0, 0], False, &totals[0], quantities)
                memcpy(&out[plan, 0, 0], &quantities[0, 0, 0], self.products * self.periods * sizeof(double))

    cdef void find_base(self) noexcept nogil:
        self.solve(NULL, True, &self.totals[0], self.quantities)
        memcpy(&self.base[0, 0], &self.quantities[0, 0, 0], self.products * self.periods * sizeof(double))

    cdef Py_ssize_t correct(self, const double[:, ::1] appeal, const double[:, ::1] prices) noexcept nogil:
        """Hold at zero what would be negative. Returns the first changed period, or `periods` if none."""
        cdef Py_ssize_t cells = self.products * self.periods, k, changed = self.periods
        cdef double *quantity = &self.quantities[0, 0, 0]
        cdef double *cutback = &self.cutback[0, 0, 0]
        cdef const double *price = &prices[0, 0]
        cdef unsigned char *held = &self.held[0, 0, 0]
        cdef double excess = -self.budget, saved = 0, largest = 0
        self.solve(&appeal[0, 0], True, &self.totals[0], self.quantities)
        for k in range(cells):
            excess += price[k] * quantity[k]
        if excess > 0:
            self.solve(price, False, &self.totals[0], self.cutback)
            for k in range(cells):
                saved += price[k] * cutback[k]
            for k in range(3 * cells):
                quantity[k] -= excess / saved * cutback[k]
        for k in range(3 * cells):
            largest = max(largest, fabs(quantity[k]))
        for k in range(3 * cells):
            # Within rounding of zero, either side will do.
            if held[k] != (quantity[k] < 0) and not fabs(quantity[k]) < 1e-13 * largest:
                held[k], changed = quantity[k] < 0, min(changed, k % self.periods)
        return changed

    cdef void refactor(self, Py_ssize_t first) noexcept nogil:
        """Recompute the banded Cholesky factor from period `first` on, keeping the earlier columns."""
        cdef Py_ssize_t t, side = 2 * self.products
        cdef double margin = 0
        first, self.sound = min(first, self.sound), self.periods
        while True:
            for t in range(first, self.periods):
                self.write_period(t, 1 + margin)
            if factorise(&self.band[0, 0, 0], 3 * self.products, first * side, self.periods * side) or margin > 1:
                return
            first, self.sound, margin = 0, 0, max(10 * margin, 1e-15)  # rounding has hidden a tie-break

    cdef void write_period(self, Py_ssize_t t, double diagonal) noexcept nogil:
        """Twice the weights on the squares, restated for X and C."""
        cdef Py_ssize_t products = self.products, product, kind, other
        cdef bint last = t == self.periods - 1
        cdef double stock, following, now = self.discounts[t], later = 0 if last else self.discounts[t + 1]
        cdef double *column
        memset(&self.band[t, 0, 0], 0, self.band.shape[1] * self.band.shape[2] * sizeof(double))
        for product in range(products):
            column, stock = &self.band[t, products + product, 0], self.weight(2, product, t)
            for other in range(products - product):
                column[other] = 2 * (now + later) * self.smoothing
            for other in range(0 if last else products):
                column[2 * products - product + other] = -2 * later * self.smoothing
            column[0] += 2 * now * self.satiation * last
            self.band[t, product, products] = -stock
            for kind in range(2):
                column = &self.band[t, kind * products + product, 0]
                following = 0 if last else self.weight(kind, product, t + 1)
                column[0] = (column[0] + (self.weight(kind, product, t) + stock) + following) * diagonal
                column[2 * products] -= following

    cdef inline double weight(self, Py_ssize_t kind, Py_ssize_t product, Py_ssize_t t) noexcept nogil:
        return 2 * self.discounts[t] * (self.weights[kind, product, t] + self.penalty * self.held[kind, product, t])

    cdef void solve(self, const double *appeal, bint wants, double *totals, double[:, :, ::1] out) noexcept nogil:
        """The quantities for these appeals, if any, with or without the shopper's own wants."""
        cdef Py_ssize_t products = self.products, periods = self.periods, product, t, at
        cdef double bought, eaten
        for product in range(products):
            for t in range(periods):
                at, bought = 2 * t * products + product, 0
                if appeal:
                    bought = appeal[product * periods + t]
                    bought -= appeal[product * periods + t + 1] if t + 1 < periods else 0
                totals[at] = bought + self.wants[0, product, t] if wants else bought
                totals[at + products] = self.wants[1, product, t] if wants else 0
        memset(totals + 2 * products * periods, 0, 3 * products * sizeof(double))
        substitute(&self.band[0, 0, 0], 3 * products, 2 * products * periods, totals)
        for product in range(products):
            bought = eaten = 0
            for t in range(periods):
                at = 2 * t * products + product
                out[0, product, t], out[1, product, t] = totals[at] - bought, totals[at + products] - eaten
                bought, eaten = totals[at], totals[at + products]
                out[2, product, t] = bought - eaten
