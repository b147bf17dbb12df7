"""Time steps over a lineup's stock states.

A state's number has one digit for each limited product, its stock, and a sale of product j takes strides[j] from it.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, isfinite, lgamma, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from tasks cimport await_tasks, finish_task, take_task, thread_number
from pricer cimport Price, unwrapped

import numpy as np


cdef extern from "steps.h" nogil:
    void lean(const double *base, double weight, const double *slopes, double *out, Py_ssize_t count)
    void cost_of_sale(double cost, const double *values, const double *after, const int64_t *offers, int64_t bit,
                      double *out, Py_ssize_t count)
    double largest_size(const double *values, Py_ssize_t count)


# Dormand and Prince's pair of orders 5 and 4. The last stage is the new value, and its slope starts the next step.
cdef double[6][6] STAGES = [
    [1 / 5.0, 0, 0, 0, 0, 0],
    [3 / 40.0, 9 / 40.0, 0, 0, 0, 0],
    [44 / 45.0, -56 / 15.0, 32 / 9.0, 0, 0, 0],
    [19372 / 6561.0, -25360 / 2187.0, 64448 / 6561.0, -212 / 729.0, 0, 0],
    [9017 / 3168.0, -355 / 33.0, 46732 / 5247.0, 49 / 176.0, -5103 / 18656.0, 0],
    [35 / 384.0, 0, 500 / 1113.0, 125 / 192.0, -2187 / 6784.0, 11 / 84.0],
]
cdef double[7] ERROR = [71 / 57600.0, 0, -71 / 16695.0, 71 / 1920.0, -17253 / 339200.0, 22 / 525.0, -1 / 40.0]
cdef double NEGLIGIBLE = 1e-19  # a path less likely than this is dropped


cdef struct StepInputs:
    # Or with one round, a global search at `values`, which raises the profits in slopes[0].
    Py_ssize_t rounds
    const double *values
    double *slopes[7]
    double *staged[2]  # the values at which slopes are taken: the stages use the two in turn, and end in the first
    double length, baseline
    bint search
    double *sizes


include "steps_values.pxi"


@cython.final
cdef class StepTasks:
    """The steps' sums and searches, as tasks for threads to share. A task is one `block` of states in one round.

    `market` is compiled (see pricer.pxd), or else a function from costs and near prices, which may be None, to prices
    and profits. `prices` holds each state's latest. Bit j of its offer says whether the product limited[j] is in stock.

    `together` is that of base/parallel/threads.py. The caller checks for Ctrl-C after each `patience` of its tasks.
    """

    cdef object market, together, error
    cdef Price price
    cdef const double[::1] costs
    cdef const int64_t[::1] offers, limited, strides
    cdef double[:, ::1] prices, work
    cdef Py_ssize_t block, blocks, count, products, patience
    cdef StepInputs plan
    cdef int64_t[:, ::1] taken  # how many of each round's blocks, from either end
    cdef bint failed
    cdef readonly bint converged

    def __init__(self, market, costs, offers, limited, strides, prices, Py_ssize_t block, Py_ssize_t patience,
                 together):
        self.costs, self.offers, self.limited, self.strides, self.prices = costs, offers, limited, strides, prices
        self.count, self.products = prices.shape
        self.block, self.blocks, self.patience = block, (self.count + block - 1) // block, patience
        self.market, self.price, self.converged = (market, self.products), ask_python, True
        if not callable(market):
            self.market, self.price = market, unwrapped(market.price)
        self.work, self.together = np.empty((6, self.count)), together
        self.taken = np.empty((2, 32), np.int64)

    def search(self, const double[::1] values, double[::1] profit):
        """Each state takes the prices of a global search, where they beat its `profit` from a customer."""
        self.plan.values, self.plan.slopes[0] = &values[0], &profit[0]
        self.run(1)

    def step(self, const double[::1] values, double[::1] slopes, double length, double baseline, bint search,
             double[::1] values_out, double[::1] slopes_out):
        """Returns the largest difference between the step's two orders, and the largest new value.

        A slope is the profit, less `baseline`, by a local search and with `search` by a global one too.
        """
        cdef StepInputs *plan = &self.plan
        cdef double[:, ::1] sizes = np.empty((2, self.blocks))
        cdef Py_ssize_t stage
        plan.values, plan.length, plan.baseline, plan.search = &values[0], length, baseline, search
        plan.slopes[0], plan.slopes[6], plan.sizes = &slopes[0], &slopes_out[0], &sizes[0, 0]
        plan.staged[0], plan.staged[1] = &values_out[0], &self.work[0, 0]
        for stage in range(1, 6):
            plan.slopes[stage] = &self.work[stage, 0]
        self.run(7)
        return largest_size(&sizes[0, 0], self.blocks), largest_size(&sizes[1, 0], self.blocks)

    cdef int run(self, Py_ssize_t rounds) except -1:
        self.plan.rounds = rounds
        self.taken[:] = 0
        self.together(self.share)
        if self.failed:
            raise self.error
        return 0

    def share(self, int64_t[::1] counters):
        """Do tasks until none is left. After a failure they are only counted, so that no thread waits for ever."""
        cdef double[::1] room = np.empty((2 * self.products + 1) * self.block)
        cdef Py_ssize_t done = 0
        cdef bint helping = thread_number(&counters[0]) > 0
        cdef int64_t task = take_task(&counters[0])
        while task < self.plan.rounds * self.blocks:
            try:
                with nogil:
                    while task < self.plan.rounds * self.blocks:
                        await_tasks(&counters[0], task - task % self.blocks)
                        done += 1
                        if done == self.patience:
                            with gil:
                                done = PyErr_CheckSignals()
                        if not self.failed:
                            self.take_block(task // self.blocks, helping, &room[0])
                        finish_task(&counters[0])
                        task = take_task(&counters[0])
            except BaseException as error:
                self.error, self.failed, done = self.error if self.failed else error, True, 0

    cdef int take_block(self, Py_ssize_t stage, bint helping, double *room) except -1 nogil:
        """Helpers take a round's blocks from the top down, so that a block mostly stays in one core's cache."""
        cdef Py_ssize_t place = take_task(&self.taken[<int>helping, stage])
        cdef Py_ssize_t start = (self.blocks - 1 - place if helping else place) * self.block
        cdef Py_ssize_t rows = min(self.block, self.count - start)
        if self.plan.rounds > 1:
            return self.stage(&self.plan, stage, start, rows, room)
        self.full_costs(self.plan.values, start, rows, room)
        return self.search_globally(start, rows, room, self.plan.slopes[0] + start)

    cdef int stage(self, const StepInputs *plan, Py_ssize_t stage, Py_ssize_t start, Py_ssize_t rows,
                   double *room) except -1 nogil:
        """Find a stage's slopes, which stage 0 has already, and from them the values of the next."""
        cdef double *slopes = plan.slopes[stage] + start
        cdef double *sizes = plan.sizes + start // self.block
        cdef double baseline = plan.baseline
        cdef Py_ssize_t r
        if stage:
            self.full_costs(plan.staged[stage % 2], start, rows, room)
            if not self.price(<void *>self.market, room, rows, True, &self.prices[start, 0], slopes):
                self.converged = False
            if plan.search:
                self.search_globally(start, rows, room, slopes)
            for r in range(rows):
                slopes[r] -= baseline
        if stage < 6:
            mix(plan.values + start, STAGES[stage], plan, stage + 1, start, rows, plan.staged[(stage + 1) % 2] + start)
        else:
            memset(room, 0, rows * sizeof(double))
            mix(room, ERROR, plan, 7, start, rows, room)
            sizes[0], sizes[self.blocks] = largest_size(room, rows), largest_size(plan.staged[0] + start, rows)
        return 0

    cdef void full_costs(self, const double *values, Py_ssize_t start, Py_ssize_t rows, double *out) noexcept nogil:
        """[product, row]: each cost plus the value that a sale gives up, or infinity where it is sold out."""
        cdef Py_ssize_t product, r, gone, j = 0
        cdef double *line
        cdef double cost
        for product in range(self.products):
            line, cost, gone = out + product * rows, self.costs[product], rows
            if j < self.limited.shape[0] and self.limited[j] == product:
                gone = min(max(self.strides[j] - start, 0), rows)  # the first states have none below them to read
                if gone < rows:
                    cost_of_sale(cost, values + start + gone, values + start + gone - self.strides[j],
                                 &self.offers[start + gone], <int64_t>1 << j, line + gone, rows - gone)
                cost, j = INFINITY, j + 1
            for r in range(gone):
                line[r] = cost

    cdef int search_globally(self, Py_ssize_t start, Py_ssize_t rows, double *room, double *profit) except -1 nogil:
        """A global search, at the costs with which `room` starts."""
        cdef double *prices = room + self.products * rows
        cdef double *found = prices + self.products * rows
        cdef Py_ssize_t r
        memcpy(prices, &self.prices[start, 0], self.products * rows * sizeof(double))
        if not self.price(<void *>self.market, room, rows, False, prices, found):
            self.converged = False
        for r in range(rows):
            if found[r] > profit[r]:
                profit[r] = found[r]
                memcpy(&self.prices[start + r, 0], prices + r * self.products, self.products * sizeof(double))
        return 0


