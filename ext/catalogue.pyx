"""The whole season, backward and forward, for many stock rows whose rules have the same shape.

The recursion is that of season.pyx, with a week for each review. Nothing is carried from one row to the next, so a
row's answer does not depend on its neighbours.
"""

from libc.math cimport INFINITY, fmax
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from loops cimport PAD, add, improve
from shelf cimport Shelf, carry_back, carry_forward, load, open_week, stock_up

import numpy as np

cdef int32_t EXIT = -1
cdef double UNLIKELY = 1e-17  # a smaller chance is not followed


cdef class Stages:
    """A Graph's stages end to end. Week w has the states and moves from first_state[w] and first_move[w]."""

    cdef const int64_t[::1] first_state, last, first_move, price, target, first_taker, taker
    cdef const uint8_t[::1] keeps
    cdef Py_ssize_t weeks, opening
    cdef readonly Py_ssize_t most_states, moves, takers

    def __init__(self, stages):
        def joined(name):
            return np.concatenate([getattr(stage, name) for stage in stages])

        def starts(sizes):
            return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)

        self.last, self.price, self.target, self.taker = map(joined, ("last", "price", "target", "taker"))
        self.keeps = joined("keeps").view(np.uint8)
        self.first_state = starts([len(stage) for stage in stages])
        self.first_move = starts([len(stage.price) for stage in stages])
        self.first_taker = starts(np.concatenate([np.diff(stage.start) for stage in stages]))
        self.weeks, self.opening = len(stages), self.last[0]
        self.most_states, self.moves, self.takers = np.max(self.target) + 1, len(self.price), len(self.taker)


