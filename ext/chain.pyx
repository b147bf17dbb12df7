"""Prices down a chain of products, for customers who take the best one that they can afford.

A product's curve G(p) is the share of customers who accept it and have a budget above p, held as a polynomial on each
cell between knots. Under the price `ceiling` of the next better product, it sells G(price) - G(ceiling).
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free

cdef enum:
    DEGREE = 10
    MOST_STEPS = 2000
    MOST_IDLE = 10  # steps in a row that may gain nothing that can be measured

cdef enum Place:
    FREE
    MEETS  # at the ceiling, and so selling nothing
    LOWEST  # at the first knot, or at the price that sells the cap

# Steps are measured in cells. Newton's error after a short one is its square.
cdef double SHORT = 2e-4
cdef double CLOSE = 1e-6
cdef double NOISE = 2e-15

cdef struct Table:
    const double *knots
    Py_ssize_t cells
    const double *grid
    Py_ssize_t points

cdef struct Point:
    double price, value, slope, bend
    Py_ssize_t cell

cdef struct Link:
    const double *curve
    const double *on_grid
    Py_ssize_t product
    double cost, cap
    Point at, ceiling
    double lowest, lowest_slope, lowest_bend  # the lowest price allowed, and its derivatives in the ceiling
    double step, follow  # the next move is step + follow * (the ceiling's move)
    Place place
    double shadow, ending


cdef inline Py_ssize_t cell_of(const Table *table, double price, Py_ssize_t guess) noexcept nogil:
    cdef Py_ssize_t low = 0, high = table.cells, middle
    if table.knots[guess] <= price < table.knots[guess + 1]:
        return guess
    while high - low > 1:
        middle = (low + high) // 2
        if table.knots[middle] <= price:
            low = middle
        else:
            high = middle
    return low


cdef inline Point read(const Table *table, const double *curve, double price, Py_ssize_t cell) noexcept nogil:
    cdef const double *terms = curve + cell * (DEGREE + 1)
    cdef double scale = 2 / (table.knots[cell + 1] - table.knots[cell])
    cdef double t = (price - table.knots[cell]) * scale - 1
    cdef double value = terms[DEGREE], slope = 0, bend = 0
    cdef int power
    for power in range(DEGREE - 1, -1, -1):
        bend = bend * t + slope
        slope = slope * t + value
        value = value * t + terms[power]
    if price >= table.knots[table.cells]:
        value = 0
    return Point(price, value, slope * scale, 2 * bend * scale * scale, cell)


cdef Point inverse(const Table *table, const double *curve, double value, Point start) noexcept nogil:
    """Where the curve reaches a value above that at `start`, or else the first knot. Newton's method, in a bracket."""
    cdef double low = table.knots[0], high = start.price, price
    cdef Point at = read(table, curve, low, 0)
    cdef int _
    if at.value <= value:
        return at
    at = start
    for _ in range(200):
        price = at.price + (value - at.value) / at.slope if at.slope < 0 else INFINITY
        if fabs(price - at.price) <= NOISE * at.price or fabs(value - at.value) <= NOISE * value:
            break
        if not low < price < high:
            price = (low + high) / 2
        at = read(table, curve, price, cell_of(table, price, at.cell))
        if at.value > value:
            low = price
        else:
            high = price
        if high - low <= NOISE * high:
            break
    return at


cdef inline void bound(const Table *table, Link *link) noexcept nogil:
    cdef Point low
    link.lowest, link.lowest_slope, link.lowest_bend = table.knots[0], 0, 0
    if link.cap < 1:
        low = inverse(table, link.curve, link.ceiling.value + link.cap, link.ceiling)
        link.lowest = low.price
        if low.price > table.knots[0] and low.slope < 0:
            link.lowest_slope = link.ceiling.slope / low.slope
            link.lowest_bend = (link.ceiling.bend - low.bend * link.lowest_slope * link.lowest_slope) / low.slope


cdef double move(const Table *table, const Link *links, Link *moved, Py_ssize_t count, double *noise) noexcept nogil:
    """Make the planned moves from the best product down, each within its bounds. Returns the profit."""
    cdef double ceiling = table.knots[table.cells], shift = 0, price, profit = 0
    cdef Py_ssize_t i, cell = table.cells - 1
    cdef Link *link
    noise[0] = 0
    for i in range(count):
        link = &moved[i]
        link[0] = links[i]
        link.ceiling = read(table, link.curve, ceiling, cell)
        bound(table, link)
        price = min(max(link.at.price + link.step + link.follow * shift, link.lowest), ceiling)
        if link.place != FREE:
            price = ceiling if link.place == MEETS else link.lowest
        cell = cell_of(table, price, link.at.cell)
        shift, ceiling = price - link.at.price, price
        link.at = read(table, link.curve, price, cell)
        profit += (price - link.cost) * (link.at.value - link.ceiling.value)
        noise[0] += NOISE * (price + fabs(link.cost)) * fabs(link.at.value)
    return profit


