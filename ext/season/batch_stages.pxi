# The graph of the price rules, as the kernels read it.


cdef class PackedStages:
    """A Graph's stages end to end. Week w has the states and moves from first_state[w] and first_move[w]."""

    cdef readonly const int64_t[::1] first_state, last, first_move, price, target, first_taker, taker
    cdef readonly const uint8_t[::1] keeps
    cdef Py_ssize_t weeks, opening
    cdef readonly Py_ssize_t most_states, moves, takers

    def __init__(self, stages):
        def joined(name):
            return np.concatenate([getattr(stage, name) for stage in stages])

        def starts(sizes):
            return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)

        self.last, self.price, self.target, self.taker = map(joined, ("last", "price", "target", "taker"))
        self.keeps = joined("keeps").view(np.uint8)
        self.first_state = starts([len(stage) for stage in stages])
        self.first_move = starts([len(stage.price) for stage in stages])
        self.first_taker = starts(np.concatenate([one.start[1:] - one.start[:len(one.price)] for one in stages]))
        self.weeks, self.opening = len(stages), self.last[0]
        self.most_states, self.moves, self.takers = np.max(self.target) + 1, len(self.price), len(self.taker)

    cdef bint is_nested(self, Py_ssize_t week) noexcept nogil:
        """Whether state s may keep its price by move s, or make any later move, as where prices may only fall."""
        cdef Py_ssize_t move, state, at, first = self.first_move[week], moves = self.first_move[week + 1] - first
        for move in range(moves):
            at = self.first_taker[first + move]
            if self.first_taker[first + move + 1] - at != move + 1:
                return False
            for state in range(move + 1):
                if self.taker[at + state] != state or self.keeps[at + state] != (state == move):
                    return False
        return moves == self.first_state[week + 1] - self.first_state[week]
