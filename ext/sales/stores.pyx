"""The work that the pooled estimator does on every row of a Panel, item by item.

Each store's level is a local level model, as in kalman.pyx. An item's stores are filtered side by side in a Tile.
"""

from libc.math cimport log
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset
from loops cimport add_scaled

import numpy as np


cdef extern from "stores.h" nogil:
    enum: LANES
    enum: DRIFTS
    enum: MOST_LINES
    const double DIFFUSE

    ctypedef struct Tile:
        Py_ssize_t cells, lines
        const int64_t *week
        double *weight
        double *variance
        double *carried
        double *values
        double *level

    ctypedef struct Counts:
        Py_ssize_t count
        const double *units
        const double *exposure
        const double *log_rate
        double dispersion

    void filter_tile(Tile tile, const double *shared, double drift, double *squares)
    void smooth_tile(Tile tile)
    void add_residuals(Tile tile, double *sums)
    void add_deviances(Tile tile, const double *drifts, double *deviance)
    void linearise(Counts rows, double *demand_out, double *weight_out)
    void dispersion_terms(Counts rows, double widest, double *error, double *freedom, double *slope_out)
    double total(const double *values, Py_ssize_t count)


def _aligned(*shape):
    """Return an empty array in which no vector of LANES spans two cache lines."""
    size = np.prod(shape)
    room = np.empty(size + LANES)
    return room[-room.ctypes.data // 8 % LANES :][:size].reshape(shape)


cdef class _Tiles:
    """Lays out a Panel's series, LANES at a time, as the `tile`. Its series are `first` to `first + used`."""

    cdef const int32_t[::1] cell
    cdef const int64_t[::1] cell_week, cells, starts, stores
    cdef const double *regressors[MOST_LINES]
    cdef double[:, ::1] room
    cdef Tile tile
    cdef Py_ssize_t first, used, first_cell

    def __init__(self, panel, Py_ssize_t lines):
        cdef const double[::1] regressor
        for at, regressor in enumerate(panel.lines):
            self.regressors[at] = &regressor[0]
        self.cell, self.cell_week, self.cells = panel.cell, panel.cell_week, panel.cells.starts
        self.starts, self.stores = panel.block.series.starts, panel.block.stores.starts
        self.room = _aligned(5, panel.cells.sizes.max() * lines * LANES)
        self.tile = Tile(0, lines, NULL, &self.room[0, 0], &self.room[1, 0], &self.room[2, 0], &self.room[3, 0],
                         &self.room[4, 0])

    cdef Py_ssize_t count(self, Py_ssize_t item) noexcept nogil:
        return (self.stores[item + 1] - self.stores[item] + LANES - 1) // LANES

    cdef void start(self, Py_ssize_t item, Py_ssize_t number) noexcept nogil:
        """Make the tile the item's one of that `number`, with no rows yet."""
        self.first, self.first_cell = self.stores[item] + number * LANES, self.cells[item]
        self.used = min(<Py_ssize_t>LANES, self.stores[item + 1] - self.first)
        self.tile.cells, self.tile.week = self.cells[item + 1] - self.first_cell, &self.cell_week[self.first_cell]
        memset(self.tile.weight, 0, self.tile.cells * LANES * sizeof(double))
        memset(self.tile.values, 0, self.tile.cells * self.tile.lines * LANES * sizeof(double))

    cdef void load(self, const double *weight, const double *last_line) noexcept nogil:
        """Copy in the tile's rows of these arrays, and of the regressors if it has lines for them."""
        cdef Tile tile = self.tile
        cdef const int32_t *cell = &self.cell[0]
        cdef Py_ssize_t lane, row, line, place, first = self.first_cell
        cdef double *values
        for lane in range(self.used):
            for row in range(self.starts[self.first + lane], self.starts[self.first + lane + 1]):
                place = (cell[row] - first) * LANES
                values = tile.values + place * tile.lines + lane
                tile.weight[place + lane], values[(tile.lines - 1) * LANES] = weight[row], last_line[row]
                for line in range(tile.lines - 1):
                    values[line * LANES] = self.regressors[line][row]


def working_observations(block, const double[::1] log_rate, const double[::1] dispersion):
    """Return each row's IRLS working response and weight (the log likelihood's curvature), ignoring sell-outs.

    The curvature is midway between the observed and the expected one: steps on the expected one overshoot at a spike,
    and on the observed one at a slump.
    """
    cdef const double[::1] units = block.units, exposure = block.exposure
    cdef const int64_t[::1] starts = block.items.starts
    found = np.empty((2, len(units)))
    cdef double[:, ::1] out = found
    cdef Py_ssize_t item, first
    with nogil:
        for item in range(dispersion.shape[0]):
            first = starts[item]
            linearise(Counts(starts[item + 1] - first, &units[first], &exposure[first], &log_rate[first],
                             dispersion[item]), &out[0, first], &out[1, first])
    return found[0], found[1]


def store_levels(panel, const double[::1] demand, const double[::1] weight, shared, const double[::1] drift):
    """Smooth each series of a Panel's lines and the `demand`, less its cells' `shared` lines, at its item's drift.

    Returns by line and cell the weighted sums of the residuals, and by cell the weights. Then by line and series the
    last level, and by series the products of the lines' standardised innovations.
    """
    cdef const double[:, ::1] common = np.ascontiguousarray(shared.T)
    cdef Py_ssize_t lines = len(panel.lines) + 1, item, number, line, other, lane, cell
    cdef _Tiles tiles = _Tiles(panel, lines)
    cdef Tile *tile = &tiles.tile
    series = len(tiles.starts) - 1
    by_cell, last = np.empty((lines + 1, len(common))), np.empty((lines, series))
    by_series = np.empty((series, lines, lines))
    cdef double[:, ::1] cell_sums = by_cell, last_level = last
    cdef double[:, :, ::1] squares = by_series, products = _aligned(lines, lines, LANES)
    cdef double[:, :, ::1] sums = _aligned(panel.cells.sizes.max(), lines + 1, LANES)
    with nogil:
        for item in range(drift.shape[0]):
            sums[: tiles.cells[item + 1] - tiles.cells[item]] = 0
            for number in range(tiles.count(item)):
                tiles.start(item, number)
                tiles.load(&weight[0], &demand[0])
                products[:] = 0
                filter_tile(tile[0], &common[tiles.first_cell, 0], drift[item], &products[0, 0, 0])
                smooth_tile(tile[0])
                add_residuals(tile[0], &sums[0, 0, 0])
                for lane in range(tiles.used):
                    for line in range(lines):
                        last_level[line, tiles.first + lane] = tile.level[
                            ((tile.cells - 1) * lines + line) * LANES + lane
                        ]
                        for other in range(line + 1):
                            squares[tiles.first + lane, line, other] = products[line, other, lane]
                            squares[tiles.first + lane, other, line] = products[line, other, lane]
            for cell in range(tile.cells):
                for line in range(lines + 1):
                    cell_sums[line, tiles.first_cell + cell] = total(&sums[cell, line, 0], LANES)
    return by_cell[:lines], by_cell[lines], last, by_series


def partial_residuals(panel, const double[::1] demand, const double[::1] weight, const double[:, ::1] coefficients,
                      const double[::1] shared, const double[::1] moved, const double[::1] drift,
                      const double[::1] tried):
    """Subtract from `demand` the Panel's lines times their item's coefficients, and the cell's `shared` part.

    The stores' levels are smoothed from that as it was before the shared part `moved`. Returns by row the residual,
    the fit once the store's level is added, and that level's variance. Then by series the level's weighted mean, and
    the weight. Last, for each item with several stores, the residuals' log likelihood under ten drifts, if `tried`.
    """
    cdef const double[::1] back = np.negative(moved)
    cdef _Tiles tiles = _Tiles(panel, 1)
    cdef Tile *tile = &tiles.tile
    cdef const int32_t[::1] cell = tiles.cell
    cdef const int64_t[::1] starts = tiles.starts
    by_row = [np.empty(len(cell)) for _ in range(3)]  # apart, as only the fit outlives the round
    by_series, by_drift = np.empty((2, len(starts) - 1)), np.zeros((len(drift), DRIFTS))
    cdef double[::1] residual = by_row[0], fit = by_row[1], variance = by_row[2]
    cdef double[:, ::1] sums = by_series, evidence = by_drift, deviance = np.empty((DRIFTS, LANES))
    cdef double[LANES] unused = [0, 0, 0, 0, 0, 0, 0, 0]
    cdef Py_ssize_t item, number, lane, series, row, line, first, end, place
    cdef double levels, weights, opening
    cdef bint trying
    with nogil:
        for item in range(drift.shape[0]):
            trying = tried is not None and tiles.stores[item + 1] - tiles.stores[item] > 1
            deviance[:], opening = 0, 0
            for number in range(tiles.count(item)):
                tiles.start(item, number)
                first, end = starts[tiles.first], starts[tiles.first + tiles.used]
                for row in range(first, end):
                    residual[row] = demand[row] - shared[cell[row]]
                for line in range(coefficients.shape[1]):
                    add_scaled(-coefficients[item, line], tiles.regressors[line] + first, &residual[first], end - first)
                tiles.load(&weight[0], &residual[0])
                if trying:
                    add_deviances(tile[0], &tried[0], &deviance[0, 0])
                filter_tile(tile[0], &back[tiles.first_cell], drift[item], unused)
                smooth_tile(tile[0])
                for lane in range(tiles.used):
                    series, levels, weights = tiles.first + lane, 0, 0
                    for row in range(starts[series], starts[series + 1]):
                        place = (cell[row] - tiles.first_cell) * LANES + lane
                        fit[row] = demand[row] - residual[row] + tile.level[place]
                        variance[row] = tile.variance[place]
                        levels += weight[row] * tile.level[place]
                        weights += weight[row]
                    sums[0, series], sums[1, series] = levels / weights, weights
                    opening += log(DIFFUSE * weight[starts[series]])
            for line in range(DRIFTS if trying else 0):
                evidence[item, line] = (opening - total(&deviance[line, 0], LANES)) / 2
    return (*by_row, *by_series, by_drift)


def limit_steps(const int64_t[::1] starts, const double[::1] before, const double[::1] shift, double longest,
                double[::1] after):
    """Add each series' `shift` to its rows of `after`, and hold them within the `longest` step of `before`."""
    cdef Py_ssize_t series, row
    cdef double own
    with nogil:
        for series in range(shift.shape[0]):
            own = shift[series]
            for row in range(starts[series], starts[series + 1]):
                after[row] = before[row] + min(max(after[row] + own - before[row], -longest), longest)


def dispersion_sums(panel, const double[::1] log_rate, const double[::1] sold_out_errors, const double[::1] weight,
                    const double[::1] variance, const double[::1] saved, const double[::1] cell_variance,
                    const double[::1] dispersion, double widest):
    """For each item, the three sums of Variance.evidence.

    No error counts for more than five standard deviations at the `widest` dispersion, which may be infinite.
    A row's expected squared error is reduced by the leverage of the levels fitted to it: its cell's, and for an item
    with several stores its store's. The store level's variance is `variance` less what shrinkage has `saved`.
    """
    cdef const double[::1] units = panel.block.units, exposure = panel.block.exposure
    cdef const int32_t[::1] cell = panel.cell
    cdef const int64_t[::1] starts = panel.block.series.starts, stores = panel.block.stores.starts
    cdef const int64_t[::1] sold_out = panel.sold_out
    found = np.empty((3, len(dispersion)))
    cdef double[:, ::1] sums = found, terms = np.empty((3, panel.block.items.sizes.max()))
    cdef Py_ssize_t item, series, row, first, end, part, next_out = 0
    cdef double chain, own
    with nogil:
        for item in range(dispersion.shape[0]):
            first, end, chain = starts[stores[item]], starts[stores[item + 1]], stores[item + 1] - stores[item] > 1
            for series in range(stores[item], stores[item + 1]):
                own = saved[series]
                for row in range(starts[series], starts[series + 1]):
                    terms[0, row - first] = -1
                    terms[1, row - first] = (1 - weight[row] * (variance[row] - own) * chain) * (
                        1 - weight[row] * cell_variance[cell[row]]
                    )
            while next_out < sold_out.shape[0] and sold_out[next_out] < end:
                terms[0, sold_out[next_out] - first] = sold_out_errors[next_out]
                next_out += 1
            dispersion_terms(Counts(end - first, &units[first], &exposure[first], &log_rate[first], dispersion[item]),
                             widest, &terms[0, 0], &terms[1, 0], &terms[2, 0])
            for part in range(3):
                sums[part, item] = total(&terms[part, 0], end - first)
    return found
