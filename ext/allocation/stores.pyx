"""Allocation's simulator, its sums over demand, and its exact dynamic programme."""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from tasks cimport await_tasks, finish_task, take_task
from loops cimport PAD, convolve
from spectra cimport TERMS, convolve_spectra, fill_roots, on_line, transform, transform_size
from tails cimport Tail, list_mass, tail_at

import numpy as np

cdef enum:
    COLUMNS = 16  # of the programme's values, that are turned into rows together
    DIAGONALS = 256


cdef inline int64_t quantile(Tail tail, double share) noexcept nogil:
    """The fewest units k with P(D <= k) >= share."""
    cdef int64_t low = 0, count = tail.terms, half
    cdef double rest = 1 - share
    while count > 1:
        half = count // 2
        low += half * (tail.above[low + half - 1] > rest)
        count -= half
    return tail.first + low


def list_tails(const double[::1] mass, const int64_t[::1] start, double[::1] out):
    """Each row's P(D > k), summed from the far end, which keeps the digits of small tails."""
    cdef Py_ssize_t row, k
    cdef double total
    with nogil:
        for row in range(start.shape[0] - 1):
            total = 0
            for k in range(start[row + 1] - 1, start[row] - 1, -1):
                out[k], total = total, total + max(mass[k], 0)
            for k in range(start[row], start[row + 1]):
                out[k] /= total


def quantiles(const double[::1] above, const int64_t[:, ::1] rows, const double[:, ::1] shares, int64_t[:, ::1] out):
    """Write the quantile of demand at shares[run, row], for each run and row."""
    cdef Py_ssize_t run, row
    for row in range(rows.shape[0]):
        for run in range(shares.shape[0]):
            out[run, row] = quantile(tail_at(&above[0], &rows[row, 0]), shares[run, row])


# The next two keep the GIL, as handing it over would take longer than they do.

def in_range(const int64_t[::1] warehouse, const int64_t[:, ::1] shelves, const int64_t[::1] capacity, int64_t most):
    """Whether every stock is from 0 to `most`, and every shelf within capacity."""
    cdef Py_ssize_t run, store
    cdef int64_t signs = 0
    for run in range(shelves.shape[0]):
        signs |= warehouse[run] | (most - max(warehouse[run], 0))
        for store in range(shelves.shape[1]):
            signs |= shelves[run, store] | (min(most, capacity[store]) - max(shelves[run, store], 0))
    return signs >= 0


def can_ship(const int64_t[::1] warehouse, const int64_t[:, ::1] shelves, const int64_t[::1] capacity,
             const int64_t[:, ::1] shipments):
    """Whether none is negative, and all fit the warehouse's stock and the shelves."""
    cdef Py_ssize_t run, store
    cdef int64_t left, sent
    for run in range(shelves.shape[0]):
        left = warehouse[run]
        for store in range(shelves.shape[1]):
            sent = shipments[run, store]
            if sent < 0 or sent > left or sent > capacity[store] - shelves[run, store]:
                return False
            left -= sent
    return True


def sell(const double[::1] above, const int64_t[:, ::1] rows, const double[::1] prices, const double[:, ::1] shares,
         const int64_t[:, ::1] shipments, int64_t[:, ::1] shelves, int64_t[:, ::1] totals_out, double[::1] profit):
    """Ship, meet the demand at these shares of its distribution, and add the revenue to each run's profit.

    totals_out gets the units that each run ships, and those left on its shelves.
    """
    cdef Py_ssize_t run, store
    cdef int64_t held, sales
    cdef Tail tail
    with nogil:
        totals_out[:, :] = 0
        for store in range(rows.shape[0]):
            tail = tail_at(&above[0], &rows[store, 0])
            for run in range(shares.shape[0]):
                held = shelves[run, store] + shipments[run, store]
                sales = min(held, quantile(tail, shares[run, store])) if held else 0
                shelves[run, store] = held - sales
                totals_out[0, run] += shipments[run, store]
                totals_out[1, run] += held - sales
                profit[run] += sales * prices[store]


