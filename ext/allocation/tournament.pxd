"""A tournament tree: leaf i is tree[leaves + i], and each other node holds the larger of its two children."""


cdef inline Py_ssize_t leaves_for(Py_ssize_t entrants) noexcept nogil:
    cdef Py_ssize_t leaves = 1
    while leaves < entrants:
        leaves *= 2
    return leaves


cdef inline void enter(double *tree, Py_ssize_t leaves, Py_ssize_t leaf, double value) noexcept nogil:
    cdef Py_ssize_t node = leaves + leaf
    tree[node] = value
    while node > 1:
        value = max(value, tree[node ^ 1])
        node //= 2
        tree[node] = value


cdef inline void replay(double *tree, Py_ssize_t leaves) noexcept nogil:
    cdef Py_ssize_t node
    for node in range(leaves - 1, 0, -1):
        tree[node] = max(tree[2 * node], tree[2 * node + 1])


cdef inline Py_ssize_t winner(const double *tree, Py_ssize_t leaves, double tie) noexcept nogil:
    """The first leaf that ties with the largest."""
    cdef Py_ssize_t node = 1
    cdef double enough = tree[1] - tie
    while node < leaves:
        node = 2 * node + (tree[2 * node] < enough)
    return node - leaves
