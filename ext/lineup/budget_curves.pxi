# Part of budget.pyx: reading a curve, and its inverse.

cdef inline Py_ssize_t cell_of(const CurveKnots *table, double price, Py_ssize_t guess) noexcept nogil:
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


cdef inline PricePoint read(const CurveKnots *table, const double *curve, double price, Py_ssize_t cell) noexcept nogil:
    cdef const double *terms = curve + cell * table.pitch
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
    return PricePoint(price, value, slope * scale, 2 * bend * scale * scale, cell)


cdef PricePoint inverse(const CurveKnots *table, const double *curve, double value, PricePoint start) noexcept nogil:
    """Where the curve reaches a value above that at `start`, or else the first knot. Newton's method, in a bracket."""
    cdef double low = table.knots[0], high = start.price, price
    cdef PricePoint at = read(table, curve, low, 0)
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
