"""Stores that buy from the warehouse at a shadow price, and the sums over demand that allocation needs."""

from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from loops cimport PAD, TIE, convolve
from tails cimport Tail, at_least, tail_at

import numpy as np


def quantiles(const double[::1] above, const int64_t[:, ::1] rows, const double[:, ::1] shares, int64_t[:, ::1] out):
    """For each run and row, the fewest units k with P(D <= k) >= share."""
    cdef Py_ssize_t run, row, low, count, half
    cdef double rest
    cdef Tail tail
    with nogil:
        for row in range(rows.shape[0]):
            tail = tail_at(&above[0], &rows[row, 0])
            for run in range(shares.shape[0]):
                low, count, rest = 0, tail.terms, 1 - shares[run, row]
                while count > 1:
                    half = count // 2
                    low += half * (tail.above[low + half - 1] > rest)
                    count -= half
                out[run, row] = tail.first + low


def convolution(const double[::1] mass, const double[::1] values, Py_ssize_t count):
    """The first `count` terms of the convolution of two arrays, neither of them empty."""
    out = np.empty(count + PAD)
    cdef double[::1] written = out, padded = np.zeros(count + 2 * PAD)
    with nogil:
        memcpy(&padded[PAD], &values[0], min(count, values.shape[0]) * sizeof(double))
        convolve(&mass[0], mass.shape[0], &padded[PAD], 0, &written[0], count)
    return out[:count]


cdef struct Shelf:
    # By the unit on the shelf, from 1. Both are 0 up to the level, where a unit merely replaces a shipped one.
    double *value  # what it is worth, less its shadow cost
    double *use  # what it adds to the units that the store takes in all, those on the shelf included
    int64_t level
    double base_value, base_use  # of an empty shelf


cdef void expect(Tail tail, const double *mass, Py_ssize_t terms, const double *later, int64_t level,
                 double *out, int64_t width) noexcept nogil:
    """out[y] = E[later[y - D]] for y <= width, where `later` is 0 up to `level`."""
    cdef int64_t start = min(level + tail.first + 1, width + 1)
    memset(out, 0, start * sizeof(double))
    if start <= width:
        convolve(mass, terms, later + level + 1, 0, out + start, width + 1 - start)


cdef void step_back(Shelf *shelf, Tail tail, double margin, double extra, int64_t width,
                    double *mass, double *value, double *use) noexcept nogil:
    """One period earlier. Leaves in use[s] all that the store takes from a shelf of s, for s from the level up."""
    cdef Py_ssize_t terms = max(0, min(tail.terms, width - shelf.level - tail.first))
    cdef int64_t y
    cdef double sold, best, taken
    for y in range(terms):
        mass[y] = (tail.above[y - 1] if y else 1) - tail.above[y]
    expect(tail, mass, terms, shelf.value, shelf.level, value, width)
    expect(tail, mass, terms, shelf.use, shelf.level, use, width)
    use[0] = shelf.base_use
    for y in range(1, width + 1):
        sold = at_least(tail, y)
        value[y] += value[y - 1] + margin * sold - extra * (1 - sold)
        use[y] += use[y - 1] + sold
    # A cheap period before a dear one makes the value rise more than once, so every higher shelf is considered.
    best, taken, shelf.level = value[width], use[width], width
    for y in range(width - 1, -1, -1):
        if value[y] >= best - TIE * fabs(best):
            shelf.level = y
        else:
            use[y] = taken
        shelf.value[y + 1], shelf.use[y + 1] = min(0, best - value[y]), taken - use[y]
        best, taken = max(best, value[y]), use[y]
    shelf.base_value, shelf.base_use = shelf.base_value + best, taken


def plan_stores(const double[::1] above, const int64_t[:, :, ::1] rows, const double[:, ::1] margins, double extra,
                double shadow_price, const int64_t[:, ::1] widths, const int64_t[::1] shelves,
                Py_ssize_t first_store, Py_ssize_t end_store, int64_t[:, ::1] levels_out, float[:, :, ::1] later_out):
    """Solve each store alone, with shelves of up to `widths`, which must not fall from one period to the next.

    `margins` are prices less the shadow cost of a unit shipped in that period. later_out gets the expected shipments
    from shelves evenly spaced between the level and the width. Returns the stores' total value, with their opening
    shelves charged as if shipped, and their expected shipments.
    """
    cdef Py_ssize_t periods = rows.shape[0], knots = later_out.shape[2], store, t, knot
    cdef int64_t y, width, widest = max([widths[periods - 1, store] for store in range(first_store, end_store)])
    cdef double[:, ::1] room = np.zeros((5, widest + 1 + 2 * PAD))
    cdef double *use = &room[4, 0]
    cdef double value = 0, shipped = 0, place
    cdef Shelf shelf
    with nogil:
        for store in range(first_store, end_store):
            shelf = Shelf(&room[0, PAD], &room[1, PAD], 0, 0, 0)
            for y in range(1, widths[periods - 1, store] + 1):
                shelf.value[y], shelf.use[y] = -shadow_price, 1
            for t in range(periods - 1, -1, -1):
                width = widths[t, store]
                step_back(&shelf, tail_at(&above[0], &rows[t, store, 0]), margins[t, store], extra, width,
                          &room[2, 0], &room[3, 0], use)
                levels_out[t, store] = shelf.level
                for knot in range(knots):
                    place = shelf.level + (width - shelf.level) * knot / (knots - 1.0)
                    y = <int64_t>place
                    later_out[t, store, knot] = <float>max(
                        0, use[y] + (place - y) * (use[min(y + 1, width)] - use[y]) - place)
            value += shelf.base_value
            for y in range(1, shelves[store] + 1):
                value += shelf.value[y]
            shipped += use[shelves[store]] - shelves[store]
    return value, shipped


def needs(const int64_t[::1] levels, const int64_t[::1] widths, const float[:, ::1] later,
          const int64_t[:, ::1] shelves, const int64_t[::1] runs, double[::1] out):
    """The units that the stores expect to be sent, now and later, in each of these runs."""
    cdef Py_ssize_t i, store, knot, last = later.shape[1] - 1
    cdef int64_t over
    cdef double total, place
    with nogil:
        for i in range(runs.shape[0]):
            total = 0
            for store in range(levels.shape[0]):
                over = shelves[runs[i], store] - levels[store]
                if over <= 0:
                    total += later[store, 0] - <double>over
                elif over >= widths[store] - levels[store]:
                    total += max(0, later[store, last] - <double>(over + levels[store] - widths[store]))
                else:
                    place = <double>over * last / (widths[store] - levels[store])
                    knot = min(<Py_ssize_t>place, last - 1)
                    total += later[store, knot] + (place - knot) * (later[store, knot + 1] - later[store, knot])
            out[i] = total
