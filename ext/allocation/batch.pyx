"""This period's shipments and transfers for many items, by a shadow price on each one's warehouse stock.

Money is counted above the worth of a unit that stays in the warehouse to the end. A store's demand and its
recursion count in bundles of its `unit`. What is shipped counts in single units.
"""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor, fmax, fmin
from libc.stdint cimport int64_t, uint64_t

from loops cimport PAD
from masses cimport fill_row, room_for
from rows cimport Row
from store_plan cimport UnitValues, step_back, step_back_in_packs
from tails cimport Tail, at_least, tail_at
from tournament cimport enter, leaves_for, replay, winner

import numpy as np

cdef double RARE = 1e-4  # no shelf is stocked for demand that is less likely than this
cdef double WORTH_SHIPPING = 1e-3  # of a sale's gain: a unit that would add less stays in the warehouse
cdef enum:
    PLANS = 8  # at the SHARES of the dearest sale's gain, and then today's
    HALVINGS = 4
    KNOTS = 12  # shelves at which later shipments are stored

cdef double[PLANS] SHARES = [0, 0.03, 0.1, 0.25, 0.5, 0.75, 0.92, 1.001]


@cython.final
cdef class Item:
    """One item's stores, with their demand listed. Its methods run in the order in which they stand."""

    cdef const double[:, ::1] mean, gains
    cdef const double[::1] stock, capacity, pack, display, unit
    cdef double[::1] above, tree, shipped, moved
    cdef double[:, ::1] room, worth  # of each shelf from 0, above the shadow price
    cdef int64_t[:, :, ::1] rows, levels  # the levels are [plan, period, store]
    cdef float[:, :, :, ::1] takes  # all that a store takes from then on, with what is on its shelf, by knot
    cdef int64_t[::1] widths, shelves
    cdef Py_ssize_t stores, periods, leaves
    cdef double extra, value, top
    cdef readonly double price, quota

    def __init__(self, const double[:, ::1] mean, const double[:, ::1] dispersion, const double[:, ::1] gains,
                 const double[::1] stock, const double[::1] capacity, const double[::1] pack,
                 const double[::1] display, const double[::1] most, const double[::1] unit, Py_ssize_t periods,
                 double extra, bint transfers, double[::1] shipped_out, double[::1] moved_out):
        """`most` is the bundles that a store could sell in the whole season."""
        cdef Py_ssize_t store, t, size = 0
        cdef double width
        self.mean, self.gains, self.stock, self.capacity, self.pack = mean, gains, stock, capacity, pack
        self.display, self.stores, self.periods, self.unit, self.extra = display, mean.shape[0], periods, unit, extra
        self.shipped, self.moved, self.leaves = shipped_out, moved_out, leaves_for(self.stores)
        for store in range(self.stores):
            for t in range(periods):
                size += <Py_ssize_t>room_for(mean[store, t], dispersion[store, t], 1e18) + 1
        self.above, self.tree = np.empty(size), np.empty(4 * self.leaves)
        self.rows = np.empty((self.stores, periods, 3), np.int64)
        self.levels = np.empty((PLANS + 1, periods, self.stores), np.int64)
        self.takes = np.empty((PLANS + 1, periods, self.stores, KNOTS + 1), np.float32)
        self.widths, self.shelves = np.zeros((2, self.stores), np.int64)
        with nogil:
            self.list_demand(dispersion)
            size = 0
            for store in range(self.stores):
                self.shelves[store] = <int64_t>fmin(stock[store] / unit[store] + 0.5, most[store])
                width = fmax(self.widths[store] + ceil((pack[store] - 1) / unit[store]), most[store] * transfers)
                self.widths[store] = max(<int64_t>fmin(width, capacity[store] / unit[store]), self.shelves[store], 1)
                size = max(size, self.widths[store])
        self.room = np.zeros((5, size + 1 + 2 * PAD))
        self.worth = np.empty((self.stores, size + 1))

    cdef void list_demand(self, const double[:, ::1] dispersion) noexcept nogil:
        cdef Py_ssize_t store, t, k, at = 0
        cdef double tail, mass
        cdef Row row
        for store in range(self.stores):
            for t in range(self.periods):
                row, tail = fill_row(self.mean[store, t], dispersion[store, t], 1e18, &self.above[at]), 0
                for k in range(row.terms - 1, -1, -1):
                    mass, self.above[at + k] = self.above[at + k], tail
                    if tail <= RARE < tail + mass:
                        self.widths[store] = max(self.widths[store], row.first + k)
                    tail += mass
                self.rows[store, t, 0], self.rows[store, t, 1], self.rows[store, t, 2] = row.first, at, row.terms
                at += row.terms

    cdef inline Tail demand(self, Py_ssize_t store, Py_ssize_t t) noexcept nogil:
        return tail_at(&self.above[0], &self.rows[store, t, 0])

    cdef inline int64_t knot_spacing(self, Py_ssize_t store) noexcept nogil:
        return (self.widths[store] + KNOTS - 1) // KNOTS

    cdef double plan(self, Py_ssize_t plan, double price, double *now_out) noexcept nogil:
        """Solve each store at this price. Returns the expected shipments, and writes those of this period."""
        cdef Py_ssize_t store, t, y, width
        cdef int64_t pack, shelved, level = 0
        cdef double margin, shipments = 0
        cdef Tail tail
        cdef double *mass = &self.room[2, 0]
        cdef double *value = &self.room[3, 0]
        cdef double *use = &self.room[4, 0]
        cdef UnitValues shelf
        self.price, self.value, now_out[0] = price, 0, 0
        for store in range(self.stores):
            shelf, width = UnitValues(&self.room[0, PAD], &self.room[1, PAD], 0, 0, 0), self.widths[store]
            for y in range(1, width + 1):
                shelf.value[y], shelf.use[y] = -price, 1
            pack, shelved = <int64_t>(self.pack[store] / self.unit[store]), self.shelves[store]
            for t in range(self.periods - 1, -1, -1):
                tail, margin = self.demand(store, t), self.gains[store, t] - price
                if pack > 1:
                    level = step_back_in_packs(&shelf, tail, margin, self.extra, width, pack, mass, value, use)
                else:
                    step_back(&shelf, tail, margin, self.extra, width, mass, value, use)
                    level, pack = shelf.level, 1
                self.levels[plan, t, store] = level
                for y in range(KNOTS + 1):
                    self.takes[plan, t, store, y] = <float>use[min(y * self.knot_spacing(store), width)]
            for y in range(width + 1):
                self.worth[store, y] = value[y]
                self.value += self.unit[store] * (shelf.value[y] + price if y else shelf.base_value) * (y <= shelved)
            shipments += self.unit[store] * (use[shelved] - shelved)
            now_out[0] += self.unit[store] * pack * ((max(level - shelved, 0) + pack - 1) // pack)
        return shipments

    def find_price(self, double stock):
        """Find the shadow price at which the stores expect to take this stock, and the `quota` for this period."""
        cdef Py_ssize_t store, t, plan
        cdef double top = 1e-9, cheap = 0, dear = 0
        cdef double more = 0, fewer = 0, now_more = 0, now_fewer = 0, price, shipments, now
        self.quota = INFINITY
        with nogil:
            for store in range(self.stores):
                for t in range(self.periods):
                    top = fmax(top, self.gains[store, t])
            self.top = top
            self.plan(PLANS if not stock else PLANS - 1, top * SHARES[PLANS - 1], &now)
            dear = self.price
            for plan in range(PLANS - 2, -1 - HALVINGS if stock else PLANS - 2, -1):
                if plan < 0 and not more:
                    break
                price = top * SHARES[plan] if plan >= 0 else (cheap + dear) / 2
                shipments = self.plan(plan if plan >= 0 else PLANS, price, &now)
                if shipments > stock and price >= cheap:
                    cheap, more, now_more = price, shipments, now
                elif price > cheap or not more:
                    dear, fewer, now_fewer = price, shipments, now
            if stock:
                self.plan(PLANS, cheap, &now)
            if now_more > 1.2 * now_fewer + 1:  # the price passed this period's, and later ones pay more
                self.quota = now_fewer + (stock - fewer) / (more - fewer) * (now_more - now_fewer)

    cdef inline double at(self, Py_ssize_t store, double units) noexcept nogil:
        """The `worth` of a shelf of so many units. Past the widest, a unit is held to the end and never sold."""
        cdef double place = units / self.unit[store], slope = -self.price - self.extra * self.periods
        cdef Py_ssize_t y = <Py_ssize_t>fmin(place, self.widths[store])
        if y < self.widths[store]:
            slope = self.worth[store, y + 1] - self.worth[store, y]
        return self.unit[store] * (self.worth[store, y] + (place - y) * slope)

    cdef double merit(self, Py_ssize_t store, double units) noexcept nogil:
        """What so many more on a shelf would add, for each unit, or minus infinity if they should not go."""
        cdef double shelf = self.stock[store] + self.shipped[store], sale = fmax(self.gains[store, 0], 1e-300)
        cdef double gain = (self.at(store, shelf + units) - self.at(store, shelf)) / units
        if shelf + units > self.capacity[store]:
            return -INFINITY
        if shelf < self.display[store]:  # the emptiest first
            return 1e9 * self.top / (1 + shelf) + gain
        if gain > WORTH_SHIPPING * (sale - self.price) and gain > 0:
            return gain
        return -INFINITY

    def ship(self, double warehouse):
        """Send each pack to the store that gains most by it, within the `quota`."""
        cdef Py_ssize_t store
        cdef double units, sent = 0
        cdef double *tree = &self.tree[0]
        with nogil:
            for store in range(self.leaves):
                tree[self.leaves + store] = self.merit(store, self.pack[store]) if store < self.stores else -INFINITY
            replay(tree, self.leaves)
            while tree[1] > -INFINITY:
                store = winner(tree, self.leaves, 1e-9 * fabs(tree[1]))
                units = self.pack[store] * fmax(floor(self.unit[store] / 8 / self.pack[store]), 1)
                if sent + units > warehouse or self.stock[store] + self.shipped[store] + units > self.capacity[store]:
                    units = self.pack[store]
                if sent + units > warehouse or (
                    sent >= self.quota - 0.5 and self.stock[store] + self.shipped[store] >= self.display[store]
                ):
                    enter(tree, self.leaves, store, -INFINITY)
                    continue
                sent, self.shipped[store] = sent + units, self.shipped[store] + units
                enter(tree, self.leaves, store, self.merit(store, self.pack[store]))

    cdef inline double least_move(self, Py_ssize_t store) noexcept nogil:
        return fmax(floor(self.unit[store] / 8), 1)

    cdef double move_value(self, Py_ssize_t store, double sign) noexcept nogil:
        """What a shelf gains for each unit moved in, or with a negative sign, out. A store only gives or takes."""
        cdef double units = sign * self.least_move(store)
        cdef double shelf = self.stock[store] + self.shipped[store] + self.moved[store]
        if (units * self.moved[store] < 0 or (units > 0 and shelf + units > self.capacity[store])
                or (units < 0 and (self.shipped[store] or shelf + units < self.display[store]))):
            return -INFINITY
        return (self.at(store, shelf + units) - self.at(store, shelf) + self.price * units) / fabs(units)

    def transfer(self, double cost):
        """Move units from where they are worth least to where they are worth most, while that repays the cost."""
        cdef Py_ssize_t store, side, taker, giver
        cdef double units
        cdef double *trees[2]
        trees[0], trees[1] = &self.tree[0], &self.tree[2 * self.leaves]
        with nogil:
            for side in range(2):
                for store in range(self.leaves):
                    trees[side][self.leaves + store] = (self.move_value(store, 1 - 2 * side) if store < self.stores
                                                        else -INFINITY)
                replay(trees[side], self.leaves)
            while trees[0][1] + trees[1][1] > cost + WORTH_SHIPPING * fmax(trees[0][1], 1e-9):
                taker, giver = winner(trees[0], self.leaves, 1e-9), winner(trees[1], self.leaves, 1e-9)
                if taker == giver:
                    break
                units = fmin(self.least_move(taker), self.least_move(giver))
                self.moved[taker] += units
                self.moved[giver] -= units
                for side in range(2):
                    enter(trees[side], self.leaves, taker, self.move_value(taker, 1 - 2 * side))
                    enter(trees[side], self.leaves, giver, self.move_value(giver, 1 - 2 * side))

    def bound(self, double warehouse):
        """What no shipments can beat from the shelves as the transfers leave them, by the shadow price."""
        cdef Py_ssize_t store, t, y
        cdef double shelf, total = self.value + self.price * warehouse
        cdef Tail tail
        for store in range(self.stores):
            if self.moved[store]:
                shelf = self.stock[store] + self.moved[store]
                total += (self.best_from(store, shelf) - self.best_from(store, self.stock[store])
                          + self.price * self.moved[store])
            for t in range(self.periods if self.unit[store] * (self.widths[store] + 1) <= self.capacity[store] else 0):
                tail = self.demand(store, t)  # the demand beyond the widest shelf might be met too
                for y in range(self.widths[store] + 1, tail.first + tail.terms):
                    total += self.unit[store] * fmax(self.gains[store, t], 0) * at_least(tail, y)
        return total

    cdef double best_from(self, Py_ssize_t store, double shelf) noexcept nogil:
        cdef double short = fmax(self.unit[store] * self.levels[PLANS, 0, store] - shelf, 0)
        return self.at(store, shelf + self.pack[store] * ceil(short / self.pack[store]))

    def play(self, double warehouse, const double[::1] covers, Py_ssize_t runs, uint64_t seed,
             double[:, ::1] profit_out):
        """Write each store's mean profit under this plan, and then under topping up to each of the `covers`.

        In later periods the plan finds its price again, among the PLANS. All meet the same customers.
        """
        cdef Py_ssize_t t, store, rule, rules = covers.shape[0] + 1
        cdef double[:, ::1] shelves = np.empty((rules + 1, self.stores))
        cdef double[::1] left = np.empty(rules), wanted = shelves[rules]
        cdef double demand, sold
        with nogil:
            for _ in range(runs):
                for rule in range(rules):
                    left[rule] = warehouse
                    for store in range(self.stores):
                        shelves[rule, store] = self.stock[store]
                for store in range(self.stores):
                    shelves[0, store] += self.shipped[store] + self.moved[store]
                    left[0] -= self.shipped[store]
                for t in range(self.periods):
                    for rule in range(t == 0, rules):
                        if not left[rule]:
                            continue
                        if not rule:
                            self.mix_levels(t, &shelves[0, 0], left[0], &wanted[0])
                        for store in range(self.stores if rule else 0):
                            wanted[store] = self.unit[store] * covers[rule - 1] * self.mean[store, t]
                        left[rule] = self.top_up(&shelves[rule, 0], &wanted[0], left[rule])
                    for store in range(self.stores):
                        demand = self.unit[store] * draw(self.demand(store, t), &seed)
                        for rule in range(rules):
                            sold = fmin(demand, shelves[rule, store])
                            shelves[rule, store] -= sold
                            profit_out[store, rule] += (self.gains[store, t] * sold
                                                        - self.extra * shelves[rule, store]) / runs

    cdef void mix_levels(self, Py_ssize_t t, const double *shelves, double left, double *out) noexcept nogil:
        """Write the levels between those of the two PLANS whose expected shipments bracket the stock `left`."""
        cdef Py_ssize_t store, plan = 0
        cdef double more = 0, needs = self.needs(0, t, shelves)
        while needs > left and plan < PLANS - 1:
            plan, more = plan + 1, needs
            needs = self.needs(plan, t, shelves)
        cdef double share = fmax(left - needs, 0) / (more - needs) if more > needs else 0
        for store in range(self.stores):
            out[store] = self.unit[store] * floor(0.75 + (1 - share) * self.levels[plan, t, store]
                                                  + share * self.levels[max(plan - 1, 0), t, store])

    cdef double needs(self, Py_ssize_t plan, Py_ssize_t t, const double *shelves) noexcept nogil:
        cdef Py_ssize_t store, knot
        cdef double shelf, place, total = 0
        cdef const float *takes
        for store in range(self.stores):
            shelf, takes = fmin(shelves[store] / self.unit[store], self.widths[store]), &self.takes[plan, t, store, 0]
            place = shelf / self.knot_spacing(store)
            knot = min(<Py_ssize_t>place, KNOTS - 1)
            total += fmax(takes[knot] + (place - knot) * (takes[knot + 1] - takes[knot]) - shelf, 0) * self.unit[store]
        return total

    cdef double top_up(self, double *shelves, double *wanted, double left) noexcept nogil:
        """Raise the shelves to their `wanted` levels in packs, each by the same share if the stock `left` is short."""
        cdef Py_ssize_t store
        cdef double pack, units, total = 0, owed = 0, stock = left
        for store in range(self.stores):
            pack, units = self.pack[store], fmax(fmax(wanted[store], self.display[store]) - shelves[store], 0)
            units = fmin(ceil(units / pack), floor((self.capacity[store] - shelves[store]) / pack))
            wanted[store] = pack * fmax(units, 0)
            total += wanted[store]
        for store in range(self.stores if total else 0):
            pack, owed = self.pack[store], owed + wanted[store] * fmin(stock / total, 1)
            units = fmax(fmin(wanted[store], pack * floor(fmin(owed + pack / 2, left) / pack)), 0)
            shelves[store], owed, left = shelves[store] + units, owed - units, left - units
        return left


cdef inline double draw(Tail tail, uint64_t *state) noexcept nogil:
    """Random demand, by SplitMix64 (Steele, Lea and Flood, 2014)."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t bits = (state[0] ^ (state[0] >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    cdef double share = ((bits ^ (bits >> 31)) >> 11) / 9007199254740992.0
    cdef int64_t count = 0
    while tail.above[count] > share:
        count += 1
    return tail.first + count
