"""Prices for several products in one period, where each product's worth is tabulated by its own stock and mean demand.

Mean demand is linear in all the prices. The total is maximised locally by coordinate ascent, counting the effect of
each product's price on every other.
"""

from libc.math cimport INFINITY, floor
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy

cdef enum:
    MOST_PRODUCTS = 32
    MOST_SWEEPS = 12


cdef struct ProductTables:
    const double *ladder
    const double *sales  # by mean: the units sold with the stock at the level below, and at the one above
    const double *upper_sales
    const double *lower  # by mean: the worth of the stock at those two levels
    const double *upper
    Py_ssize_t rungs, rung, points
    double weight, lowest, step, counted, mean
    double intercept
    bint on_sale
    double slopes[MOST_PRODUCTS]


cdef inline double worth_at(const ProductTables *product, double price, Py_ssize_t k) noexcept nogil:
    """A product's worth at the k-th tabulated mean, interpolated between the stock levels."""
    cdef double lower = price * product.sales[k] + product.lower[k]
    return lower + product.weight * (price * product.upper_sales[k] + product.upper[k] - lower)


cdef inline double worth(const ProductTables *product, double price, double mean) noexcept nogil:
    """A product's worth: interpolated between the tabulated means, constant below them and extrapolated above."""
    cdef double place = max((mean - product.lowest) / product.step, 0.0)
    cdef Py_ssize_t k = <Py_ssize_t>min(place, <double>(product.points - 2))
    cdef double here = worth_at(product, price, k), there = worth_at(product, price, k + 1)
    return here + (place - k) * (there - here)


cdef void fold_in(ProductTables *products, Py_ssize_t count, Py_ssize_t gone) noexcept nogil:
    """Eliminate a sold-out product: substitute the price that makes its mean 0 into the other products' demand."""
    cdef Py_ssize_t i, j
    cdef double share
    if products[gone].slopes[gone] >= 0:
        return
    for i in range(count):
        if i != gone:
            share = products[i].slopes[gone] / products[gone].slopes[gone]
            products[i].intercept -= share * products[gone].intercept
            for j in range(count):
                products[i].slopes[j] -= share * products[gone].slopes[j]


cdef inline double counted_at(const ProductTables *products, Py_ssize_t j, Py_ssize_t rung, bint spill) noexcept nogil:
    cdef const ProductTables *own = &products[j]
    if spill and own.slopes[j] < 0:
        return min(own.ladder[rung], own.ladder[own.rung] - own.mean / own.slopes[j])
    return own.ladder[rung]


cdef double total(ProductTables *products, const Py_ssize_t *selling, Py_ssize_t count, Py_ssize_t j, Py_ssize_t rung,
                  bint spill, bint keep) noexcept nogil:
    """What all the products on sale are worth if product j moves to this rung. With `keep`, it does."""
    cdef ProductTables *own = &products[j]
    cdef ProductTables *other
    cdef double counted = counted_at(products, j, rung, spill), found = 0, mean
    cdef double rise = own.ladder[rung] - own.ladder[own.rung], counted_rise = counted - own.counted
    cdef Py_ssize_t k
    for k in range(count):
        other = &products[selling[k]]
        mean = other.mean + other.slopes[j] * (rise if other == own else counted_rise)
        found += worth(other, other.ladder[rung if other == own else other.rung], mean)
        if keep:
            other.mean = mean
    if keep:
        own.rung, own.counted = rung, counted
    return found


cdef void climb(ProductTables *products, const Py_ssize_t *selling, Py_ssize_t count, bint spill) noexcept nogil:
    """Coordinate ascent on the price ladders. Steps start long, to cross a dip, and shorten with each sweep."""
    cdef Py_ssize_t sweep, k, j, stride, rung, start, centre, side
    cdef double best, trial
    cdef bint moved
    for sweep in range(MOST_SWEEPS):
        moved = False
        for k in range(count):
            j = selling[k]
            start = rung = products[j].rung
            best, stride = total(products, selling, count, j, rung, spill, True), max(1, products[j].rungs >> sweep + 2)
            while stride:
                centre = rung
                for side in range(-1, 2, 2):
                    if 0 <= centre + side * stride < products[j].rungs:
                        trial = total(products, selling, count, j, centre + side * stride, spill, False)
                        if trial > best + 1e-11 * abs(best):
                            best, rung = trial, centre + side * stride
                if rung == centre:
                    stride //= 2
            if rung != start:
                total(products, selling, count, j, rung, spill, True)
                moved = True
        if not moved:
            return