cdef class Solver:
    """Working memory for one row at a time. A choice is a move's number, or EXIT."""

    cdef Stages stages
    cdef Shelf shelf
    cdef object rows
    cdef bint may_exit, markdown_only
    cdef double[::1] memory
    cdef double[:, :, ::1] values  # [week's parity, state, PAD + stock]; the last state keeps today's price
    cdef double[::1] offer, part
    cdef int32_t[:, :, ::1] choices

    def __init__(self, Stages stages, rows, bint may_exit, bint markdown_only):
        width = int(rows.stock.max()) + 1
        self.stages, self.rows, self.may_exit, self.markdown_only = stages, rows, may_exit, markdown_only
        self.memory = stock_up(&self.shelf, rows)
        self.values = np.zeros((2, stages.most_states + 1, width + 2 * PAD))
        self.offer, self.part = np.zeros((2, width + 2 * PAD))
        self.choices = np.empty((stages.weeks, stages.most_states, width), np.int32)

    cdef inline double *value(self, Py_ssize_t week, Py_ssize_t state) noexcept nogil:
        return &self.values[week & 1, state, PAD]

    cdef bint outsold(self, Py_ssize_t week, Py_ssize_t price, Py_ssize_t low) noexcept nogil:
        """Whether every dearer state already earns more than all its stock would fetch at this price."""
        cdef Py_ssize_t state, x, first = self.stages.first_state[week]
        cdef double most = fmax(self.shelf.prices[price], self.shelf.salvage)
        cdef const double *best
        for state in range(self.stages.first_state[week + 1] - first):
            if self.stages.last[first + state] < price:
                best = self.value(week, state)
                for x in range(self.shelf.stock, low - 1, -1):
                    if best[x] < most * x:
                        return False
        return True

    cdef bint backward(self, bint prunes, bint unchanged) noexcept nogil:
        """Where prices only fall, one that is outsold is never chosen, nor is any below it. It `prunes` them from that
        week back to the first, and gives up with False if an earlier week turns out to need one."""
        cdef Py_ssize_t week, state, states, move, price, low, count, i, x, live = self.shelf.rungs
        cdef Py_ssize_t kept = self.stages.most_states
        cdef double *offer = &self.offer[PAD]
        cdef double *best
        for week in range(self.stages.weeks - 1, -1, -1):
            states = self.stages.first_state[week + 1] - self.stages.first_state[week]
            low = 0 if week else self.shelf.stock
            count, price = self.shelf.stock + 1 - low, -1
            for state in range(states):
                best = self.value(week, state)
                for x in range(low, low + count):
                    best[x] = -INFINITY
            for move in range(self.stages.first_move[week], self.stages.first_move[week + 1]):
                if self.stages.price[move] != price:
                    price = self.stages.price[move]
                    if prunes and price and self.outsold(week, price, low):
                        live = min(live, price)
                        break
                    if price >= live:
                        return False
                    open_week(&self.shelf, week, price, True)
                    if unchanged and price == self.stages.opening:
                        carry_back(&self.shelf, self.value(week + 1, kept), self.value(week, kept), low)
                carry_back(&self.shelf, self.value(week + 1, self.stages.target[move]), offer, low)
                for i in range(self.stages.first_taker[move], self.stages.first_taker[move + 1]):
                    state = self.stages.taker[i]
                    improve(offer + low, <int32_t>move, self.stages.keeps[i], self.value(week, state) + low,
                            &self.choices[week, state, low], count)
            for state in range(states if self.may_exit else 0):
                improve(self.shelf.scrap + low, EXIT, False, self.value(week, state) + low,
                        &self.choices[week, state, low], count)
        return True

    cdef double forward(self) noexcept nogil:
        """The expected units left unsold. `values` now holds the chance of each state and number sold."""
        cdef Py_ssize_t week, state, move, i, sold, stock = self.shelf.stock
        cdef double left = 0
        cdef double *part = &self.part[PAD]
        cdef double *chance
        cdef const int32_t *choice
        cdef bint taken
        memset(self.value(0, 0), 0, stock * sizeof(double))
        self.value(0, 0)[0] = 1
        for week in range(self.stages.weeks):
            for state in range(self.stages.most_states):
                memset(self.value(week + 1, state), 0, stock * sizeof(double))
            for state in range(self.stages.first_state[week + 1] - self.stages.first_state[week]):
                chance, choice = self.value(week, state), &self.choices[week, state, stock]
                for sold in range(stock):
                    if chance[sold] < UNLIKELY:
                        chance[sold] = 0
                    elif choice[-sold] == EXIT:
                        left += chance[sold] * (stock - sold)
            for move in range(self.stages.first_move[week], self.stages.first_move[week + 1]):
                memset(part, 0, stock * sizeof(double))
                taken = False
                for i in range(self.stages.first_taker[move], self.stages.first_taker[move + 1]):
                    state = self.stages.taker[i]
                    taken |= gather(self.value(week, state), &self.choices[week, state, stock], <int32_t>move, part,
                                    stock)
                if taken:
                    open_week(&self.shelf, week, self.stages.price[move], False)
                    carry_forward(&self.shelf, part, &self.offer[PAD])
                    chance = self.value(week + 1, self.stages.target[move])
                    add(chance, &self.offer[PAD], chance, stock)
        for state in range(self.stages.most_states):
            chance = self.value(self.stages.weeks, state)
            for sold in range(stock):
                left += chance[sold] * (stock - sold)
        return left

    cdef void walk(self, int32_t *path_out, Py_ssize_t weeks) noexcept nogil:
        """The price's number in each week if demand keeps to its mean. It stops at an exit or a sell-out."""
        cdef Py_ssize_t week, move, state = 0
        cdef double stock = self.shelf.stock
        for week in range(weeks):
            move = self.choices[week, state, <Py_ssize_t>(stock + 0.5)]
            if move == EXIT:
                return
            path_out[week], state = <int32_t>self.stages.price[move], self.stages.target[move]
            stock -= self.shelf.rates[path_out[week]] * self.shelf.season[week]
            if stock < 0.5:
                return

    def solve(self, int32_t[:, ::1] path_out, double[:, ::1] figures_out):
        """Each row's path, which must start as all EXIT, and its profit, unchanged profit and units left unsold.

        Without `figures_out` only the first week's price is found.
        """
        cdef Py_ssize_t row
        cdef bint whole = figures_out is not None
        with nogil:
            for row in range(path_out.shape[0]):
                load(&self.shelf, row)
                if not self.backward(self.markdown_only, whole):
                    self.backward(False, whole)
                self.walk(&path_out[row, 0], self.stages.weeks if whole else 1)
                if whole:
                    figures_out[row, 0] = self.value(0, 0)[self.shelf.stock]
                    figures_out[row, 1] = self.value(0, self.stages.most_states)[self.shelf.stock]
                    figures_out[row, 2] = self.forward()


cdef inline bint gather(const double *chance, const int32_t *choice, int32_t move, double *part,
                        Py_ssize_t stock) noexcept nogil:
    """Add the chances of the numbers sold at which this move is chosen. Choices run by stock, so backward."""
    cdef Py_ssize_t sold
    cdef int64_t taken = 0
    cdef double share
    for sold in range(stock):
        share = chance[sold] * (choice[-sold] == move)
        part[sold] += share
        taken |= share > 0
    return taken != 0
