"""Stores that buy from the warehouse at a shadow price, and the search for the price that suits a run."""

cimport cython
from libc.stdint cimport int64_t

from tasks cimport await_tasks, finish_task, take_task
from loops cimport PAD
from store_plan cimport UnitValues, step_back
from tails cimport tail_at

import numpy as np


def plan_stores(const double[::1] above, const int64_t[:, :, ::1] rows, const double[:, ::1] gains, double extra,
                double price, const int64_t[:, ::1] widths, const int64_t[::1] shelves, Py_ssize_t first_store,
                Py_ssize_t end_store, int64_t[:, ::1] levels_out, float[:, :, ::1] later_out,
                double[:, ::1] totals_out, int64_t[::1] counters):
    """Solve each store alone, with shelves of up to `widths`, which must not fall from one period to the next.

    later_out gets the expected shipments from shelves evenly spaced between the level and the width. totals_out gets
    each store's value, with its opening shelf charged as if shipped, and its expected shipments. All are done on
    return, by this thread or by others on the counters.
    """
    cdef Py_ssize_t periods = rows.shape[0], knots = later_out.shape[2], store, t, knot
    cdef Py_ssize_t stores = end_store - first_store, each = max(1, min(8, stores // 24)), task
    cdef Py_ssize_t tasks = (stores + each - 1) // each
    cdef int64_t y, width, widest = 0
    for store in range(first_store, end_store):
        widest = max(widest, widths[periods - 1, store])
    cdef double[:, ::1] room = np.zeros((5, widest + 1 + 2 * PAD))
    cdef double *use = &room[4, 0]
    cdef double value, place, spacing
    cdef UnitValues shelf
    with nogil:
        task = take_task(&counters[0])
        while task < tasks:
            for store in range(first_store + task * each, min(first_store + (task + 1) * each, end_store)):
                shelf = UnitValues(&room[0, PAD], &room[1, PAD], 0, 0, 0)
                for y in range(1, widths[periods - 1, store] + 1):
                    shelf.value[y], shelf.use[y] = -price, 1
                for t in range(periods - 1, -1, -1):
                    width = widths[t, store]
                    step_back(&shelf, tail_at(&above[0], &rows[t, store, 0]), gains[t, store] - price, extra, width,
                              &room[2, 0], &room[3, 0], use)
                    levels_out[t, store], spacing = shelf.level, (width - shelf.level) / (knots - 1.0)
                    for knot in range(knots):
                        place = shelf.level + spacing * knot
                        y = <int64_t>place
                        later_out[t, store, knot] = <float>max(
                            0, use[y] + (place - y) * (use[min(y + 1, width)] - use[y]) - place)
                value = shelf.base_value
                for y in range(1, shelves[store] + 1):
                    value += shelf.value[y]
                totals_out[0, store], totals_out[1, store] = value, use[shelves[store]] - shelves[store]
            finish_task(&counters[0])
            task = take_task(&counters[0])
        await_tasks(&counters[0], tasks)


cdef struct Node:
    double price
    const int64_t *levels
    const float *later
    const double *needs  # by period: the expected shipments from then on, with empty shelves
    Node *halves[2]  # the plans that bisect the brackets below and above it, once they are known and kept
    bint kept
    void *plan


@cython.final
cdef class PlanNode:
    """A finished plan, as a node of the bisection tree. One that is `kept` must last as long as the tree."""

    cdef const int64_t[:, ::1] levels
    cdef const float[:, :, ::1] later
    cdef double[::1] needs
    cdef Node node

    def __init__(self, double price, const int64_t[:, ::1] levels, const float[:, :, ::1] later, bint kept):
        cdef Py_ssize_t t, store
        self.levels, self.later, self.needs = levels, later, np.zeros(levels.shape[0])
        for t in range(levels.shape[0]):
            for store in range(levels.shape[1]):
                self.needs[t] += levels[t, store] + <double>later[t, store, 0]
        self.node.price, self.node.kept, self.node.plan = price, kept, <void *>self
        self.node.levels, self.node.later, self.node.needs = &levels[0, 0], &later[0, 0, 0], &self.needs[0]


cdef struct Bracket:
    Node *cheap
    Node *dear
    Node **link  # where the tree keeps the plan between them
    Py_ssize_t halt  # its place among the brackets that wait for a plan
    double share  # of the cheaper plan, or -1 until the bracket is narrow enough


cdef struct Halt:
    Bracket bracket
    Node *middle  # once it has been given


@cython.final
cdef class Bisection:
    """Bisection on the shadow price for each run, to two plans whose needs bracket its warehouse stock."""

    cdef const int64_t[::1] widths, warehouse
    cdef const int64_t[:, ::1] shelves
    cdef int64_t[:, ::1] out
    cdef unsigned char[::1] room
    cdef Bracket *brackets  # by run
    cdef Halt *halts
    cdef Py_ssize_t period, stores, knots, halted
    cdef double gap, narrowest
    cdef bint begun
    cdef PlanNode free, dearest
    cdef list held  # plans that the tree may not keep

    def __init__(self, PlanNode free, PlanNode dearest, double gap, Py_ssize_t period, const int64_t[::1] widths,
                 const int64_t[::1] warehouse, const int64_t[:, ::1] shelves, int64_t[:, ::1] shipments_out):
        self.free, self.dearest, self.gap, self.narrowest = free, dearest, gap, 1e-9 * dearest.node.price
        self.period, self.widths, self.warehouse, self.shelves = period, widths, warehouse, shelves
        self.out, self.stores, self.knots = shipments_out, widths.shape[0], free.later.shape[2]
        self.room = np.empty(warehouse.shape[0] * (sizeof(Bracket) + sizeof(Halt)), np.uint8)
        self.brackets = <Bracket *>&self.room[0]
        self.halts = <Halt *>(self.brackets + warehouse.shape[0])

    def advance(self, dict plans):
        """Go as far as the tree and these plans, by price, allow. Returns the prices whose plans are wanted next."""
        cdef Py_ssize_t run, runs = self.warehouse.shape[0]
        cdef Halt *halt
        for halt in self.halts[:self.halted]:
            halt.middle = &(<PlanNode?>plans[midway(&halt.bracket)]).node
            if halt.middle.kept:
                halt.bracket.link[0] = halt.middle
        with nogil:
            for run in range(runs):
                if not self.begun:
                    self.begin(run)
                if self.brackets[run].share < 0:
                    self.descend(run, self.halts[self.brackets[run].halt].middle if self.begun else NULL)
            self.list_halts()
        self.begun = True
        self.held = [ends(self.brackets)] + [ends(&self.halts[run].bracket) for run in range(self.halted)]
        return [midway(&self.halts[run].bracket) for run in range(self.halted)]

    cdef void list_halts(self) noexcept nogil:
        cdef Bracket *at
        self.halted = 0
        for at in self.brackets[:self.warehouse.shape[0]]:
            if at.share < 0:
                at.halt = 0
                while at.halt < self.halted and self.halts[at.halt].bracket.link != at.link:
                    at.halt += 1
                if at.halt == self.halted:
                    self.halts[at.halt].bracket, self.halted = at[0], self.halted + 1

    def first_mix(self):
        """The first run's cheaper and dearer plans, each as its price and levels, and its share of the cheaper."""
        cdef PlanNode cheap, dear
        cheap, dear = ends(self.brackets)
        return (cheap.node.price, cheap.levels.base), (dear.node.price, dear.levels.base), self.brackets.share

    def free_needs(self, double[::1] out):
        """Write each run's expected shipments at a shadow price of 0."""
        cdef Py_ssize_t run
        with nogil:
            for run in range(out.shape[0]):
                out[run] = self.needs(&self.free.node, run)

    cdef void begin(self, Py_ssize_t run) noexcept nogil:
        cdef Node *free = &self.free.node
        self.brackets[run] = Bracket(free, &self.dearest.node, &free.halves[1], 0, -1)
        if self.needs(free, run) <= self.warehouse[run]:
            self.brackets[run].dear = free
            self.ship(run, 1)

    cdef void descend(self, Py_ssize_t run, Node *given) noexcept nogil:
        cdef Bracket *at = self.brackets + run
        cdef double width, more, fewer, stock = self.warehouse[run]
        cdef Node *middle
        while True:
            width = at.dear.price - at.cheap.price
            if width * (at.cheap.needs[self.period] - at.dear.needs[self.period]) <= self.gap or width < self.narrowest:
                more, fewer = self.needs(at.cheap, run), self.needs(at.dear, run)
                self.ship(run, min(max((stock - fewer) / max(more - fewer, 1e-9), 0), 1))
                return
            middle, given = given if given else at.link[0], NULL
            if not middle:
                return
            if self.needs(middle, run) > stock:
                at.cheap, at.link = middle, &middle.halves[1]
            else:
                at.dear, at.link = middle, &middle.halves[0]

    cdef double needs(self, Node *plan, Py_ssize_t run) noexcept nogil:
        """The units that the stores expect to be sent, now and later."""
        cdef Py_ssize_t store, knot, last = self.knots - 1
        cdef const int64_t *levels = plan.levels + self.period * self.stores
        cdef const float *later
        cdef int64_t over, span
        cdef double total = 0, place
        for store in range(self.stores):
            later = plan.later + (self.period * self.stores + store) * self.knots
            over, span = self.shelves[run, store] - levels[store], self.widths[store] - levels[store]
            if over <= 0:
                total += later[0] - <double>over
            elif over >= span:
                total += max(0, later[last] - <double>(over - span))
            else:
                place = <double>over * last / span
                knot = min(<Py_ssize_t>place, last - 1)
                total += later[knot] + (place - knot) * (later[knot + 1] - later[knot])
        return total

    cdef void ship(self, Py_ssize_t run, double share) noexcept nogil:
        """Ship a mix of the bracket's two plans. The running total is rounded, and capped at the warehouse's stock."""
        cdef Bracket *bracket = self.brackets + run
        cdef Py_ssize_t store, first = self.period * self.stores
        cdef int64_t more, fewer, running, sent = 0
        cdef double wanted = 0
        for store in range(self.stores):
            more = max(bracket.cheap.levels[first + store] - self.shelves[run, store], 0)
            fewer = max(bracket.dear.levels[first + store] - self.shelves[run, store], 0)
            wanted += fewer + share * (more - fewer)
            running = min(<int64_t>(wanted + 0.5 + 1e-7), self.warehouse[run])
            self.out[run, store], sent = running - sent, running
        bracket.share = share


cdef inline tuple ends(Bracket *bracket):
    return <PlanNode>bracket.cheap.plan, <PlanNode>bracket.dear.plan


cdef inline double midway(Bracket *bracket) noexcept:
    return (bracket.cheap.price + bracket.dear.price) / 2
