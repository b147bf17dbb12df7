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

    Values are held less `credit` for each unit of stock, so rewards must include that for each unit left over. The
    credit is the salvage, which leaves 0 at the end and wherever exit is best, and those levels need no convolution.
    A salvage below 0 may be a penalty so large that the digits of a value would be lost in it, and is not credited.

    With `given`, choices are an input, and are followed. Exit is the choice -1, open from review `exits_from` on.
    """

    cdef readonly double credit
    cdef object memory
    cdef double *origin
    cdef double *salvage  # of each stock
    cdef double *never  # a strip of -infinity
    cdef Py_ssize_t states, width, stride, strip, strips, exits_from
    cdef bint given

    def __init__(self, Py_ssize_t states, Py_ssize_t width, double salvage, Py_ssize_t reviews, Py_ssize_t exits_from,
                 bint given):
        cdef Py_ssize_t state, x
        self.states, self.width, self.exits_from, self.given = states, width, exits_from, given
        self.stride, self.credit = (width + TILE - 1) // TILE * TILE + PAD, max(salvage, 0)
        self.memory = np.zeros((2 * states + 1) * self.stride + STRIP + PAD + 8)
        self.origin = padded(self.memory)
        self.salvage = self.origin + 2 * states * self.stride
        self.never = self.salvage + self.stride
        for x in range(width):
            self.salvage[x] = salvage * x
        for x in range(STRIP):
            self.never[x] = -INFINITY
        if salvage < 0:
            for state in range(states):
                memcpy(self.row(reviews, state), self.salvage, width * sizeof(double))
        self.split(1)

    def split(self, Py_ssize_t threads):
        """Cut the stock into strips, and count them. Wide ones are quicker, but threads need several each."""
        self.strip = STRIP if threads == 1 else min(STRIP, TILE * (1 + self.width // (12 * threads * TILE)))
        self.strips = (self.width + self.strip - 1) // self.strip
        return self.strips

    def values(self, Py_ssize_t review, Py_ssize_t states):
        """Return a copy of the values of a review's first states, as [state, stock]."""
        cdef Py_ssize_t state
        values = np.empty((states, self.width))
        cdef double *out = floats(values, NULL)
        for state in range(states):
            memcpy(out + state * self.width, self.row(review, state), self.width * sizeof(double))
            add_scaled(self.credit > 0, self.salvage, out + state * self.width, self.width)
        return values

    def held(self, Py_ssize_t review):
        """Return a review's values as they are held, padded with zeros. Solving review - 2 overwrites them."""
        cdef Py_ssize_t first = self.row(review, 0) - floats(self.memory, NULL)
        return self.memory[first:first + self.states * self.stride].reshape(self.states, self.stride)

    cdef inline double *row(self, Py_ssize_t review, Py_ssize_t state) noexcept nogil:
        return self.origin + (review % 2 * self.states + state) * self.stride

    def run(self, LadderDemand demand, const int64_t[::1] pieces, PriceMoves moves, Py_ssize_t latest,
            int32_t[:, :, ::1] choices, Py_ssize_t first_task, Py_ssize_t tasks, int64_t[::1] counters):
        """Solve reviews from `latest` backward, the order of `pieces` and `choices`. A task is a review's strip."""
        cdef Py_ssize_t task, back, measured = -1
        cdef bint exits, searches = moves.in_runs and demand.bounded and not self.given
        cdef LadderSearch search
        cdef double[::1] concave
        cdef Strip strip
        cdef double ceiling = INFINITY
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
                if back != measured:
                    search.extent, measured = self.extent(latest - back + 1), back
                    ceiling = self.ceiling(latest - back + 1, search.extent) if exits else INFINITY
                    if searches:
                        self.measure_bends(latest - back + 1, moves, &search)
                # The most stock is the most work, so it goes first.
                strip.low = (self.strips - 1 - task % self.strips) * self.strip
                strip.count = min(self.strip, self.width - strip.low)
                strip.best, strip.choice = self.row(latest - back, 0) + strip.low, &choices[back, 0, strip.low]
                self.begin(strip, -moves.pools, choices.shape[1])
                self.sweep(moves, exits, latest - back + 1, strip, ceiling, &search, searches)
                self.merge_pools(moves, strip)
                self.finish(strip, choices.shape[1], exits)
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
                if first_move + offers.shape[0] == moves.count:
                    self.finish(strip, choices.shape[0], review >= self.exits_from)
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
            memcpy(self.best(strip, taker), self.never, strip.count * sizeof(double))
            if not self.given:
                memset(self.choice(strip, taker), 0, strip.count * sizeof(int32_t))

    cdef void merge_pools(self, PriceMoves moves, Strip strip) noexcept nogil:
        """Pass each pool's best move to its takers. A tie goes to a state's current price, else the higher price."""
        cdef Py_ssize_t i, taker, pool
        for i in range(moves.merge_count):
            taker, pool = moves.merges[2 * i], moves.merges[2 * i + 1]
            merge(self.best(strip, pool), self.choice(strip, pool), taker < 0, self.best(strip, taker),
                  self.choice(strip, taker), strip.count)

    cdef void sweep(self, PriceMoves moves, bint exits, Py_ssize_t after, Strip strip, double ceiling,
                    LadderSearch *search, bint searches) noexcept nogil:
        """Value each move over a strip, and offer it to its takers. States are worth the same where no rule binds,
        so a move reuses the values of the one before it, at the same price, up to where their targets differ."""
        cdef Ladder ladder = search.ladder
        cdef Strip offered = strip
        cdef StripValues room
        cdef double *value = room.at
        cdef const double *later
        cdef const double *valued = NULL  # the target of the move that is in `value`
        cdef Py_ssize_t price, kept, low, count, move = 0, valued_price = -1
        while move < moves.count:
            price = moves.price[move]
            if searches and moves.run[move] >= SHORTEST_RUN:
                search.values = self.row(after, moves.target[move])
                search.first, search.last = price, price + moves.run[move] - 1
                self.offer_run(moves, move, exits, strip, search)
                move += moves.run[move]
                continue
            if not self.given or self.is_chosen(moves, move, strip):
                later, kept = self.row(after, moves.target[move]), 0
                if price == valued_price:
                    kept = levels_alike(ladder.demand[price], later, valued, strip.low, offered.count)
                else:
                    offered.count = self.levels_before_exit(ladder.reward[price], ceiling, strip)
                if kept < offered.count:
                    low, count = strip.low + kept, offered.count - kept
                    expect_within(ladder.demand[price], later, search.extent, low, count, value + kept)
                    add_reward(1, ladder.reward + price, low, value + kept, count)
                self.offer(moves, move, value, offered)
                valued, valued_price = later, price
            move += 1

    cdef Py_ssize_t extent(self, Py_ssize_t review) noexcept nogil:
        """The stock, in whole groups, from which all of a review's values are held as 0."""
        cdef Py_ssize_t state, x, extent = 0
        cdef const double *values
        for state in range(self.states):
            values, x = self.row(review, state), (self.width + GROUP - 1) // GROUP * GROUP
            while x > extent and not memcmp(values + x - GROUP, values - PAD, GROUP * sizeof(double)):
                x -= GROUP
            extent = x
        return extent

    cdef double ceiling(self, Py_ssize_t review, Py_ssize_t extent) noexcept nogil:
        """The most by which any of a review's values is above salvage, or infinity if that rules no move out."""
        cdef Py_ssize_t state
        cdef double most = 0
        if self.given or self.salvage[self.width - 1] < 0:
            return INFINITY
        for state in range(self.states):
            most = largest(self.row(review, state), extent, most)
        return most

    cdef Py_ssize_t levels_before_exit(self, Reward reward, double ceiling, Strip strip) noexcept nogil:
        """How many of a strip's levels, in whole tiles, come before exit is sure to be better than a price.

        The price earns at most `ceiling` more than its reward. That reward less salvage starts from 0 and, as each
        further unit is less likely to sell and is held for longer, falls for good once it falls.
        """
        cdef Py_ssize_t x, count = 0
        cdef double slack = CLEARLY * (self.salvage[self.width - 1] + ceiling)
        while count < strip.count:
            x = strip.low + count
            if reward_at(reward, x, 0) + ceiling < self.salvage[x] - slack:
                return count
            count += TILE
        return strip.count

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

    cdef void finish(self, Strip strip, Py_ssize_t states, bint exits) noexcept nogil:
        """Offer exit, and take the credit off the values."""
        cdef Py_ssize_t state
        for state in range(states):
            if exits:
                self.take(strip, state, self.salvage + strip.low, -1, False)
            if self.credit:
                add_scaled(-1, self.salvage + strip.low, self.best(strip, state), strip.count)

    cdef void offer_run(self, PriceMoves moves, Py_ssize_t move, bint exits, Strip strip,
                        LadderSearch *search) noexcept nogil:
        cdef Py_ssize_t i
        search.low = strip.low
        find_best(search, &self.salvage[strip.low] if exits else self.never, strip.count)
        for i in range(moves.start[move], moves.start[move + 1]):
            merge(search.best.at, search.choice, False, self.best(strip, moves.taker[i]),
                  self.choice(strip, moves.taker[i]), strip.count)

    cdef void measure_bends(self, Py_ssize_t review, PriceMoves moves, LadderSearch *search) noexcept nogil:
        """The extreme second differences of the values that runs lead to."""
        cdef Py_ssize_t x, move, group, groups = (self.width + GROUP - 1) // GROUP
        cdef const double *values
        cdef double bend, concave, convex = 0
        memset(search.concave, 0, groups * sizeof(double))
        for move in range(moves.count):
            if moves.run[move] == SHORTEST_RUN:  # once in each run
                values, concave = self.row(review, moves.target[move]), 0
                for group in range(groups - 1, -1, -1):
                    for x in range(group * GROUP, min((group + 1) * GROUP, self.width - 1)):
                        bend = values[x + 1] - 2 * values[x] + values[x - 1]
                        concave, convex = max(concave, -bend), max(convex, bend)
                    search.concave[group] = max(search.concave[group], concave)
        search.bend = max(search.concave[0], convex)
