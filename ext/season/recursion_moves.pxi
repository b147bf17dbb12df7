# Part of recursion.pyx: what a review may do.

@cython.final
cdef class PriceMoves:
    """The moves allowed at a review. Move m charges price number price[m] and leads to state target[m].

    It is open to the states taker[start[m]:start[m + 1]], and `keeps` marks those whose price it leaves as it is.
    A taker below 0 is a pool, as season/pools.py explains, and each row of merges is a taker and a pool that it takes.
    A run is many moves that differ only in charging one price after another.
    """

    cdef tuple kept  # the arrays that are pointed into
    cdef const int64_t *price
    cdef const int64_t *target
    cdef const int64_t *start
    cdef const int64_t *taker
    cdef const int64_t *merges
    cdef const uint8_t *keeps
    cdef int64_t *run  # how many moves from this one on
    cdef Py_ssize_t count, merge_count
    cdef readonly Py_ssize_t in_runs, pools, passes

    def __init__(self, price, target, start, taker, keeps, Py_ssize_t pools=0, merges=np.empty((0, 2), np.int64)):
        cdef Py_ssize_t move, moves = len(price)
        run = np.empty(moves, np.int64)
        self.kept = price, target, start, taker, keeps, merges, run
        self.price, self.target, self.start = ints(price, NULL), ints(target, NULL), ints(start, NULL)
        self.taker, self.keeps, self.merges = ints(taker, NULL), flags(keeps, NULL), ints(merges, NULL)
        self.run, self.count, self.merge_count, self.pools = ints(run, NULL), moves, len(merges), pools
        self.passes = len(taker) + self.merge_count + pools
        for move in range(moves - 1, -1, -1):
            self.run[move] = 1 + (self.run[move + 1] if move + 1 < moves and self.leads_on(move) else 0)
            if self.run[move] >= SHORTEST_RUN:
                self.in_runs += SHORTEST_RUN if self.run[move] == SHORTEST_RUN else 1

    cdef bint leads_on(self, Py_ssize_t move) noexcept:
        cdef Py_ssize_t i, takers = self.start[move + 1] - self.start[move]
        if (self.price[move + 1] != self.price[move] + 1 or self.target[move + 1] != self.target[move]
                or self.start[move + 2] - self.start[move + 1] != takers):
            return False
        for i in range(self.start[move], self.start[move + 1]):
            if self.taker[i] != self.taker[i + takers] or self.keeps[i] or self.keeps[i + takers]:
                return False
        return True
