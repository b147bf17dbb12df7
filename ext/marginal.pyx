"""Marginal value analysis (Li, 2018). A cell is one store in one period, numbered period by period."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from tails cimport Tail, at_least, tail_at

import numpy as np

cdef double TIE = 1e-9
cdef double LOWER_VARIANCE = 1e-12  # a smaller fall is rounding


# A tournament: leaf i is tree[leaves + i], and each other node holds the larger of its two children.

cdef Py_ssize_t leaves_for(Py_ssize_t entrants) noexcept nogil:
    cdef Py_ssize_t leaves = 1
    while leaves < entrants:
        leaves *= 2
    return leaves


cdef inline void enter(double *tree, Py_ssize_t leaves, Py_ssize_t leaf, double value) noexcept nogil:
    cdef Py_ssize_t node = leaves + leaf
    tree[node] = value
    while node > 1:
        value = max(value, tree[node ^ 1])
        node //= 2
        tree[node] = value


cdef void replay(double *tree, Py_ssize_t leaves) noexcept nogil:
    cdef Py_ssize_t node
    for node in range(leaves - 1, 0, -1):
        tree[node] = max(tree[2 * node], tree[2 * node + 1])


cdef inline Py_ssize_t winner(const double *tree, Py_ssize_t leaves) noexcept nogil:
    """The first leaf that ties with the largest."""
    cdef Py_ssize_t node = 1
    cdef double enough = tree[1] - TIE
    while node < leaves:
        node = 2 * node + (tree[2 * node] < enough)
    return node - leaves


cdef struct Fate:  # the chances for one unit on a shelf
    double sold
    double cleared  # it is sold, or is left over within the next level


cdef inline Fate fate(Tail tail, int64_t unit, int64_t next_level) noexcept nogil:
    return Fate(at_least(tail, unit), at_least(tail, unit - next_level))


cdef inline double worth(Fate unit, double net, double extra, double next_value, double best_later) noexcept nogil:
    return (net * unit.sold - extra * (1 - unit.sold)
            + next_value * (1 - unit.cleared) + best_later * (unit.cleared - unit.sold))


cdef struct Period:
    double best_later
    double highest  # value of one more unit, among the levels below capacity
    double lowest  # value of the last unit, among the positive levels
    double count, total, squares  # of those last values, about `centre`


cdef class Analysis:
    """The periods from now on. Step 1 fills `raised`; step 3 works on `levels`, and leaves `last` and `more` true."""

    cdef const double[::1] above, net
    cdef const int64_t[:, ::1] rows
    cdef const int64_t[::1] capacity
    cdef int64_t[::1] raised, levels
    cdef double[::1] tree, last, more, scratch
    cdef Fate *fates  # two to a cell: its last unit, and one more
    cdef Period *period
    cdef Py_ssize_t stores, periods, cells, leaves
    cdef double extra, sales, centre

    def __init__(self, const double[::1] above, const int64_t[:, ::1] rows, const double[::1] net, double extra,
                 const int64_t[::1] capacity, int64_t[::1] raised_out, int64_t[::1] levels_out,
                 double[::1] last_out, double[::1] more_out):
        """levels_out and more_out have an extra period of zeros."""
        cdef Py_ssize_t cell
        self.above, self.rows, self.net, self.extra, self.capacity = above, rows, net, extra, capacity
        self.raised, self.levels, self.last, self.more = raised_out, levels_out, last_out, more_out
        self.stores, self.cells = capacity.shape[0], net.shape[0]
        self.periods, self.leaves = self.cells // self.stores, leaves_for(self.cells)
        self.scratch = np.zeros(4 * self.cells + 6 * self.periods)
        self.fates, self.period = <Fate *>&self.scratch[0], <Period *>&self.scratch[4 * self.cells]
        self.tree = np.full(2 * self.leaves, -INFINITY)
        for cell in range(self.cells):
            self.tree[self.leaves + cell] = self.gain(cell)
        replay(&self.tree[0], self.leaves)

    cdef inline Tail tail(self, Py_ssize_t cell) noexcept nogil:
        return tail_at(&self.above[0], &self.rows[cell, 0])

    cdef inline double gain(self, Py_ssize_t cell) noexcept nogil:
        cdef double value = self.net[cell] * at_least(self.tail(cell), self.raised[cell] + 1)
        return value if value > TIE and self.raised[cell] < self.capacity[cell % self.stores] else -INFINITY

    def raise_levels(self, double stock, int64_t steps):
        """Step 1, from where it last stopped: the levels for a stock pass through those for every smaller one.

        False if `steps` were too few.
        """
        cdef Py_ssize_t cell
        with nogil:
            while steps and self.sales < stock - TIE and self.tree[1] > 0:
                cell = winner(&self.tree[0], self.leaves)
                self.raised[cell] += 1
                self.sales += at_least(self.tail(cell), self.raised[cell])
                enter(&self.tree[0], self.leaves, cell, self.gain(cell))
                steps -= 1
        return steps > 0

    def value_levels(self):
        """Step 2, for `levels` as they stand."""
        cdef Py_ssize_t cell
        with nogil:
            for cell in range(self.cells):
                self.look_up(cell)
            self.revalue(-1, -1)

    def even_out(self, int64_t moves):
        """Step 3, after step 2. False if `moves` were too few."""
        with nogil:
            while moves and self.try_move():
                moves -= 1
        return moves > 0

    def best_later(self):
        """After the first period."""
        return self.period[0].best_later

    cdef bint try_move(self) noexcept nogil:
        cdef Py_ssize_t giver = self.giver(), taker = self.taker()
        cdef double before
        if giver < 0 or taker < 0 or self.last[giver] < -TIE or self.more[taker] <= self.last[giver] + TIE:
            return False
        before = self.variance()
        self.move(giver, taker)
        if self.variance() < before - LOWER_VARIANCE:
            return True
        self.move(taker, giver)
        return False

    cdef Py_ssize_t giver(self) noexcept nogil:
        cdef Py_ssize_t t, cell
        cdef double lowest = INFINITY
        for t in range(self.periods):
            lowest = min(lowest, self.period[t].lowest)
        for t in range(self.periods):
            if self.period[t].lowest <= lowest + TIE:
                for cell in range(t * self.stores, (t + 1) * self.stores):
                    if self.last[cell] <= lowest + TIE and self.levels[cell] > 0:
                        return cell
        return -1

    cdef Py_ssize_t taker(self) noexcept nogil:
        cdef Py_ssize_t t, store, cell
        cdef double highest = -INFINITY
        for t in range(self.periods):
            highest = max(highest, self.period[t].highest)
        for t in range(self.periods):
            if self.period[t].highest >= highest - TIE:
                for store in range(self.stores):
                    cell = t * self.stores + store
                    if self.more[cell] >= highest - TIE and self.levels[cell] < self.capacity[store]:
                        return cell
        return -1

    cdef double variance(self) noexcept nogil:
        cdef Py_ssize_t t
        cdef double count = 0, total = 0, squares = 0
        for t in range(self.periods):
            count += self.period[t].count
            total += self.period[t].total
            squares += self.period[t].squares
        return squares / count - (total / count) * (total / count)

    cdef void move(self, Py_ssize_t giver, Py_ssize_t taker) noexcept nogil:
        """A level enters the chances of its own cell and of the same store's period before, and of no other."""
        self.levels[giver] -= 1
        self.levels[taker] += 1
        self.look_up(giver)
        self.look_up(taker)
        self.look_up(giver - self.stores)
        self.look_up(taker - self.stores)
        self.revalue(giver, taker)

    cdef inline void look_up(self, Py_ssize_t cell) noexcept nogil:
        if cell >= 0:
            self.fates[2 * cell] = fate(self.tail(cell), self.levels[cell], self.levels[cell + self.stores])
            self.fates[2 * cell + 1] = fate(self.tail(cell), self.levels[cell] + 1, self.levels[cell + self.stores])

    cdef void revalue(self, Py_ssize_t giver, Py_ssize_t taker) noexcept nogil:
        """Backward in time, after a move, or from scratch if the cells are -1.

        Periods after the move stand. Before it, the other stores stand too until best_later changes.
        """
        cdef bint everywhere = giver < 0
        cdef Py_ssize_t t, cell, latest = self.periods - 1 if everywhere else max(giver, taker) // self.stores
        cdef double highest = -INFINITY, best_later
        for t in range(self.periods - 1, -1, -1):
            if t <= latest:
                best_later = highest if highest > -INFINITY else 0
                everywhere = everywhere or best_later != self.period[t].best_later
                self.period[t].best_later = best_later
                if everywhere:
                    for cell in range(t * self.stores, (t + 1) * self.stores):
                        self.value(cell, best_later)
                else:
                    self.value(t * self.stores + giver % self.stores, best_later)
                    self.value(t * self.stores + taker % self.stores, best_later)
                if giver >= 0:
                    self.summarise(t)
                else:
                    self.period[t].highest = self.highest_in(t)
            highest = max(highest, self.period[t].highest)
        if giver < 0:
            self.centre = highest if highest > -INFINITY else 0  # near the values, so that squares keep their digits
            for t in range(self.periods):
                self.summarise(t)

    cdef inline void value(self, Py_ssize_t cell, double best_later) noexcept nogil:
        cdef double next_value = self.more[cell + self.stores]
        self.last[cell] = worth(self.fates[2 * cell], self.net[cell], self.extra, next_value, best_later)
        self.more[cell] = worth(self.fates[2 * cell + 1], self.net[cell], self.extra, next_value, best_later)

    cdef double highest_in(self, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t store, first = t * self.stores
        cdef double highest = -INFINITY
        for store in range(self.stores):
            if self.more[first + store] > highest and self.levels[first + store] < self.capacity[store]:
                highest = self.more[first + store]
        return highest

    cdef void summarise(self, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t cell
        cdef double lowest = INFINITY, count = 0, total = 0, squares = 0, positive, offset
        for cell in range(t * self.stores, (t + 1) * self.stores):
            if self.last[cell] < lowest and self.levels[cell] > 0:
                lowest = self.last[cell]
            positive = self.levels[cell] > 0
            offset = positive * (self.last[cell] - self.centre)
            count, total, squares = count + positive, total + offset, squares + offset * offset
        self.period[t] = Period(self.period[t].best_later, self.highest_in(t), lowest, count, total, squares)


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
                store = winner(&tree[0], leaves)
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
    return worth(fate(tail, held + 1, next_level), net, extra, next_value, best_later)
