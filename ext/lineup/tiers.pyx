"""Prices within a tier, whose customers choose by logit and cannot leave. Money is in units of 1 / sensitivity."""

from libc.math cimport INFINITY, exp, fabs
from libc.stdint cimport uint8_t
from libc.stdlib cimport calloc, free

cdef int MOST_TRADES = 2000  # for each product
cdef double CLOSE = 1e-10

cdef struct Item:
    Py_ssize_t product
    double quality, cost, price, share, best, low, high


cdef double margin(Item *items, Py_ssize_t count) noexcept nogil:
    """Set the shares, and return the mean margin on a sale."""
    cdef double top = -INFINITY, total = 0, earned = 0
    cdef Py_ssize_t j
    for j in range(count):
        top = max(top, items[j].quality - items[j].price)
    for j in range(count):
        items[j].share = exp(items[j].quality - items[j].price - top)
        total += items[j].share
    for j in range(count):
        items[j].share /= total
        earned += items[j].share * (items[j].price - items[j].cost)
    return earned


cdef bint climb(Item *items, Py_ssize_t count, double *earned) noexcept nogil:
    """Pairwise ascent at a fixed mean price: raise the price with the highest gradient, cut that with the lowest."""
    cdef Py_ssize_t _, j, up, down
    cdef double slope, most, least, bend, step, tried, was_up, was_down, low, high
    earned[0] = margin(items, count)
    for _ in range(MOST_TRADES * count):
        most, least, up, down = -INFINITY, INFINITY, 0, 0
        for j in range(count):
            slope = items[j].share * (1 + earned[0] - items[j].price + items[j].cost)
            if slope > most and items[j].price < items[j].high:
                most, up = slope, j
            if slope < least and items[j].price > items[j].low:
                least, down = slope, j
        if most - least <= CLOSE:
            return True
        was_up, was_down, high, low = items[up].price, items[down].price, items[up].high, items[down].low
        bend = items[up].share + items[down].share + most + least
        bend -= 2 * (most - least) * (items[up].share - items[down].share)
        step = min((most - least) / bend if bend > 0 else INFINITY, high - was_up, was_down - low)
        while True:
            items[up].price = high if step == high - was_up else was_up + step
            items[down].price = low if step == was_down - low else was_down - step
            tried = margin(items, count)
            if tried >= earned[0] - 1e-14 * (1 + fabs(earned[0]) + high):
                break
            if step <= 1e-14 * high:
                return True
            step /= 2
        earned[0] = tried
    return False


cdef void hold_to_limits(Item *items, Py_ssize_t count) noexcept nogil:
    """Move each price within its limits, and make up the change to the mean from those that have room."""
    cdef double owed = 0, price
    cdef Py_ssize_t j
    for j in range(2 * count):
        price = items[j % count].price + (owed if j >= count else 0)
        price = min(max(price, items[j % count].low), items[j % count].high)
        owed, items[j % count].price = owed + (items[j % count].price - price), price


def spread_prices(
    const double[::1] quality, const double[:, :] costs, const double[:] means, double spread,
    const double[:, :] ranges,
    double[:, ::1] prices_out, double[::1] margin_out, uint8_t[::1] settled_out,
):
    """Each row's best prices that average to its mean and keep within the fraction `spread` of it.

    Each product's range, of its lowest and highest price, comes before the spread, and must allow the mean.
    There can be several local maxima, so it starts from equal prices, and with each product dearest and cheapest.
    A product of infinite cost is left out, and its price is not written.
    """
    cdef Py_ssize_t row, j, start, count
    cdef double mean, reach, lean, earned
    cdef bint settled
    cdef Item *items = <Item *>calloc(quality.shape[0], sizeof(Item))
    if not items:
        raise MemoryError
    with nogil:
        for row in range(costs.shape[0]):
            count, mean, reach = 0, means[row], spread * means[row]
            for j in range(quality.shape[0]):
                if costs[row, j] < INFINITY:
                    items[count] = Item(j, quality[j], costs[row, j], mean, 1, mean,
                                        min(max(mean - reach, ranges[j, 0]), ranges[j, 1]),
                                        min(max(mean + reach, ranges[j, 0]), ranges[j, 1]))
                    count += 1
            margin_out[row], settled_out[row] = margin(items, count), True
            for start in range(2 * count + 1 if count > 1 else 0):
                lean = 0 if start == 0 else reach if start <= count else -reach
                for j in range(count):
                    items[j].price = mean + (lean if j == start % count else -lean / (count - 1))
                hold_to_limits(items, count)
                settled = climb(items, count, &earned)
                if start == 0 or earned > margin_out[row] + 1e-12 * (1 + fabs(earned)):
                    margin_out[row], settled_out[row] = earned, settled
                    for j in range(count):
                        items[j].best = items[j].price
            for j in range(count):
                prices_out[row, items[j].product] = items[j].best
    free(items)
