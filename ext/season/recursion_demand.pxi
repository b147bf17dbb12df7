# Part of recursion.pyx: demand, rewards and bounds at each price.

@cython.final
cdef class LadderDemand:
    """Demand at each price in some pieces of the season, and what follows from it for all reviews that share it.

    Row piece * prices + i is for price i. `holding` gives each piece's costs of a unit of average and of leftover
    stock. Threads may call `list_rows` at once, for different rows.
    """

    cdef readonly Py_ssize_t pieces, prices, width
    cdef const double *charged
    cdef list holding
    cdef list kept  # the arrays that are pointed into
    cdef Row *rows
    cdef Reward *rewards
    cdef double *mean
    cdef double *inverse
    cdef double[:, ::1] bounds
    cdef bint has_rewards
    cdef readonly bint bounded

    def __init__(self, prices, list holding, Py_ssize_t width, bint has_rewards):
        self.charged, self.holding = floats(prices, &self.prices), holding
        self.pieces, self.width, self.has_rewards = len(holding), width, has_rewards
        cdef Py_ssize_t i, rows = self.pieces * self.prices
        memory = np.empty(rows * (sizeof(Row) + sizeof(Reward)) // sizeof(double) + rows + width + 1)
        self.rows, self.kept = <Row *>floats(memory, NULL), [prices, memory]
        self.rewards = <Reward *>(self.rows + rows)
        self.mean = <double *>(self.rewards + rows)
        self.inverse = self.mean + rows
        for i in range(width):
            self.inverse[i] = 1.0 / (i + 1)

    cdef Ladder ladder(self, Py_ssize_t piece) noexcept nogil:
        cdef Py_ssize_t first = piece * self.prices
        cdef Ladder found = Ladder(self.rows + first, self.rewards + first, NULL, self.prices, self.width, 0)
        if self.bounded:
            found.bounds, found.columns = &self.bounds[first, 0], self.bounds.shape[1]
        return found

    cpdef double terms(self, Py_ssize_t piece):
        """Return the number of terms in a direct convolution, averaged over prices and stock."""
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(piece * self.prices, (piece + 1) * self.prices):
            total += self.rows[i].terms * (self.width - self.rows[i].first - 0.5 * self.rows[i].terms)
        return total / self.prices / self.width

    def list_rows(self, counts, Py_ssize_t low):
        """Take the rows from `low` on, and work out any rewards."""
        cdef Py_ssize_t i, rows
        cdef const int64_t *first = ints(counts.first, &rows)
        cdef const int64_t *start = ints(counts.start, NULL)
        cdef const double *mass = floats(counts.mass, NULL)
        cdef const double *beyond = floats(counts.beyond, NULL)
        cdef const double *reciprocal = floats(counts.reciprocal, NULL)
        memcpy(self.mean + low, floats(counts.mean, NULL), rows * sizeof(double))
        self.kept.append(counts)
        for i in range(rows):
            self.rows[low + i] = Row(mass + start[i], first[i], start[i + 1] - start[i], beyond[i], reciprocal[i])
        if self.has_rewards:
            self.fill_rewards(low, low + rows)

    cdef fill_rewards(self, Py_ssize_t low, Py_ssize_t high):
        """List expected revenue less holding."""
        cdef Py_ssize_t i, piece, levels = 0
        cdef double average, leftover
        for i in range(low, high):
            self.rewards[i].listed = levels_listed(self.rows[i], self.width)
            levels += self.rewards[i].listed
        memory = np.empty(levels + 8)
        cdef double *out = on_line(floats(memory, NULL))
        self.kept.append(memory)
        for piece in range(low // self.prices, (high + self.prices - 1) // self.prices):
            average, leftover = self.holding[piece]
            with nogil:
                for i in range(max(low, piece * self.prices), min(high, (piece + 1) * self.prices)):
                    fill_reward(self.rows[i], self.charged[i - piece * self.prices], average, leftover, self.inverse,
                                out, self.rewards[i].listed)
                    self.rewards[i].at, self.rewards[i].slope = out, -average - leftover
                    out += self.rewards[i].listed

    def bound(self, share):
        """Compute the bounds by which a sweep skips prices (see pruning.pxd), once all rows are listed.

        `share(kernel)` calls a kernel on some threads.
        """
        cdef Py_ssize_t i, levels = 0
        for i in range(self.pieces * self.prices):
            levels = max(levels, self.rewards[i].listed)
        self.bounds, self.bounded = np.empty((self.pieces * self.prices, REWARDS + levels // GROUP)), True
        share(self._bound_middles)
        for i in range(self.pieces):
            join_ladder(self.ladder(i))

    def _bound_middles(self, int64_t[::1] counters):
        """A task is a row."""
        cdef Py_ssize_t row, price
        cdef double[::1] spare = np.empty(self.width + GROUP + 8)
        with nogil:
            row = take_task(&counters[0])
            while row < self.pieces * self.prices:
                price = row % self.prices
                if 0 < price < self.prices - 1:
                    bound_middle(self.ladder(row // self.prices), self.mean + row - price, price, on_line(&spare[0]))
                row = take_task(&counters[0])

    def expect(self, Py_ssize_t piece, const double[:, ::1] values, const int64_t[::1] price,
               const int64_t[::1] target, double fft_cost, double[:, ::1] out, int64_t[::1] counters):
        """The value of each move, by FFT where the plain sum has more than `fft_cost` terms for each stock level."""
        cdef Py_ssize_t move, longest = 0, width = self.width, stride = (width + 7) // 8 * 8 + PAD
        cdef Ladder ladder = self.ladder(piece)
        cdef Row row
        for move in range(price.shape[0]):
            if is_wide(ladder.demand[price[move]], width, fft_cost):
                longest = max(longest, block_size(ladder.demand[price[move]], width))
        memory = np.empty(2 * stride + PAD + 8 + longest * 3 + longest // TERMS)
        cdef double *source = padded(memory)
        cdef double *later = source + stride
        cdef Blocks blocks = blocks_in(later + stride, longest)
        with nogil:
            memset(source - PAD, 0, (stride + PAD) * sizeof(double))
            if longest:
                fill_roots(blocks.roots, longest)
            move = price.shape[0] - 1 - take_task(&counters[0])  # the lowest prices, which are the most work, go first
            while move >= 0:
                row = ladder.demand[price[move]]
                if is_wide(row, width, fft_cost):
                    expect_by_fft(&blocks, row, &values[target[move], 0], width, later)
                else:
                    memcpy(source, &values[target[move], 0], width * sizeof(double))
                    expect_at(row, source, 0, width, later)
                if self.has_rewards:
                    add_reward(1, ladder.reward + price[move], 0, later, width)
                memcpy(&out[move, 0], later, width * sizeof(double))
                move = price.shape[0] - 1 - take_task(&counters[0])
