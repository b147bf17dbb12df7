"""Which offer each joint stock level has. States are numbered in C order, and neighbours mostly share their offer."""

from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint64_t

import numpy as np

cdef enum:
    MOST_PRODUCTS = 32


cdef inline void increment(int64_t *at, const int64_t *shape, Py_ssize_t last) noexcept nogil:
    """Add one to the levels at[0], ..., at[last], with carries."""
    at[last] += 1
    while last and at[last] == shape[last]:
        at[last], last = 0, last - 1
        at[last] += 1


def list_stock(const int64_t[::1] shape, int64_t start, int64_t stop):
    """[state, product], for the states from `start` up to `stop`."""
    cdef int64_t at[MOST_PRODUCTS]
    cdef Py_ssize_t row, i, last = shape.shape[0] - 1
    listed = np.empty((stop - start, last + 1), np.int64)
    cdef int64_t[:, ::1] stock = listed
    with nogil:
        for i in range(last, -1, -1):
            at[i], start = start % shape[i], start // shape[i]
        for row in range(stock.shape[0]):
            for i in range(last + 1):
                stock[row, i] = at[i]
            increment(at, &shape[0], last)
    return listed


def on_sale(const double[:, :] prices, const int64_t[:, :] stock):
    """The prices, with NaN where there is no stock."""
    cdef Py_ssize_t row, i
    kept = np.empty((stock.shape[0], stock.shape[1]))
    cdef double[:, ::1] out = kept
    with nogil:
        for row in range(stock.shape[0]):
            for i in range(stock.shape[1]):
                out[row, i] = prices[row, i] if stock[row, i] > 0 else NAN
    return kept


def boxes_of(const int32_t[::1] choice, Py_ssize_t offers, const int64_t[::1] shape):
    """[offer, product, (low, high)]: the least box that holds all the states at which each offer is chosen."""
    cdef int64_t at[MOST_PRODUCTS]
    cdef Py_ssize_t line, x, i, begin, last = shape.shape[0] - 1, width = shape[last]
    cdef const int32_t *chosen
    cdef int32_t *box
    found = np.zeros((offers, last + 1, 2), np.int32)
    found[:, :, 0] = shape
    cdef int32_t[:, :, ::1] boxes = found
    with nogil:
        for i in range(last + 1):
            at[i] = 0
        for line in range(choice.shape[0] // width):
            chosen, begin = &choice[line * width], 0
            for x in range(width):
                if x + 1 == width or chosen[x + 1] != chosen[x]:
                    box, at[last] = &boxes[chosen[x], 0, 0], x
                    for i in range(last + 1):
                        box[2 * i] = <int32_t>min(box[2 * i], begin if i == last else at[i])
                        box[2 * i + 1] = <int32_t>max(box[2 * i + 1], at[i] + 1)
                    begin = x + 1
            increment(at, &shape[0], last)
    return found


cdef inline bint same(const uint64_t *one, const uint64_t *other, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        if one[i] != other[i]:
            return False
    return True


def number_rows(const uint64_t[:, ::1] rows):
    """Where each distinct row first comes, and each row's place among those. They are found in a hash table."""
    cdef Py_ssize_t row, i, count = 0, runs = 1, width = rows.shape[1]
    cdef uint64_t key, slot = 0, size = 2
    places = np.empty(rows.shape[0], np.int64)
    cdef int64_t[::1] place = places
    with nogil:
        for row in range(1, rows.shape[0]):
            runs += not same(&rows[row, 0], &rows[row - 1, 0], width)
    while size < <uint64_t>(2 * runs):
        size *= 2
    firsts = np.empty(runs, np.int64)
    cdef int64_t[::1] first = firsts, table = np.zeros(size, np.int64)  # a place plus 1, or 0 in a free slot
    with nogil:
        for row in range(rows.shape[0]):
            if not (row and same(&rows[row, 0], &rows[row - 1, 0], width)):
                key = 0
                for i in range(width):
                    key ^= rows[row, i]
                    key = (key ^ key >> 32) * 0x9E3779B97F4A7C15ULL
                slot = (key ^ key >> 32) & (size - 1)
                while table[slot] and not same(&rows[row, 0], &rows[first[table[slot] - 1], 0], width):
                    slot = (slot + 1) & (size - 1)
                if not table[slot]:
                    first[count], table[slot], count = row, count + 1, count + 1
            place[row] = table[slot] - 1
    return firsts[:count], places
