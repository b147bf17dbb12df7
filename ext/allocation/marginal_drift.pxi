# Part of marginal.pyx: evening out many stores' levels without revaluing them all.

cdef inline Py_ssize_t weigh(StoreValues values, Worth *worth, Py_ssize_t cell, Py_ssize_t periods,
                             double *weights) noexcept nogil:
    """Write the weights of a unit's value on the best later values of so many periods from its own, and count them."""
    cdef Py_ssize_t depth = 0
    cdef double reach = 1
    while reach >= NEGLIGIBLE and depth < periods:
        weights[depth], reach = reach * worth.freed[cell], reach * worth.carried[cell]
        worth, cell, depth = &values.another, cell + values.stores, depth + 1
    return depth


@cython.final
cdef class Shortlist:
    """For each period, the stores whose stale value of one unit more, or of one less, is near enough the best."""

    cdef StoreValues values
    cdef Worth *worth
    cdef double *source
    cdef const double[::1] drift
    cdef double sign, window
    cdef ptrdiff_t[:, ::1] stores, places  # [period, place] and [period, store]. Each undoes the other
    cdef double[:, ::1] stale, moved  # [period, place]: the stale value, and what the drift has added
    cdef double[:, :, ::1] weights  # [period, periods ahead, place]
    cdef double[::1] cut, best, column  # by period: the least stale value that is listed, and the best true one
    cdef Py_ssize_t[::1] count, depth, changed
    cdef Py_ssize_t spent

    def __init__(self, StoreValues values, const double[::1] drift, bint more):
        shape = values.periods, values.stores
        self.values, self.drift, self.window = values, drift, 0
        self.worth, self.sign = (&values.another, 1) if more else (&values.last, -1)
        self.source = &values.more[0] if more else &values.less[0]
        self.stores, self.places = np.zeros((2, *shape), np.intp)
        self.stale, self.moved = np.empty((2, *shape))
        self.weights = np.empty((values.periods, *shape))
        self.cut, self.best, self.column = np.zeros((3, values.periods))
        self.count, self.depth, self.changed = np.zeros((3, values.periods), np.intp)

    cdef void rebuild(self, bint ran_out) noexcept nogil:
        """Rebuild the lists, with a window sized so that scanning them costs about as much as rebuilding them."""
        cdef Py_ssize_t t, store, stores = self.values.stores
        cdef double cut
        cdef double *source
        cdef ValueStatistics whole = self.values.whole
        if self.spent > LIST_WORK * self.values.net.shape[0]:
            self.window /= 1.5
        elif ran_out:
            self.window *= 2
        self.window = max(self.window or (whole.highest - whole.lowest) / self.values.net.shape[0], 4 * SAME)
        self.spent = 0
        for t in range(self.values.periods):
            cut = (self.values.since[t].highest if self.sign > 0 else -whole.lowest) - self.window
            self.cut[t], self.count[t], self.depth[t], source = cut, 0, 0, self.source + t * stores
            self.changed[t] = True
            for store in range(stores):
                if source[store] >= cut:
                    self.note(t, store)

    cdef void note(self, Py_ssize_t t, Py_ssize_t store) noexcept nogil:
        """Take in a cell's stale value and weights, if it is listed or should be."""
        cdef Py_ssize_t cell = t * self.values.stores + store, place = self.places[t, store], ahead, depth
        cdef double moved = 0
        if place >= self.count[t] or self.stores[t, place] != store:
            if self.source[cell] < self.cut[t]:
                return
            place = self.places[t, store] = self.count[t]
            self.stores[t, place], self.count[t] = store, place + 1
        self.stale[t, place], self.changed[t] = self.source[cell], True
        depth = weigh(self.values, self.worth, cell, self.values.periods - t, &self.column[0])
        for ahead in range(self.depth[t], depth):
            memset(&self.weights[t, ahead, 0], 0, self.count[t] * sizeof(double))
        self.depth[t] = max(self.depth[t], depth)
        for ahead in range(depth):
            self.weights[t, ahead, place] = self.sign * self.column[ahead]
            moved += self.column[ahead] * self.drift[t + ahead]
        for ahead in range(depth, self.depth[t]):
            self.weights[t, ahead, place] = 0
        self.moved[t, place] = self.sign * moved

    cdef inline double best_in(self, Py_ssize_t t, const double *steps, Py_ssize_t end) noexcept nogil:
        """After the drift has taken these steps, which are 0 from period `end` on."""
        if t < end or self.changed[t]:
            self.spent, self.changed[t] = self.spent + self.count[t], False
            self.best[t] = add_drift(&self.stale[t, 0], &self.weights[t, 0, 0], self.values.stores, steps + t,
                                     min(self.depth[t], end - t), &self.moved[t, 0], self.count[t])
        return self.best[t]

    cdef Py_ssize_t first_reaching(self, double enough) noexcept nogil:
        cdef Py_ssize_t t = 0
        while self.best[t] < enough:
            t += 1
        return t * self.values.stores + least_reaching(
            &self.stale[t, 0], &self.moved[t, 0], &self.stores[t, 0], self.count[t], enough)


