"""Kalman filter and smoother for the local level model (a random walk seen with noise), and related sums.

Run r is the rows starts[r]:starts[r + 1], in order of week, and is never empty. Its level moves with variance
drift[r] a week, from a diffuse prior. Row t observes it with variance 1 / weight[t].
`values` has one line per variable, and every line is filtered with the same gains.
"""

from libc.stdint cimport int64_t

import numpy as np


cdef extern from "kalman.h" nogil:
    enum: LANES

    ctypedef struct Run:
        const double *values
        const double *weight
        const int64_t *week
        Py_ssize_t rows, lines, stride

    ctypedef struct Cells:
        const double *shared
        double *sums
        double *cell_weight
        double *squares
        double *seen
        double *level
        Py_ssize_t width

    void add_innovations(Run run, const double *drifts, double *products, double *determinant, double *log_scale)
    void smooth_store(Run run, const double *demand, const int64_t *cell, double drift, Cells cells, double *level_out,
                      double *variance_out)


def smooth(
    const double[:, ::1] values,
    const double[::1] weight,
    const int64_t[::1] week,
    const int64_t[::1] starts,
    const double[::1] drift,
    bint backward_pass,
    double[:, ::1] level_out,
    double[::1] variance_out,
):
    """The level in each row and its variance: smoothed, or without the `backward_pass` only filtered."""
    cdef Py_ssize_t lines = values.shape[0], run, first, end, row, line
    cdef double ahead, gain
    with nogil:
        for run in range(drift.shape[0]):
            first, end = starts[run], starts[run + 1]
            variance_out[first] = 1 / weight[first]
            for line in range(lines):
                level_out[line, first] = values[line, first]
            for row in range(first + 1, end):
                ahead = variance_out[row - 1] + drift[run] * (week[row] - week[row - 1])
                variance_out[row] = ahead / (1 + ahead * weight[row])
                gain = variance_out[row] * weight[row]
                for line in range(lines):
                    level_out[line, row] = (1 - gain) * level_out[line, row - 1] + gain * values[line, row]
            if not backward_pass:
                continue
            for row in range(end - 2, first - 1, -1):
                gain = variance_out[row] / (variance_out[row] + drift[run] * (week[row + 1] - week[row]))
                variance_out[row] = (1 - gain) * variance_out[row] + gain * gain * variance_out[row + 1]
                for line in range(lines):
                    level_out[line, row] = (1 - gain) * level_out[line, row] + gain * level_out[line, row + 1]


def innovation_sums(
    const double[:, ::1] values,
    const double[::1] weight,
    const int64_t[::1] week,
    const int64_t[::1] starts,
    const double[::1] drifts,
    double[:, :, :, ::1] products_out,
):
    """Sum the products of the lines' standardised innovations, for each run under each of ten rising drifts.

    Returns the sum of log(innovation variance / observation variance).
    The products must start at zero, and only their lower triangle is filled. There are at most 64 lines.
    """
    # The variances are multiplied up, as a logarithm in every row would cost more than all the rest.
    determinant, log_scale = np.zeros((2, starts.shape[0] - 1, drifts.shape[0]))
    cdef double[:, ::1] determinants = determinant, scales = log_scale
    cdef Py_ssize_t run, first
    cdef Run rows
    with nogil:
        for run in range(starts.shape[0] - 1):
            first = starts[run]
            rows = Run(&values[0, first], &weight[first], &week[first], starts[run + 1] - first, values.shape[0],
                       values.shape[1])
            add_innovations(rows, &drifts[0], &products_out[run, 0, 0, 0], &determinants[run, 0], &scales[run, 0])
    return log_scale + np.log(determinant)