cdef inline void mix(const double *base, const double *weights, const StepInputs *plan, Py_ssize_t stages,
                     Py_ssize_t start, Py_ssize_t rows, double *out) noexcept nogil:
    """`base`, moved for the step's length along the weighted sum of the first stages' slopes."""
    cdef Py_ssize_t stage
    for stage in range(stages):
        if weights[stage]:
            lean(base, plan.length * weights[stage], plan.slopes[stage] + start, out, rows)
            base = out


cdef int ask_python(
    void *market, const double *costs, Py_ssize_t rows, bint near, double *prices, double *profit
) except -1 with gil:
    best_prices, width = <tuple>market
    cdef Py_ssize_t products = width
    cdef double[:, ::1] given = np.empty((products, rows)), last = np.empty((rows, products))
    memcpy(&given[0, 0], costs, rows * products * sizeof(double))
    memcpy(&last[0, 0], prices, rows * products * sizeof(double))
    answer = best_prices(np.ascontiguousarray(given.base.T), last.base if near else None)
    cdef const double[:, ::1] found = answer[0]
    cdef const double[::1] earned = answer[1]
    memcpy(prices, &found[0, 0], rows * products * sizeof(double))
    memcpy(profit, &earned[0], rows * sizeof(double))
    return True


def all_offered(const double[:, :] costs, const double[:, ::1] prices, const double[::1] profit):
    """Whether every profit is finite, and the prices are so just where the costs are."""
    cdef Py_ssize_t row, j
    cdef bint sound = True
    with nogil:
        for row in range(costs.shape[0]):
            sound &= isfinite(profit[row]) != 0
            for j in range(costs.shape[1]):
                sound &= (not isfinite(prices[row, j])) == (not isfinite(costs[row, j]))
    return sound


