"""Marginal value analysis (Li, 2018). A cell is one store in one period, numbered period by period."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from tails cimport Tail, at_least, tail_at
from tournament cimport enter, leaves_for, replay, winner

import numpy as np


cdef extern from "marginal.h" nogil:
    const double NO_UNIT
    ctypedef struct Worth:
        double *own
        double *carried
        double *freed
    ctypedef struct Summary:
        double highest, lowest, total, squares
    Summary value_cells(Worth last, Worth another, double *more, Py_ssize_t stores, double best_later, double centre,
                        Py_ssize_t start, Py_ssize_t end)

cdef enum:
    BLOCK = 128

cdef double SAME = 1e-9
cdef double LOWER_VARIANCE = 1e-12  # a smaller fall is rounding


cdef struct Unit:  # its value is own + carried * (the next period's one more) + freed * (the best later value)
    double own, carried, freed


cdef inline Unit unit_at(Tail tail, int64_t unit, int64_t next_level, double net, double extra) noexcept nogil:
    cdef double sold = at_least(tail, unit), within_next_level = at_least(tail, unit - next_level)
    return Unit(net * sold - extra * (1 - sold), 1 - within_next_level, within_next_level - sold)


cdef inline void keep(Worth worth, Py_ssize_t cell, Unit unit) noexcept nogil:
    worth.own[cell], worth.carried[cell], worth.freed[cell] = unit.own, unit.carried, unit.freed


cdef inline Summary joined(Summary a, Summary b) noexcept nogil:
    return Summary(max(a.highest, b.highest), min(a.lowest, b.lowest), a.total + b.total, a.squares + b.squares)


@cython.final
cdef class Greedy:
    """Step 1. The levels for a stock pass through those for every smaller one, so each call goes on from the last."""

    cdef const double[::1] above, net
    cdef const int64_t[:, ::1] rows
    cdef const int64_t[::1] capacity
    cdef int64_t[::1] levels, trial
    cdef double[::1] tree
    cdef Py_ssize_t cells, leaves
    cdef double sales

    def __init__(self, const double[::1] above, const int64_t[:, ::1] rows, const double[::1] net,
                 const int64_t[::1] capacity, int64_t[::1] levels_out):
        """Every array but `above` is by cell."""
        self.above, self.rows, self.net, self.capacity, self.levels = above, rows, net, capacity, levels_out
        self.cells, self.leaves = net.shape[0], leaves_for(net.shape[0])
        self.tree, self.trial = np.full(2 * self.leaves, -INFINITY), np.empty(self.cells, np.int64)
        self.enter_all()

    def raise_levels(self, double stock, int64_t steps):
        """False if `steps` were too few."""
        cdef Py_ssize_t cell
        with nogil:
            if steps > self.cells and stock - self.sales > 4 * self.cells and self.tree[1] > 0:
                self.skip_ahead(stock)
            while steps and self.sales < stock - SAME and self.tree[1] > 0:
                cell = winner(&self.tree[0], self.leaves, SAME)
                self.levels[cell] += 1
                self.sales += at_least(self.tail(cell), self.levels[cell])
                enter(&self.tree[0], self.leaves, cell, self.gain(cell, self.levels[cell]))
                steps -= 1
        return steps > 0

    cdef inline Tail tail(self, Py_ssize_t cell) noexcept nogil:
        return tail_at(&self.above[0], &self.rows[cell, 0])

    cdef inline double gain(self, Py_ssize_t cell, int64_t level) noexcept nogil:
        cdef double value = self.net[cell] * at_least(self.tail(cell), level + 1)
        return value if value > SAME and level < self.capacity[cell] else -INFINITY

    cdef void enter_all(self) noexcept nogil:
        cdef Py_ssize_t cell
        for cell in range(self.cells):
            self.tree[self.leaves + cell] = self.gain(cell, self.levels[cell])
        replay(&self.tree[0], self.leaves)

    cdef void skip_ahead(self, double stock) noexcept nogil:
        """All the units that gain more than a threshold come before the rest, so their order does not matter."""
        cdef double low = 0, high = self.tree[1], middle
        cdef int _halving
        for _halving in range(16):
            middle = (low + high) / 2
            low, high = (low, middle) if self.place_above(middle, stock) else (middle, high)
            if stock - self.sales <= self.cells / 4.0:
                break
        self.enter_all()

    cdef bint place_above(self, double threshold, double stock) noexcept nogil:
        """Unless they would reach the stock, or a tie straddles the threshold."""
        cdef Py_ssize_t cell
        cdef int64_t level
        cdef double sales = self.sales, own_sales, gain, least_placed = INFINITY, most_left = -INFINITY
        for cell in range(self.cells):
            level, own_sales = self.levels[cell], 0
            gain = self.gain(cell, level)
            while gain > threshold and sales + own_sales < stock:
                level, least_placed = level + 1, min(least_placed, gain)
                own_sales += at_least(self.tail(cell), level)
                gain = self.gain(cell, level)
            self.trial[cell], sales, most_left = level, sales + own_sales, max(most_left, gain)
            if sales > stock - 1 or least_placed - most_left <= 2 * SAME:
                return False
        self.sales = sales
        memcpy(&self.levels[0], &self.trial[0], self.cells * sizeof(int64_t))
        return True


@cython.final
cdef class Values:
    """Steps 2 and 3. Each period's stores are summarised in blocks, so that a move revalues only those it reaches."""

    cdef const double[::1] above, net
    cdef const int64_t[:, ::1] rows
    cdef const int64_t[::1] capacity
    cdef int64_t[::1] levels
    cdef double[::1] more, best_later
    cdef double[:, ::1] units, summaries
    cdef Worth last, another
    cdef Summary *block
    cdef Summary whole
    cdef Py_ssize_t stores, periods, blocks, positive
    cdef double extra, centre

    def __init__(self, const double[::1] above, const int64_t[:, ::1] rows, const double[::1] net, double extra,
                 const int64_t[::1] capacity, int64_t[::1] levels, double[::1] more_out, double[::1] best_later_out):
        """best_later_out is by period. `levels` and more_out, the value of one more unit, end in a period of zeros."""
        self.above, self.rows, self.net, self.extra, self.capacity = above, rows, net, extra, capacity
        self.levels, self.more, self.best_later = levels, more_out, best_later_out
        self.periods = best_later_out.shape[0]
        self.stores = net.shape[0] // self.periods
        self.blocks = (self.stores + BLOCK - 1) // BLOCK
        self.units = np.empty((6, net.shape[0] // 8 * 8 + 16))
        self.summaries = np.empty((self.periods * self.blocks, 4))
        cdef Py_ssize_t skip = 8 - <size_t>&self.units[0, 0] // 8 % 8  # so that rows start on a cache line
        self.last = Worth(&self.units[0, skip], &self.units[1, skip], &self.units[2, skip])
        self.another = Worth(&self.units[3, skip], &self.units[4, skip], &self.units[5, skip])
        self.block = <Summary *>&self.summaries[0, 0]

    def value_levels(self):
        """Step 2, for `levels` as they stand."""
        cdef Py_ssize_t cell
        with nogil:
            self.positive, self.centre = 0, 0
            for cell in range(self.net.shape[0]):
                self.look_up(cell)
                self.positive += self.levels[cell] > 0
            self.revalue(-1, -1)
            if self.positive:
                self.centre = self.whole.total / self.positive  # so that the squares keep their digits
                self.revalue(-1, -1)

    def even_out(self, int64_t moves):
        """Step 3, after step 2. False if `moves` were too few."""
        with nogil:
            while moves and self.try_move():
                moves -= 1
        return moves > 0

    def last_values(self):
        return [self.last_value(cell) for cell in range(self.net.shape[0])]

    cdef inline double last_value(self, Py_ssize_t cell) noexcept nogil:
        return (self.last.own[cell] + self.last.carried[cell] * self.more[cell + self.stores]
                + self.last.freed[cell] * self.best_later[cell // self.stores])

    cdef bint try_move(self) noexcept nogil:
        cdef Py_ssize_t giver, taker
        cdef double before
        if not -SAME <= self.whole.lowest < self.whole.highest - SAME:
            return False
        giver, taker, before = self.first_tied(True), self.first_tied(False), self.variance()
        self.move(giver, taker)
        if self.variance() < before - LOWER_VARIANCE:
            return True
        self.move(taker, giver)
        return False

    cdef Py_ssize_t first_tied(self, bint lowest) noexcept nogil:
        """The first cell whose last unit ties with the lowest, or else whose one more ties with the highest."""
        cdef double low = self.whole.lowest + SAME, high = self.whole.highest - SAME, value, least = INFINITY
        cdef Py_ssize_t block = 0, cell, found = 0
        while not (self.block[block].lowest <= low if lowest else self.block[block].highest >= high):
            block += 1
        for cell in range(self.start(block), self.start(block + 1)):
            value = self.last_value(cell) - low if lowest else high - self.more[cell]
            if value <= 0:
                return cell
            if value < least:  # among very large values, rounding can exceed a tie
                least, found = value, cell
        return found

    cdef inline Py_ssize_t start(self, Py_ssize_t block) noexcept nogil:
        return block // self.blocks * self.stores + block % self.blocks * BLOCK

    cdef inline double variance(self) noexcept nogil:
        cdef double mean = self.whole.total / self.positive
        return self.whole.squares / self.positive - mean * mean

    cdef void move(self, Py_ssize_t giver, Py_ssize_t taker) noexcept nogil:
        """A level enters the chances of its own cell and of the same store's period before, and of no other."""
        self.levels[giver] -= 1
        self.positive += (self.levels[taker] == 0) - (self.levels[giver] == 0)
        self.levels[taker] += 1
        self.look_up(giver)
        self.look_up(taker)
        self.look_up(giver - self.stores)
        self.look_up(taker - self.stores)
        self.revalue(giver, taker)

    cdef void look_up(self, Py_ssize_t cell) noexcept nogil:
        if cell < 0:
            return
        cdef Tail tail = tail_at(&self.above[0], &self.rows[cell, 0])
        cdef int64_t level = self.levels[cell], next_level = self.levels[cell + self.stores]
        cdef Unit last = Unit(NO_UNIT, 0, 0), another = Unit(-NO_UNIT, 0, 0)
        if level > 0:
            last = unit_at(tail, level, next_level, self.net[cell], self.extra)
        if level < self.capacity[cell]:
            another = unit_at(tail, level + 1, next_level, self.net[cell], self.extra)
        keep(self.last, cell, last)
        keep(self.another, cell, another)

    cdef void revalue(self, Py_ssize_t giver, Py_ssize_t taker) noexcept nogil:
        """Backward in time, after a move, or from scratch if the cells are -1.

        Periods after the move stand. Before it, so do the other stores, until the best later value changes.
        """
        cdef bint everywhere = giver < 0
        cdef Py_ssize_t t, part, first, latest = max(giver, taker) // self.stores
        cdef Py_ssize_t giving = giver % self.stores // BLOCK, taking = taker % self.stores // BLOCK
        cdef double best_later
        self.whole = Summary(-NO_UNIT, NO_UNIT, 0, 0)
        for t in range(self.periods - 1, -1, -1):
            best_later = self.whole.highest if self.whole.highest > -NO_UNIT else 0
            everywhere = everywhere or best_later != self.best_later[t]
            self.best_later[t], first = best_later, t * self.stores
            for part in range(self.blocks):
                if everywhere or (t <= latest and (part == giving or part == taking)):
                    self.block[t * self.blocks + part] = value_cells(
                        self.last, self.another, &self.more[0], self.stores, best_later, self.centre,
                        first + part * BLOCK, first + min((part + 1) * BLOCK, self.stores))
                self.whole = joined(self.whole, self.block[t * self.blocks + part])


def ration(const double[::1] above, const int64_t[:, ::1] rows, const double[::1] net, double extra,
           const int64_t[:, ::1] next_levels, const double[:, ::1] next_values, const double[::1] best_later,
           const int64_t[:, ::1] ceilings, const int64_t[::1] units, int64_t[:, ::1] shelves):
    """In each run, add `units` to the shelves one at a time, each where it is worth most, up to the ceilings."""
    cdef Py_ssize_t run, store, stores = net.shape[0], leaves = leaves_for(stores)
    cdef double[::1] tree = np.full(2 * leaves, -INFINITY)
    cdef int64_t left, step, held
    cdef Tail tail
    with nogil:
        for run in range(units.shape[0]):
            for store in range(stores):
                tree[leaves + store] = offer(
                    tail_at(&above[0], &rows[store, 0]), shelves[run, store], ceilings[run, store],
                    next_levels[run, store], net[store], extra, next_values[run, store], best_later[run])
            replay(&tree[0], leaves)
            left = units[run]
            while left > 0 and tree[1] > -INFINITY:
                store = winner(&tree[0], leaves, SAME)
                tail, held = tail_at(&above[0], &rows[store, 0]), shelves[run, store]
                # Units that are sure to sell are all worth the same, and so are those sure to pass the next level.
                step = left if held >= tail.first + tail.terms + next_levels[run, store] else max(1, tail.first - held)
                step = min(step, left, ceilings[run, store] - held)
                shelves[run, store], left = held + step, left - step
                enter(&tree[0], leaves, store, offer(
                    tail, held + step, ceilings[run, store],
                    next_levels[run, store], net[store], extra, next_values[run, store], best_later[run]))


cdef inline double offer(Tail tail, int64_t held, int64_t ceiling, int64_t next_level, double net, double extra,
                         double next_value, double best_later) noexcept nogil:
    if held >= ceiling:
        return -INFINITY
    cdef Unit unit = unit_at(tail, held + 1, next_level, net, extra)
    return unit.own + unit.carried * next_value + unit.freed * best_later
