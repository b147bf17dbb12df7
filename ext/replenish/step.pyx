"""One period of the replenishment recursion, with no return to Python. A column is a position, from the lowest.

There is a BellmanStep for each way in which orders arrive. All try the highest price first, so that a tie goes to
the state's `kept` price, or else to the higher. The split into tasks never depends on the number of threads.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from tasks cimport await_tasks, finish_task, take_task, thread_number
from loops cimport PAD, add, add_scaled, convolve
from ordering cimport CLOSE, STRIP, Buying, bill, lead_over, line, order_for_next, raise_rows, raise_to, reorder
from spectra cimport TERMS, convolve_spectra, fill_roots, on_line, transform, transform_size

import numpy as np

include "step_expectation.pxi"

cdef enum:
    BLOCK = 64  # columns for which a price is kept or dropped


cdef class BellmanStep(Expectation):
    """One period's Bellman update. Call `begin`, then `make_room` and `run`. A tile is `span` columns of one row."""

    cdef object reward
    cdef const uint8_t[:, ::1] allowed
    cdef const int64_t[::1] kept
    cdef const double[::1] base, weight
    cdef const double[:, ::1] table, shortfall
    cdef double rise, shortage_cost
    cdef bint backlog
    cdef Buying buying
    cdef Py_ssize_t span, across
    cdef double[:, :, ::1] best
    cdef int32_t[:, :, ::1] price, level
    cdef double[:, :, :, ::1] earlier_best
    cdef int32_t[:, :, :, ::1] earlier_price, earlier_level
    cdef Py_ssize_t periods_left

    def __init__(self, problem, moves, shape, Py_ssize_t longest, Py_ssize_t fft_terms, double tie):
        Expectation.__init__(self, len(moves.prices), shape[1], shape[2], longest, fft_terms)
        self.allowed, self.kept, self.scale, self.backlog = moves.allowed, moves.kept, problem.discount, problem.backlog
        self.buying.order_cost, self.buying.tie = problem.order_cost, tie
        self.span = BLOCK * max(4, shape[1] * shape[2] // (32 * BLOCK))
        self.across = (self.width + self.span - 1) // self.span
        self.tasks[TILES] = shape[1] * self.across

    def allow(self, const uint8_t[:, ::1] allowed):
        """Change which prices each state may take, from the next period that is begun."""
        self.allowed = allowed

    def begin(self, counts, reward, terms, values, double slope, double[:, :, ::1] best, int32_t[:, :, ::1] price,
              int32_t[:, :, ::1] level, shortfall=None):
        """Set up a period from the next period's `values`. `best`, `price` and `level` are the outputs.

        Without a backlog, give the `shortfall` E(D - y)+ unless it is the reward's table.
        """
        self.plan(counts is not self.counts, reward is not self.reward or slope != self.slope)
        self.expect(counts, values, slope, self.scale)
        if reward is not self.reward:
            self.reward, (self.base, self.rise, self.weight, self.table) = reward, reward
            self.shortfall = self.table
            if shortfall is not None:
                self.shortfall = shortfall
        self.buying.unit_cost, _, self.shortage_cost, self.buying.most = terms
        self.best, self.price, self.level = best, price, level
        self.rows = min(self.rows - 1, self.buying.most) + 1  # a row is an order, and only these can be placed
        self.tasks[SHARE] = min(self.tasks[SHARE], self.rows)
        self.trim()

    def repeat(self, double[:, :, :, ::1] best, int32_t[:, :, :, ::1] price, int32_t[:, :, :, ::1] level):
        """Set up the step just run again, for each of the periods before it. The outputs are by period."""
        self.plan(False, False)
        self.earlier_best, self.earlier_price, self.earlier_level = best, price, level
        self.periods = self.periods_left = best.shape[0]
        self.tasks[EARLIER] = 1

    cdef void move_earlier(self) noexcept nogil:
        self.periods_left -= 1
        self.values = self.best
        self.best = self.earlier_best[self.periods_left]
        self.price = self.earlier_price[self.periods_left]
        self.level = self.earlier_level[self.periods_left]

    cdef void plan(self, bint new_demand, bint new_reward) noexcept:
        pass

    cdef void trim(self) noexcept:
        pass

    cdef void clear(self, Py_ssize_t row, Py_ssize_t at, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t state, i
        cdef double *best
        for state in range(self.best.shape[0]):
            best = &self.best[state, row, at]
            for i in range(count):
                best[i] = -INFINITY
            memset(&self.price[state, row, at], 0, count * sizeof(int32_t))

    cdef void bid(self, Py_ssize_t p, const double *offer, Py_ssize_t row, Py_ssize_t at,
                  Py_ssize_t count) noexcept nogil:
        """Put a price's offer to each state that may take it."""
        cdef Py_ssize_t state
        for state in range(self.best.shape[0]):
            if self.allowed[state, p]:
                raise_to(offer, 0, <int32_t>p, -1 if p == self.kept[state] else 1, self.buying.tie,
                         &self.best[state, row, at], &self.price[state, row, at], count)

    cdef void earn(self, Py_ssize_t p, Py_ssize_t start, double *out, Py_ssize_t count) noexcept nogil:
        """The reward from column `start` up. Below the range, each further unit owed costs the same."""
        cdef Py_ssize_t i, below = min(max(-start, 0), count)
        cdef double lowest = self.base[p] + self.weight[p] * self.table[p, 0]
        for i in range(below):
            out[i] = lowest + self.shortage_cost * (start + i)
        line(self.base[p], self.rise, self.weight[p], &self.table[p, 0], max(start, 0), out + below, count - below)


@cython.final
cdef class NoLeadTime(BellmanStep):
    """Orders arrive at once: choose the price for each stock after ordering, and then the order.

    With one state, most prices can be dropped for most blocks. Against the price that leads before the bend is counted,
    each unit of extra demand can gain no more than the bend's steepest fall so far, and each unit less no more than its
    steepest climb. The leads and the gaps between demands are kept while they hold.
    """

    cdef bint drops
    cdef uint8_t[:, ::1] contends  # [block, price]
    cdef int64_t[::1] leader
    cdef double[:, ::1] lead  # [block, price]: the most that it offers over the leader, before the bend
    cdef double[::1] height  # by block
    cdef double[::1] more, less  # the area by which demand moves up, and down, from price 0 to each in turn

    def __init__(self, problem, moves, shape, longest, fft_terms, tie):
        BellmanStep.__init__(self, problem, moves, shape, longest, fft_terms, tie)
        blocks = (self.width + BLOCK - 1) // BLOCK
        self.drops, self.tasks[STATES] = shape[0] == 1 and self.prices > 1, shape[0]
        self.more, self.less = np.zeros(self.prices), np.zeros(self.prices)
        self.height, self.leader = np.empty(blocks), np.empty(blocks, np.int64)
        self.contends, self.lead = np.empty((blocks, self.prices), np.uint8), np.empty((blocks, self.prices))
        self.spare += 2 * BLOCK

    cdef void plan(self, bint new_demand, bint new_reward) noexcept:
        self.tasks[GAPS] = (self.prices - 1) * (self.drops and new_demand)
        self.tasks[LEADS] = self.across * (self.drops and (new_demand or new_reward))

    cdef void do(self, Py_ssize_t stage, Py_ssize_t task, double *room) noexcept nogil:
        cdef Py_ssize_t block, each = self.span // BLOCK
        if stage == GAPS:
            self.measure_gap(task + 1)
        elif stage == LEADS or stage == TILES:
            for block in range(task * each, min((task + 1) * each, self.leader.shape[0])):
                if stage == LEADS:
                    self.rank(block, self.spare_in(room))
                else:
                    self.choose(block, self.spare_in(room))
        elif stage == PRICES:
            self.follow(task, room)
        elif stage == STATES:
            self.order(task, self.spare_in(room))
        else:
            Expectation.do(self, stage, task, room)
            if stage == SHARE and self.drops:
                self.bound()

    cdef void straight(self, Py_ssize_t p, double constant, Py_ssize_t at, double *out,
                       Py_ssize_t count) noexcept nogil:
        """The offer without the bend. Where stock stops at 0, the shortfall is added back."""
        cdef bint apart = &self.shortfall[0, 0] != &self.table[0, 0]
        cdef double slope = self.scale * self.slope, weight = self.weight[p] + (0 if self.backlog or apart else slope)
        line(self.base[p] + (constant - slope * self.mean[p]), self.rise + slope, weight, &self.table[p, 0], at, out,
             count)
        if apart:
            add_scaled(slope, &self.shortfall[p, at], out, count)

    cdef void measure_gap(self, Py_ssize_t p) noexcept nogil:
        """Demand of the whole width or more passes the kink from any column, so it makes no difference."""
        cdef Py_ssize_t k, ours = self.first[p], theirs = self.first[p - 1]
        cdef Py_ssize_t own = self.start[p + 1] - self.start[p], other = self.start[p] - self.start[p - 1]
        cdef const double *mass = &self.mass[0] + self.start[p]
        cdef double gap = 0, net = 0, whole = 0
        cdef Py_ssize_t low = min(ours, theirs), high = min(max(ours + own, theirs + other), self.width)
        for k in range(low, high):
            gap += ((mass[k - theirs - other] if 0 <= k - theirs < other else 0)
                    - (mass[k - ours] if 0 <= k - ours < own else 0))
            net += gap
            whole += fabs(gap)
        self.more[p], self.less[p] = (whole + net) / 2, (whole - net) / 2

    cdef void rank(self, Py_ssize_t block, double *room) noexcept nogil:
        cdef Py_ssize_t p, at = block * BLOCK, count = min(BLOCK, self.width - at)
        cdef double sold, offer, top = -INFINITY
        # Any leader would do. One that is best at the block's end drops the most.
        for p in range(self.prices):
            sold = self.mean[p] - (0 if self.backlog else self.shortfall[p, at + count - 1])
            offer = self.base[p] + self.weight[p] * self.table[p, at + count - 1] - self.scale * self.slope * sold
            if p == 0 or offer > top:
                top, self.leader[block] = offer, p
        self.straight(self.leader[block], 0, at, room, count)
        self.height[block] = fabs(room[0]) + fabs(room[count - 1])
        for p in range(self.prices):
            self.straight(p, 0, at, room + BLOCK, count)
            self.lead[block, p] = lead_over(room + BLOCK, room, count)

    cdef void bound(self) noexcept nogil:
        cdef Py_ssize_t p, block, start, count, kink = self.kinks[0, 0]
        cdef const double *bend = self.shared_slot(0) + self.capacity + PAD
        cdef double height, fall = 0, climb = 0
        for p in range(self.tasks[GAPS]):
            self.more[p + 1] += self.more[p]
            self.less[p + 1] += self.less[p]
        for block in range(self.leader.shape[0]):
            start = max(block * BLOCK - kink, 0)
            count = min((block + 1) * BLOCK, self.width) - kink - start
            if count > 0:
                fall = max(fall, lead_over(bend + start - 1, bend + start, count))
                climb = max(climb, lead_over(bend + start, bend + start - 1, count))
            height = self.height[block] + 2 * fabs(self.values[0, 0, 0]) + (fall + climb) * self.width
            self.drop(block, fall, climb, 4 * (self.buying.tie + CLOSE * height))

    cdef void drop(self, Py_ssize_t block, double fall, double climb, double slack) noexcept nogil:
        """Mark the prices that can win in a block."""
        cdef Py_ssize_t p, leader = self.leader[block]
        cdef const double *lead = &self.lead[block, 0]
        cdef const double *more = &self.more[0]
        cdef const double *less = &self.less[0]
        cdef uint8_t *contends = &self.contends[block, 0]
        cdef double its_more = more[leader], its_less = less[leader]
        for p in range(leader):
            contends[p] = lead[p] + fall * (its_less - less[p]) + climb * (its_more - more[p]) >= -slack
        for p in range(leader, self.prices):
            contends[p] = lead[p] + fall * (more[p] - its_more) + climb * (less[p] - its_less) >= -slack

    cdef void follow(self, Py_ssize_t p, double *room) noexcept nogil:
        """The expected bend, over the blocks that reach the kink and in which this price contends."""
        cdef Py_ssize_t block, start = self.width, stop = 0, kink = self.kinks[self.state_after(p), 0]
        for block in range(kink // BLOCK, self.leader.shape[0] if kink < self.width else 0):
            if not self.drops or self.contends[block, p]:
                start, stop = min(start, block * BLOCK), min((block + 1) * BLOCK, self.width)
        if start < stop:
            self.expect_bend(p, 0, start, stop, &self.future[p, 0], room)

    cdef void choose(self, Py_ssize_t block, double *offer) noexcept nogil:
        cdef Py_ssize_t p, state, at = block * BLOCK, count = min(BLOCK, self.width - at)
        self.clear(0, at, count)
        for p in range(self.prices - 1, -1, -1):
            if not self.drops or self.contends[block, p]:
                state = self.state_after(p)
                self.straight(p, self.scale * self.values[state, 0, 0], at, offer, count)
                if at + count > self.kinks[state, 0]:
                    add(offer, &self.future[p, at], offer, count)
                self.bid(p, offer, 0, at, count)

    cdef void order(self, Py_ssize_t state, double *room) noexcept nogil:
        cdef Py_ssize_t x
        cdef int32_t *level = &self.level[state, 0, 0]
        cdef int32_t *price = &self.price[state, 0, 0]
        reorder(self.buying, &self.best[state, 0, 0], level, self.width, room)
        for x in range(self.width):
            if level[x] >= 0:
                price[x] = price[level[x]]


@cython.final
cdef class ByPosition(BellmanStep):
    """A lead time of 1, or of 2 with a backlog: each price's order depends on the position alone."""

    cdef int32_t[:, ::1] ordered  # [price, column]
    cdef bint next_period

    def __init__(self, problem, moves, shape, longest, fft_terms, tie):
        BellmanStep.__init__(self, problem, moves, shape, longest if problem.backlog else 0, fft_terms, tie)
        self.ordered, self.next_period = np.empty((self.prices, self.width), np.int32), problem.lead_time == 1

    cdef void trim(self) noexcept:
        if not self.backlog:
            self.tasks[KINKS] = self.tasks[SIZE] = self.tasks[SHARE] = 0

    cdef void do(self, Py_ssize_t stage, Py_ssize_t task, double *room) noexcept nogil:
        if stage == TILES:
            self.choose(task // self.across, task % self.across * self.span, self.spare_in(room))
        elif stage != PRICES:
            Expectation.do(self, stage, task, room)
        elif not self.backlog:
            order_for_next(self.buying, &self.values[self.state_after(task), 0, 0], self.scale,
                           &self.shortfall[task, 0], &self.future[task, 0], &self.ordered[task, 0], self.width,
                           self.spare_in(room))
        elif self.next_period:
            self.expect_row(task, 0, 0, &self.future[task, 0], room)
            reorder(self.buying, &self.future[task, 0], &self.ordered[task, 0], self.width, self.spare_in(room))
        else:
            self.order_for_later(task, room)

    cdef void order_for_later(self, Py_ssize_t p, double *room) noexcept nogil:
        """At position z, the most of E[values[q, z + q - D]] less the cost of q."""
        cdef Py_ssize_t q, z
        cdef double *expected = self.spare_in(room)
        cdef int32_t *ordered = &self.ordered[p, 0]
        for z in range(self.width):
            self.future[p, z], ordered[z] = -INFINITY, 0
        for q in range(self.rows):
            self.expect_row(p, q, q, expected, room)
            raise_to(expected + q, -bill(self.buying, q), <int32_t>q, 1, self.buying.tie, &self.future[p, 0], ordered,
                     self.width - q)
        for z in range(self.width):
            ordered[z] = <int32_t>(z + ordered[z] if ordered[z] else -1)

    cdef void choose(self, Py_ssize_t row, Py_ssize_t at, double *offer) noexcept nogil:
        cdef Py_ssize_t p, state, x, count = min(self.span, self.width - at)
        self.clear(row, at, count)
        for p in range(self.prices - 1, -1, -1):
            self.earn(p, at - row, offer, count)
            add(offer, &self.future[p, at], offer, count)
            self.bid(p, offer, row, at, count)
        for state in range(self.best.shape[0]):
            for x in range(at, at + count):
                self.level[state, row, x] = self.ordered[self.price[state, row, x], x]


@cython.final
cdef class ByShelf(BellmanStep):
    """A lead time of 2 with no backlog, by the same pass as `order_for_next`.

    With x on the shelf and position z, an order of q is worth E[values[q, z + q - min(x, D)]] less its cost. Positions
    do not mix, so a tile is a strip of them in every row, whose table of [x, z] stays in the cache.
    """

    def __init__(self, problem, moves, shape, longest, fft_terms, tie):
        BellmanStep.__init__(self, problem, moves, shape, 0, fft_terms, tie)
        self.tasks[TILES] = (self.width + STRIP - 1) // STRIP
        self.spare = (2 * STRIP + 3) * (self.width + STRIP)

    cdef void trim(self) noexcept:
        self.tasks[KINKS] = self.tasks[SIZE] = self.tasks[SHARE] = self.tasks[PRICES] = 0

    cdef void do(self, Py_ssize_t stage, Py_ssize_t task, double *room) noexcept nogil:
        cdef Py_ssize_t p, row, last, at = task * STRIP, count = min(STRIP, self.width - at)
        cdef double *worth = self.spare_in(room)
        cdef int32_t *order = <int32_t *>(worth + STRIP * self.width)
        cdef double *rest = worth + 2 * STRIP * self.width
        for row in range(self.best.shape[1]):
            self.clear(row, at, count)
        for p in range(self.prices - 1, -1, -1):
            # More on the shelf than can be demanded changes nothing.
            last = min(at + count - 1, self.first[p] + self.start[p + 1] - self.start[p])
            self.weigh_orders(p, at, last, worth, order, rest)
            self.choose(p, at, last, worth, order, rest)

    cdef void weigh_orders(self, Py_ssize_t p, Py_ssize_t at, Py_ssize_t last, double *worth, int32_t *order,
                           double *room) noexcept nogil:
        cdef Py_ssize_t q, i, count, low
        cdef const double *values
        cdef double *tail = room + STRIP
        cdef double *fall = tail + 2 * self.width  # by z - x - at
        for i in range(STRIP * (last + 1)):
            worth[i], order[i] = -INFINITY, 0
        for i in range(last):
            tail[i] = self.scale * (self.shortfall[p, i] - self.shortfall[p, i + 1])
        tail[last], low = 0, max(-last, 1 - at)
        memset(fall - last, 0, (last + STRIP) * sizeof(double))
        for q in range(min(self.rows, self.width - at)):
            values, count = &self.values[self.state_after(p), q, q + at], min(STRIP, self.width - at - q)
            line(-bill(self.buying, q), 0, self.scale, values, 0, room, count)
            for i in range(count, STRIP):
                room[i] = -INFINITY
            for i in range(low, count):
                fall[i] = values[i - 1] - values[i]
            raise_rows(room, tail, fall, <int32_t>q, self.buying.tie, worth, order, last)

    cdef void choose(self, Py_ssize_t p, Py_ssize_t at, Py_ssize_t last, const double *worth, const int32_t *order,
                     double *room) noexcept nogil:
        """A stock below 0 cannot arise, and counts as 0."""
        cdef Py_ssize_t row, state, i, cell, rows = self.best.shape[1], count = min(STRIP, self.width - at)
        cdef int32_t level[STRIP]
        cdef double *earned = room + STRIP + rows - 1  # by stock - at
        self.earn(p, at - rows + 1, room + STRIP, rows - 1 + count)
        for row in range(rows):
            for i in range(count):
                cell = min(max(at + i - row, 0), last) * STRIP + i
                room[i] = earned[i - row] + worth[cell]
                level[i] = <int32_t>(at + i + order[cell] if order[cell] else -1)
            self.bid(p, room, row, at, count)
            for state in range(self.best.shape[0]):
                if self.allowed[state, p]:
                    for i in range(count):
                        if self.price[state, row, at + i] == p:
                            self.level[state, row, at + i] = level[i]