cdef inline double poisson(double count, double mean) noexcept nogil:
    return exp(count * log(mean) - mean - lgamma(count + 1))


cdef inline Py_ssize_t add(
    double *chances, int64_t *live, Py_ssize_t count, int64_t state, double chance
) noexcept nogil:
    """Add to a state's chance, listing the state if it is new. Returns the length of the list."""
    if chance > NEGLIGIBLE:
        if chances[state] == 0:
            live[count] = state
            count += 1
        chances[state] += chance
    return count


def hold(
    const int64_t[::1] starts, const double[::1] chances, const double[:, :, ::1] demand, const int64_t[::1] offers,
    const int64_t[::1] strides, double most_visits, double[:, ::1] room, int64_t[:, ::1] lists,
    double[::1] chances_out, double[:, ::1] time_out,
):
    """Follow each start through a period in which prices are held, and demand[start, offer, j] is the mean for j.

    Adds the chances of the states at its end to chances_out, and the part of the period spent with each offer to
    time_out. By uniformisation: events come at one rate, and each is a sale or nothing. `room`, which must be zero,
    and `lists` have two rows of states. Returns the number of states visited, and stops once that is too many.
    """
    cdef Py_ssize_t row, offer, j, k, event, events, count, later, side, state, products = strides.shape[0]
    cdef double rate, total, weight, tail, chance, sold, visits = 0
    with nogil:
        for row in range(starts.shape[0]):
            rate = 1
            for offer in range(demand.shape[1]):
                total = 0
                for j in range(products):
                    total += demand[row, offer, j]
                rate = max(rate, total)
            events = <Py_ssize_t>(rate + 9 * sqrt(rate) + 12)
            visits += 10.0 * events
            if visits > most_visits:
                break
            total = 0
            for event in range(events):
                total += poisson(event, rate)
            tail, side = 1, 0
            count = add(&room[0, 0], &lists[0, 0], 0, starts[row], chances[row])
            for event in range(events):
                weight = poisson(event, rate) / total
                tail, later = max(tail - weight, 0), 0
                for k in range(count):
                    state = lists[side, k]
                    chance, offer, sold = room[side, state], offers[state], 0
                    room[side, state] = 0
                    chances_out[state] += weight * chance
                    chance /= rate
                    time_out[row, offer] += tail * chance
                    if event == events - 1 or chance * rate * tail < NEGLIGIBLE:
                        continue
                    for j in range(products):
                        if offer >> j & 1:
                            sold += demand[row, offer, j]
                            later = add(
                                &room[1 - side, 0], &lists[1 - side, 0], later, state - strides[j],
                                chance * demand[row, offer, j],
                            )
                    later = add(&room[1 - side, 0], &lists[1 - side, 0], later, state, chance * (rate - sold))
                visits += count
                count, side = later, 1 - side
                if count == 0 or visits > most_visits:
                    break
    return visits
