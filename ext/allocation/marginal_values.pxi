# Part of marginal.pyx: valuing the levels, and evening them out.

@cython.final
cdef class StoreValues:
    """Steps 2 and 3 done directly: every move revalues all the stores. `Drift` does step 3 incrementally."""

    cdef const double[::1] above, net
    cdef const int64_t[:, ::1] rows
    cdef const int64_t[::1] capacity
    cdef int64_t[::1] levels
    cdef double[::1] more, less, best_later
    cdef double[:, ::1] units
    cdef Worth last, another
    cdef ValueStatistics whole
    cdef ValueStatistics[::1] since  # by period: that period and all later ones
    cdef Py_ssize_t stores, periods, positive
    cdef double extra, centre

    def __init__(self, const double[::1] above, const int64_t[:, ::1] rows, const double[::1] net, double extra,
                 const int64_t[::1] capacity, int64_t[::1] levels, double[::1] more_out, double[::1] less_out,
                 double[::1] best_later_out):
        """more_out is the value of one more unit, and less_out minus that of the last.

        best_later_out is by period. `levels` and more_out end in a period of zeros.
        """
        self.above, self.rows, self.net, self.extra, self.capacity = above, rows, net, extra, capacity
        self.levels, self.more, self.less, self.best_later = levels, more_out, less_out, best_later_out
        self.periods = best_later_out.shape[0]
        self.stores = net.shape[0] // self.periods
        self.units = np.empty((6, net.shape[0]))
        self.last = Worth(&self.units[0, 0], &self.units[1, 0], &self.units[2, 0])
        self.another = Worth(&self.units[3, 0], &self.units[4, 0], &self.units[5, 0])
        self.since = np.array([(-NO_UNIT, NO_UNIT, 0, 0)] * (self.periods + 1), "d,d,d,d")

    def value_levels(self):
        """Step 2, for `levels` as they stand."""
        with nogil:
            self.value()

    def even_out(self, int64_t moves):
        """Step 3, after step 2. False if `moves` were too few."""
        with nogil:
            while moves and self.try_move():
                moves -= 1
        return moves > 0

    cdef void value(self) noexcept nogil:
        cdef Py_ssize_t cell
        self.positive, self.centre = 0, 0
        for cell in range(self.net.shape[0]):
            self.look_up(cell)
            self.positive += self.levels[cell] > 0
        self.revalue(self.periods - 1)
        if self.positive:
            self.centre = self.whole.total / self.positive  # so that the squares keep their digits
            self.revalue(self.periods - 1)

    cdef bint try_move(self) noexcept nogil:
        if not worth_moving(self.whole):
            return False
        cdef Py_ssize_t giver = self.first_tied(True), taker = self.first_tied(False)
        cdef double before = variance(self.whole, self.positive)
        self.move(giver, taker)
        if variance(self.whole, self.positive) < before - LOWER_VARIANCE:
            return True
        self.move(taker, giver)
        return False

    cdef Py_ssize_t first_tied(self, bint lowest) noexcept nogil:
        """The first cell whose last unit ties with the lowest, or else whose one more ties with the highest."""
        cdef double *values = &self.less[0] if lowest else &self.more[0]
        cdef double enough = (-self.whole.lowest if lowest else self.whole.highest) - SAME
        cdef Py_ssize_t cell = 0
        while values[cell] < enough:
            cell += 1
        return cell

    cdef void move(self, Py_ssize_t giver, Py_ssize_t taker) noexcept nogil:
        self.change(giver, -1)
        self.change(taker, 1)
        self.revalue(max(giver, taker) // self.stores)

    cdef void change(self, Py_ssize_t cell, int units) noexcept nogil:
        """Change a cell's level, and update the two cells that depend on it: itself, and its store's period before."""
        self.positive += (self.levels[cell] + units > 0) - (self.levels[cell] > 0)
        self.levels[cell] += units
        self.look_up(cell)
        if cell >= self.stores:
            self.look_up(cell - self.stores)

    cdef void look_up(self, Py_ssize_t cell) noexcept nogil:
        cdef Tail tail = tail_at(&self.above[0], &self.rows[cell, 0])
        cdef int64_t level = self.levels[cell], next_level = self.levels[cell + self.stores]
        cdef Unit last = Unit(NO_UNIT, 0, 0), another = Unit(-NO_UNIT, 0, 0)
        if level > 0:
            last = unit_at(tail, level, next_level, self.net[cell], self.extra)
        if level < self.capacity[cell]:
            another = unit_at(tail, level + 1, next_level, self.net[cell], self.extra)
        keep(self.last, cell, last)
        keep(self.another, cell, another)

    cdef void revalue(self, Py_ssize_t latest) noexcept nogil:
        """Recompute the unit values, backward in time from period `latest`."""
        cdef Py_ssize_t t
        for t in range(latest, -1, -1):
            self.best_later[t] = best_of(self.since[t + 1].highest)
            self.since[t] = joined(self.since[t + 1], value_cells(
                self.last, self.another, &self.more[0], &self.less[0], self.stores, self.best_later[t], self.centre,
                t * self.stores, (t + 1) * self.stores))
        self.whole = self.since[0]

    cdef inline void value_cell(self, Py_ssize_t t, Py_ssize_t cell) noexcept nogil:
        self.more[cell] = value_of(self.another, cell, self.more[cell + self.stores], self.best_later[t])
        self.less[cell] = -value_of(self.last, cell, self.more[cell + self.stores], self.best_later[t])
