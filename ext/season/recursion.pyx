"""The season's recursion, for every stock level from 0 to width - 1.

A move is a price together with the state that it leads to. Its value is its reward plus the expected value of what is
left, which is a convolution. Each state takes the best move open to it. Stock 0 is worth 0, so demand that exceeds the
stock needs no term.

Threads that call a method with the same counters share its tasks: see tasks.h.
"""

cimport cython
from libc.math cimport INFINITY, log2
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memcpy, memset

from arrays cimport flags, floats, ints, short_ints
from tasks cimport await_tasks, finish_task, take_task
from expectation cimport (GROUP, STRIP, TILE, Blocks, block_size, blocks_in, expect_at, expect_by_fft, expect_within,
                          is_wide, levels_alike)
from loops cimport PAD, add_scaled, follow, improve
from pruning cimport REWARDS, Ladder, LadderSearch, StripValues, bound_middle, find_best, join_ladder
from rewards cimport Reward, add_reward, levels_listed, reward_at
from rows cimport Row, fill_reward
from spectra cimport TERMS, fill_roots, on_line

import numpy as np


cdef extern from "sweep.h" nogil:
    void merge(const double *offer, const int32_t *label, bint lower_wins, double *best, int32_t *choice,
               Py_ssize_t count)
    const double CLEARLY
    double largest(const double *values, Py_ssize_t count, double most)
    int64_t occurrences(const int32_t *choice, int32_t label, Py_ssize_t count)

cdef enum:
    SHORTEST_RUN = 6  # among fewer prices, a search rules out too little


cdef inline double *padded(memory) except NULL:
    """The first place on a cache line that has PAD entries before it."""
    return on_line(floats(memory, NULL) + PAD)


include "recursion_demand.pxi"
include "recursion_moves.pxi"
include "recursion_plan.pxi"
include "recursion_sweep.pxi"


def run_lengths(const int32_t[:, :, ::1] choices):
    """For each review, the flat places at which a state begins or its choice changes, and the choices there."""
    cdef Py_ssize_t review, i, count = 0, reviews = choices.shape[0], cells = choices.shape[1] * choices.shape[2]
    cdef int64_t *places
    cdef int32_t *chosen
    cdef int64_t *starts = <int64_t *>malloc(reviews * cells * sizeof(int64_t))  # mostly never touched
    if starts == NULL:
        raise MemoryError
    try:
        ends = [0]
        for review in range(reviews):
            count += list_starts(&choices[review, 0, 0], choices.shape[1], choices.shape[2], starts + count)
            ends.append(count)
        all_places, all_chosen = np.empty(count, np.int64), np.empty(count, np.int32)
        places, chosen = ints(all_places, NULL), short_ints(all_chosen, NULL)
        found = []
        for review in range(reviews):
            for i in range(<Py_ssize_t>ends[review], <Py_ssize_t>ends[review + 1]):
                places[i], chosen[i] = starts[i], (&choices[review, 0, 0])[starts[i]]
            own = slice(ends[review], ends[review + 1])
            found.append((all_places[own], all_chosen[own]))
        return found
    finally:
        free(starts)


cdef Py_ssize_t list_starts(const int32_t *choice, Py_ssize_t states, Py_ssize_t width, int64_t *out) noexcept nogil:
    cdef Py_ssize_t state, low, x, high, count = 0
    for state in range(states):
        out[count] = state * width
        count += 1
        for low in range(state * width + 1, (state + 1) * width, 64):
            high = min((state + 1) * width, low + 64)
            if memcmp(choice + low - 1, choice + low, (high - low) * sizeof(int32_t)):
                for x in range(low, high):
                    out[count] = x
                    count += choice[x] != choice[x - 1]
    return count
