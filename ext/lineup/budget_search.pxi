# Part of budget.pyx: the search over a grid of prices, for the global maximum.

cdef inline double best_between(
    const CurveKnots *table, const Link *link, const double *below, double ceiling, Py_ssize_t first, Py_ssize_t last,
    Py_ssize_t *where,
) noexcept nogil:
    """The most that a product and those `below` earn, over some grid prices. `ceiling` is the curve's value."""
    cdef double best = -INFINITY, earned
    cdef double cost = link.cost + max(table.grid[0] - link.allowed.top, 0)  # a range may lie below the whole grid
    cdef Py_ssize_t j, found = last
    for j in range(first, last + 1):
        earned = (table.grid[j] - cost) * (link.on_grid[j] - ceiling) + below[j]
        found = j if earned >= best else found
        best = max(best, earned)
    where[0] = found
    return best


cdef inline double at_cap(
    const CurveKnots *table, const Link *link, const double *below, double ceiling, Py_ssize_t first, double *price
) noexcept nogil:
    """The same for the price that sells the cap, which lies just under the grid price `first`."""
    cdef double part = (ceiling + link.cap - link.on_grid[first]) / (link.on_grid[first - 1] - link.on_grid[first])
    price[0] = table.grid[first] + part * (table.grid[first - 1] - table.grid[first])
    cdef double margin = min(price[0], link.allowed.top) - link.cost
    return margin * link.cap + below[first] + part * (below[first - 1] - below[first])


cdef void fill(
    const CurveKnots *table, const Link *link, const double *below, double *best, Py_ssize_t *firsts, Py_ssize_t *chosen
) noexcept nogil:
    """What a product and those below earn under each ceiling on the grid.

    Price and ceiling have increasing differences, so the best price rises with the ceiling. Each ceiling is therefore
    searched only between the answers of two that are already known, halving the distance.
    """
    cdef Py_ssize_t a, low, high, first = 0, gap = 1
    cdef double price, capped
    for a in range(table.points):
        while first < a and link.on_grid[first] - link.on_grid[a] > link.cap:
            first += 1
        firsts[a] = first
    while 2 * gap <= table.points:
        gap *= 2
    while gap:
        a = gap - 1
        while a < table.points:
            low = max(firsts[a], min(a, link.allowed.first), chosen[a - gap] if a >= gap else 0)
            high = min(a, max(firsts[a], link.allowed.last), chosen[a + gap] if a + gap < table.points else a)
            best[a] = best_between(table, link, below, link.on_grid[a], low, high, &chosen[a])
            if firsts[a] > link.allowed.first and link.on_grid[firsts[a] - 1] > link.on_grid[firsts[a]]:
                capped = at_cap(table, link, below, link.on_grid[a], firsts[a], &price)
                best[a] = capped if firsts[a] > link.allowed.last else max(best[a], capped)
            a += 2 * gap
        gap //= 2


cdef void search(const CurveKnots *table, Link *links, Py_ssize_t count, double *best, Py_ssize_t *room) noexcept nogil:
    """Find the best prices on the grid by a dynamic programme, and set the links' prices to them."""
    cdef Py_ssize_t i, j, first, last = table.points - 1, points = table.points
    cdef double price = table.grid[last], ceiling, earned, capped
    cdef Link *link
    for j in range(points):
        best[(count - 1) * points + j] = 0
    for i in range(count - 1, 0, -1):
        fill(table, &links[i], best + i * points, best + (i - 1) * points, room, room + points)
    for i in range(count):
        link = &links[i]
        ceiling = read(table, link.curve, price, cell_of(table, price, 0)).value
        while table.grid[last] > price:
            last -= 1
        if price <= link.allowed.bottom:
            link.at.price = price
            continue
        first = link.allowed.first
        while first <= last and link.on_grid[first] - ceiling > link.cap:
            first += 1
        earned = best_between(table, link, best + i * points, ceiling, first, min(last, link.allowed.last), &j)
        link.at.price = table.grid[j]
        if link.allowed.first < first < points and link.on_grid[first - 1] > link.on_grid[first]:
            if at_cap(table, link, best + i * points, ceiling, first, &capped) > earned:
                link.at.price, link.place = max(table.grid[0], min(capped, price)), LOWEST
        price = link.at.price