def store_levels(panel, const double[::1] demand, const double[::1] weight, shared, const double[::1] drift):
    """Smooth each series of a Panel's lines and the `demand`, less its cells' `shared` lines, at its item's drift.

    Returns the levels and their variance; by cell, the weighted sums of the residuals, and the weights; and
    by item, the weighted products of the residuals with what was smoothed.
    """
    cdef const double[:, ::1] values = panel.lines
    cdef const int64_t[::1] week = panel.block.week, cell = panel.cell
    cdef const int64_t[::1] starts = panel.block.series.starts, stores = panel.block.stores.starts
    cdef Py_ssize_t item, series, first, lines = values.shape[0] + 1, rows = values.shape[1]
    cdef Py_ssize_t width = (lines + LANES - 1) // LANES * LANES
    by_cell, squares = np.zeros((2, shared.shape[1], width)), np.zeros((len(drift), lines, width))
    by_cell[0, :, :lines] = shared.T
    level, variance, cell_weight = np.empty((lines, rows)), np.empty(rows), np.zeros(shared.shape[1])
    cdef double[:, :, ::1] sums = by_cell, products = squares
    cdef double[:, :, ::1] room = np.zeros((2, panel.block.series.sizes.max(), width))
    cdef double[:, ::1] levels = level
    cdef double[::1] variances = variance, weights = cell_weight
    cdef Cells cells = Cells(&sums[0, 0, 0], &sums[1, 0, 0], &weights[0], NULL, &room[0, 0, 0], &room[1, 0, 0], width)
    cdef Run run
    with nogil:
        for item in range(drift.shape[0]):
            cells.squares = &products[item, 0, 0]
            for series in range(stores[item], stores[item + 1]):
                first = starts[series]
                run = Run(&values[0, first], &weight[first], &week[first], starts[series + 1] - first, lines - 1, rows)
                smooth_store(run, &demand[first], &cell[first], drift[item], cells, &levels[0, first],
                             &variances[first])
    return level, variance, by_cell[1, :, :lines].T, cell_weight, squares[:, :, :lines]


def working_observations(block, const double[::1] log_rate, const double[::1] rate, const double[::1] dispersion):
    """Return each row's IRLS working response and weight (the log likelihood's curvature), ignoring sell-outs.

    The curvature is midway between the observed and the expected one: steps on the expected one overshoot at a spike,
    and on the observed one at a slump.
    """
    cdef const double[::1] units = block.units, exposure = block.exposure
    cdef const int64_t[::1] starts = block.items.starts
    found = np.empty((2, len(units)))
    cdef double[:, ::1] out = found
    cdef Py_ssize_t item, row
    cdef double mean, excess, weight
    with nogil:
        for item in range(dispersion.shape[0]):
            for row in range(starts[item], starts[item + 1]):
                mean, excess = rate[row] * exposure[row], 1 + dispersion[item] * rate[row]
                weight = max(rate[row] * (exposure[row] + dispersion[item] * (units[row] + mean) / 2) / excess**2, 1e-9)
                out[0, row], out[1, row] = log_rate[row] + (units[row] - mean) / (excess * weight), weight
    return found[0], found[1]


def partial_residuals(panel, const double[:, ::1] level, const double[::1] demand, const double[::1] weight,
                      const double[:, ::1] coefficients, const double[::1] shared):
    """Subtract from `demand` the Panel's lines times their item's coefficients, and the cell's `shared` part.

    Returns by row the residual, and the fit once the store's own level is added. Then by series, that level's last
    value and its weighted mean, and the weight.
    """
    cdef const double[:, ::1] lines = panel.lines
    cdef const int64_t[::1] cell = panel.cell, starts = panel.block.series.starts, stores = panel.block.stores.starts
    by_row, by_series = np.empty((2, len(cell))), np.empty((3, len(starts) - 1))
    cdef double[:, ::1] rows = by_row, sums = by_series
    cdef Py_ssize_t item, series, row, line, last = level.shape[0] - 1
    cdef double common, own = 0, total, weights
    with nogil:
        for item in range(coefficients.shape[0]):
            for series in range(stores[item], stores[item + 1]):
                total = weights = 0
                for row in range(starts[series], starts[series + 1]):
                    common, own = shared[cell[row]], level[last, row]
                    for line in range(coefficients.shape[1]):
                        common += coefficients[item, line] * lines[line, row]
                        own -= coefficients[item, line] * level[line, row]
                    rows[0, row], rows[1, row] = demand[row] - common, common + own
                    total += weight[row] * own
                    weights += weight[row]
                sums[0, series], sums[1, series], sums[2, series] = own, total / weights, weights
    return (*by_row, *by_series)


