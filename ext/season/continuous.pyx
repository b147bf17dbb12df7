"""The season under continuous review: its value by Runge-Kutta steps in the time left, and where a policy leads.

Between changes, a state that charges p has dV(x) = rate * (p - V(x) + V(x - 1)) - holding * x. A change of state, like
an exit, takes no time, so it is a floor under V that is applied at every stage of a step.

V(x) depends on no higher stock. So one tile of stock levels is taken through a whole leg of steps while it is in the
cache, and leaves the course of its top level for the next tile. Another thread can follow with the next leg.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from tasks cimport await_tasks, finish_task, take_task
from loops cimport improve

import numpy as np


cdef extern from "continuous.h" nogil:
    enum: TILE

    ctypedef struct PriceLine:
        pass

    void slope(const double *values, const PriceLine *lines, int64_t *tried, const double *holding, double *out)
    void runge_kutta(int stage, double step, const double *slopes, const double *scrap, double *start, double *total,
                     double *trial)
    void larger(const double *a, const double *b, double *out)
    void worth_at(double rate, double price, double length, const double *values, const double *staying,
                  const double *slopes, const double *holding, double *out)


cdef enum:
    EXIT = -1
    LEG = 64  # the most steps
    MARGIN = 8  # before a row, for the level below it: a whole cache line

LEVELS = TILE


cdef class Flow:
    """One span, of `steps` steps to each cell of the policy table. `values` is by [tile, state, level], from 1 unit.

    State s charges the best of lines[first_line[s]:first_line[s + 1]], and cannot be stayed in if there are none.
    See `floors` in season/continuous/moves.py.
    """

    cdef const double[::1] rate, prices
    cdef const double[:, ::1] lines
    cdef const int64_t[::1] first_line, price, target, first_taker, taker
    cdef const int64_t[:, ::1] floors
    cdef const uint8_t[::1] keeps
    cdef double[:, :, ::1] values
    cdef double holding, salvage, length
    cdef bint may_exit
    cdef Py_ssize_t states, steps

    def __init__(self, season, stage, prices, rate, lines, first_line, floors, holding_cost, values, length, steps):
        self.holding, self.salvage, self.may_exit = holding_cost, season.salvage, season.allow_exit
        self.price, self.target, self.first_taker, self.taker = stage.price, stage.target, stage.start, stage.taker
        self.keeps, self.states = stage.keeps.view(np.uint8), len(stage)
        self.prices, self.rate, self.lines, self.first_line, self.floors = prices, rate, lines, first_line, floors
        self.values, self.length, self.steps = values, length, steps

    def advance(self, Py_ssize_t first, Py_ssize_t end, int32_t[:, :, ::1] choices_out, int64_t[:, ::1] legs_done,
                int64_t[::1] counters):
        """Take the span's steps from `first` to before `end`. `legs_done` is a blank counters for each tile.

        Unless `choices_out` is None, it gets the choices from 1 unit up as each cell is finished.
        """
        cdef Tile work = Tile(self, choices_out, first // self.steps)
        cdef Py_ssize_t leg, tile, size = max(1, min(<Py_ssize_t>LEG, (end - first) // 16))
        with nogil:
            leg = take_task(&counters[0])
            while first + leg * size < end:
                work.edges[:] = 0
                for tile in range(self.values.shape[0]):
                    await_tasks(&legs_done[tile, 0], leg)
                    work.advance(tile, first + leg * size, min(end, first + (leg + 1) * size))
                    finish_task(&legs_done[tile, 0])
                leg = take_task(&counters[0])


cdef aligned(Py_ssize_t rows, Py_ssize_t width):
    """Rows that start on cache lines."""
    memory = np.zeros(rows * width + MARGIN)
    skip = -memory.ctypes.data // 8 % MARGIN
    return memory[skip:skip + rows * width].reshape(rows, width)


cdef class Tile:
    """One thread's working memory."""

    cdef Flow flow
    cdef double[:, ::1] trial, start, total, slopes, spare  # by state; `trial` also has the rows of the floors
    cdef double[::1] edges  # the top level of the tile below, each time that it is needed in this leg
    cdef int64_t[:, :, ::1] tried  # by tile and state. It is not shared, since it is written at every stage
    cdef double *edge
    cdef double *holding
    cdef double *scrap
    cdef int32_t[:, :, ::1] choices
    cdef Py_ssize_t first_cell

    def __init__(self, Flow flow, choices, first_cell):
        self.flow, self.choices, self.first_cell = flow, choices, first_cell
        self.trial = aligned(np.max(flow.floors, initial=flow.states - 1) + 1, MARGIN + TILE)
        self.start, self.total = aligned(flow.states, TILE), aligned(flow.states, TILE)
        self.slopes, self.spare = aligned(flow.states, TILE), aligned(3, TILE)
        self.holding, self.scrap = &self.spare[1, 0], &self.spare[2, 0]
        self.tried = np.tile(np.asarray(flow.first_line)[:flow.states, None], (flow.values.shape[0], 1, 2))
        self.edges = np.empty(5 * LEG * flow.states)

    cdef inline double *row(self, Py_ssize_t state) noexcept nogil:
        return &self.trial[state, MARGIN]

    cdef inline bint stays(self, Py_ssize_t state) noexcept nogil:
        return self.flow.first_line[state] < self.flow.first_line[state + 1]

    cdef void advance(self, Py_ssize_t tile, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t state, x, step, stage
        for x in range(TILE):
            self.holding[x] = self.flow.holding * (tile * TILE + x + 1)
            self.scrap[x] = self.flow.salvage * (tile * TILE + x + 1) if self.flow.may_exit else -INFINITY
        for state in range(self.flow.states):
            memcpy(self.row(state), &self.flow.values[tile, state, 0], TILE * sizeof(double))
        self.edge = &self.edges[0]
        self.meet_edge()
        for step in range(first, end):
            for stage in range(4):
                self.take_stage(tile, stage)
            if self.choices is not None and (step + 1) % self.flow.steps == 0:
                self.decide(tile, step // self.flow.steps - self.first_cell)
        for state in range(self.flow.states):
            memcpy(&self.flow.values[tile, state, 0], self.row(state), TILE * sizeof(double))

    cdef inline void meet_edge(self) noexcept nogil:
        """Take the level below each row from the last tile, and leave the top one in its place."""
        cdef Py_ssize_t state
        for state in range(self.flow.states):
            self.trial[state, MARGIN - 1], self.edge[state] = self.edge[state], self.row(state)[TILE - 1]
        self.edge += self.flow.states

    cdef inline void find_slopes(self, Py_ssize_t tile, Py_ssize_t state, double *out) noexcept nogil:
        cdef const PriceLine *lines = <const PriceLine *>&self.flow.lines[0, 0]
        slope(self.row(state), lines, &self.tried[tile, state, 0], self.holding, out)

    cdef inline void take_stage(self, Py_ssize_t tile, int stage) noexcept nogil:
        cdef Py_ssize_t state, at
        cdef double step = self.flow.length / self.flow.steps
        cdef double *slopes = &self.spare[0, 0]
        for state in range(self.flow.states):
            if self.stays(state):
                self.find_slopes(tile, state, slopes)
                runge_kutta(stage, step, slopes, self.scrap, &self.start[state, 0], &self.total[state, 0],
                            self.row(state))
            else:
                memcpy(self.row(state), self.scrap, TILE * sizeof(double))
        for at in range(self.flow.floors.shape[0]):
            larger(self.row(self.flow.floors[at, 0]), self.row(self.flow.floors[at, 1]),
                   self.row(self.flow.floors[at, 2]))
        self.meet_edge()

    cdef void decide(self, Py_ssize_t tile, Py_ssize_t cell) noexcept nogil:
        """A move is worth the state that it leads to, less what its price gives up against that state's best."""
        cdef Py_ssize_t move, state, price, x, at, low = tile * TILE + 1
        cdef Py_ssize_t count = min(<Py_ssize_t>TILE, self.choices.shape[2] - low)
        cdef double *offer = &self.spare[0, 0]
        for state in range(self.flow.states):
            if self.stays(state):
                self.find_slopes(tile, state, &self.slopes[state, 0])
            for x in range(TILE):
                self.start[state, x] = -INFINITY  # free between steps, so it holds the best offer
        for move in range(self.flow.price.shape[0]):
            state, price = self.flow.target[move], self.flow.price[move]
            worth_at(self.flow.rate[price], self.flow.prices[price], self.flow.length, self.row(state),
                     &self.total[state, 0], &self.slopes[state, 0], self.holding, offer)
            for at in range(self.flow.first_taker[move], self.flow.first_taker[move + 1]):
                state = self.flow.taker[at]
                improve(offer, <int32_t>price, self.flow.keeps[at], &self.start[state, 0],
                        &self.choices[cell, state, low], count)
        for state in range(self.flow.states if self.flow.may_exit else 0):
            improve(self.scrap, EXIT, False, &self.start[state, 0], &self.choices[cell, state, low], count)


def serve(double[:, ::1] chance, const double[:, ::1] buys, const int64_t[:, ::1] then, const double[::1] weights,
          double unlikely, double[:, ::1] later_out):
    """Add up the chances after 0, 1, ... customers, each times its weight. `chance` is used up.

    Arrays are by [stock, state]. A customer buys with chance `buys`, and a sale that leaves a stock leads `then` to a
    state. Nothing is sold from the lowest stock, nor from a place that is `unlikely`.
    """
    cdef Py_ssize_t customers, x, state
    cdef double here, sale
    with nogil:
        for customers in range(weights.shape[0]):
            for x in range(chance.shape[0]):
                for state in range(chance.shape[1]):
                    here = chance[x, state]
                    later_out[x, state] += weights[customers] * here
                    if x and here > unlikely:
                        sale = here * buys[x, state]
                        chance[x, state] = here - sale
                        chance[x - 1, then[x - 1, state]] += sale


def carry_back(double[:, ::1] values, const double[:, ::1] buys, const double[:, ::1] gain, const int64_t[:, ::1] then,
               const double[::1] weights, double[:, ::1] before_out):
    """Add up the values with 0, 1, ... customers to come, each times its weight. `values` is used up.

    Arrays are by [state, stock]. Each customer adds `gain`, and buys with chance `buys`, which leads `then` to a state.
    """
    cdef Py_ssize_t customers, x, state
    with nogil:
        for customers in range(weights.shape[0]):
            for x in range(values.shape[1] - 1, 0, -1):  # downward, so that the level below is still the old one
                for state in range(values.shape[0]):
                    before_out[state, x] += weights[customers] * values[state, x]
                    values[state, x] += (gain[state, x]
                                         + buys[state, x] * (values[then[state, x], x - 1] - values[state, x]))
