"""The whole season, backward and forward, for many stock rows whose rules have the same shape.

The recursion is that of recursion.pyx, with a week for each review. Nothing is carried from one row to the next, so a
row's answer does not depend on its neighbours.
"""

from libc.math cimport INFINITY, fmax
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from loops cimport PAD, add, improve
from batch_row cimport (BatchRow, attach_batch, below, carry_back, cut_spend, dot, fill, list_demand, load, open_week,
                        relabel_cost, sale_spend, spread, takings, tilt)

import numpy as np

cdef int32_t EXIT = -1
cdef double UNLIKELY = 1e-17  # the forward pass drops smaller probabilities
cdef double ROUGH = 1e-8  # the mass cut from demand where no figure is reported, which settles all but the closest ties


cdef class PackedStages:
    """A Graph's stages end to end. Week w has the states and moves from first_state[w] and first_move[w]."""

    cdef readonly const int64_t[::1] first_state, last, first_move, price, target, first_taker, taker
    cdef readonly const uint8_t[::1] keeps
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

    cdef PackedStages stages
    cdef BatchRow row
    cdef object rows, memory
    cdef bint may_exit, markdown_only
    cdef double[:, :, ::1] values  # [week's parity, state, PAD + stock]; the last state keeps today's price
    cdef double[::1] offer, charged
    cdef int32_t[:, :, ::1] choices
    # Going forward: the states that have any chance, and by move of the week its chances and where they start, or -1.
    cdef uint8_t[:, ::1] reached
    cdef double[:, ::1] parts
    cdef int64_t[::1] least_sold
    cdef double spend

    def __init__(self, PackedStages stages, rows, bint may_exit, bint markdown_only):
        width = int(rows.stock.max()) + 1
        self.stages, self.rows, self.may_exit, self.markdown_only = stages, rows, may_exit, markdown_only
        self.memory = attach_batch(&self.row, rows)
        self.row.may_net = True
        self.values = np.zeros((2, stages.most_states + 1, width + 2 * PAD))
        self.offer, self.charged = np.zeros((2, width + 2 * PAD))
        self.reached = np.zeros((2, stages.most_states), np.uint8)
        moves = np.diff(stages.first_move).max()
        self.parts, self.least_sold = np.zeros((moves, width + 2 * PAD)), np.full(moves, -1, np.int64)
        self.choices = np.empty((stages.weeks, stages.most_states, width), np.int32)

    cdef inline double *value(self, Py_ssize_t week, Py_ssize_t state) noexcept nogil:
        return &self.values[week & 1, state, PAD]

    cdef inline double last_price(self, Py_ssize_t week, Py_ssize_t state, Py_ssize_t price) noexcept nogil:
        """A state that keeps no last price counts as being at `price` already."""
        cdef Py_ssize_t last = self.stages.last[self.stages.first_state[week] + state]
        return self.row.prices[last if last < self.row.rungs else price]

    cdef bint is_dominated(self, Py_ssize_t week, Py_ssize_t price, Py_ssize_t low) noexcept nogil:
        """Whether every dearer state already earns more than all its stock would fetch at this price."""
        cdef Py_ssize_t state, stock = self.row.stock, first = self.stages.first_state[week]
        cdef double most = fmax(takings(&self.row, price), self.row.salvage)
        cdef const double *best
        for state in range(self.stages.first_state[week + 1] - first):
            if self.stages.last[first + state] < price:
                best = self.value(week, state)
                if best[stock] < most * stock or below(best + low, most, self.row.steps + low, stock - low):
                    return False
        return True

    cdef bint backward(self, bint prunes, bint unchanged) noexcept nogil:
        """Backward induction. With `prunes` (where prices only fall), drop a dominated price and all below it from
        that week back to the first. Return False if an earlier week turns out to need one of them."""
        cdef Py_ssize_t week, state, states, move, price, low, count, i, live = self.row.rungs
        cdef Py_ssize_t kept = self.stages.most_states
        cdef double *offer = &self.offer[PAD]
        # Where waiting is free and every sale beats the salvage, an exit cannot pay.
        cdef double cost, cheapest = self.row.prices[live - 1]
        cdef bint may_pay = self.may_exit and (self.row.holding_cost > 0 or self.row.salvage > cheapest)
        may_pay &= not self.row.spend_price  # stock is not pulled to save on markdown spend
        for week in range(self.stages.weeks - 1, -1, -1):
            states = self.stages.first_state[week + 1] - self.stages.first_state[week]
            low = 0 if week else self.row.stock
            count, price = self.row.stock + 1 - low, -1
            for state in range(states):
                fill(-INFINITY, self.value(week, state) + low, count)
            for move in range(self.stages.first_move[week], self.stages.first_move[week + 1]):
                if self.stages.price[move] != price:
                    price = self.stages.price[move]
                    if prunes and price and self.is_dominated(week, price, low):
                        live = min(live, price)
                        break
                    if price >= live:
                        return False
                    open_week(&self.row, week, price)
                    if unchanged and price == self.stages.opening:
                        carry_back(&self.row, self.value(week + 1, kept), self.value(week, kept), low)
                carry_back(&self.row, self.value(week + 1, self.stages.target[move]), offer, low)
                for i in range(self.stages.first_taker[move], self.stages.first_taker[move + 1]):
                    state = self.stages.taker[i]
                    cost = relabel_cost(&self.row, week, self.last_price(week, state, price), self.row.prices[price])
                    if cost:
                        tilt(offer + low, -cost, self.row.steps + low, &self.charged[0], count)
                    improve(&self.charged[0] if cost else offer + low, <int32_t>move, self.stages.keeps[i],
                            self.value(week, state) + low, &self.choices[week, state, low], count)
            for state in range(states if may_pay else 0):
                improve(self.row.scrap + low, EXIT, False, self.value(week, state) + low,
                        &self.choices[week, state, low], count)
        return True

    cdef double forward(self) noexcept nogil:
        """Return the expected units left unsold, and set `spend`. `values` now holds chances, by the number sold."""
        cdef Py_ssize_t week, state, stock = self.row.stock
        cdef double left = 0
        self.spend = 0
        fill(0, self.value(0, 0), stock)
        self.value(0, 0)[0], self.reached[0, 0] = 1, True
        for week in range(self.stages.weeks):
            for state in range(self.stages.first_state[week + 1] - self.stages.first_state[week]):
                if self.reached[week & 1, state]:
                    left += self.split_by_move(week, state)
            self.sell(week)
        for state in range(self.stages.most_states):
            if self.reached[self.stages.weeks & 1, state]:
                left += self.on_hand(self.value(self.stages.weeks, state), 0, stock)
        return left

    cdef inline double on_hand(self, const double *chance, Py_ssize_t sold, Py_ssize_t end) noexcept nogil:
        """The expected units on hand, from the chances that the number sold is `sold`, or any more short of `end`."""
        cdef Py_ssize_t count = end - sold
        return (self.row.stock - sold) * dot(chance, self.row.ones, count) - dot(chance, self.row.steps, count)

    cdef double split_by_move(self, Py_ssize_t week, Py_ssize_t state) noexcept nogil:
        """Add a state's chances to the parts of the moves that it chooses. Returns the units that it exits with."""
        cdef Py_ssize_t sold = 0, end, move, price, stock = self.row.stock, first = self.stages.first_move[week]
        cdef const double *chance = self.value(week, state)
        cdef const int32_t *choice = &self.choices[week, state, stock]
        cdef double *part
        cdef double cut, left = 0
        while sold < stock:
            if chance[sold] < UNLIKELY:
                sold += 1
                continue
            move, end = choice[-sold], sold + 1
            while end < stock and choice[-end] == move and chance[end] >= UNLIKELY:
                end += 1
            if move == EXIT:
                left += self.on_hand(chance + sold, sold, end)
            else:
                price = self.stages.price[move]
                cut = cut_spend(&self.row, self.last_price(week, state, price), self.row.prices[price])
                if cut:
                    self.spend += cut * self.on_hand(chance + sold, sold, end)
                part = &self.parts[move - first, PAD]
                if self.least_sold[move - first] < 0:
                    fill(0, part, stock)
                if not 0 <= self.least_sold[move - first] < sold:
                    self.least_sold[move - first] = sold
                add(part + sold, chance + sold, part + sold, end - sold)
            sold = end
        return left

    cdef void sell(self, Py_ssize_t week) noexcept nogil:
        """Carry each move's part through the week's demand, into the state that it leads to."""
        cdef Py_ssize_t move, state, low, price = -1, stock = self.row.stock, first = self.stages.first_move[week]
        cdef double *after = &self.offer[PAD]
        cdef double *chance
        cdef double off
        memset(&self.reached[(week + 1) & 1, 0], 0, self.stages.most_states)
        for move in range(first, self.stages.first_move[week + 1]):
            low, self.least_sold[move - first] = self.least_sold[move - first], -1
            if low < 0:
                continue
            if self.stages.price[move] != price:
                price = self.stages.price[move]
                list_demand(&self.row, week, price)
            chance, off = &self.parts[move - first, PAD + low], sale_spend(&self.row, self.row.prices[price])
            spread(self.row.demand, chance, after, stock - low)
            if off:
                self.spend += off * (self.on_hand(chance, low, stock) - self.on_hand(after, low, stock))
            state = self.stages.target[move]
            chance = self.value(week + 1, state)
            if not self.reached[(week + 1) & 1, state]:
                fill(0, chance, stock)
            self.reached[(week + 1) & 1, state] = True
            add(chance + low, after, chance + low, stock - low)

    cdef void walk(self, int32_t *path_out, Py_ssize_t weeks) noexcept nogil:
        """The price's number in each week if demand keeps to its mean. It stops at an exit or a sell-out."""
        cdef Py_ssize_t week, move, state = 0
        cdef double stock = self.row.stock
        for week in range(weeks):
            move = self.choices[week, state, <Py_ssize_t>(stock + 0.5)]
            if move == EXIT:
                return
            path_out[week], state = <int32_t>self.stages.price[move], self.stages.target[move]
            stock -= self.row.rates[week * self.row.rungs + path_out[week]] * self.row.lengths[week]
            if stock < 0.5:
                return

    def solve(self, int32_t[:, ::1] path_out, double[:, ::1] figures_out):
        """Each row's path, which must start as all EXIT, and its profit, unchanged profit, units unsold and spend.

        Both profits are net of the price on spending.
        Without `figures_out` only the first week's price is found.
        """
        cdef Py_ssize_t row
        cdef bint whole = figures_out is not None
        if not whole:
            self.row.lost = ROUGH
        with nogil:
            for row in range(path_out.shape[0]):
                load(&self.row, row)
                if not self.backward(self.markdown_only, whole):
                    self.backward(False, whole)
                self.walk(&path_out[row, 0], self.stages.weeks if whole else 1)
                if whole:
                    figures_out[row, 0] = self.value(0, 0)[self.row.stock]
                    figures_out[row, 1] = self.value(0, self.stages.most_states)[self.row.stock]
                    figures_out[row, 2] = self.forward()
                    figures_out[row, 3] = fmax(self.spend, 0)
