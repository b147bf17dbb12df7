# Part of simulate.pyx: lineups.

@cython.final
cdef class LineupRuns:
    """Serves the customers of many runs, until a run needs new prices or shares. Arrays are [run, product]."""

    cdef double[:, ::1] stock, prices, shares
    cdef int64_t[:, ::1] sales
    cdef double[::1] profit
    cdef const double[::1] unit_cost
    cdef const double[:, ::1] times, tastes
    cdef int64_t[::1] served
    cdef bint held

    def __init__(self, stock, prices, shares, sales, profit, unit_cost, bint held):
        """Unless prices are `held`, each customer needs new ones."""
        self.stock, self.prices, self.shares, self.profit, self.unit_cost = stock, prices, shares, profit, unit_cost
        self.sales, self.held = sales, held

    def queue(self, times, tastes):
        """Set each run's arrival times and tastes, in order. The last is a sentinel, who never arrives."""
        self.times, self.tastes, self.served = times, tastes, np.zeros(len(times), np.int64)

    def serve(self, double end, int64_t[::1] runs, const double[:, ::1] prices, const double[:, ::1] shares):
        """Show these runs the prices and shares, unless None, and go on until `end`.

        Runs that stop short move to the front of `runs`. Returns their next customers' times, stock and last prices.
        """
        cdef Py_ssize_t place, run, product, stopped = 0, products = self.stock.shape[1]
        cdef bint shown = prices is not None
        times, rows = np.empty(runs.shape[0]), np.empty((2, runs.shape[0], products))
        cdef double[::1] time = times
        cdef double[:, :, ::1] row = rows
        with nogil:
            for place in range(runs.shape[0]):
                run = runs[place]
                for product in range(products * shown):
                    self.prices[run, product] = prices[place, product]
                    self.shares[run, product] = shares[place, product]
                if self.stops_short(run, end, shown):
                    runs[stopped], time[stopped] = run, self.times[run, self.served[run]]
                    for product in range(products):
                        row[0, stopped, product] = self.stock[run, product]
                        row[1, stopped, product] = self.prices[run, product]
                    stopped += 1
        return times[:stopped], rows[0, :stopped], rows[1, :stopped]

    cdef bint stops_short(self, Py_ssize_t run, double end, bint shown) noexcept nogil:
        cdef Py_ssize_t product
        cdef double taken
        while self.times[run, self.served[run]] < end:
            if not (self.held or shown):
                return True
            taken, shown = 0, False
            self.served[run] += 1
            for product in range(self.stock.shape[1]):
                taken += self.shares[run, product]
                if taken > self.tastes[run, self.served[run] - 1]:
                    self.profit[run] += self.prices[run, product] - self.unit_cost[product]
                    self.stock[run, product] -= 1
                    self.sales[run, product] += 1
                    if self.stock[run, product] == 0:
                        self.prices[run, product] = INFINITY
                        if self.held:
                            return True
                    break
        return False
