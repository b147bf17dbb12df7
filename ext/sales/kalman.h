/* The inner loop of the Kalman filter's innovation sums. kalman.pyx has the model. */
#ifndef SELLTHROUGH_KALMAN_H
#define SELLTHROUGH_KALMAN_H

#include "each.h"
#include "loops.h"

/* Fixed, so that the loops over the drifts are vectors, and the filters need no heap. */
enum { DRIFTS = 10, MOST_LINES = 64 };

/* One time series. Its lines (variables) lie `stride` apart. */
typedef struct {
    const double *values, *weight;
    const int64_t *week;
    ptrdiff_t rows, lines, stride;
} Run;

CLONED static void add_innovations(Run run, const double *drifts, double *__restrict products,
                                   double *__restrict determinant, double *__restrict log_scale) {
    const ptrdiff_t lines = run.lines;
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

#endif
