# Part of budget.pyx: ranges of prices, and the kinks that they put in profit.
#
# What a product and those below it earn has a kink in the ceiling wherever one bound on its price takes over from
# another. Newton's method would stall there, so a move ends just past the first kink, and the next one is planned from
# that side. At a maximum on a kink the price then steps to and fro across it, while the others converge.

cdef inline double in_range(const Link *link, double price) noexcept nogil:
    return min(max(price, link.allowed.bottom), link.allowed.top)


cdef inline bint clear_of_kinks(const Link *link, double price) noexcept nogil:
    return max(link.allowed.bottom, link.kink_below) < price < min(link.allowed.top, link.kink_above)


cdef inline bint rationed(const Link *link) noexcept nogil:
    return link.capped and link.lowest > link.allowed.top


cdef inline double highest(const Link *link) noexcept nogil:
    return min(link.ceiling.price, max(link.allowed.top, link.lowest))


cdef inline void meet_line(double gap, double closing, double *down, double *up) noexcept nogil:
    """Narrow the ceiling's move to where a `gap` closes, given how fast it closes as the ceiling rises."""
    if closing != 0:
        if gap / closing >= 0:
            up[0] = min(up[0], gap / closing)
        if gap / closing <= 0:
            down[0] = max(down[0], gap / closing)


cdef void find_kinks(const CurveKnots *table, const Link *link, Link *better) noexcept nogil:
    """Keep the `better` product's next move to where this one's planned price meets no other bound."""
    cdef double down = -INFINITY, up = INFINITY, price = link.at.price + link.step
    cdef double sold = link.at.value + link.at.slope * link.step - link.ceiling.value
    cdef Py_ssize_t cell = better.at.cell
    cdef double past = PAST_KINK * (table.knots[cell + 1] - table.knots[cell]) + 2 * NOISE * better.at.price
    if link.place != FREE:  # a free price meets a bound smoothly
        meet_line(link.ceiling.price - price, link.follow - 1, &down, &up)
        meet_line(max(link.allowed.bottom, table.knots[0]) - price, link.follow, &down, &up)
        meet_line(link.allowed.top - price, link.follow, &down, &up)
        meet_line(link.kink_below - price, link.follow, &down, &up)
        meet_line(link.kink_above - price, link.follow, &down, &up)
        if link.cap < 1 and not (link.capped and link.place == LOWEST):
            meet_line(link.cap - sold, link.at.slope * link.follow - link.ceiling.slope, &down, &up)
    better.kink_below, better.kink_above = better.at.price + down - past, better.at.price + up + past
