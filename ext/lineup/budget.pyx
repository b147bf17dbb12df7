"""Prices down a chain of products, for customers who take the best one that they can afford.

A product's curve G(p) is the share of customers who accept it and have a budget above p, held as a polynomial on each
cell between knots. Under the price `ceiling` of the next better product, it sells G(price) - G(ceiling).

A product that sells nothing is held at its ceiling, even if its range is above that, so prices never rise down the
chain. One that would sell more than its cap at the top of its range is rationed: it is held at the higher price that
sells the cap, and earns only the top.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free

from pricer cimport wrapped

import numpy as np

cdef enum:
    DEGREE = 10
    AT_KNOT = 11  # the column of the terms that holds the curve at a cell's lower end
    MOST_STEPS = 2000
    MOST_IDLE = 10  # steps in a row that may gain nothing that can be measured
    KINK_STEPS = 3  # short steps in a row that may be needed to leave a kink

cdef enum Place:
    FREE
    HIGHEST  # at the ceiling, and so selling nothing, or at the top of its range
    LOWEST  # at the first knot, the bottom of its range, or the price that sells the cap
    KINK  # just past a kink in what the worse products earn

# Steps are measured in cells. Newton's error after a short one is its square.
cdef double SHORT = 2e-4
cdef double CLOSE = 1e-6
cdef double NOISE = 2e-15
cdef double PAST_KINK = 1e-12

cdef struct CurveKnots:
    const double *knots
    Py_ssize_t cells, pitch  # from a curve's terms on one cell to those on the next
    const double *grid
    Py_ssize_t points
    bint ranged  # whether any product has a range of prices

cdef struct Range:
    double bottom, top
    Py_ssize_t first, last  # their places on the grid

RANGE = np.dtype("f8, f8, intp, intp")

cdef struct PricePoint:
    double price, value, slope, bend
    Py_ssize_t cell

cdef struct Link:
    const double *curve
    const double *on_grid
    const Range *allowed
    Py_ssize_t product
    double cost, cap
    PricePoint at, ceiling
    double lowest, lowest_slope, lowest_bend  # the lowest price allowed, and its derivatives in the ceiling
    double kink_below, kink_above  # the next move stays between these prices
    double step, follow  # the next move is step + follow * (the ceiling's move)
    Place place
    bint capped  # whether the cap sets the lowest price
    double shadow, ending


include "budget_curves.pxi"
include "budget_kinks.pxi"
include "budget_newton.pxi"
include "budget_search.pxi"


cdef struct Workspace:
    Link *memory
    Link *links
    Link *spare
    double *best
    Py_ssize_t *places


cdef int make_room(Workspace *room, Py_ssize_t products, Py_ssize_t points) except -1 nogil:
    """One block, which is freed through `memory`. With no points, there is no room for a global search."""
    cdef size_t size = 2 * products * sizeof(Link) + points * (products * sizeof(double) + 2 * sizeof(Py_ssize_t))
    room.links = room.memory = <Link *>calloc(size, 1)
    if not room.memory:
        raise MemoryError
    room.spare, room.best = room.memory + products, <double *>(room.memory + 2 * products)
    room.places = <Py_ssize_t *>(room.best + products * points)
    return 0


@cython.final
cdef class BudgetPricer:
    """Curves, from terms as [cell, curve, column]. Unless a call says otherwise each is a product's, and `order` lists
    them from the best down. `ranges` is None, or each curve's lowest and highest price. The global search tries those,
    and `points` more."""

    cdef CurveKnots table
    cdef const double[::1] knots
    cdef const double[:, :, ::1] terms
    cdef const int64_t[::1] order
    cdef double[:, ::1] on_grid  # its last row is the grid
    cdef Range[::1] ranges
    cdef tuple arguments

    def __init__(self, knots, terms, order, Py_ssize_t points, ranges):
        self.knots, self.terms, self.order = knots, terms, order
        self.arguments = knots, terms, order, points, ranges
        cdef Py_ssize_t curves = self.terms.shape[1]
        self.on_grid = np.empty((curves + 1, points))
        self.table = CurveKnots(&self.knots[0], self.terms.shape[0], curves * self.terms.shape[2],
                                &self.on_grid[curves, 0], points, ranges is not None)
        self.lay_grid(&self.on_grid[curves, 0], np.zeros(self.table.cells + 1))
        self.ranges = np.empty(curves, RANGE)
        self.ranges[:] = Range(-INFINITY, INFINITY, 0, points - 1)
        if ranges is not None:
            self.set_ranges(ranges)

    def __reduce__(self):
        return BudgetPricer, self.arguments

    @property
    def price(self):
        return wrapped(price_rows)

    cdef void lay_grid(self, double *grid, double[::1] measure) noexcept:
        """Its prices are closest where budgets are common and where the knots are."""
        cdef Py_ssize_t q, k, cell, curves = self.terms.shape[1], cells = self.table.cells, last = self.table.points - 1
        cdef double weight, wanted, spent = 0, whole
        for q in range(curves):
            weight = 1 / (curves * (self.terms[0, q, AT_KNOT] + 1e-300))
            for cell in range(cells):
                measure[cell] += weight * self.terms[cell, q, AT_KNOT]
        whole = measure[0]
        for cell in range(cells + 1):
            spent = max(spent, whole - measure[cell])
            measure[cell] = spent + 0.5 * cell / (cells + 1)
        cell = 0
        for k in range(last + 1):
            wanted = k * (measure[cells] / last)
            while cell + 1 < cells and measure[cell + 1] <= wanted:
                cell += 1
            weight = (wanted - measure[cell]) / (measure[cell + 1] - measure[cell])
            grid[k] = self.knots[cell] + weight * (self.knots[cell + 1] - self.knots[cell])
            grid[k] = self.knots[cells] if k == last else min(grid[k], self.knots[cell + 1])
            self.read_all(grid[k], cell, k)

    cdef int set_ranges(self, ranges) except -1:
        """Keep each curve's range, and add its ends to the grid."""
        cdef Py_ssize_t q, k, curves = self.terms.shape[1]
        ends = np.clip(ranges, self.knots[0], self.knots[self.table.cells])
        grid = np.union1d(self.on_grid[curves], ends)
        for q, (first, last) in enumerate(grid.searchsorted(ends)):
            self.ranges[q] = Range(ranges[q, 0], ranges[q, 1], first, last)
        self.on_grid = np.tile(grid, (curves + 1, 1))
        self.table.grid, self.table.points = &self.on_grid[curves, 0], len(grid)
        for k in range(self.table.points):
            self.read_all(self.table.grid[k], cell_of(&self.table, self.table.grid[k], 0), k)
        return 0

    cdef inline void read_all(self, double price, Py_ssize_t cell, Py_ssize_t point) noexcept:
        """Every curve at one grid price. They share its powers, so no sum waits for a product."""
        cdef double powers[DEGREE + 1]
        cdef double t = (price - self.knots[cell]) * (2 / (self.knots[cell + 1] - self.knots[cell])) - 1, even, odd
        cdef const double *terms
        cdef Py_ssize_t q, power
        powers[0], powers[1] = 1, t
        for power in range(2, DEGREE + 1):
            powers[power] = powers[power - 2] * (t * t)
        for q in range(self.terms.shape[1]):
            terms = &self.terms[cell, q, 0]
            even, odd = terms[DEGREE] * powers[DEGREE], 0
            for power in range(DEGREE - 2, -1, -2):
                even, odd = even + terms[power] * powers[power], odd + terms[power + 1] * powers[power + 1]
            self.on_grid[q, point] = max(even + odd, 0) if price < self.knots[self.table.cells] else 0

    def values(self, const int64_t[::1] which, const double[::1] prices, double[::1] value_out,
               double[::1] density_out):
        """The curve which[k] at prices[k], and minus its slope. It is flat outside the knots."""
        cdef Py_ssize_t k, cell = 0
        cdef double price
        cdef PricePoint at
        with nogil:
            for k in range(prices.shape[0]):
                price = min(max(prices[k], self.knots[0]), self.knots[self.table.cells])
                cell = cell_of(&self.table, price, cell)
                at = read(&self.table, &self.terms[0, which[k], 0], price, cell)
                value_out[k] = max(at.value, 0)
                density_out[k] = max(-at.slope, 0) if price == prices[k] else 0

    def shares(self, const double[:, :] prices, const int64_t[:, :] order, const int64_t[:, :] which):
        """What each product sells, for `order` and `which` as in best_prices."""
        cdef Py_ssize_t row, rank, product, cell, ceiling_cell
        cdef double price, ceiling, above
        cdef const double *curve
        found = np.zeros((prices.shape[0], prices.shape[1]))
        cdef double[:, ::1] shares = found
        with nogil:
            for row in range(prices.shape[0]):
                ceiling, ceiling_cell = self.knots[self.table.cells], self.table.cells - 1
                for rank in range(prices.shape[1]):
                    product = self.order[rank] if order is None else order[row, rank]
                    price = max(prices[row, product], self.knots[0])
                    if price < ceiling:
                        curve = &self.terms[0, product if which is None else which[row, product], 0]
                        cell = cell_of(&self.table, price, ceiling_cell)
                        above = max(read(&self.table, curve, ceiling, ceiling_cell).value, 0)
                        shares[row, product] = max(read(&self.table, curve, price, cell).value - above, 0)
                        ceiling, ceiling_cell = price, cell
        return found

    cdef inline void set_link(self, Link *link, Py_ssize_t product, Py_ssize_t curve, double cost, double cap,
                              double price) noexcept nogil:
        link.product, link.cost, link.cap = product, cost, cap
        link.curve, link.on_grid, link.allowed = &self.terms[0, curve, 0], &self.on_grid[curve, 0], &self.ranges[curve]
        link.kink_below, link.kink_above = -INFINITY, INFINITY
        link.step, link.follow, link.place = 0, 0, FREE
        link.at.price = min(price, self.knots[self.table.cells])

    cdef inline bint solve(self, Workspace *room, Py_ssize_t count, bint near, double *profit) noexcept nogil:
        if count and not near:
            search(&self.table, room.links, count, room.best, room.places)
        return climb(&self.table, &room.links, &room.spare, count, profit)

    def best_prices(self, const double[:, :] costs, const double[:, :] caps, const double[:, :] near,
                    const int64_t[:, :] order, const int64_t[:, :] which):
        """Each row's most profitable prices (global, or if `near` is given, the local maximum near it), its profit, its
        shadow prices and whether they converged. A product of infinite cost is left out.

        All but `costs` may be None. `order` lists each row's products from the best down, and `which` their curves.
        """
        cdef Py_ssize_t row, rank, product, count, products = costs.shape[1]
        cdef Workspace room
        cdef Link *link
        shape = costs.shape[0], products
        found = np.empty(shape), np.empty(shape[0]), np.zeros(shape), np.empty(shape[0], bool)
        cdef double[:, ::1] prices = found[0], shadow = found[2]
        cdef double[::1] profit = found[1]
        cdef uint8_t[::1] settled = found[3]
        with nogil:
            make_room(&room, products, self.table.points if near is None else 0)
            for row in range(costs.shape[0]):
                count = 0
                for rank in range(products):
                    product = self.order[rank] if order is None else order[row, rank]
                    prices[row, product] = INFINITY
                    if costs[row, product] < INFINITY:
                        self.set_link(&room.links[count], product, product if which is None else which[row, product],
                                      costs[row, product], INFINITY if caps is None else caps[row, product],
                                      0 if near is None else near[row, product])
                        count += 1
                settled[row] = self.solve(&room, count, near is not None, &profit[row])
                for rank in range(count):
                    link = &room.links[rank]
                    prices[row, link.product], shadow[row, link.product] = link.at.price, link.shadow
                    # Above every budget all prices sell nothing, so none need be below its cost.
                    if link.at.price >= self.knots[self.table.cells]:
                        prices[row, link.product] = max(link.at.price, link.cost)
                    if not rationed(link):
                        prices[row, link.product] = in_range(link, prices[row, link.product])
            free(room.memory)
        return found

    cdef int price_rows(self, const double *costs, Py_ssize_t rows, bint near, double *prices,
                        double *profit) except -1 nogil:
        cdef Py_ssize_t row, rank, product, count, products = self.order.shape[0]
        cdef bint settled = True
        cdef Workspace room
        make_room(&room, products, 0 if near else self.table.points)
        for row in range(rows):
            count = 0
            for rank in range(products):
                product = self.order[rank]
                if costs[product * rows + row] < INFINITY:
                    self.set_link(&room.links[count], product, product, costs[product * rows + row], INFINITY,
                                  prices[row * products + product] if near else 0)
                    count += 1
            settled &= self.solve(&room, count, near, &profit[row])
            for rank in range(count):
                prices[row * products + room.links[rank].product] = room.links[rank].at.price
        free(room.memory)
        return settled


cdef int price_rows(
    void *market, const double *costs, Py_ssize_t rows, bint near, double *prices, double *profit
) except -1 nogil:
    return (<BudgetPricer>market).price_rows(costs, rows, near, prices, profit)