def reprice(const int64_t[:, ::1] stock, bint stays_on_sale, const double[::1] intercepts,
            const double[:, ::1] slopes, bint spill, const double[:, ::1] ladders, const int64_t[::1] rungs,
            const double[:, ::1] levels, const double[:, ::1] means, const double[:, :, ::1] sales,
            const double[:, :, ::1] keeping, const int64_t[:, ::1] first_rung, double[:, :, ::1] out):
    """For each row of `stock`, out[row] gets each product's price, the price that it counts as for the others, and
    what one more unit of its mean demand is worth.

    Tables are by product first. `keeping` and `sales` are [product, level, mean], and `sales` may have one level for
    all. `means` is evenly spaced.
    """
    cdef ProductTables products[MOST_PRODUCTS]
    cdef Py_ssize_t selling[MOST_PRODUCTS]
    cdef Py_ssize_t row, i, j, level, count, size = stock.shape[1], by_level = sales.shape[1] > 1
    cdef ProductTables *own
    with nogil:
        for row in range(stock.shape[0]):
            if row and not memcmp(&stock[row, 0], &stock[row - 1, 0], size * sizeof(int64_t)):
                memcpy(&out[row, 0, 0], &out[row - 1, 0, 0], 3 * size * sizeof(double))  # same stock, same answer
                continue
            count = 0
            for i in range(size):
                own, level = &products[i], 0
                own.on_sale = stays_on_sale or stock[row, i] > 0
                while level + 2 < levels.shape[1] and levels[i, level + 1] <= stock[row, i]:
                    level += 1
                own.weight = (stock[row, i] - levels[i, level]) / (levels[i, level + 1] - levels[i, level])
                own.lower, own.upper = &keeping[i, level, 0], &keeping[i, level + 1, 0]
                own.sales, own.upper_sales = &sales[i, level * by_level, 0], &sales[i, (level + 1) * by_level, 0]
                own.lowest, own.step, own.points = means[i, 0], means[i, 1] - means[i, 0], means.shape[1]
                own.ladder, own.rungs, own.rung = &ladders[i, 0], rungs[i], first_rung[i, level]
                own.intercept, own.counted = intercepts[i], own.ladder[own.rung] if own.on_sale else 0
                for j in range(size):
                    own.slopes[j] = slopes[i, j]
                if own.on_sale:
                    selling[count], count = i, count + 1
            for i in range(size):
                if spill and not products[i].on_sale:
                    fold_in(products, size, i)
            for i in range(size):
                products[i].mean = mean_of(products, selling, count, i)
            climb(products, selling, count, spill)
            for i in range(size):
                own = &products[i]
                out[row, i, 0], out[row, i, 1], out[row, i, 2] = own.ladder[own.rung], own.counted, 0
                if own.on_sale:
                    out[row, i, 2] = (worth(own, out[row, i, 0], own.mean + own.step / 2)
                                      - worth(own, out[row, i, 0], own.mean - own.step / 2)) / own.step
                elif spill and own.slopes[i] < 0:
                    out[row, i, 1] = -mean_of(products, selling, count, i) / own.slopes[i]


cdef inline double mean_of(const ProductTables *products, const Py_ssize_t *selling, Py_ssize_t count,
                           Py_ssize_t i) noexcept nogil:
    cdef double mean = products[i].intercept
    cdef Py_ssize_t k
    for k in range(count):
        mean += products[i].slopes[selling[k]] * products[selling[k]].counted
    return mean


def spread_over_levels(const double[::1] levels, const double[:, ::1] points, const double[:, ::1] lefts,
                       double[:, ::1] left_out, double[:, :, ::1] above_out):
    """Fill a Grid's `left`, and its `above`, which must be zero. The levels start at 0.

    For each mean, E(x - D)+ is `lefts` at x = `points`, linear between them, 0 before, and of slope 1 after.
    """
    cdef Py_ssize_t mean, level, k, at, last = points.shape[1] - 1
    cdef const double *x
    cdef const double *y
    cdef double gap, excess, higher
    with nogil:
        for level in range(levels.shape[0]):
            for mean in range(points.shape[0]):
                x, y, at, higher = &points[mean, 0], &lefts[mean, 0], 0, 0
                for k in range(level - 1, -1, -1):
                    gap = max(levels[level] - levels[k], x[0])
                    while at < last and x[at + 1] <= gap:
                        at += 1
                    excess = y[at] + (gap - x[at]) * ((y[at + 1] - y[at]) / (x[at + 1] - x[at]) if at < last else 1)
                    above_out[level, mean, k], higher = (excess - higher) / (levels[k + 1] - levels[k]), excess
                left_out[level, mean] = higher


def narrow_quantiles(const double[::1] tails, double stride, double largest, double[:, ::1] cases, double[::1] found):
    """One turn of the search for quantiles, given P(N > trial) for the first columns of `cases`.

    Its rows are the trial, mean, share, a count known to be too low, one known to be enough, and the place in `found`.
    Settled cases go to `found`. The others move to the front with their next trials, and their number is returned.
    """
    cdef Py_ssize_t k, left = 0
    cdef double low, high, trial
    with nogil:
        for k in range(tails.shape[0]):
            trial, low, high = cases[0, k], cases[3, k], cases[4, k]
            if tails[k] < 1 - cases[2, k] or trial >= largest:
                high = trial
            else:
                low = trial
            if high - low <= 1:
                found[<Py_ssize_t>cases[5, k]] = high
                continue
            # Stride outward from the guess until the answer is passed, then halve.
            trial = low + stride if high == INFINITY else floor((low + high) / 2)
            cases[0, left] = max(high - stride, trial) if low < 0 else trial
            cases[1, left], cases[2, left], cases[5, left] = cases[1, k], cases[2, k], cases[5, k]
            cases[3, left], cases[4, left], left = low, high, left + 1
    return left
