# The best order from each stock. `tie` is the difference in money below which two choices are equal.

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t

from loops cimport add_scaled


cdef extern from "replenish.h" nogil:
    const double CLOSE
    enum:
        STRIP
    void line(double base, double slope, double weight, const double *table, Py_ssize_t start, double *out,
              Py_ssize_t count)
    double add_and_top(double weight, const double *change, double *values, Py_ssize_t count)
    Py_ssize_t first_reaching(double least, const double *values, Py_ssize_t count)
    double lead_over(const double *a, const double *b, Py_ssize_t count)
    void raise_to(const double *offer, double shift, int32_t label, double side, double tie, double *best,
                  int32_t *choice, Py_ssize_t count)
    void raise_rows(const double *values, const double *tail, const double *fall, int32_t label, double tie,
                    double *best, int32_t *choice, Py_ssize_t last)


cdef struct Buying:
    double unit_cost
    double order_cost
    int64_t most
    double tie


cdef inline bint beats(double offer, double best, double tie) noexcept nogil:
    return offer - best > CLOSE * fabs(offer) + tie


cdef inline double bill(Buying terms, Py_ssize_t units) noexcept nogil:
    return terms.unit_cost * units + (terms.order_cost if units else 0)


cdef inline void reorder_freely(Buying terms, double *values, int32_t *level, Py_ssize_t width) noexcept nogil:
    """`reorder` where no level is ever out of reach, so that only the best need be remembered."""
    cdef Py_ssize_t x
    cdef int32_t target = <int32_t>(width - 1)
    cdef double cost, here, there, best = values[target] - terms.unit_cost * target
    level[target] = -1
    for x in range(width - 2, -1, -1):
        cost = terms.unit_cost * x
        here, there = values[x] - cost, best - terms.order_cost
        if here >= best:
            level[x], best, target = -1, here, <int32_t>x
            continue
        level[x] = target if beats(there, here, terms.tie) else -1
        if there > here:
            values[x] = there + cost
        if not beats(best, here, terms.tie):
            target = <int32_t>x


cdef inline void reorder(Buying terms, double *values, int32_t *level, Py_ssize_t width, double *room) noexcept nogil:
    """Turn values after ordering into values before, in place: from x, stay or go up to any y <= x + most.

    level is that y, or -1 for no order. A tie goes to the smaller order. `room` holds two rows.
    """
    cdef Py_ssize_t x, head = 0, end = 0
    cdef double here, there
    # The levels within reach that a lower one has not matched, best first.
    cdef int32_t *queue = <int32_t *>(room + width)
    cdef double *worth = room
    if terms.most >= width:
        reorder_freely(terms, values, level, width)
        return
    for x in range(width - 1, -1, -1):
        here = values[x] - terms.unit_cost * x
        if head < end and queue[head] - x > terms.most:
            head += 1
        level[x] = -1
        if head < end:
            there = worth[head] - terms.order_cost
            if there > here:
                values[x] = there + terms.unit_cost * x
            if beats(there, here, terms.tie):
                level[x] = queue[head]
        while head < end and here >= worth[end - 1]:
            end -= 1
        queue[end], worth[end] = <int32_t>x, here
        end += 1
        # A level that all but matches the best takes its place.
        if head < end - 1 and not beats(worth[head], here, terms.tie):
            queue[head], end = <int32_t>x, head + 1


cdef inline void order_for_next(Buying terms, const double *values, double scale, const double *shortfall, double *best,
                                int32_t *level, Py_ssize_t width, double *room) noexcept nogil:
    """A lead time of 1 with no backlog: best[x] is the most of scale * E[values[y - min(x, D)]] less the order's cost.

    One more unit on the shelf, at the same y, is sold with probability P(D > x). So each x follows from the last by
    one pass over y, and no convolution is needed. `room` holds two rows.
    """
    cdef Py_ssize_t x, y, reach
    cdef double *worth = room
    cdef double *fall = room + width
    cdef double there, tail
    line(0, -terms.unit_cost, scale, values, 0, worth, width)
    for y in range(width):
        fall[y] = scale * (values[y] - values[min(y + 1, width - 1)])
    for x in range(width):
        tail, reach = shortfall[max(x - 1, 0)] - shortfall[x], min(terms.most, width - 1 - x)
        worth[x] += tail * fall[0]
        there = add_and_top(tail, fall + 1, worth + x + 1, reach)
        add_scaled(tail, fall + 1 + reach, worth + x + 1 + reach, width - 1 - x - reach)
        best[x], level[x] = max(worth[x], there - terms.order_cost) + terms.unit_cost * x, -1
        if there > -INFINITY and beats(there - terms.order_cost, worth[x], terms.tie):
            y = first_reaching(there - CLOSE * fabs(there) - terms.tie, worth + x + 1, reach)
            level[x] = <int32_t>(x + 1 + y)
