# The graph of the price rules, as the kernels read it.


cdef class PackedStages:
    """A Graph's stages end to end. Week w has the states and moves from first_state[w] and first_move[w]."""

    cdef readonly const int64_t[::1] first_state, last, first_move, price, target, first_taker, taker
    cdef readonly const uint8_t[::1] keeps
    cdef const uint8_t[::1] nested  # by week: whether state s may make move s and the later ones, and no others
    cdef Py_ssize_t weeks, opening
    cdef readonly Py_ssize_t most_states, moves, takers

    def __init__(self, stages):
        def joined(name):
            return np.concatenate([getattr(stage, name) for stage in stages])

        def starts(sizes):
            return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)

        self.last, self.price, self.target, self.taker = map(joined, ("last", "price", "target", "taker"))
        self.keeps = joined("keeps").view(np.uint8)
        self.nested = np.array([stage.is_nested for stage in stages], np.uint8)
        self.first_state = starts([len(stage) for stage in stages])
        self.first_move = starts([len(stage.price) for stage in stages])
        self.first_taker = starts(np.concatenate([np.diff(stage.start) for stage in stages]))
        self.weeks, self.opening = len(stages), self.last[0]
        self.most_states, self.moves, self.takers = np.max(self.target) + 1, len(self.price), len(self.taker)
