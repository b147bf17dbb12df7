"""The season's value under continuous review, by Runge-Kutta steps in the time left.

Between changes, a state that charges p has dV(x) = rate * (p - V(x) + V(x - 1)) - holding * x. A change of state, like
an exit, takes no time, so it is a floor under V that is applied at every stage of a step.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

cdef double[4] AHEAD = [0.5, 0.5, 1, 0]
cdef double[4] WEIGHT = [1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6]


cdef class Flow:
    """State s charges the best of the prices line[start[s]:start[s + 1]], an upper envelope in order of rate.

    A state with none cannot be stayed in. State jumper[j] may move to landing[j].
    """

    cdef const double[::1] rate, price
    cdef const int64_t[::1] start, line, jumper, landing
    cdef double holding, salvage
    cdef bint may_exit

    def __init__(self, rate, price, start, line, jumper, landing, holding, salvage, may_exit):
        self.rate, self.price, self.start, self.line = rate, price, start, line
        self.jumper, self.landing = jumper, landing
        self.holding, self.salvage, self.may_exit = holding, salvage, may_exit

    cdef inline double gain(self, Py_ssize_t at, double unit_value) noexcept nogil:
        return self.rate[self.line[at]] * (self.price[self.line[at]] - unit_value)

    cdef void slope(self, const double[:, ::1] values, double[:, ::1] out) noexcept nogil:
        cdef Py_ssize_t state, x, at, low, high
        cdef double unit_value, best
        for state in range(values.shape[0]):
            at = low = self.start[state]
            high = self.start[state + 1] - 1
            for x in range(1, values.shape[1] if low <= high else 0):
                # Along an envelope the gain has one peak, which moves little from one stock to the next.
                unit_value = values[state, x] - values[state, x - 1]
                best = self.gain(at, unit_value)
                while at < high and self.gain(at + 1, unit_value) >= best:
                    at += 1
                    best = self.gain(at, unit_value)
                while at > low and self.gain(at - 1, unit_value) > best:
                    at -= 1
                    best = self.gain(at, unit_value)
                out[state, x] = best - self.holding * x

    cdef void floor(self, const double[:, ::1] staying, double[:, ::1] out) noexcept nogil:
        cdef Py_ssize_t state, jump, x, width = staying.shape[1]
        cdef const double *other
        cdef double *value
        for state in range(staying.shape[0]):
            value = &out[state, 0]
            for x in range(width):
                value[x] = staying[state, x] if self.start[state] < self.start[state + 1] else -INFINITY
                if self.may_exit:
                    value[x] = max(value[x], self.salvage * x)
        for jump in range(self.jumper.shape[0]):
            value, other = &out[self.jumper[jump], 0], &staying[self.landing[jump], 0]
            for x in range(width):
                value[x] = max(value[x], other[x])

    def advance(self, double[:, ::1] values, double step, Py_ssize_t steps, double[:, ::1] staying_out):
        """Move the values on in place. staying_out gets them as they stood before the last floor."""
        cdef double[:, ::1] change = np.zeros_like(values), ahead = np.empty_like(values), trial = np.empty_like(values)
        cdef Py_ssize_t _, stage, i, size = values.shape[0] * values.shape[1]
        cdef double *start = &values[0, 0]
        cdef double *slopes = &change[0, 0]
        cdef double *total = &staying_out[0, 0]
        cdef double *guess = &ahead[0, 0]
        with nogil:
            for _ in range(steps):
                memcpy(total, start, size * sizeof(double))
                self.slope(values, change)
                for stage in range(4):
                    for i in range(size):
                        total[i] += step * WEIGHT[stage] * slopes[i]
                        guess[i] = start[i] + step * AHEAD[stage] * slopes[i]
                    if stage < 3:
                        self.floor(ahead, trial)
                        self.slope(trial, change)
                self.floor(staying_out, values)

    def offers(self, const double[:, ::1] values, const double[:, ::1] staying, const int64_t[::1] price,
               const int64_t[::1] target, double length, double[:, ::1] out):
        """A move is worth the state that it leads to, less what its price gives up against that state's best."""
        cdef double[:, ::1] best = np.zeros_like(values)
        cdef Py_ssize_t move, state, x
        cdef double rate, charged, gain
        with nogil:
            self.slope(values, best)
            for move in range(price.shape[0]):
                state, rate, charged = target[move], self.rate[price[move]], self.price[price[move]]
                out[move, 0] = 0
                for x in range(1, values.shape[1]):
                    gain = rate * (charged - values[state, x] + values[state, x - 1]) - self.holding * x
                    out[move, x] = staying[state, x] + length * (gain - best[state, x])
