# Part of step.pyx: expectations over demand, as tasks that threads can share.

# The rounds of a step. Each task of a round is numbered by what follows the colon.
cdef enum:
    EARLIER  # move to the period before, where a step is repeated
    KINKS  # find where the next period's values leave their line: state
    SIZE  # choose the size of the transforms
    GAPS  # compare neighbouring prices' demand: price
    LEADS  # compare prices' rewards: tile
    SHARE  # prepare values that every price uses: row
    PRICES  # work out what follows a price: price
    TILES  # choose among the prices: tile
    STATES  # choose the order: state
    ROUNDS


cdef class Expectation:
    """E[values[y - D]] at each price, where the values go on below column 0 in a straight line.

    Wherever an order is placed the value keeps to that line, whose expectation has a closed form. So only the bend,
    which is what the values add to the line from their kink up, needs a convolution.

    Call `expect`, `make_room` and `run`, and read `future`. Buffers are kept for the next time, and so are the spectra
    of demand while it stays the same.
    """

    cdef object counts
    cdef const int64_t[::1] first, start
    cdef const double[::1] mass, mean
    cdef const double[:, :, ::1] values  # [state, row, column], with one state or one for each price
    cdef double slope, scale
    cdef Py_ssize_t prices, width, rows, fft_terms, longest, capacity, size, slot, spare, threads, periods
    cdef Py_ssize_t tasks[ROUNDS]
    cdef double[:, ::1] rooms  # scratch memory, by thread
    cdef readonly double[:, ::1] future  # [price, column], with PAD columns to spare
    cdef int64_t[:, ::1] kinks
    cdef int64_t[::1] made_for  # the size of each price's spectrum
    cdef double[::1] roots, spectra, shared

    def __init__(self, Py_ssize_t prices, Py_ssize_t rows, Py_ssize_t width, Py_ssize_t longest, Py_ssize_t fft_terms):
        """No demand will have more than `longest` terms. A sum of more than `fft_terms` is left to an FFT."""
        self.prices, self.width, self.longest, self.fft_terms = prices, width, longest, fft_terms
        self.capacity = self.size_for(width)
        # A slot holds one row's spectrum and then its bend, with PAD on either side.
        self.slot = self.capacity + (width + 3 * PAD) // PAD * PAD
        self.spare = 2 * width + PAD
        self.future, self.kinks = np.empty((prices, width + PAD)), np.empty((prices, rows), np.int64)
        self.made_for, self.roots = np.zeros(prices, np.int64), np.empty(self.capacity // TERMS + 1)
        self.spectra, self.shared = np.empty(prices * self.capacity + TERMS), np.empty(rows * self.slot + TERMS)
        if self.capacity:
            fill_roots(&self.roots[0], self.capacity)

    cpdef void expect(self, counts, const double[:, :, ::1] values, double slope, double scale=1):
        if counts is not self.counts:
            self.first, self.start, self.mass, self.mean = counts.first, counts.start, counts.mass, counts.mean
            self.counts = counts
            self.made_for[:] = 0
        self.values, self.slope, self.scale, self.rows = values, slope, scale, values.shape[1]
        self.periods, self.tasks[EARLIER] = 1, 0
        self.tasks[KINKS], self.tasks[SIZE] = min(values.shape[0], self.prices), 1
        self.tasks[SHARE], self.tasks[PRICES] = self.rows if self.tasks[KINKS] == 1 else 0, self.prices

    def make_room(self, Py_ssize_t threads):
        """Make room for so many threads, and return the number of tasks."""
        if threads > self.threads:
            self.rooms, self.threads = np.empty((threads, self.slot + self.capacity + self.spare + TERMS)), threads
        return self.periods * sum(self.tasks)

    def run(self, int64_t start, int64_t end, int64_t[::1] counters):
        """Share the tasks from `start` to `end` with the other threads that call this."""
        cdef Py_ssize_t stage = 0
        cdef int64_t begun = 0, task = start + take_task(&counters[0])
        cdef bint shares = self.threads > 1  # or else the counters, which take as long as a small task, are left alone
        cdef double *room = on_line(&self.rooms[thread_number(&counters[0]), 0])
        with nogil:
            while task < end:
                while task >= begun + self.tasks[stage]:
                    begun, stage = begun + self.tasks[stage], (stage + 1) % ROUNDS
                if shares:
                    await_tasks(&counters[0], begun - start)
                if stage == EARLIER:
                    self.move_earlier()
                else:
                    self.do(stage, task - begun, room)
                if shares:
                    finish_task(&counters[0])
                task = start + take_task(&counters[0]) if shares else task + 1

    cdef void do(self, Py_ssize_t stage, Py_ssize_t task, double *room) noexcept nogil:
        """`room` is this thread's own: a slot, a transform, and then the `spare` numbers."""
        cdef Py_ssize_t state, row, kink = self.width
        if stage == KINKS:
            for row in range(self.rows):
                self.kinks[task, row] = self.kink_of(&self.values[task, row, 0])
        elif stage == SIZE:
            for state in range(self.tasks[KINKS]):
                for row in range(self.rows):
                    kink = min(kink, self.kinks[state, row])
            self.size = self.size_for(self.width - kink)
        elif stage == SHARE:
            self.prepare(0, task, self.shared_slot(task))
        elif stage == PRICES:
            self.expect_row(task, 0, 0, &self.future[task, 0], room)

    cdef void move_earlier(self) noexcept nogil:
        pass

    cdef Py_ssize_t size_for(self, Py_ssize_t count) noexcept nogil:
        """The FFT size for a bend this long, or 0 where the plain sum is cheaper."""
        if min(self.longest, count // 2) <= self.fft_terms:
            return 0
        return transform_size(count + min(count, self.longest))

    cdef Py_ssize_t kink_of(self, const double *values) noexcept nogil:
        """The first column that leaves the line by more than rounding."""
        cdef Py_ssize_t x
        cdef double base = values[0], slope = self.slope
        for x in range(self.width):
            if fabs(values[x] - base - slope * x) > 4e-15 * (fabs(base) + fabs(slope) * x):
                return x
        return self.width

    cdef Py_ssize_t state_after(self, Py_ssize_t p) noexcept nogil:
        return p if self.values.shape[0] > 1 else 0

    cdef double *shared_slot(self, Py_ssize_t row) noexcept nogil:
        return on_line(&self.shared[0]) + row * self.slot

    cdef double *spare_in(self, double *room) noexcept nogil:
        return room + self.slot + self.capacity

    cdef void prepare(self, Py_ssize_t state, Py_ssize_t row, double *slot) noexcept nogil:
        cdef Py_ssize_t kink = self.kinks[state, row], count = self.width - kink
        cdef const double *values = &self.values[state, row, 0]
        cdef double *bend = slot + self.capacity + PAD
        memset(bend - PAD, 0, PAD * sizeof(double))
        line(-self.scale * values[0], -self.scale * self.slope, self.scale, values, kink, bend, count)
        memset(bend + count, 0, PAD * sizeof(double))
        if self.size and count // 2 > self.fft_terms:
            transform(bend, count, slot, self.size, &self.roots[0])

    cdef void expect_bend(self, Py_ssize_t p, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, double *out,
                          double *room) noexcept nogil:
        """out[x] = scale * E[bend[x - D]] for start <= x < stop. It may write anywhere else below stop + PAD."""
        cdef Py_ssize_t state = self.state_after(p), kink = self.kinks[state, row], count = self.width - kink
        cdef Py_ssize_t terms = self.start[p + 1] - self.start[p], felt = kink + self.first[p], known
        cdef const double *mass = &self.mass[0] + self.start[p]
        cdef double *slot = self.shared_slot(row) if self.tasks[SHARE] else room
        cdef double *spectrum = on_line(&self.spectra[0]) + p * self.capacity
        felt = min(felt, stop) if terms else stop
        if start < felt:
            memset(out + start, 0, (felt - start) * sizeof(double))
            start = felt
        if start >= stop:
            return
        if slot == room:
            self.prepare(state, row, slot)
        known = start - felt
        if not self.size or count // 2 <= self.fft_terms or (
            <double>(stop - start) * min(terms, known + (stop - start) // 2) <= <double>self.fft_terms * count / 2
        ):
            convolve(mass, terms, slot + self.capacity + PAD + known, known, out + start, stop - start)
            return
        if self.made_for[p] != self.size:
            # Demand of half the size or more does not exist, or else goes past the whole bend.
            transform(mass, min(terms, self.size // 2), spectrum, self.size, &self.roots[0])
            self.made_for[p] = self.size
        convolve_spectra(slot, spectrum, room + self.slot, self.size, &self.roots[0], out + felt, stop - felt)

    cdef void expect_row(self, Py_ssize_t p, Py_ssize_t row, Py_ssize_t start, double *out,
                         double *room) noexcept nogil:
        """out[x] = scale * E[values[row, x - D]], from x = start."""
        cdef double base = self.values[self.state_after(p), row, 0] - self.slope * self.mean[p]
        self.expect_bend(p, row, start, self.width, out, room)
        line(self.scale * base, self.scale * self.slope, 1, out, start, out + start, self.width - start)
