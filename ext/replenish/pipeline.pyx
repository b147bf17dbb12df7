"""One period of the exact recursion without a backlog, for any lead time and any list of possible orders.

Values are indexed [last price, pipeline, position]. The position is the stock plus the pipeline's total.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from loops cimport PAD, convolve

import numpy as np


def step(counts, reward, moves, pipelines, const int64_t[::1] orders, const double[::1] costs, double discount,
         bint at_once, double tie, const double[:, :, ::1] later, double[:, :, ::1] best_out,
         int32_t[:, :, ::1] price_out, int32_t[:, :, ::1] level_out, Py_ssize_t first_row, Py_ssize_t end_row):
    """Fill some pipelines' rows. `orders` rise from 0, each with its cost. With `at_once` an order sells today."""
    cdef const int64_t[::1] first = counts.first, start = counts.start, kept = moves.kept
    cdef const int64_t[::1] total = pipelines.total, staying = pipelines.staying
    cdef const int64_t[::1] shifted = pipelines.shifted, last_rank = pipelines.last_rank
    cdef const double[::1] mass = counts.mass, base = reward.base, weight = reward.weight
    cdef const double[:, ::1] table = reward.table
    cdef const uint8_t[:, ::1] allowed = moves.allowed
    cdef Py_ssize_t states = later.shape[0], width = later.shape[2], row, price, state, i, x, shelf, count, sold_out
    cdef double[:, ::1] room = np.zeros((3, width + 2 * PAD))
    cdef int32_t[::1] level = np.empty(width, np.int32)
    cdef double *above = &room[0, PAD]
    cdef double *expected = &room[1, 0]
    cdef double *best = &room[2, 0]
    cdef const double *following
    cdef double slope = reward.slope, offer
    cdef int64_t order, low, sure
    with nogil:
        for row in range(first_row, end_row):
            low = total[row]
            for state in range(states):
                for x in range(width):
                    best_out[state, row, x] = -INFINITY
            for price in range(base.shape[0] - 1, -1, -1):
                for i in range(orders.shape[0]):
                    order = orders[i]
                    if low + order >= width:
                        break
                    # The next position if the shelf empties, and the values from there up.
                    sold_out = low if at_once else low + order
                    following = &later[price if states > 1 else 0, shifted[row] + last_rank[staying[row] + order],
                                       sold_out]
                    count, sure = width - sold_out, min(first[price], width - sold_out)
                    for shelf in range(count):
                        above[shelf] = following[shelf] - following[0]
                    memset(expected, 0, sure * sizeof(double))
                    if sure < count:
                        convolve(&mass[0] + start[price], min(start[price + 1] - start[price], count - sure), above, 0,
                                 expected + sure, count - sure)
                    for x in range(low, width - order):
                        shelf = x + order - sold_out
                        offer = (base[price] + slope * shelf + weight[price] * table[price, shelf] - costs[i]
                                 + discount * (following[0] + expected[shelf]))
                        if i == 0 or offer > best[x] + tie:
                            best[x], level[x] = offer, <int32_t>(x + order if order else -1)
                for state in range(states):
                    for x in range(low, width if allowed[state, price] else 0):
                        if best[x] > best_out[state, row, x] + (-tie if price == kept[state] else tie):
                            best_out[state, row, x], level_out[state, row, x] = best[x], level[x]
                            price_out[state, row, x] = <int32_t>price
            # A position below the pipeline's total cannot occur. It repeats an empty shelf, so as to move no bound.
            for state in range(states):
                for x in range(low):
                    best_out[state, row, x], level_out[state, row, x] = best_out[state, row, low], -1
                    price_out[state, row, x] = price_out[state, row, low]
