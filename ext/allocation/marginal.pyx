"""Marginal value analysis (Li, 2018). A cell is one store in one period, numbered period by period.

Step 1 raises the cells' stock levels greedily. Step 2 values each cell's last unit and one more. Step 3 moves units
from the lowest value to the highest, while that lowers the variance of the last units' values.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from tails cimport Tail, at_least, tail_at
from tournament cimport enter, leaves_for, replay, winner

import numpy as np


cdef extern from "marginal.h" nogil:
    const double NO_UNIT
    ctypedef struct Worth:
        double *own
        double *carried
        double *freed
    ctypedef struct ValueStatistics:
        double highest, lowest, total, squares
    double value_of(Worth worth, Py_ssize_t cell, double next, double best_later)
    ValueStatistics value_cells(Worth last, Worth another, double *more, double *less, Py_ssize_t stores,
                                double best_later, double centre, Py_ssize_t start, Py_ssize_t end)
    double add_drift(const double *stale, const double *weights, Py_ssize_t stride, const double *steps,
                     Py_ssize_t depth, double *moved, Py_ssize_t count)
    Py_ssize_t least_reaching(const double *stale, const double *moved, const ptrdiff_t *stores, Py_ssize_t count,
                              double enough)

cdef extern from "tasks.h" nogil:
    int64_t COUNT_ONE(int64_t *counter)

cdef enum:
    LIST_WORK = 6  # entries of a short list that can be gone through for the cost of revaluing and sifting one cell

cdef double SAME = 1e-9
cdef double LOWER_VARIANCE = 1e-12  # a smaller fall is rounding
cdef double NEGLIGIBLE = 1e-18  # a weight that rounding would lose


cdef struct Unit:  # its value is own + carried * (the next period's one more) + freed * (the best later value)
    double own, carried, freed


cdef inline Unit unit_at(Tail tail, int64_t unit, int64_t next_level, double net, double extra) noexcept nogil:
    cdef double sold = at_least(tail, unit), within_next_level = at_least(tail, unit - next_level)
    return Unit(net * sold - extra * (1 - sold), 1 - within_next_level, within_next_level - sold)


cdef inline void keep(Worth worth, Py_ssize_t cell, Unit unit) noexcept nogil:
    worth.own[cell], worth.carried[cell], worth.freed[cell] = unit.own, unit.carried, unit.freed


cdef inline ValueStatistics joined(ValueStatistics a, ValueStatistics b) noexcept nogil:
    return ValueStatistics(max(a.highest, b.highest), min(a.lowest, b.lowest), a.total + b.total, a.squares + b.squares)


cdef inline double best_of(double highest) noexcept nogil:
    return highest if highest > -NO_UNIT else 0


cdef inline bint worth_moving(ValueStatistics whole) noexcept nogil:
    return -SAME <= whole.lowest < whole.highest - SAME


cdef inline double variance(ValueStatistics whole, Py_ssize_t count) noexcept nogil:
    cdef double mean = whole.total / count
    return whole.squares / count - mean * mean


include "marginal_greedy.pxi"
include "marginal_values.pxi"
include "marginal_drift.pxi"


@cython.final
cdef class Planner:
    """Runs all three steps for each of a rising sequence of stocks."""

    cdef Greedy greedy
    cdef StoreValues values
    cdef Drift drift
    cdef int64_t plain_moves, moves  # `moves` is -1 until step 3 begins
    cdef Py_ssize_t place
    cdef bint claimed

    def __init__(self, Greedy greedy, StoreValues values, int64_t plain_moves):
        """`Drift` takes over after `plain_moves`, or never if that is negative."""
        self.greedy, self.values, self.plain_moves, self.moves = greedy, values, plain_moves, -1

    def plan(self, const int64_t[::1] stocks, const int64_t[::1] slots, int64_t[:, ::1] claims, bint all_of_them,
             int64_t[:, :, ::1] levels_out, double[:, ::1] values_out, int64_t steps):
        """For each stock, fill its slot with two periods' levels, and the second's values and the best later one.

        A slot's claims count the threads that have claimed it and that have filled it. One that is claimed is passed
        over, unless `all_of_them`. False if `steps` were too few, and the same call then goes on.
        """
        cdef Py_ssize_t slot, stores = self.values.stores
        with nogil:
            while self.place < stocks.shape[0]:
                slot = slots[self.place]
                self.claimed = self.claimed or all_of_them or not COUNT_ONE(&claims[slot, 0])
                if self.claimed:
                    if not self.resume(stocks[self.place], &steps):
                        break
                    memcpy(&levels_out[slot, 0, 0], &self.values.levels[0], 2 * stores * sizeof(int64_t))
                    memcpy(&values_out[slot, 0], &self.values.more[stores], stores * sizeof(double))
                    values_out[slot, stores] = self.values.best_later[0]
                    COUNT_ONE(&claims[slot, 1])
                self.place, self.claimed, self.moves = self.place + 1, False, -1
        return self.place == stocks.shape[0]

    cdef bint resume(self, double stock, int64_t *steps) except -1 nogil:
        cdef Py_ssize_t cells = self.greedy.cells
        cdef bint plain
        if self.moves < 0:
            if not self.greedy.resume(stock, steps):
                return False
            memcpy(&self.values.levels[0], &self.greedy.levels[0], cells * sizeof(int64_t))
            self.values.value()
            self.moves, steps[0] = 0, steps[0] - cells // 4
        while steps[0] > 0:
            if self.moves == self.plain_moves:
                if self.drift is None:
                    with gil:
                        self.drift = Drift(self.values)
                self.drift.begin()
            plain = not 0 <= self.plain_moves <= self.moves
            if not (self.values.try_move() if plain else self.drift.try_move()):
                return True
            self.moves, steps[0] = self.moves + 1, steps[0] - 1 - cells // 32
        return False


def fill(const double[::1] above, const int64_t[:, ::1] rows, const double[::1] net, double extra,
         const int64_t[::1] capacity, const int64_t[:, :, ::1] levels, const double[:, ::1] values,
         const int64_t[::1] slots, const int64_t[::1] warehouse, const int64_t[:, ::1] shelves, int64_t keep,
         int64_t[:, ::1] out):
    """Each run's shipments under the outlook in its slot, as `Planner` writes it.

    They raise the shelves to their levels as far as the warehouse allows. Then all that is left beyond `keep` goes too.
    """
    cdef Py_ssize_t run, slot, store, stores = net.shape[0]
    cdef double[::1] tree = np.full(2 * leaves_for(stores), -INFINITY)
    cdef double wanted
    cdef int64_t left
    cdef int64_t *held
    cdef PeriodTails outlook
    with nogil:
        for run in range(warehouse.shape[0]):
            slot, held, wanted = slots[run], &out[run, 0], 0
            outlook = PeriodTails(&above[0], &rows[0, 0], &net[0], extra, &levels[slot, 1, 0], &values[slot, 0], stores)
            for store in range(stores):
                held[store] = max(shelves[run, store], levels[slot, 0, store])
                wanted += held[store] - shelves[run, store]
            if wanted > warehouse[run]:
                memcpy(held, &shelves[run, 0], stores * sizeof(int64_t))
                ration(&outlook, &levels[slot, 0, 0], warehouse[run], held, &tree[0])
            else:
                left = warehouse[run] - <int64_t>wanted
                if left > keep:
                    ration(&outlook, &capacity[0], left - keep, held, &tree[0])
            for store in range(stores):
                held[store] -= shelves[run, store]


cdef struct PeriodTails:  # one period, by store
    const double *above
    const int64_t *rows
    const double *net
    double extra
    const int64_t *next_levels
    const double *next_values  # and then the best later value
    Py_ssize_t stores


cdef void ration(PeriodTails *outlook, const int64_t *ceilings, int64_t left, int64_t *held,
                 double *tree) noexcept nogil:
    """Add units to the shelves one at a time, each where it is worth most, up to the ceilings."""
    cdef Py_ssize_t store, leaves = leaves_for(outlook.stores)
    cdef int64_t step
    cdef Tail tail
    for store in range(outlook.stores):
        tree[leaves + store] = offer(outlook, store, held[store], ceilings[store])
    replay(tree, leaves)
    while left > 0 and tree[1] > -INFINITY:
        store = winner(tree, leaves, SAME)
        tail = tail_at(outlook.above, outlook.rows + 3 * store)
        # Units that are sure to sell are all worth the same, and so are those sure to pass the next level.
        step = max(1, tail.first - held[store])
        if held[store] >= tail.first + tail.terms + outlook.next_levels[store]:
            step = left
        step = min(step, left, ceilings[store] - held[store])
        held[store], left = held[store] + step, left - step
        enter(tree, leaves, store, offer(outlook, store, held[store], ceilings[store]))


cdef inline double offer(PeriodTails *outlook, Py_ssize_t store, int64_t held, int64_t ceiling) noexcept nogil:
    if held >= ceiling:
        return -INFINITY
    cdef Tail tail = tail_at(outlook.above, outlook.rows + 3 * store)
    cdef Unit unit = unit_at(tail, held + 1, outlook.next_levels[store], outlook.net[store], outlook.extra)
    return unit.own + unit.carried * outlook.next_values[store] + unit.freed * outlook.next_values[outlook.stores]
