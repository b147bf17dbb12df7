"""The whole season, backward and forward, for many stock rows whose rules have the same shape.

The recursion is that of recursion.pyx, with a week for each review. Rows are solved side by side (batch_lanes.pxd), but
a row's answer does not depend on its neighbours.
"""

from libc.math cimport INFINITY, fmax
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from loops cimport PAD, add, improve
from masses cimport LOST
from batch_row cimport BatchRow, cut_spend, fill, relabel_cost, sale_spend, takings
from batch_lanes cimport (LANES, Lanes, add_chosen, add_stock, any_below, attach_lanes, by_stock, carry_chances_forward,
                          carry_values_back, inherit, load_filter, load_lanes, open_sales, open_weeks, raise_to,
                          tilt_lanes)

import numpy as np

SIDE_BY_SIDE = LANES
MOST_IN_LANE = 400  # units. Eight larger rows would not fit the processor's nearest cache

cdef int32_t EXIT = -1
cdef double UNLIKELY = 1e-17  # the forward pass drops smaller probabilities
cdef double ROUGH = 1e-8  # the mass cut from demand where no figure is reported, which settles all but the closest ties

include "batch_stages.pxi"


cdef class Solver:
    """Working memory for rows of up to `most` units, `rows` at a time: 1, or up to MOST_IN_LANE units SIDE_BY_SIDE.

    Given the `rules` of filter.py, in the order of solving, rows of any stock go side by side.
    A choice is a move's number, or EXIT. Unless `whole`, only the first week's price is found.
    """

    cdef PackedStages stages
    cdef Lanes lanes
    cdef object batch, memory
    cdef bint may_exit, markdown_only, charges_changes, whole
    cdef Py_ssize_t rows, zero, cells  # the last two: where stock 0 is in an array, and how many cells are in use
    cdef double[:, ::1] values  # by state and the week's parity; the last state keeps today's price
    cdef double[:, ::1] scratch
    cdef const double[:, ::1] rules
    cdef int32_t[:, :, ::1] choices
    cdef int64_t[::1] last_move  # by week, of those that were not pruned
    cdef bint exits  # whether any of the rows might
    # Going forward: the states that have any chance, and by lane the expected units unsold and markdown spend.
    cdef uint8_t[:, ::1] reached
    cdef double[LANES] left, spend

    def __init__(self, PackedStages stages, batch, Py_ssize_t most, Py_ssize_t rows, bint whole, rules=None):
        if rules is not None:
            self.rules, self.lanes.filter.terms = rules, rules.shape[1] // 2
        self.stages, self.batch, self.rows, self.zero, self.whole = stages, batch, rows, PAD * rows, whole
        self.may_exit, self.markdown_only = batch.allow_exit, batch.shape.rules.markdown_only
        self.charges_changes = batch.budget_on == "stock" or batch.ticket_cost.any()
        self.memory = attach_lanes(&self.lanes, batch, most, rows, LOST if whole else ROUGH)
        self.values, self.scratch = by_stock(2 * stages.most_states + 2, most, rows), by_stock(3, most, rows)
        self.reached, self.last_move = np.zeros((2, stages.most_states), np.uint8), np.zeros(stages.weeks, np.int64)
        self.choices = np.empty((stages.weeks if whole else 1, stages.most_states, (most + 1) * rows), np.int32)

    cdef inline double *value(self, Py_ssize_t week, Py_ssize_t state) noexcept nogil:
        return &self.values[2 * state + (week & 1), self.zero]

    cdef inline double last_price(self, BatchRow *row, Py_ssize_t week, Py_ssize_t state,
                                  Py_ssize_t price) noexcept nogil:
        """A state that keeps no last price counts as being at `price` already."""
        cdef Py_ssize_t last = self.stages.last[self.stages.first_state[week] + state]
        return row.prices[last if last < row.rungs else price]

    cdef bint is_dominated(self, Py_ssize_t week, Py_ssize_t price, Py_ssize_t state, Py_ssize_t end) noexcept nogil:
        """Whether those of these states that are dearer already earn more than their stock would fetch at the price."""
        cdef Py_ssize_t at, cell = self.first_cell(week), first = self.stages.first_state[week]
        cdef double[LANES] most
        for at in range(LANES):
            most[at] = fmax(takings(&self.lanes.row[at], price), self.lanes.salvage[at])
        for state in range(state, end):
            if self.stages.last[first + state] < price and any_below(
                self.value(week, state) + cell, most, self.lanes.units + cell, self.lanes.stock, self.cells - cell
            ):
                return False
        return True

    cdef inline Py_ssize_t first_cell(self, Py_ssize_t week) noexcept nogil:
        """The first week needs only the stocks that the rows open with."""
        return 0 if week else self.lanes.least * self.rows

    cdef bint backward(self, bint prunes) noexcept nogil:
        """Backward induction. With `prunes` (where prices only fall), drop a dominated price and all below it from
        that week back to the first. Return False if an earlier week turns out to need one of them."""
        cdef Lanes *lanes = &self.lanes
        cdef Py_ssize_t week, state, states, move, first, price, low, cell, live = lanes.row[0].rungs
        cdef Py_ssize_t kept = self.stages.most_states
        cdef double *offer = &self.scratch[0, self.zero]
        cdef bint nested
        for week in range(self.stages.weeks - 1, -1, -1):
            states = self.stages.first_state[week + 1] - self.stages.first_state[week]
            first = self.stages.first_move[week]
            cell, price, nested = self.first_cell(week), -1, self.stages.is_nested(week) and not self.charges_changes
            low = cell // self.rows
            for state in range(0 if nested else states):
                fill(-INFINITY, self.value(week, state) + cell, self.cells - cell)
            for move in range(first, self.stages.first_move[week + 1]):
                if self.stages.price[move] != price:
                    price = self.stages.price[move]
                    # Nested states that are dearer still will earn at least as much as the last.
                    if prunes and move > first and self.is_dominated(
                        week, price, move - first - 1 if nested else 0, move - first if nested else states
                    ):
                        live = min(live, price)
                        break
                    if price >= live:
                        return False
                    open_weeks(lanes, week, price)
                    if self.whole and price == self.stages.opening:
                        carry_values_back(lanes, self.value(week + 1, kept), self.value(week, kept), low)
                carry_values_back(lanes, self.value(week + 1, self.stages.target[move]),
                                  self.value(week, move - first) if nested else offer, low)
                if not nested:
                    self.offer_move(week, move, offer)
                self.last_move[week] = move
            if nested:
                self.offer_cheaper_states(week)
            if self.may_exit:
                self.offer_exit(week, self.last_move[week] + 1 - first if nested else states)
        return True

    cdef void offer_cheaper_states(self, Py_ssize_t week) noexcept nogil:
        """Nested states hold what their own moves earn. Let each take the next one's choice, where that earns more."""
        cdef Py_ssize_t state, at, cell = self.first_cell(week), first = self.stages.first_move[week]
        cdef Py_ssize_t last = self.last_move[week] - first
        cdef double *best
        cdef double *offer
        if week < self.choices.shape[0]:
            for at in range(cell, self.cells):
                self.choices[week, last, at] = <int32_t>(first + last)
        for state in range(last - 1, -1, -1):
            best, offer = self.value(week, state) + cell, self.value(week, state + 1) + cell
            if week < self.choices.shape[0]:
                inherit(offer, &self.choices[week, state + 1, cell], <int32_t>(first + state), best,
                        &self.choices[week, state, cell], self.cells - cell)
            else:
                raise_to(offer, best, self.cells - cell)

    cdef void offer_move(self, Py_ssize_t week, Py_ssize_t move, double *offer) noexcept nogil:
        """Let each state that may make the move take it where it earns most, less the cost of changing the price."""
        cdef Py_ssize_t i, at, state, price = self.stages.price[move], cell = self.first_cell(week)
        cdef double *charged = &self.scratch[1, self.zero]
        cdef double[LANES] refund
        cdef BatchRow *row
        for i in range(self.stages.first_taker[move], self.stages.first_taker[move + 1]):
            state = self.stages.taker[i]
            if self.charges_changes:
                for at in range(LANES):
                    row = &self.lanes.row[at]
                    refund[at] = -relabel_cost(row, week, self.last_price(row, week, state, price), row.prices[price])
                tilt_lanes(offer + cell, refund, self.lanes.units + cell, charged + cell, self.cells - cell)
            self.take(week, state, <int32_t>move, self.stages.keeps[i], charged if self.charges_changes else offer)

    cdef void offer_exit(self, Py_ssize_t week, Py_ssize_t states) noexcept nogil:
        cdef Py_ssize_t at, state
        cdef double *scrap = &self.scratch[1, self.zero]
        cdef double[LANES] worth
        cdef BatchRow *row
        cdef bint may_pay, any_may = False
        for at in range(LANES):
            row = &self.lanes.row[at]
            # Where waiting is free and every sale beats the salvage, an exit cannot pay.
            may_pay = row.holding_cost > 0 or row.salvage > row.prices[row.rungs - 1]
            may_pay &= not row.spend_price  # stock is not pulled to save on markdown spend
            worth[at] = row.salvage if may_pay else -INFINITY
            any_may |= may_pay
        if any_may:
            tilt_lanes(self.lanes.zeros, worth, self.lanes.units, scrap, self.cells)
            for state in range(states):
                self.take(week, state, EXIT, False, scrap)
        self.exits = any_may

    cdef inline void take(self, Py_ssize_t week, Py_ssize_t state, int32_t move, bint wins_ties,
                          const double *offer) noexcept nogil:
        cdef Py_ssize_t cell = self.first_cell(week)
        cdef double *best = self.value(week, state) + cell
        if week < self.choices.shape[0]:
            improve(offer + cell, move, wins_ties, best, &self.choices[week, state, cell], self.cells - cell)
        else:
            raise_to(offer + cell, best, self.cells - cell)

    cdef void forward(self) noexcept nogil:
        """Set `left` and `spend`. `values` now holds the chance of each stock."""
        cdef Py_ssize_t week, state, at, cells = self.cells
        cdef double *ended = &self.scratch[1, self.zero]
        cdef double[LANES] ones
        for at in range(LANES):
            ones[at], self.left[at], self.spend[at] = 1, 0, 0
        fill(0, self.value(0, 0), cells)
        fill(0, ended, cells + LANES)
        for at in range(self.rows):
            self.value(0, 0)[self.lanes.row[at].stock * self.rows + at] = 1
        self.reached[0, 0] = True
        for week in range(self.stages.weeks):
            for state in range(self.stages.first_state[week + 1] - self.stages.first_state[week] if self.exits else 0):
                self.choose(week, state, EXIT, ended)
            self.sell(week)
        for state in range(self.stages.most_states):
            if self.reached[self.stages.weeks & 1, state]:
                add(ended, self.value(self.stages.weeks, state), ended, cells)
        add_stock(ended, self.lanes.units, ones, self.left, cells)

    cdef inline bint choose(self, Py_ssize_t week, Py_ssize_t state, int32_t move, double *out) noexcept nogil:
        """Add to `out` the chances of the stocks at which the state makes this move. Returns whether there are any."""
        return self.reached[week & 1, state] and add_chosen(
            self.value(week, state), UNLIKELY, &self.choices[week, state, 0], move, out, self.cells
        )

    cdef void sell(self, Py_ssize_t week) noexcept nogil:
        """Carry the chances of each move through the week's demand, into the state that it leads to."""
        cdef Lanes *lanes = &self.lanes
        cdef Py_ssize_t move, state, price, i, at, listed = -1, cells = self.cells
        cdef double *chance = &self.scratch[0, self.zero]
        cdef double *part = &self.scratch[2, self.zero]
        cdef double[LANES] each
        cdef BatchRow *row
        cdef bint made
        memset(&self.reached[(week + 1) & 1, 0], 0, self.stages.most_states)
        fill(0, chance, cells + LANES)
        for move in range(self.stages.first_move[week], self.last_move[week] + 1):
            price, made = self.stages.price[move], False
            for i in range(self.stages.first_taker[move], self.stages.first_taker[move + 1]):
                state = self.stages.taker[i]
                made |= self.choose(week, state, <int32_t>move, chance)
                if lanes.row[0].spends_on_stock:
                    fill(0, part, cells + LANES)
                    if self.choose(week, state, <int32_t>move, part):
                        for at in range(LANES):
                            row = &lanes.row[at]
                            each[at] = cut_spend(row, self.last_price(row, week, state, price), row.prices[price])
                        add_stock(part, lanes.units, each, self.spend, cells)
            if not made:
                continue
            if price != listed:
                open_sales(lanes, week, price)
                listed = price
            # The spend on what sells is that on the stock before, less that on the stock after.
            for at in range(LANES):
                each[at] = sale_spend(&lanes.row[at], lanes.row[at].prices[price])
            add_stock(chance, lanes.units, each, self.spend, cells)
            carry_chances_forward(lanes, chance)
            for at in range(LANES):
                each[at] = -each[at]
            add_stock(chance, lanes.units, each, self.spend, cells)
            state = self.stages.target[move]
            add(self.value(week + 1, state) if self.reached[(week + 1) & 1, state] else lanes.zeros, chance,
                self.value(week + 1, state), cells)
            self.reached[(week + 1) & 1, state] = True
            fill(0, chance, cells)

    cdef void walk(self, Py_ssize_t at, int32_t *path_out) noexcept nogil:
        """The price's number in each week if demand keeps to its mean. It stops at an exit or a sell-out."""
        cdef BatchRow *row = &self.lanes.row[at]
        cdef Py_ssize_t week, move, state = 0
        cdef double stock = row.stock
        for week in range(self.choices.shape[0]):
            move = self.choices[week, state, <Py_ssize_t>(stock + 0.5) * self.rows + at]
            if move == EXIT:
                return
            path_out[week], state = <int32_t>self.stages.price[move], self.stages.target[move]
            stock -= row.rates[week * row.rungs + path_out[week]] * row.lengths[week]
            if stock < 0.5:
                return

    def solve(self, const int64_t[::1] order, int32_t[:, ::1] path_out, double[:, ::1] figures_out):
        """Solve the batch's rows in this `order`. It is quickest where neighbours are alike.

        Fills each one's path, which must start as all EXIT, and if `whole` its profit, unchanged profit, units unsold
        and spend. The last two must start as zeros. Both profits are net of the price on spending.
        """
        cdef Py_ssize_t first = 0, count, at, cell
        with nogil:
            while first < order.shape[0]:
                count = min(self.rows, order.shape[0] - first)
                load_lanes(&self.lanes, &order[first], count)
                for at in range(LANES if self.lanes.filter.terms else 0):
                    load_filter(&self.lanes, at, &self.rules[first + at % count, 0])
                self.cells = (self.lanes.most + 1) * self.rows
                if not self.backward(self.markdown_only):
                    self.backward(False)
                for at in range(count):
                    self.walk(at, &path_out[order[first + at], 0])
                if self.whole:
                    for at in range(count):
                        cell = self.lanes.row[at].stock * self.rows + at
                        figures_out[order[first + at], 0] = self.value(0, 0)[cell]
                        figures_out[order[first + at], 1] = self.value(0, self.stages.most_states)[cell]
                    self.forward()
                    for at in range(LANES):
                        if at % self.rows < count:
                            figures_out[order[first + at % self.rows], 2] += self.left[at]
                            figures_out[order[first + at % self.rows], 3] += self.spend[at]
                first += count
