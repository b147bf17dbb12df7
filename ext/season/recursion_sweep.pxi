# Part of recursion.pyx: each state's best move, review after review.

cdef struct Strip:  # some stock levels of one review, as [state, stock from `low`]
    double *best
    int32_t *choice
    double *pools
    int32_t *pool_choices
    Py_ssize_t low, count


@cython.final
cdef class BackwardPass:
    """Backward induction over the reviews. It holds the values of two: the current review and the one after it.

    With `given`, choices are an input, and are followed. Exit is the choice -1, open from review `exits_from` on.
    """

    cdef const double[::1] salvage
    cdef double[::1] memory, never
    cdef double *origin
    cdef Py_ssize_t states, width, stride, strip, strips, exits_from
    cdef Py_ssize_t straight  # the review whose values are a line through 0, as salvage makes the last's, or -1
    cdef bint given

    def __init__(self, Py_ssize_t states, const double[::1] salvage, Py_ssize_t reviews, Py_ssize_t exits_from,
                 bint given):
        cdef Py_ssize_t state
        self.states, self.width, self.salvage, self.given = states, salvage.shape[0], salvage, given
        self.stride = (self.width + TILE - 1) // TILE * TILE + PAD
        self.exits_from, self.straight = exits_from, reviews if is_line(&salvage[0], self.width) else -1
        self.split(1)
        self.memory, self.never = np.zeros(2 * states * self.stride + PAD + 8), np.empty(self.strip)  # the widest
        self.origin = padded(self.memory)
        self.never[:] = -INFINITY
        for state in range(states):
            memcpy(self.row(reviews, state), &salvage[0], self.width * sizeof(double))

    def split(self, Py_ssize_t threads):
        """Cut the stock into strips, and count them. Wide ones are quicker, but threads need several each."""
        self.strip = STRIP if threads == 1 else min(STRIP, TILE * (1 + self.width // (12 * threads * TILE)))
        self.strips = (self.width + self.strip - 1) // self.strip
        return self.strips

    def values(self, Py_ssize_t review):
        """Return a review's values as [state, stock], padded with zeros. Solving review - 2 overwrites them."""
        cdef Py_ssize_t first = self.row(review, 0) - &self.memory[0]
        return self.memory.base[first:first + self.states * self.stride].reshape(self.states, self.stride)

    cdef inline double *row(self, Py_ssize_t review, Py_ssize_t state) noexcept nogil:
        return self.origin + (review % 2 * self.states + state) * self.stride

    def run(self, LadderDemand demand, const int64_t[::1] pieces, PriceMoves moves, Py_ssize_t latest,
            int32_t[:, :, ::1] choices, Py_ssize_t first_task, Py_ssize_t tasks, int64_t[::1] counters):
        """Solve reviews from `latest` backward, the order of `pieces` and `choices`. A task is a review's strip."""
        cdef Py_ssize_t task, back, measured = -1
        cdef bint exits, searches = moves.in_runs and demand.bounded and not self.given
        cdef LadderSearch search
        cdef double[::1] pools, concave
        cdef Strip strip
        if searches:
            concave = np.empty(self.width // GROUP + 1)
            search.concave = &concave[0]
        if moves.pools:
            pools = np.empty(moves.pools * self.pool_stride() * 3 // 2 + PAD + 16)
            strip.pools = padded(pools)
            strip.pool_choices = <int32_t *>(strip.pools + moves.pools * self.pool_stride())
        with nogil:
            task = first_task + take_task(&counters[0])
            while task < first_task + tasks:
                back = task // self.strips
                search.ladder, exits = demand.ladder(pieces[back]), latest - back >= self.exits_from
                await_tasks(&counters[0], back * self.strips - first_task)
                if searches and back != measured:
                    self.measure_bends(latest - back + 1, moves, &search)
                    measured = back
                # The most stock is the most work, so it goes first.
                strip.low = (self.strips - 1 - task % self.strips) * self.strip
                strip.count = min(self.strip, self.width - strip.low)
                strip.best, strip.choice = self.row(latest - back, 0) + strip.low, &choices[back, 0, strip.low]
                self.begin(strip, -moves.pools, choices.shape[1])
                self.sweep(search.ladder, moves, exits, latest - back + 1, strip, &search if searches else NULL)
                self.merge_pools(moves, strip)
                if exits:
                    self.offer_exit(strip, choices.shape[1])
                finish_task(&counters[0])
                task = first_task + take_task(&counters[0])

    def choose(self, PriceMoves moves, Py_ssize_t first_move, const double[:, ::1] offers, Py_ssize_t review,
               int32_t[:, ::1] choices, int64_t[::1] counters):
        """As `run`, given the values of some of the moves. These have no pools, and must all come in order."""
        cdef Py_ssize_t i
        cdef Strip strip
        with nogil:
            strip.low = take_task(&counters[0]) * self.strip
            while strip.low < self.width:
                strip.count = min(self.strip, self.width - strip.low)
                strip.best, strip.choice = self.row(review, 0) + strip.low, &choices[0, strip.low]
                if first_move == 0:
                    self.begin(strip, 0, choices.shape[0])
                for i in range(offers.shape[0]):
                    self.offer(moves, first_move + i, &offers[i, strip.low], strip)
                if review >= self.exits_from and first_move + offers.shape[0] == moves.price.shape[0]:
                    self.offer_exit(strip, choices.shape[0])
                strip.low = take_task(&counters[0]) * self.strip

    cdef inline Py_ssize_t pool_stride(self) noexcept nogil:
        return self.strip + 16

    cdef inline double *best(self, Strip strip, Py_ssize_t taker) noexcept nogil:
        return strip.best + taker * self.stride if taker >= 0 else strip.pools + ~taker * self.pool_stride()

    cdef inline int32_t *choice(self, Strip strip, Py_ssize_t taker) noexcept nogil:
        return strip.choice + taker * self.width if taker >= 0 else strip.pool_choices + ~taker * self.pool_stride()

    cdef void begin(self, Strip strip, Py_ssize_t first_taker, Py_ssize_t states) noexcept nogil:
        cdef Py_ssize_t taker
        for taker in range(first_taker, states):
            memcpy(self.best(strip, taker), &self.never[0], strip.count * sizeof(double))
            if not self.given:
                memset(self.choice(strip, taker), 0, strip.count * sizeof(int32_t))

    cdef void merge_pools(self, PriceMoves moves, Strip strip) noexcept nogil:
        """Pass each pool's best move to its takers. A tie goes to a state's current price, else the higher price."""
        cdef Py_ssize_t i, taker, pool
        for i in range(moves.merges.shape[0]):
            taker, pool = moves.merges[i, 0], moves.merges[i, 1]
            merge(self.best(strip, pool), self.choice(strip, pool), taker < 0, self.best(strip, taker),
                  self.choice(strip, taker), strip.count)

    cdef void sweep(self, Ladder ladder, PriceMoves moves, bint exits, Py_ssize_t after, Strip strip,
                    LadderSearch *search) noexcept nogil:
        """Value each move over a strip, and offer it to its takers. States are worth the same where no rule binds,
        so a move reuses the values of the one before it, at the same price, up to where their targets differ."""
        cdef StripValues room
        cdef double *value = room.at
        cdef const double *later
        cdef const double *valued = NULL  # the target of the move that is in `value`
        cdef Py_ssize_t price, kept, move = 0, valued_price = -1
        while move < moves.price.shape[0]:
            price = moves.price[move]
            if search != NULL and moves.run[move] >= SHORTEST_RUN:
                search.values = self.row(after, moves.target[move])
                search.first, search.last = price, price + moves.run[move] - 1
                self.offer_run(moves, move, exits, strip, search)
                move += moves.run[move]
                continue
            if not self.given or self.is_chosen(moves, move, strip):
                later, kept = self.row(after, moves.target[move]), 0
                if price == valued_price:
                    kept = levels_alike(ladder.demand[price], later, valued, strip.low, strip.count)
                if kept < strip.count:
                    self.value_move(ladder, price, later, after, strip.low + kept, strip.count - kept, value + kept)
                self.offer(moves, move, value, strip)
                valued, valued_price = later, price
            move += 1

    cdef inline void value_move(self, Ladder ladder, Py_ssize_t price, const double *later, Py_ssize_t after,
                                Py_ssize_t low, Py_ssize_t count, double *out) noexcept nogil:
        if after == self.straight:
            expect_line(ladder.demand[price], later, low, count, out)
        else:
            expect_at(ladder.demand[price], later, low, count, out)
        add_reward(1, ladder.reward + price, low, out, count)

    cdef bint is_chosen(self, PriceMoves moves, Py_ssize_t move, Strip strip) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(moves.start[move], moves.start[move + 1]):
            if occurrences(self.choice(strip, moves.taker[i]), <int32_t>moves.price[move], strip.count):
                return True
        return False

    cdef inline void take(self, Strip strip, Py_ssize_t taker, const double *value, int32_t label,
                          bint wins_ties) noexcept nogil:
        if self.given:
            follow(value, label, self.best(strip, taker), self.choice(strip, taker), strip.count)
        else:
            improve(value, label, wins_ties, self.best(strip, taker), self.choice(strip, taker), strip.count)

    cdef void offer(self, PriceMoves moves, Py_ssize_t move, const double *value, Strip strip) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(moves.start[move], moves.start[move + 1]):
            self.take(strip, moves.taker[i], value, <int32_t>moves.price[move], moves.keeps[i])

    cdef void offer_exit(self, Strip strip, Py_ssize_t states) noexcept nogil:
        cdef Py_ssize_t state
        for state in range(states):
            self.take(strip, state, &self.salvage[strip.low], -1, False)

    cdef void offer_run(self, PriceMoves moves, Py_ssize_t move, bint exits, Strip strip,
                        LadderSearch *search) noexcept nogil:
        cdef Py_ssize_t i
        search.low = strip.low
        find_best(search, &self.salvage[strip.low] if exits else &self.never[0], strip.count)
        for i in range(moves.start[move], moves.start[move + 1]):
            merge(search.best.at, search.choice, False, self.best(strip, moves.taker[i]),
                  self.choice(strip, moves.taker[i]), strip.count)

    cdef void measure_bends(self, Py_ssize_t review, PriceMoves moves, LadderSearch *search) noexcept nogil:
        """The extreme second differences of the values that runs lead to."""
        cdef Py_ssize_t x, move, group, groups = (self.width + GROUP - 1) // GROUP
        cdef const double *values
        cdef double bend, concave, convex = 0
        memset(search.concave, 0, groups * sizeof(double))
        for move in range(moves.price.shape[0]):
            if moves.run[move] == SHORTEST_RUN:  # once in each run
                values, concave = self.row(review, moves.target[move]), 0
                for group in range(groups - 1, -1, -1):
                    for x in range(group * GROUP, min((group + 1) * GROUP, self.width - 1)):
                        bend = values[x + 1] - 2 * values[x] + values[x - 1]
                        concave, convex = max(concave, -bend), max(convex, bend)
                    search.concave[group] = max(search.concave[group], concave)
        search.bend = max(search.concave[0], convex)
