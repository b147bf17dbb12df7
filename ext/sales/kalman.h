/* The inner loops of the Kalman filter (innovation sums) and smoother (store levels). kalman.pyx has the model. */
#ifndef SELLTHROUGH_KALMAN_H
#define SELLTHROUGH_KALMAN_H

#include "each.h"
#include "loops.h"

/* Fixed, so that the loops over the drifts and over four lines at a time are vectors, and the filters need no heap. */
enum { DRIFTS = 10, LANES = 4, MOST_LINES = 64 };

/* One time series. Its lines (variables) lie `stride` apart. */
typedef struct {
    const double *values, *weight;
    const int64_t *week;
    ptrdiff_t rows, lines, stride;
} Run;

BODY void filter_lines(Run run, const ptrdiff_t lines, const double *drifts, double *__restrict products,
                       double *__restrict determinant, double *__restrict log_scale) {
    double variance[DRIFTS], product[DRIFTS], precision[DRIFTS], gain[DRIFTS];
    double level[MOST_LINES][DRIFTS], error[MOST_LINES][DRIFTS];
    EACH(at, DRIFTS) variance[at] = 1 / run.weight[0], product[at] = 1;
    for (ptrdiff_t line = 0; line < lines; line++) EACH(at, DRIFTS) level[line][at] = run.values[line * run.stride];
    for (ptrdiff_t row = 1; row < run.rows; row++) {
        const double weeks = (double)(run.week[row] - run.week[row - 1]), observed = run.weight[row];
        EACH(at, DRIFTS) {
            const double ahead = variance[at] + drifts[at] * weeks, spread = 1 + ahead * observed, share = 1 / spread;
            precision[at] = observed * share, variance[at] = ahead * share, gain[at] = variance[at] * observed;
            product[at] *= spread;
        }
        for (ptrdiff_t line = 0; line < lines; line++) {
            EACH(at, DRIFTS) {
                error[line][at] = run.values[line * run.stride + row] - level[line][at];
                level[line][at] += gain[at] * error[line][at];
            }
            for (ptrdiff_t other = 0; other <= line; other++) EACH(at, DRIFTS)
                products[(line * lines + other) * DRIFTS + at] += precision[at] * error[line][at] * error[other][at];
        }
        if (product[DRIFTS - 1] > 1e100)
            for (int at = 0; at < DRIFTS; at++) log_scale[at] += log(product[at]), product[at] = 1;
    }
    EACH(at, DRIFTS) determinant[at] = product[at];
}

CLONED static void add_innovations(Run run, const double *drifts, double *products, double *determinant,
                                   double *log_scale) {
    if (run.lines == 1)
        filter_lines(run, 1, drifts, products, determinant, log_scale);
    else
        filter_lines(run, run.lines, drifts, products, determinant, log_scale);
}

/* Buffers and running sums for smooth_store, with `width` columns: the lines, then zeros up to a multiple of LANES. */
typedef struct {
    const double *shared; /* by cell */
    double *sums;         /* by cell */
    double *cell_weight;
    double *squares;      /* by line, for the item */
    double *seen, *level; /* room for the longest series */
    ptrdiff_t width;
} Cells;

BODY void smooth_lines(Run run, const double *demand, const int64_t *cell, double drift, Cells cells, const int width,
                       double *__restrict level_out, double *__restrict variance) {
    const ptrdiff_t last = run.rows - 1;
    double level[MOST_LINES], rest[MOST_LINES], squares[MOST_LINES * MOST_LINES], mean_covariance = 1 / run.weight[0];
    for (ptrdiff_t line = 0; line <= run.lines; line++) {
        const double *values = line < run.lines ? run.values + line * run.stride : demand;
        for (ptrdiff_t row = 0; row <= last; row++) cells.seen[row * width + line] = values[row];
    }
    EACH(at, width) level[at] = 0;
    for (ptrdiff_t row = 0; row <= last; row++) {
        const double *seen = cells.seen + row * width, *shared = cells.shared + cell[row] * width;
        double gain = 1;
        if (row) {
            const double ahead = mean_covariance + drift * (double)(run.week[row] - run.week[row - 1]);
            mean_covariance = ahead / (1 + ahead * run.weight[row]);
            gain = mean_covariance * run.weight[row];
        }
        variance[row] = mean_covariance;
        EACH(at, width) cells.level[row * width + at] = level[at] += gain * (seen[at] - shared[at] - level[at]);
    }
    EACH(at, width * width) squares[at] = 0;
    for (ptrdiff_t row = last; row >= 0; row--) {
        const double *seen = cells.seen + row * width, *shared = cells.shared + cell[row] * width;
        const double weight = run.weight[row];
        double *so_far = cells.level + row * width, *sums = cells.sums + cell[row] * width;
        if (row < last) {
            const double gain = variance[row] / (variance[row] + drift * (double)(run.week[row + 1] - run.week[row]));
            variance[row] = mean_covariance = (1 - gain) * variance[row] + gain * gain * mean_covariance;
            EACH(at, width) so_far[at] = level[at] = (1 - gain) * so_far[at] + gain * level[at];
        }
        cells.cell_weight[cell[row]] += weight;
        EACH(at, width) sums[at] += rest[at] = weight * (seen[at] - shared[at] - level[at]);
        for (int line = 0; line < width; line++) {
            const double own = seen[line] - shared[line];
            EACH(at, width) squares[line * width + at] += own * rest[at];
        }
    }
    for (ptrdiff_t line = 0; line <= run.lines; line++) {
        EACH(at, width) cells.squares[line * width + at] += squares[line * width + at];
        for (ptrdiff_t row = 0; row <= last; row++)
            level_out[line * run.stride + row] = cells.level[row * width + line];
    }
}

/* Smooth a store's lines and, as one more line, its `demand`, each less what the stores share in the row's cell. */
CLONED static void smooth_store(Run run, const double *demand, const int64_t *cell, double drift, Cells cells,
                                double *level_out, double *variance_out) {
    if (cells.width == LANES)
        smooth_lines(run, demand, cell, drift, cells, LANES, level_out, variance_out);
    else if (cells.width == 2 * LANES)
        smooth_lines(run, demand, cell, drift, cells, 2 * LANES, level_out, variance_out);
    else
        smooth_lines(run, demand, cell, drift, cells, (int)cells.width, level_out, variance_out);
}

#endif
