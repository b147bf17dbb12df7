# Part of simulate.pyx: replenishment.

cdef enum:  # the rows of a batch's `units`
    LAST
    STOCK
    POSITION
    START
    ORDER
    NUMBER
    DEMAND
    SHORT
    LEVEL
    LEAD


@cython.final
cdef class ReplenishRuns:
    """Simulates replenishment. Terms, rows of demand and decisions are by period, and repeat after the last."""

    cdef Draws draws
    cdef const int64_t[::1] demand_rows, most, point
    cdef const double[::1] prices, means
    cdef const double[:, ::1] costs
    cdef const double[:, :, :] surcharges  # [period, tier, (sign, above, rise)]
    cdef const int32_t[:, :, :, ::1] price, level  # [period, state, row, column]
    cdef Py_ssize_t settling
    cdef int64_t low
    cdef double discount, order_cost
    cdef bint backlog, lost, tabled

    def __init__(self, problem, prices, terms, surcharges, Draws draws, means, demand_rows, point, Py_ssize_t settling):
        """`means` are those of the draws' rows. Period t is recorded as point[t] of the paths unless that is -1."""
        self.means, self.surcharges = means, surcharges
        self.prices, self.draws, self.demand_rows, self.point = prices, draws, demand_rows, point
        self.costs = np.array([term[:3] for term in terms], float)
        self.most = np.array([term.most for term in terms], np.int64)
        self.discount, self.order_cost = problem.discount, problem.order_cost
        self.backlog, self.lost, self.settling = problem.backlog, problem.shortage == "lost", settling

    def follow(self, price, level, int64_t low):
        """Take the decisions from these tables, whose columns start at `low`."""
        self.price, self.level, self.low, self.tabled = price, level, low, True

    def play(self, Py_ssize_t first, const double[:, ::1] uniforms, int64_t[:, ::1] units, int64_t[:, ::1] pipeline,
             double[:, ::1] money, double[:, :, ::1] paths):
        """Simulate one period for each row of `uniforms`. Without tables, the order and price are those in `units`.

        money[0] gains the discounted profit, and money[1] that of the `settling` periods from each run's start.
        """
        cdef Py_ssize_t period, turn, run
        cdef int64_t position
        cdef double profit, weight, luck
        with nogil:
            for period in range(first, first + uniforms.shape[0]):
                turn, weight = period % self.most.shape[0], self.discount ** <double>period
                if self.tabled:
                    self.decide(turn, units, pipeline)
                for run in range(uniforms.shape[1]):
                    units[DEMAND, run] = <int64_t>self.draws.draw(
                        units[LEVEL, run] + self.demand_rows[turn] + units[NUMBER, run], uniforms[period - first, run])
                for run in range(paths.shape[2] if self.point[period] >= 0 else 0):
                    paths[0, self.point[period], run] = units[STOCK, run]
                    paths[1, self.point[period], run] = units[ORDER, run]
                    paths[2, self.point[period], run] = self.prices[units[NUMBER, run]]
                for run in range(uniforms.shape[1]):
                    position = units[POSITION, run]
                    profit = self.trade(turn, &units[0, run], units.shape[1], &pipeline[run, 0], pipeline.shape[1])
                    money[0, run] += weight * profit
                    if units[START, run] <= period < units[START, run] + self.settling:
                        # Credit the change in stock at cost, so that it does not bias the average profit. The margin
                        # on demand's luck has a mean of 0, and would be most of the error.
                        luck = units[DEMAND, run] - self.means[self.demand_rows[turn] + units[NUMBER, run]]
                        profit -= luck * (self.discount * self.prices[units[NUMBER, run]] - self.costs[turn, 0])
                        money[1, run] += profit + self.costs[turn, 0] * (units[POSITION, run] - position)

    cdef void decide(self, Py_ssize_t turn, int64_t[:, ::1] units, const int64_t[:, ::1] pipeline) noexcept nogil:
        """Look up each run's price and order. Off the table, use its edge. Orders are capped by capacity."""
        cdef Py_ssize_t run, state, row, place, states = self.price.shape[1]
        cdef int64_t column, level
        for run in range(units.shape[1]):
            state = units[LAST, run] if 0 <= units[LAST, run] < states else states - 1
            row, column = min(pipeline[run, 0], self.price.shape[2] - 1), units[POSITION, run] - self.low
            place = min(max(column, 0), self.price.shape[3] - 1)
            level, units[NUMBER, run] = self.level[turn, state, row, place], self.price[turn, state, row, place]
            units[ORDER, run] = min(level - column, self.most[turn]) * (level >= 0)

    cdef inline double trade(self, Py_ssize_t turn, int64_t *units, Py_ssize_t runs, int64_t *pipeline,
                             Py_ssize_t slots) noexcept nogil:
        """One run's period, and its profit. The pipeline's last place is empty, as today's order may need it."""
        cdef Py_ssize_t wait, tier
        cdef int64_t order = units[ORDER * runs], demand = units[DEMAND * runs], lead = units[LEAD * runs]
        cdef int64_t shelf = units[STOCK * runs] + (0 if lead else order)
        cdef int64_t served = min(max(shelf, 0), demand), spare = max(shelf - demand, 0), owed = max(demand - shelf, 0)
        cdef int64_t left = spare - owed if self.backlog else spare
        cdef double profit = self.discount * self.prices[units[NUMBER * runs]] * (served if self.lost else demand)
        profit -= self.costs[turn, 0] * order + self.order_cost * (order > 0)
        profit -= self.costs[turn, 1] * spare + self.costs[turn, 2] * owed
        for tier in range(self.surcharges.shape[1]):
            profit -= self.surcharges[turn, tier, 2] * max(
                self.surcharges[turn, tier, 0] * (shelf - demand) - self.surcharges[turn, tier, 1], 0)
        units[POSITION * runs] += order + left - shelf
        if lead:
            pipeline[lead - 1] += order
        left += pipeline[0]
        for wait in range(slots - 1):
            pipeline[wait] = pipeline[wait + 1]
        pipeline[slots - 1] = 0
        units[STOCK * runs], units[LAST * runs], units[SHORT * runs] = left, units[NUMBER * runs], demand - served
        return profit
