# Part of budget.pyx: Newton's method, from given prices to a local maximum of profit.

cdef inline void bound(const CurveKnots *table, Link *link) noexcept nogil:
    cdef PricePoint low
    link.lowest, link.lowest_slope, link.lowest_bend, link.capped = table.knots[0], 0, 0, False
    if table.ranged and link.allowed.bottom > link.lowest:
        link.lowest = min(link.allowed.bottom, link.ceiling.price)
        link.lowest_slope = link.ceiling.price < link.allowed.bottom
    if link.cap < 1:
        low = inverse(table, link.curve, link.ceiling.value + link.cap, link.ceiling)
        if low.price > link.lowest:
            link.lowest, link.capped = low.price, True
            if low.slope < 0:
                link.lowest_slope = link.ceiling.slope / low.slope
                link.lowest_bend = (link.ceiling.bend - low.bend * link.lowest_slope * link.lowest_slope) / low.slope


cdef double move(const CurveKnots *table, const Link *links, Link *moved, Py_ssize_t count,
                 double *noise) noexcept nogil:
    """Make the planned moves from the best product down, each within its bounds. Returns the profit."""
    cdef double ceiling = table.knots[table.cells], shift = 0, price, high, profit = 0
    cdef Py_ssize_t i, cell = table.cells - 1
    cdef Link *link
    noise[0] = 0
    for i in range(count):
        link = &moved[i]
        link[0] = links[i]
        link.ceiling = read(table, link.curve, ceiling, cell)
        bound(table, link)
        price, high = link.at.price + link.step + link.follow * shift, ceiling
        if table.ranged:
            price, high = min(max(price, link.kink_below), link.kink_above), highest(link)
        price = min(max(price, link.lowest), high)
        if link.place == HIGHEST or link.place == LOWEST:
            price = high if link.place == HIGHEST else link.lowest
        cell = cell_of(table, price, link.at.cell)
        shift, ceiling = price - link.at.price, price
        link.at = read(table, link.curve, price, cell)
        profit += (min(price, link.allowed.top) - link.cost) * (link.at.value - link.ceiling.value)
        noise[0] += (4 * PAST_KINK if table.ranged else NOISE) * (price + fabs(link.cost)) * fabs(link.at.value)
    return profit


cdef double plan(const CurveKnots *table, Link *links, Py_ssize_t count, double damping, double *gain) noexcept nogil:
    """Newton's step, eliminated from the worst product up, and what it should gain. Returns the longest move.

    `rise` and `curve` are the derivatives, in the ceiling, of what a product and all below it earn. Damping holds a
    price to its nearer bound, so that a heavily damped step is a projected gradient step and must gain.
    """
    cdef double rise = 0, curve = 0, longest = 0
    cdef double price, margin, width, gradient, own, cross, outer, along, drag, step, left, bend, high, high_slope
    cdef bint paid
    cdef Py_ssize_t i
    cdef Link *link
    gain[0] = 0
    for i in range(count - 1, -1, -1):
        link = &links[i]
        price, high, high_slope, paid = link.at.price, link.ceiling.price, 1, True
        if table.ranged:
            high, high_slope, paid = highest(link), high <= link.allowed.top, price <= link.allowed.top
        margin = (price if paid else link.allowed.top) - link.cost
        width = table.knots[link.at.cell + 1] - table.knots[link.at.cell]
        gradient = link.at.value - link.ceiling.value + margin * link.at.slope + rise
        own = 2 * link.at.slope + margin * link.at.bend + curve
        cross, outer = -link.ceiling.slope, -margin * link.ceiling.bend
        if not paid:  # a price past the top of its range changes the share, but not the margin
            gradient, own, cross = margin * link.at.slope + rise, margin * link.at.bend + curve, 0
        along = high_slope if high - price <= price - link.lowest else link.lowest_slope
        bend = 0
        if paid and price >= high and gradient >= 0:
            link.place, step = HIGHEST, 0
        elif not paid or (price <= link.lowest and gradient <= 0):
            link.place, step = LOWEST, 0
        else:
            drag = damping * (fabs(own) + fabs(link.at.slope) + fabs(gradient) / width)
            drag += max(0, own + max(own, fabs(gradient) / (4 * width))) + 1e-300
            own, cross, outer = own - drag, cross + drag * along, outer - drag * along * along
            link.place, step = FREE, -gradient / own
            if table.ranged and not link.kink_below <= price + step <= link.kink_above:
                link.place, step = KINK, min(max(price + step, link.kink_below), link.kink_above) - price
            if price + step >= high:
                link.place, step = HIGHEST, high - price
            elif price + step <= link.lowest:
                link.place, step = LOWEST, link.lowest - price
        left = gradient + own * step
        link.step, link.shadow = step, 0
        gain[0] += step * (gradient + left) / 2
        if link.place == FREE:
            link.follow = -cross / own
        elif link.place == KINK:
            link.follow = 0
        elif link.place == HIGHEST:
            link.follow = high_slope
        else:
            link.follow, bend = link.lowest_slope, link.lowest_bend
            if link.capped and link.at.slope < 0:
                link.shadow = max(0, left / link.at.slope)
        if table.ranged and i:
            find_kinks(table, link, &links[i - 1])
        rise = -margin * link.ceiling.slope + cross * step + link.follow * left
        curve = outer + link.follow * (2 * cross + link.follow * own) + left * bend
        longest = max(longest, fabs(step) / width)
    return longest


cdef bint finish(const CurveKnots *table, Link *links, Py_ssize_t count) noexcept nogil:
    """Make a last, short move without reading the curves again, provided that it stays clear of every bound."""
    cdef double shift = 0, ceiling = table.knots[table.cells], price
    cdef Py_ssize_t i
    for i in range(count):
        shift = links[i].step + links[i].follow * shift
        price = links[i].at.price + shift
        if links[i].place != FREE or links[i].cap < 1 or not table.knots[0] < price < ceiling:
            return False
        if table.ranged and not clear_of_kinks(&links[i], price):
            return False
        links[i].ending = ceiling = price
    for i in range(count):
        links[i].at.price = links[i].ending
    return True


cdef bint climb(const CurveKnots *table, Link **links, Link **spare, Py_ssize_t count, double *profit) noexcept nogil:
    """Run damped Newton steps from the links' prices to a local maximum. Returns whether they converged."""
    cdef double noise, tried, longest, gain, damping = 0
    cdef int _, idle = 0, short = 0
    cdef bint refused = False
    profit[0] = move(table, links[0], spare[0], count, &noise)
    links[0], spare[0] = spare[0], links[0]
    for _ in range(MOST_STEPS):
        longest = plan(table, links[0], count, damping, &gain)
        if longest < SHORT and damping == 0 and finish(table, links[0], count):
            profit[0] += gain
            return True
        tried = move(table, links[0], spare[0], count, &noise)
        if tried >= profit[0] - noise:
            idle = idle + 1 if tried <= profit[0] + noise else 0
            profit[0], links[0], spare[0] = tried, spare[0], links[0]
            short = short + 1 if longest < CLOSE and damping == 0 else 0
            # A short step may only have crossed a kink, with a long one to follow.
            if idle == MOST_IDLE or short > (KINK_STEPS if table.ranged and longest > 0 else 0):
                return True
            damping, refused = damping if refused else damping / 4 if damping > 1e-3 else 0, False
        elif longest < CLOSE * CLOSE:
            return True
        else:
            damping, refused = max(4 * damping, 1e-2), True
    return False