def dispersion_sums(panel, const double[::1] errors, const double[::1] rate, const double[::1] weight,
                    const double[::1] variance, const double[::1] saved, const double[::1] cell_variance,
                    const double[::1] dispersion):
    """For each item, the three sums of Variance.evidence.

    A row's expected squared error is reduced by the leverage of the levels fitted to it: its cell's, and for an item
    with several stores its store's. The store level's variance is `variance` less what shrinkage has `saved`.
    """
    cdef const double[::1] exposure = panel.block.exposure, chain = panel.chain.astype(float)
    cdef const int64_t[::1] cell = panel.cell, starts = panel.block.series.starts, stores = panel.block.stores.starts
    found = np.empty((3, len(dispersion)))
    cdef double[:, ::1] sums = found
    cdef Py_ssize_t item, series, row
    cdef double say, free, squares, floor, precision
    with nogil:
        for item in range(dispersion.shape[0]):
            squares = floor = precision = 0
            for series in range(stores[item], stores[item + 1]):
                for row in range(starts[series], starts[series + 1]):
                    free = 1 - weight[row] * (variance[row] - saved[series]) * chain[item]
                    free *= 1 - weight[row] * cell_variance[cell[row]]
                    say = 0.5 / ((1 + dispersion[item] * rate[row])**2 * exposure[row])
                    squares += say * errors[row]
                    floor += say * free * rate[row] * exposure[row]
                    precision += say * free * rate[row] * exposure[row] * rate[row]
            sums[0, item], sums[1, item], sums[2, item] = squares, floor, precision
    return found


def lowest_yet(const double[::1] values, const int64_t[::1] starts, double[::1] lowest_out):
    cdef Py_ssize_t run, row
    cdef double lowest
    with nogil:
        for run in range(starts.shape[0] - 1):
            lowest = values[starts[run]]
            for row in range(starts[run], starts[run + 1]):
                lowest_out[row] = lowest = min(lowest, values[row])


def spread(const double[::1] values, const int64_t[::1] starts, double[::1] rows_out):
    """Each run's value in each of its rows. NumPy's repeat would hold the GIL."""
    cdef Py_ssize_t run, row
    cdef double value
    with nogil:
        for run in range(values.shape[0]):
            value = values[run]
            for row in range(starts[run], starts[run + 1]):
                rows_out[row] = value


def products(
    const double[:, ::1] left,
    const double[:, ::1] right,
    const double[::1] weight,
    const int64_t[::1] starts,
    double[:, :, ::1] products_out,
):
    """For each run, the weighted products of the lines, which the caller knows to be a symmetric matrix."""
    cdef Py_ssize_t run, line, other, first
    with nogil:
        for run in range(starts.shape[0] - 1):
            first = starts[run]
            for line in range(left.shape[0]):
                for other in range(line + 1):
                    products_out[run, line, other] = products_out[run, other, line] = _dot(
                        &weight[first], &left[line, first], &right[other, first], starts[run + 1] - first
                    )


cdef inline double _dot(const double *a, const double *b, const double *c, Py_ssize_t count) noexcept nogil:
    """Four running sums, so that no addition waits for the last, in an order that depends on `count` alone."""
    cdef double[4] totals = [0, 0, 0, 0]
    cdef Py_ssize_t four, at
    for four in range(count // 4):
        for at in range(4):
            totals[at] += a[4 * four + at] * b[4 * four + at] * c[4 * four + at]
    for at in range(count - count % 4, count):
        totals[0] += a[at] * b[at] * c[at]
    return (totals[0] + totals[1]) + (totals[2] + totals[3])
