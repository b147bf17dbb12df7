# Part of simulate.pyx: seasons.

@cython.final
cdef class SeasonRuns:
    """Simulates a season. The policy is stored as ranges of stock: review r has bounds[r] to bounds[r + 1]."""

    cdef const int64_t[::1] bounds, start, following
    cdef const int32_t[::1] choice
    cdef const double[::1] prices
    cdef int64_t width, units
    cdef double salvage

    def __init__(self, bounds, start, choice, following, prices, int64_t width, int64_t units, double salvage):
        self.bounds, self.start, self.choice, self.following, self.prices = bounds, start, choice, following, prices
        self.width, self.units, self.salvage = width, units, salvage

    cdef inline Py_ssize_t range_of(self, Py_ssize_t review, int64_t state, int64_t stock) noexcept nogil:
        cdef Py_ssize_t low = self.bounds[review]
        return low - 1 + count_up_to(&self.start[low], self.bounds[review + 1] - low, state * self.width + stock)

    def by_review(self, Draws draws, const int64_t[::1] ends, const int64_t[::1] rows, const double[::1] holding,
                  const double[:, ::1] uniforms, double[::1] profit, double[:, :, ::1] paths, double[:, :, ::1] trade):
        """Simulate periodic review.

        Review r lasts until piece ends[r]. A piece has its rows of demand, and a cost for each unit left after it.
        Adds to `profit`, and fills `paths` with stock and price, and `trade`, unless None, with sales and customers.
        """
        cdef Py_ssize_t review, run, piece, found, begun = 0, reviews = ends.shape[0], runs = profit.shape[0]
        cdef int64_t[::1] stock = np.full(runs, self.units, np.int64), state = np.zeros(runs, np.int64)
        cdef int64_t sales, choice = 0
        cdef double customers, price = 0
        cdef bint recording = trade is not None
        with nogil:
            for review in range(reviews):
                for run in range(runs):
                    if run < paths.shape[2]:
                        paths[0, review, run] = stock[run]
                    if stock[run]:
                        found = self.range_of(review, state[run], stock[run])
                        choice, state[run] = self.choice[found], self.following[found]
                        if choice == EXIT:
                            profit[run] += self.salvage * stock[run]
                            stock[run] = 0
                        else:
                            price = self.prices[choice]
                    if run < paths.shape[2]:
                        paths[1, review, run] = price if stock[run] else NAN
                    for piece in range(begun, ends[review]):
                        customers = draws.draw(rows[piece] + choice, uniforms[piece, run]) if stock[run] else 0
                        sales = <int64_t>min(customers, <double>stock[run])
                        stock[run] -= sales
                        profit[run] += price * sales - holding[piece] * stock[run]
                        if recording:
                            trade[0, piece, run], trade[1, piece, run] = sales, customers
                begun = ends[review]
            self.close(stock, profit, paths)

    def by_sale(self, const int64_t[::1] review, const double[::1] lengths, const double[:, ::1] rates,
                const int64_t[::1] period, const int64_t[::1] point, const double[::1] holding_cost,
                const double[:, ::1] waits, double[::1] profit, double[:, :, ::1] paths):
        """Simulate continuous review, sale by sale. A sale comes once rate * time has used up its entry in `waits`.

        Time t has the choices of review[t] and the rates of period[t], and is point[t] of the paths unless that is -1.
        """
        cdef Py_ssize_t time, run, found, runs = profit.shape[0]
        cdef int64_t[::1] stock = np.full(runs, self.units, np.int64), state = np.zeros(runs, np.int64)
        cdef double[::1] wait = np.array(waits[0])
        cdef double left, rate, passed
        cdef int32_t choice
        cdef bint sells
        with nogil:
            for time in range(lengths.shape[0]):
                for run in range(paths.shape[2] if point[time] >= 0 else 0):
                    choice = self.choice[self.range_of(review[time], state[run], stock[run])] if stock[run] else EXIT
                    paths[0, point[time], run] = stock[run]
                    paths[1, point[time], run] = NAN if choice == EXIT else self.prices[choice]
                for run in range(runs):
                    left, sells = lengths[time], True
                    while sells and stock[run]:
                        found = self.range_of(review[time], state[run], stock[run])
                        choice, state[run] = self.choice[found], self.following[found]
                        if choice == EXIT:
                            profit[run] += self.salvage * stock[run]
                            stock[run] = 0
                            break
                        rate = rates[period[time], choice]
                        sells = wait[run] < rate * left
                        passed = wait[run] / rate if sells else left
                        profit[run] += sells * self.prices[choice] - holding_cost[time] * stock[run] * passed
                        left -= passed
                        stock[run] -= sells
                        wait[run] = waits[self.units - stock[run], run] if sells else wait[run] - rate * passed
            self.close(stock, profit, paths)

    cdef void close(self, const int64_t[::1] stock, double[::1] profit, double[:, :, ::1] paths) noexcept nogil:
        cdef Py_ssize_t run, end = paths.shape[1] - 1
        for run in range(profit.shape[0]):
            profit[run] += self.salvage * stock[run]
        for run in range(paths.shape[2]):
            paths[0, end, run], paths[1, end, run] = stock[run], NAN
