# Part of steps.pyx: the values between the steps that were kept.

@cython.final
cdef class ValueInterpolant:
    """Cubic Hermite interpolation between points of (customers to come, values, slopes), which are not copied."""

    cdef object points
    cdef const int64_t[::1] limited, levels
    cdef double[::1] done
    cdef size_t[:, ::1] places  # of each point's values and slopes

    def __init__(self, points, const int64_t[::1] limited, const int64_t[::1] levels):
        cdef const double[::1] values, slopes
        cdef Py_ssize_t at
        self.points, self.limited, self.levels = tuple(points), limited, levels
        self.done, self.places = np.empty(len(points)), np.empty((len(points), 2), np.uintp)
        for at, (done, values, slopes) in enumerate(points):
            self.done[at], self.places[at, 0], self.places[at, 1] = done, <size_t>&values[0], <size_t>&slopes[0]

    def __reduce__(self):
        return ValueInterpolant, (self.points, np.array(self.limited), np.array(self.levels))

    def add_worth(self, const double[::1] to_come, const double[:, ::1] stock, double[:, ::1] costs):
        """Add to each limited product's cost what its last unit is worth, with so many customers to come."""
        cdef Py_ssize_t row, j, last, first, middle
        cdef int64_t state, stride
        cdef double part, here
        if self.done.shape[0] < 2:
            return
        with nogil:
            for row in range(stock.shape[0]):
                first, last = 0, self.done.shape[0] - 1
                while last - first > 1:
                    middle = (first + last) // 2
                    first, last = (middle, last) if self.done[middle] < to_come[row] else (first, middle)
                part = (to_come[row] - self.done[first]) / (self.done[last] - self.done[first])
                state = 0
                for j in range(self.limited.shape[0] - 1, -1, -1):
                    state = state * self.levels[j] + <int64_t>stock[row, self.limited[j]]
                here, stride = self.value(first, part, state), 1
                for j in range(self.limited.shape[0]):
                    if stock[row, self.limited[j]] > 0:
                        costs[row, self.limited[j]] += here - self.value(first, part, state - stride)
                    stride *= self.levels[j]

    cdef inline double value(self, Py_ssize_t first, double part, int64_t state) noexcept nogil:
        """Hermite's cubic, this part of the way from a point to the next."""
        cdef double length = self.done[first + 1] - self.done[first], start = self.read(first, 0, state)
        cdef double rise = self.read(first + 1, 0, state) - start
        cdef double early = length * self.read(first, 1, state) - rise
        cdef double late = length * self.read(first + 1, 1, state) - rise
        return start + part * (rise + (1 - part) * ((1 - part) * early - part * late))

    cdef inline double read(self, Py_ssize_t point, Py_ssize_t which, int64_t state) noexcept nogil:
        return (<const double *>self.places[point, which])[state]