cdef double plan(const Table *table, Link *links, Py_ssize_t count, double damping, double *gain) noexcept nogil:
    """Newton's step, eliminated from the worst product up, and what it should gain. Returns the longest move.

    `rise` and `curve` are the derivatives, in the ceiling, of what a product and all below it earn. Damping holds a
    price to its nearer bound, so that a heavily damped step is a projected gradient step and must gain.
    """
    cdef double rise = 0, curve = 0, longest = 0
    cdef double price, margin, width, gradient, own, cross, outer, along, drag, step, left, bend
    cdef Py_ssize_t i
    cdef Link *link
    gain[0] = 0
    for i in range(count - 1, -1, -1):
        link = &links[i]
        price, margin = link.at.price, link.at.price - link.cost
        width = table.knots[link.at.cell + 1] - table.knots[link.at.cell]
        gradient = link.at.value - link.ceiling.value + margin * link.at.slope + rise
        own = 2 * link.at.slope + margin * link.at.bend + curve
        cross, outer = -link.ceiling.slope, -margin * link.ceiling.bend
        along = 1 if link.ceiling.price - price <= price - link.lowest else link.lowest_slope
        bend = 0
        if price >= link.ceiling.price and gradient >= 0:
            link.place, step = MEETS, 0
        elif price <= link.lowest and gradient <= 0:
            link.place, step = LOWEST, 0
        else:
            drag = damping * (fabs(own) + fabs(link.at.slope) + fabs(gradient) / width)
            drag += max(0, own + max(own, fabs(gradient) / (4 * width))) + 1e-300
            own, cross, outer = own - drag, cross + drag * along, outer - drag * along * along
            link.place, step = FREE, -gradient / own
            if price + step >= link.ceiling.price:
                link.place, step = MEETS, link.ceiling.price - price
            elif price + step <= link.lowest:
                link.place, step = LOWEST, link.lowest - price
        left = gradient + own * step
        link.step, link.shadow = step, 0
        gain[0] += step * (gradient + left) / 2
        if link.place == FREE:
            link.follow = -cross / own
        elif link.place == MEETS:
            link.follow = 1
        else:
            link.follow, bend = link.lowest_slope, link.lowest_bend
            if link.lowest > table.knots[0] and link.at.slope < 0:
                link.shadow = max(0, left / link.at.slope)
        rise = -margin * link.ceiling.slope + cross * step + link.follow * left
        curve = outer + link.follow * (2 * cross + link.follow * own) + left * bend
        longest = max(longest, fabs(step) / width)
    return longest


cdef bint finish(const Table *table, Link *links, Py_ssize_t count) noexcept nogil:
    """Make a last, short move without reading the curves again, provided that it stays clear of every bound."""
    cdef double shift = 0, ceiling = table.knots[table.cells], price
    cdef Py_ssize_t i
    for i in range(count):
        shift = links[i].step + links[i].follow * shift
        price = links[i].at.price + shift
        if links[i].place != FREE or links[i].cap < 1 or not table.knots[0] < price < ceiling:
            return False
        links[i].ending = ceiling = price
    for i in range(count):
        links[i].at.price = links[i].ending
    return True


cdef bint climb(const Table *table, Link **links, Link **spare, Py_ssize_t count, double *profit) noexcept nogil:
    """From the links' prices to the top of their hill. Returns whether it got there."""
    cdef double noise, tried, longest, gain, damping = 0
    cdef int _, idle = 0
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
            if idle == MOST_IDLE or (longest < CLOSE and damping == 0):
                return True
            damping, refused = damping if refused else damping / 4 if damping > 1e-3 else 0, False
        elif longest < CLOSE * CLOSE:
            return True
        else:
            damping, refused = max(4 * damping, 1e-2), True
    return False


cdef inline double best_between(
    const Table *table, const Link *link, const double *below, double ceiling, Py_ssize_t first, Py_ssize_t last,
    Py_ssize_t *where,
) noexcept nogil:
    """The most that a product and those `below` earn, over some grid prices. `ceiling` is the curve's value."""
    cdef double best = -INFINITY, earned
    cdef Py_ssize_t j, found = last
    for j in range(first, last + 1):
        earned = (table.grid[j] - link.cost) * (link.on_grid[j] - ceiling) + below[j]
        found = j if earned >= best else found
        best = max(best, earned)
    where[0] = found
    return best


cdef inline double at_cap(
    const Table *table, const Link *link, const double *below, double ceiling, Py_ssize_t first, double *price
) noexcept nogil:
    """The same for the price that sells the cap, which lies just under the grid price `first`."""
    cdef double part = (ceiling + link.cap - link.on_grid[first]) / (link.on_grid[first - 1] - link.on_grid[first])
    price[0] = table.grid[first] + part * (table.grid[first - 1] - table.grid[first])
    return (price[0] - link.cost) * link.cap + below[first] + part * (below[first - 1] - below[first])