@cython.final
cdef class Drift:
    """Step 3 without revaluing every store, from where `values` has got to.

    Most moves change the best later values, and with them every earlier cell. But a cell's value is affine in them,
    with weights that are at least 0 and sum to at most 1. So `values` is left stale, at the best later values of some
    moves ago, and only their drift since then is followed.

    - The sum of the last units' values is linear in the drift, and the sum of their squares is quadratic.
    - No value has moved further than the largest drift, so the highest and the lowest are on short lists. All is
      revalued when a cell that is not listed might be among them.
    """

    cdef StoreValues values
    cdef Shortlist takers, givers
    cdef double[:, ::1] products  # of the last units' weights, summed, in the upper triangle
    cdef double[::1] slopes, leanings  # those weights summed, and summed in proportion to the values
    cdef double[::1] drift, steps, weights  # `steps` are the drift's change in the last move
    cdef ValueStatistics stale, whole
    cdef bint takers_ran_out, givers_ran_out

    def __init__(self, StoreValues values):
        self.products = np.zeros((values.periods, values.periods))
        self.drift, self.steps, self.weights, self.slopes, self.leanings = np.zeros((5, values.periods))
        self.values = values
        self.takers, self.givers = Shortlist(values, self.drift, True), Shortlist(values, self.drift, False)

    cdef void begin(self) noexcept nogil:
        cdef Py_ssize_t t, store
        # What came before depends on the threads, and must not steer the rounding.
        self.takers.window, self.givers.window, self.takers.spent, self.givers.spent = 0, 0, 0, 0
        self.takers_ran_out = self.givers_ran_out = False
        self.products[:, :] = 0
        for t in range(self.values.periods):
            self.slopes[t] = self.leanings[t] = 0
        for t in range(self.values.periods):
            for store in range(self.values.stores):
                self.count(t, store, 1)
        self.revalue_all()

    cdef bint try_move(self) noexcept nogil:
        """Try one move of step 3. After the last move, `values` is up to date."""
        cdef Py_ssize_t giver, taker
        cdef double before = variance(self.whole, self.values.positive)
        if worth_moving(self.whole):
            giver = self.givers.first_reaching(-self.whole.lowest - SAME)
            taker = self.takers.first_reaching(self.whole.highest - SAME)
            self.change(giver, -1)
            self.change(taker, 1)
            self.survey()
            if self.takers_ran_out or self.givers_ran_out:
                self.revalue_all()
            if variance(self.whole, self.values.positive) < before - LOWER_VARIANCE:
                return True
            self.values.change(giver, 1)
            self.values.change(taker, -1)
        self.values.revalue(self.values.periods - 1)
        return False

    cdef void revalue_all(self) noexcept nogil:
        """Revalue every cell, which leaves no drift."""
        cdef Py_ssize_t t, u, periods = self.values.periods
        for t in range(periods):
            self.drift[t], self.steps[t] = 0, self.values.best_later[t]
        self.values.revalue(periods - 1)
        for t in range(periods):
            for u in range(periods):
                self.leanings[t] += self.products[min(t, u), max(t, u)] * (self.values.best_later[u] - self.steps[u])
        self.stale = self.values.whole
        self.takers.rebuild(self.takers_ran_out)
        self.givers.rebuild(self.givers_ran_out)
        self.survey()

    cdef void change(self, Py_ssize_t cell, int units) noexcept nogil:
        """Change a level, and the stale values of the store's periods that depend on it."""
        cdef Py_ssize_t stores = self.values.stores, store = cell % stores, latest = cell // stores, t
        cdef Py_ssize_t first = max(latest - 1, 0)
        cdef double reach = 1
        while first > 0:
            reach *= self.values.another.carried[(first - 1) * stores + store]
            if max(reach, self.values.last.carried[(first - 1) * stores + store]) < NEGLIGIBLE:
                break
            first -= 1
        for t in range(first, latest + 1):
            self.count(t, store, -1)
        self.values.change(cell, units)
        for t in range(latest, first - 1, -1):
            self.values.value_cell(t, t * stores + store)
            self.count(t, store, 1)
            self.takers.note(t, store)
            self.givers.note(t, store)

    cdef void count(self, Py_ssize_t t, Py_ssize_t store, double sign) noexcept nogil:
        """Add a cell's last unit to the sums, or take it out."""
        cdef Py_ssize_t cell = t * self.values.stores + store, u, v, end
        if not self.values.levels[cell]:
            return
        cdef double offset = -self.values.less[cell] - self.values.centre, weight
        self.stale.total += sign * offset
        self.stale.squares += sign * offset * offset
        end = t + weigh(self.values, &self.values.last, cell, self.values.periods - t, &self.weights[t])
        for u in range(t, end):
            weight = sign * self.weights[u]
            self.slopes[u] += weight
            self.leanings[u] += weight * offset
            for v in range(u, end):
                self.products[u, v] += weight * self.weights[v]

    cdef void survey(self) noexcept nogil:
        """Find the drift, backward in time, and from it the true summary. It stands unless a list has run out."""
        cdef Py_ssize_t t, u
        cdef double highest = -NO_UNIT, lowest = NO_UNIT, rise = 0, fall = 0, drift, leaning, total = 0, squares = 0
        cdef Py_ssize_t end = 0
        self.takers_ran_out = False
        for t in range(self.values.periods - 1, -1, -1):
            drift = best_of(highest) - self.values.best_later[t]
            self.steps[t], self.drift[t] = drift - self.drift[t], drift
            end = max(end, t + 1) if self.steps[t] else end
            rise, fall = max(rise, drift), max(fall, -drift)
            highest = max(highest, self.takers.best_in(t, &self.steps[0], end))
            lowest = min(lowest, -self.givers.best_in(t, &self.steps[0], end))
            self.takers_ran_out |= self.takers.cut[t] + rise > highest - SAME
            leaning = self.leanings[t] + self.products[t, t] * drift / 2
            for u in range(t + 1, self.values.periods):
                leaning += self.products[t, u] * self.drift[u]
            total, squares = total + self.slopes[t] * drift, squares + 2 * leaning * drift
        self.givers_ran_out = self.givers.cut[0] + fall > -lowest - SAME
        self.whole = ValueStatistics(highest, lowest, self.stale.total + total, self.stale.squares + squares)
