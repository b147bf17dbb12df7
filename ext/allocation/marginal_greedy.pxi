# Part of marginal.pyx: raising the levels from zero.

cdef enum Skip:
    PLACED
    TOO_MANY
    TIED


@cython.final
cdef class Greedy:
    """Step 1: add units one at a time where they gain most. A call for a larger stock goes on from the last call."""

    cdef const double[::1] above, net
    cdef const int64_t[:, ::1] rows
    cdef const int64_t[::1] capacity
    cdef int64_t[::1] levels, trial
    cdef double[::1] tree
    cdef Py_ssize_t cells, leaves
    cdef double sales

    def __init__(self, const double[::1] above, const int64_t[:, ::1] rows, const double[::1] net,
                 const int64_t[::1] capacity, int64_t[::1] levels_out):
        """Every array but `above` is by cell."""
        self.above, self.rows, self.net, self.capacity, self.levels = above, rows, net, capacity, levels_out
        self.cells, self.leaves = net.shape[0], leaves_for(net.shape[0])
        self.tree, self.trial = np.full(2 * self.leaves, -INFINITY), np.empty(self.cells, np.int64)
        self.enter_all()

    def raise_levels(self, double stock, int64_t steps):
        """Raise the levels until expected sales reach `stock` or no unit gains. False if `steps` ran out first."""
        return self.resume(stock, &steps)

    cdef bint resume(self, double stock, int64_t *steps) noexcept nogil:
        cdef Py_ssize_t cell
        if steps[0] > self.cells and stock - self.sales > 4 * self.cells and self.tree[1] > 0:
            self.skip_ahead(stock)
        while steps[0] > 0 and self.sales < stock - SAME and self.tree[1] > 0:
            cell = winner(&self.tree[0], self.leaves, SAME)
            self.levels[cell] += 1
            self.sales += at_least(self.tail(cell), self.levels[cell])
            enter(&self.tree[0], self.leaves, cell, self.gain(cell, self.levels[cell]))
            steps[0] -= 1
        return steps[0] > 0

    cdef inline Tail tail(self, Py_ssize_t cell) noexcept nogil:
        return tail_at(&self.above[0], &self.rows[cell, 0])

    cdef inline double gain(self, Py_ssize_t cell, int64_t level) noexcept nogil:
        cdef double value = self.net[cell] * at_least(self.tail(cell), level + 1)
        return value if value > SAME and level < self.capacity[cell] else -INFINITY

    cdef void enter_all(self) noexcept nogil:
        cdef Py_ssize_t cell
        for cell in range(self.cells):
            self.tree[self.leaves + cell] = self.gain(cell, self.levels[cell])
        replay(&self.tree[0], self.leaves)

    cdef void skip_ahead(self, double stock) noexcept nogil:
        """Place many units at once: bisect on a threshold, and add all that gain more, in any order."""
        cdef double low = 0, high = self.tree[1], share = 0.5, middle
        cdef Skip found
        cdef int _halving
        for _halving in range(16):
            middle = low + share * (high - low)
            found = self.place_above(middle, stock)
            low, high = middle if found == TOO_MANY else low, middle if found == PLACED else high
            # Gains crowd just below each price. A tie says nothing of where the stock runs out, so try beside it.
            share = 0.87 * share if found == TIED else 0.5
            if stock - self.sales <= self.cells / 4.0:
                break
        self.enter_all()

    cdef Skip place_above(self, double threshold, double stock) noexcept nogil:
        """Place every unit that gains over `threshold`, unless they would reach the stock or a tie straddles it."""
        cdef Py_ssize_t cell
        cdef int64_t level
        cdef double sales = self.sales, own_sales, gain, least_placed = INFINITY, most_left = -INFINITY
        for cell in range(self.cells):
            level, own_sales = self.levels[cell], 0
            gain = self.gain(cell, level)
            while gain > threshold and sales + own_sales < stock:
                level, least_placed = level + 1, min(least_placed, gain)
                own_sales += at_least(self.tail(cell), level)
                gain = self.gain(cell, level)
            self.trial[cell], sales, most_left = level, sales + own_sales, max(most_left, gain)
            if sales > stock - 1:
                return TOO_MANY
            if least_placed - most_left <= 2 * SAME:
                return TIED
        self.sales = sales
        memcpy(&self.levels[0], &self.trial[0], self.cells * sizeof(int64_t))
        return PLACED
