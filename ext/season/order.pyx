"""Choosing the season's order quantity: the cost of each, an upper bound on earnings, and the best."""

cimport cython
from libc.math cimport INFINITY, fabs

from arrays cimport floats
from loops cimport TIE


cdef extern from "order.h" nogil:
    double most_surplus(const double *mean, const double *prices, double cost, double spread, Py_ssize_t count)

cdef enum:
    SHADOWS = 8
cdef double[SHADOWS] DEPTHS = [0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1]  # of shadow prices, from the unit cost down
cdef double ROUNDED_UP = 1 + 1e-6


def order_costs(list segments, Py_ssize_t least, Py_ssize_t pack, Py_ssize_t most, costs):
    """Fill `costs` by quantity, with infinity where it is not allowed. A segment is (start, fixed cost, unit cost)."""
    cdef Py_ssize_t units, start, end
    cdef double *out = floats(costs, &end)
    cdef double fixed, per_unit
    cdef bint allowed
    for start, fixed, per_unit in reversed(segments):
        for units in range(start, end):
            allowed = least <= units <= most and (pack == 1 or units % pack == 0)
            out[units] = fixed + per_unit * units if allowed else INFINITY
        end = min(start, end)
    out[0] = 0


def first_best(array):
    """Return the index of the first profit that ties with the largest."""
    cdef Py_ssize_t i, count
    cdef const double *profits = floats(array, &count)
    cdef double best = -INFINITY
    for i in range(count):
        best = max(best, profits[i])
    for i in range(count):
        if profits[i] >= best - TIE * fabs(best):
            return i
    return 0


def surplus(list levels, prices, list held, Py_ssize_t cuts, list shadows):
    """For each shadow price v, the expected sum over pieces of max over p of mean * E(p - holding - v)+.

    A level of demand is (chance, means as [row, price]), and a piece is (row, least holding, most holding). The holding
    paid on a unit that is sold in it is uniform between those. With `cuts`, each piece is cut into so many, whose units
    pay their least.
    """
    cdef Py_ssize_t i, row, cut, count, parts = max(cuts, 1)
    cdef const double *price = floats(prices, &count)
    cdef const double *mean
    cdef double chance, paid, most, step, total
    totals = [0.0] * len(shadows)
    for chance, means in levels:
        mean = floats(means, NULL)
        for row, paid, most in held:
            step = (most - paid) / parts
            for i in range(len(shadows)):
                total = 0
                for cut in range(parts):
                    total += most_surplus(mean + row * count, price, paid + cut * step + <double>shadows[i],
                                          0 if cuts else step, count)
                totals[i] = <double>totals[i] + chance * total / parts
    return totals


@cython.final
cdef class ProfitLines:
    """Lines that the profit of no order passes: surplus(v) - fixed cost - (unit cost - v) * order.

    Each segment of the cost has one for each of some shadow prices v, from its unit cost down to what an `unsold` unit
    brings. `surplus` takes a list of them. season/solver/order.py has the proof.
    """

    cdef readonly double highest  # the most that any line reaches, or 0
    cdef list segments, surpluses
    cdef double least, most, pack, unsold

    def __init__(self, list segments, double least, double most, double pack, double unsold, surplus):
        cdef Py_ssize_t i
        cdef double fixed, per_unit
        self.segments, self.least, self.most, self.pack, self.unsold = segments, least, most, pack, unsold
        self.surpluses, by_cost = [], {}
        for _, fixed, per_unit in segments:
            if per_unit not in by_cost:
                by_cost[per_unit] = surplus([per_unit - self.loss(per_unit, i) for i in range(SHADOWS)])
            self.surpluses.append(by_cost[per_unit])
            self.highest = max(self.highest, <double>by_cost[per_unit][0] * ROUNDED_UP - fixed)

    cdef inline double loss(self, double per_unit, Py_ssize_t shadow) noexcept:
        return max(per_unit - self.unsold, 0) * DEPTHS[shadow]

    def last_above(self, double reached, double most_demand):
        """Return the largest order that may earn more than `reached`, if no more than `most_demand` can sell."""
        cdef Py_ssize_t i, segment
        cdef double start, end, fixed, per_unit, gain, following = INFINITY, largest = 0
        for segment in reversed(range(len(self.segments))):
            start, fixed, per_unit = self.segments[segment]
            start, end, following = max(start, self.least), min(following - 1, self.most), start
            if per_unit > self.unsold:
                for i in range(1, SHADOWS):
                    gain = self.surpluses[segment][i]
                    end = min(end, (gain * ROUNDED_UP - fixed - reached) / self.loss(per_unit, i))
            if per_unit >= self.unsold:
                end = min(end, max(start, most_demand) + self.pack)
            if end >= start:
                largest = max(largest, end)
        return <long long>min(largest, 1e18)