cdef struct DemandWindow:
    int64_t first, terms


@cython.final
cdef class ConvolutionBuffers:
    """One thread's space for convolutions whose length, with every term, is at most `longest`."""

    cdef double[::1] space
    cdef double *one
    cdef double *other
    cdef double *out
    cdef double *roots
    cdef Py_ssize_t rooted, fft_from

    def __init__(self, Py_ssize_t longest, Py_ssize_t fft_from):
        cdef Py_ssize_t size = transform_size(longest) + 2 * PAD
        self.space, self.fft_from = np.empty(3 * size + size // TERMS + TERMS), fft_from
        self.one = on_line(&self.space[0])
        self.other, self.out, self.roots = self.one + size, self.one + 2 * size, self.one + 3 * size

    cdef void spectrum(self, const double *values, Py_ssize_t count, double *out, Py_ssize_t size) noexcept nogil:
        if size > self.rooted:
            fill_roots(self.roots, size)
            self.rooted = size
        transform(values, count, out, size, self.roots)

    cdef void add(self, const double *a, Py_ssize_t terms, const double *b, Py_ssize_t others) noexcept nogil:
        cdef Py_ssize_t count = terms + others - 1, size = transform_size(count)
        if terms > others:
            self.add(b, others, a, terms)
        elif terms < self.fft_from:
            memset(self.one, 0, (count + 2 * PAD) * sizeof(double))
            memcpy(self.one + PAD, b, others * sizeof(double))
            convolve(a, terms, self.one + PAD, 0, self.out, count)
        else:
            self.spectrum(a, terms, self.one, size)
            self.spectrum(b, others, self.other, size)
            convolve_spectra(self.one, self.other, self.one, size, self.roots, self.out, count)


cdef DemandWindow summed(const double *above, const int64_t *rows, Py_ssize_t count, double lost, double *mass,
                         ConvolutionBuffers room) noexcept nogil:
    """Convolve the rows' demands by recursive halving. Each result's tails are cut, which keeps the sums short."""
    if count == 1:
        list_mass(tail_at(above, rows), rows[2], mass)
        return DemandWindow(rows[0], rows[2])
    cdef DemandWindow one = summed(above, rows, count // 2, lost, mass, room)
    cdef DemandWindow other = summed(above, rows + 3 * (count // 2), count - count // 2, lost, mass + one.terms, room)
    cdef Py_ssize_t low = 0, high = one.terms + other.terms - 2, k
    cdef double below = 0, beyond = 0, total = 0
    room.add(mass, one.terms, mass + one.terms, other.terms)
    while below + max(room.out[low], 0) < lost:
        below, low = below + max(room.out[low], 0), low + 1
    while beyond + max(room.out[high], 0) < lost:
        beyond, high = beyond + max(room.out[high], 0), high - 1
    for k in range(low, high + 1):
        total += max(room.out[k], 0)
    for k in range(low, high + 1):
        mass[k - low] = max(room.out[k], 0) / total
    return DemandWindow(one.first + other.first + low, high + 1 - low)


def add_up(const double[::1] above, const int64_t[:, ::1] rows, const int64_t[::1] ends, double lost,
           Py_ssize_t fft_from, double[::1] mass_out, int64_t[:, ::1] sums, int64_t[::1] counters):
    """The total demand of each group of rows, from ends[group] to ends[group + 1].

    sums[group] is (first, start, terms), for mass_out. It comes with its start, and room there for all the rows' terms.
    """
    cdef Py_ssize_t group, row, terms, longest = 0
    for group in range(sums.shape[0]):
        terms = 0
        for row in range(ends[group], ends[group + 1]):
            terms += rows[row, 2]
        longest = max(longest, terms)
    cdef ConvolutionBuffers room = ConvolutionBuffers(longest, fft_from)
    cdef DemandWindow spread
    with nogil:
        group = take_task(&counters[0])
        while group < sums.shape[0]:
            spread = summed(&above[0], &rows[ends[group], 0], ends[group + 1] - ends[group], lost,
                            &mass_out[sums[group, 1]], room)
            sums[group, 0], sums[group, 2] = spread.first, spread.terms
            group = take_task(&counters[0])


cdef inline Py_ssize_t block_for(Py_ssize_t terms, Py_ssize_t fft_from) noexcept nogil:
    """The units that are served in one task. With the terms that reach back before them, they fill a transform."""
    return transform_size(max(3 * terms, 4096)) - (terms - 1) * (terms >= fft_from)


def serve(const double[::1] mass, const int64_t[:, ::1] sums, const double[::1] prices, Py_ssize_t fft_from,
          double[:, ::1] worth, Py_ssize_t turn, int64_t[::1] counters):
    """Put each group of customers in turn ahead of those that `worth` describes, by unit of stock.

    Worth never rises with the stock. Units worth the price are protected, and any other becomes worth
    price + E[min(worth[unit - D] - price, 0)]. Each group reads one row of `worth`, from `turn`, and writes the other.
    """
    cdef Py_ssize_t group, longest = 0, top = worth.shape[1], first_task = 0, tasks, task, block, start, end
    for group in range(sums.shape[0]):
        longest = max(longest, block_for(sums[group, 2], fft_from) + sums[group, 2] - 1)
    cdef ConvolutionBuffers room = ConvolutionBuffers(longest, fft_from)
    cdef bint transformed
    cdef double *before
    cdef double *after
    with nogil:
        task = take_task(&counters[0])
        for group in range(sums.shape[0]):
            block, transformed = block_for(sums[group, 2], fft_from), False
            before, after = &worth[(turn + group) % 2, 0], &worth[(turn + group + 1) % 2, 0]
            tasks = (top + block - 1) // block
            while task < first_task + tasks:
                await_tasks(&counters[0], first_task)
                end = top - (task - first_task) * block  # from the top, as the protected blocks are the quick ones
                start = max(end - block, 0)
                if before[end - 1] < prices[group]:
                    serve_block(&mass[sums[group, 1]], DemandWindow(sums[group, 0], sums[group, 2]), prices[group],
                                before, after, start, end, transformed, room)
                    transformed = True
                elif group == 0 or before[end - 1] <= prices[group - 1]:  # or else the rows agree already
                    memcpy(after + start, before + start, (end - start) * sizeof(double))
                finish_task(&counters[0])
                task = take_task(&counters[0])
            first_task += tasks


cdef void serve_block(const double *mass, DemandWindow demand, double price, const double *before, double *after,
                      Py_ssize_t start, Py_ssize_t end, bint transformed, ConvolutionBuffers room) noexcept nogil:
    cdef Py_ssize_t back = demand.terms - 1, lowest = start - demand.first - back, count = end - start + back, k
    cdef Py_ssize_t none = min(max(-lowest, 0), count), size = block_for(demand.terms, room.fft_from) + back
    cdef double *lost = room.out
    memset(lost, 0, none * sizeof(double))
    for k in range(none, count):
        lost[k] = min(before[lowest + k] - price, 0)
    if demand.terms < room.fft_from:
        memset(lost + count, 0, PAD * sizeof(double))
        convolve(mass, demand.terms, lost + back, back, room.one, end - start)
        lost = room.one
    else:
        if not transformed:
            room.spectrum(mass, demand.terms, room.other, size)
        room.spectrum(lost, count, room.one, size)
        convolve_spectra(room.one, room.other, room.one, size, room.roots, lost, count)
        lost += back  # only the terms before these have wrapped round
    for k in range(end - start):
        after[start + k] = max(before[start + k], price + min(lost[k], 0))


def expect(const double[::1] mass, int64_t first, const double[::1] earnings, double holding, double[:, :, ::1] values,
           Py_ssize_t first_task, Py_ssize_t end_task, int64_t[::1] counters):
    """values[i, shelf, j] becomes E[values[i, max(shelf - D, 0), j]] + earnings[shelf] - holding * j.

    A task is one i and `columns()` of the j. Returns the largest magnitude that this thread wrote.
    """
    cdef Py_ssize_t shelves = values.shape[1], tiles = (values.shape[2] + COLUMNS - 1) // COLUMNS, task, i, j, k, shelf
    cdef Py_ssize_t columns, left = max(shelves - first, 0) if mass.shape[0] else 0, each = 1 + 500 // shelves, run
    cdef double[:, :, ::1] room = np.zeros((2, COLUMNS, (shelves + 2 * PAD) // 16 * 16 + 24))
    cdef double empty[COLUMNS]
    cdef double largest[COLUMNS]
    cdef double value
    with nogil:
        memset(largest, 0, sizeof(largest))
        run = first_task + each * take_task(&counters[0])
        while run < end_task:
            for task in range(run, min(run + each, end_task)):
                i, j = task // tiles, task % tiles * COLUMNS
                columns = min(COLUMNS, values.shape[2] - j)
                for shelf in range(left):
                    for k in range(columns):
                        room[0, k, PAD + shelf] = values[i, shelf, j + k] - values[i, 0, j + k]
                for k in range(columns):
                    empty[k] = values[i, 0, j + k] - holding * (j + k)
                    if left:
                        convolve(&mass[0], mass.shape[0], &room[0, k, PAD], 0, &room[1, k, first], left)
                for shelf in range(shelves):
                    for k in range(columns):
                        values[i, shelf, j + k] = value = empty[k] + room[1, k, shelf] + earnings[shelf]
                        largest[k] = max(largest[k], fabs(value))
            run = first_task + each * take_task(&counters[0])
    return max(largest)


ctypedef fused Target:
    uint16_t
    uint32_t


def ship(double[:, :, :, ::1] values, Target[:, :, :, ::1] targets, bint fresh, double tie, Py_ssize_t first_task,
         Py_ssize_t end_task, int64_t[::1] counters):
    """V(s, w) = max(Q(s, w), V(s + 1, w - 1)) in place, for arrays as [i, shelf, j, warehouse].

    Targets follow the values, and if `fresh` start as each state's own flat (i, shelf, j). A task is one i, one j and
    `diagonals()` of the sums s + w.
    """
    cdef Py_ssize_t shelves = values.shape[1], inner = values.shape[2], stocks = values.shape[3], task, run, i, j
    cdef Py_ssize_t bands = (shelves + stocks - 1 + DIAGONALS - 1) // DIAGONALS, shelf, w, low, high, diagonal
    cdef Py_ssize_t each = 1 + 20_000 // (shelves * min(stocks, DIAGONALS)), up = inner * stocks - 1
    cdef double *value
    cdef Target *target
    cdef double stay, offer
    cdef Target own, theirs
    with nogil:
        run = first_task + each * take_task(&counters[0])
        while run < end_task:
            for task in range(run, min(run + each, end_task)):
                i, j, diagonal = task // bands // inner, task // bands % inner, task % bands * DIAGONALS
                for shelf in range(shelves - 1, -1, -1):
                    low, high = max(diagonal - shelf, 0), min(diagonal + DIAGONALS - shelf, stocks)
                    value, target = &values[i, shelf, j, 0], &targets[i, shelf, j, 0]
                    for w in range(low, high if fresh else low):
                        target[w] = <Target>((i * shelves + shelf) * inner + j)
                    for w in range(max(low, 1), high if shelf < shelves - 1 else 0):
                        stay, offer, own, theirs = value[w], value[w + up], target[w], target[w + up]
                        value[w] = offer if offer > stay + tie else stay
                        target[w] = theirs if offer > stay + tie else own
            run = first_task + each * take_task(&counters[0])


def columns():
    return COLUMNS


def diagonals():
    return DIAGONALS
