# Part of step.pyx: one product's demand, applied along its axis.

cdef struct Axis:
    # One product, under the offer in hand.
    Py_ssize_t size, stride, low, high, first, terms
    double *mass  # P(D = first), P(D = first + 1), ..., with zeros on both sides
    double *empties  # P(D >= x), from x = low
    double *reward  # from x = low


cdef inline Py_ssize_t lowest_left(const Axis *axis, Py_ssize_t low) noexcept nogil:
    """The least stock above 0 that can remain of `low` or more."""
    return max(1, low - (axis.first + axis.terms - 1))


cdef inline Py_ssize_t least_left(const Axis *axis) noexcept nogil:
    """What can remain of the box's stock is from this up to past_left."""
    return max(0, axis.low - (axis.first + axis.terms - 1))


cdef inline Py_ssize_t past_left(const Axis *axis) noexcept nogil:
    return max(1, axis.high - axis.first)


cdef void along_rows(const Axis *axis, const double *values, Py_ssize_t rows, double *out) noexcept nogil:
    """out[r, x - low] = E values[r, (x - D)+]."""
    cdef Tiles t
    cdef Py_ssize_t x = axis.low, start
    t.a0, t.a0_step, t.a_row, t.a_step, t.b_row = values, axis.size, axis.size, 1, -1
    t.rows, t.c_row = rows, axis.high - axis.low
    while x < axis.high:
        t.columns, start = min(TILE_COLUMNS, axis.high - x), lowest_left(axis, x)
        t.depth = x + t.columns - axis.first - start
        t.a, t.b = values + start, axis.mass + (x - start - axis.first if t.depth > 0 else 0)
        t.b0, t.c = axis.empties + x - axis.low, out + x - axis.low
        multiply(&t)
        x += TILE_COLUMNS


cdef void alone(const Axis *axis, const double *values, double *out) noexcept nogil:
    """along_rows for the only product. It is a plain convolution, as values[0] must be 0."""
    cdef Py_ssize_t start = max(axis.low, axis.first), known = start - axis.first
    memset(out, 0, (start - axis.low) * sizeof(double))
    convolve(axis.mass, axis.terms, values + known, known, out + start - axis.low, axis.high - start)


cdef void down_columns(const Axis *axis, const double *values, bint in_strips, Py_ssize_t left, Py_ssize_t right,
                       double *out) noexcept nogil:
    """out[x - low, c] = E values[(x - D)+, c], for left <= c < right. The values may be [strip, x, c in the strip]."""
    cdef Tiles t
    cdef Py_ssize_t x, start
    t.a0_step, t.a_row, t.a_step, t.c_row = 1, 1, -1, axis.stride
    t.b_row, left = TILE_COLUMNS if in_strips else axis.stride, left - left % TILE_COLUMNS
    while left < right:
        x, t.columns, t.b0 = axis.low, min(TILE_COLUMNS, right - left), values + left * (axis.size if in_strips else 1)
        while x < axis.high:
            t.rows, start = min(TILE_ROWS, axis.high - x), lowest_left(axis, x)
            t.depth = x + t.rows - axis.first - start
            t.a, t.b = axis.mass + (x - start - axis.first if t.depth > 0 else 0), t.b0 + start * t.b_row
            t.a0, t.c = axis.empties + x - axis.low, out + (x - axis.low) * axis.stride + left
            multiply(&t)
            x += TILE_ROWS
        left += TILE_COLUMNS


cdef void sell(const Axis *axis, const double *chances, Py_ssize_t count, Py_ssize_t inner, Py_ssize_t low,
               Py_ssize_t high, double *out) noexcept nogil:
    """The transition run forward: out[r, high - 1 - y, c] = sum over x of chances[r, x - axis.low, c] P((x - D)+ = y),
    for low <= y < high. With the levels in reverse, a tile reads the pmf in order."""
    cdef Tiles t
    cdef Py_ssize_t r, y, x, size, width = axis.high - axis.low
    cdef const double *weights
    cdef const double *zeros = axis.mass - PAD
    for r in range(count if inner > 1 else 1):
        y = high - 1
        while y >= low:
            if y:
                size = min(TILE_ROWS if inner > 1 else TILE_COLUMNS, y + 1 - max(low, 1))
                x = max(axis.low, y + 1 - size + axis.first)
                t.depth, weights = min(axis.high, y + axis.first + axis.terms) - x, axis.mass + (x - y - axis.first)
            else:
                size, x, t.depth, weights = 1, axis.low, width, axis.empties
            t.c = out + (r * (high - low) + high - 1 - y) * inner
            if inner > 1:
                t.a, t.a_row, t.rows, t.a0_step = weights, 1, size, 1
                t.b, t.b_row, t.columns, t.c_row = chances + (r * width + x - axis.low) * inner, inner, inner, inner
            else:
                t.a, t.a_row, t.rows, t.a0_step = chances + x - axis.low, width, count, 0
                t.b, t.b_row, t.columns, t.c_row = weights, 1, size, high - low
            t.a_step, t.a0, t.b0 = 1, zeros, t.b
            multiply(&t)
            y -= size