cdef void fill(
    const Table *table, const Link *link, const double *below, double *best, Py_ssize_t *firsts, Py_ssize_t *chosen
) noexcept nogil:
    """What a product and those below earn under each ceiling on the grid.

    Price and ceiling have increasing differences, so the best price rises with the ceiling. Each ceiling is therefore
    searched only between the answers of two that are already known, halving the distance.
    """
    cdef Py_ssize_t a, low, high, first = 0, gap = 1
    cdef double price
    for a in range(table.points):
        while first < a and link.on_grid[first] - link.on_grid[a] > link.cap:
            first += 1
        firsts[a] = first
    while 2 * gap <= table.points:
        gap *= 2
    while gap:
        a = gap - 1
        while a < table.points:
            low = max(firsts[a], chosen[a - gap] if a >= gap else 0)
            high = min(a, chosen[a + gap] if a + gap < table.points else a)
            best[a] = best_between(table, link, below, link.on_grid[a], low, high, &chosen[a])
            if firsts[a] and link.on_grid[firsts[a] - 1] > link.on_grid[firsts[a]]:
                best[a] = max(best[a], at_cap(table, link, below, link.on_grid[a], firsts[a], &price))
            a += 2 * gap
        gap //= 2


cdef void search(const Table *table, Link *links, Py_ssize_t count, double *best, Py_ssize_t *room) noexcept nogil:
    """Find the highest hill by a dynamic programme on the grid, and put the links' prices on it."""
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
        first = 0
        while first <= last and link.on_grid[first] - ceiling > link.cap:
            first += 1
        earned = best_between(table, link, best + i * points, ceiling, first, last, &j)
        link.at.price = table.grid[j]
        if 0 < first < points and link.on_grid[first - 1] > link.on_grid[first]:
            if at_cap(table, link, best + i * points, ceiling, first, &capped) > earned:
                link.at.price, link.place = max(table.grid[0], min(capped, price)), LOWEST
        price = link.at.price


def curve_values(
    const double[::1] knots, const double[:, :, ::1] curves, const int64_t[::1] which, const double[::1] prices,
    double[::1] value_out, double[::1] density_out,
):
    """The curve which[k] at prices[k], and minus its slope. It is flat outside the knots."""
    cdef Table table = Table(&knots[0], knots.shape[0] - 1, NULL, 0)
    cdef Py_ssize_t k, cell = 0
    cdef double price
    cdef Point at
    with nogil:
        for k in range(prices.shape[0]):
            price = min(max(prices[k], knots[0]), knots[table.cells])
            cell = cell_of(&table, price, cell)
            at = read(&table, &curves[which[k], 0, 0], price, cell)
            value_out[k] = max(at.value, 0)
            density_out[k] = max(-at.slope, 0) if price == prices[k] else 0


def best_prices(
    const double[::1] knots, const double[:, :, ::1] curves, const double[::1] grid, const double[:, ::1] on_grid,
    const int64_t[:, :] order, const int64_t[:, :] which, const double[:, :] costs, const double[:, :] caps,
    const double[:, :] near, double[:, ::1] prices_out, double[::1] profit_out, double[:, ::1] shadow_out,
    uint8_t[::1] settled_out,
):
    """Each row's most profitable prices: of all, or if `near` is given, of those on its hill.

    `order` lists the products from the best down, and `which` gives each product's curve. One of infinite cost is left
    out, and its outputs are not written.
    """
    cdef Table table = Table(&knots[0], knots.shape[0] - 1, &grid[0], grid.shape[0])
    cdef Py_ssize_t row, rank, product, count, products = costs.shape[1]
    cdef bint warm = near is not None
    cdef Link *memory = <Link *>calloc(2 * products, sizeof(Link))
    cdef double *best = <double *>calloc(products * table.points, sizeof(double))
    cdef Py_ssize_t *room = <Py_ssize_t *>calloc(2 * table.points, sizeof(Py_ssize_t))
    cdef Link *links = memory
    cdef Link *spare = memory + products
    cdef Link *link
    try:
        if not (memory and best and room):
            raise MemoryError
        with nogil:
            for row in range(costs.shape[0]):
                count = 0
                for rank in range(products):
                    product = order[row, rank]
                    if costs[row, product] < INFINITY:
                        link = &links[count]
                        link.product, link.cost, link.cap = product, costs[row, product], caps[row, product]
                        link.curve, link.on_grid = &curves[which[row, product], 0, 0], &on_grid[which[row, product], 0]
                        link.step, link.follow, link.place = 0, 0, FREE
                        link.at.price = min(near[row, product], knots[table.cells]) if warm else 0
                        count += 1
                if count and not warm:
                    search(&table, links, count, best, room)
                settled_out[row] = climb(&table, &links, &spare, count, &profit_out[row])
                for rank in range(count):
                    prices_out[row, links[rank].product] = links[rank].at.price
                    shadow_out[row, links[rank].product] = links[rank].shadow
    finally:
        free(memory)
        free(best)
        free(room)
