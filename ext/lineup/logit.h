/* The logit's best mark-up, for many rows of costs at once. */
#ifndef SELLTHROUGH_LOGIT_H
#define SELLTHROUGH_LOGIT_H

#include "elementary.h"

#define LOGIT_ROWS 128

/* Each w solves w + log w = z, so it is Lambert's W of exp(z), and cannot overflow. Winitzki's guess is within 2%, and
   Fritsch's steps are of the fourth order. Below -40, w is exp(z) to the last bit. For up to LOGIT_ROWS. */
CLONED static void lambert(const double *z, double *w, ptrdiff_t rows) {
    double soft[LOGIT_ROWS];
#pragma omp simd
    for (ptrdiff_t r = 0; r < rows; r++) soft[r] = softplus(z[r]);
#pragma omp simd
    for (ptrdiff_t r = 0; r < rows; r++) w[r] = at_least(soft[r] * (1 - log_of(1 + soft[r]) / (2 + soft[r])), 4.2e-18);
    for (int step = 0; step < 2; step++) {
#pragma omp simd
        for (ptrdiff_t r = 0; r < rows; r++) {
            const double miss = at_least(z[r], -40) - w[r] - log_of(w[r]), more = 1 + w[r];
            const double q = 2 * more * (more + miss * (2. / 3));
            w[r] += w[r] * (miss * (q - miss) / (more * (q - 2 * miss)));
        }
    }
#pragma omp simd
    for (ptrdiff_t r = 0; r < rows; r++) w[r] = either(z[r] < -40, soft[r], w[r]);
}

/* The log of the sum over products j of exp(quality[j] - sensitivity * costs[j * pitch + r]), for up to LOGIT_ROWS. */
CLONED static void log_appeal(const double *quality, double sensitivity, const double *costs, ptrdiff_t products,
                              ptrdiff_t pitch, double *out, ptrdiff_t rows) {
    double total[LOGIT_ROWS];
    for (ptrdiff_t r = 0; r < rows; r++) out[r] = -1e300, total[r] = 0;
    for (ptrdiff_t j = 0; j < products; j++) {
#pragma omp simd
        for (ptrdiff_t r = 0; r < rows; r++) out[r] = at_least(quality[j] - sensitivity * costs[j * pitch + r], out[r]);
    }
    for (ptrdiff_t j = 0; j < products; j++) {
#pragma omp simd
        for (ptrdiff_t r = 0; r < rows; r++) total[r] += exp_of(quality[j] - sensitivity * costs[j * pitch + r] - out[r]);
    }
#pragma omp simd
    for (ptrdiff_t r = 0; r < rows; r++) out[r] += log_of(at_least(total[r], 1));
}

/* One step of Dinkelbach's method, in units of 1 / sensitivity: each row's `margin` becomes the profit of the prices
   cost + 1 + margin, held to `ranges` as [product, (min, max)]. `change` is by how much, and the largest is returned.
   For up to LOGIT_ROWS. */
CLONED static double ranged_step(const double *quality, double sensitivity, const double *ranges, const double *costs,
                                 ptrdiff_t products, ptrdiff_t pitch, double *margin, double *change, ptrdiff_t rows) {
    double total[LOGIT_ROWS], earned[LOGIT_ROWS], largest = 0;
    for (ptrdiff_t r = 0; r < rows; r++) total[r] = 1, earned[r] = 0;
    for (ptrdiff_t j = 0; j < products; j++) {
        const double bottom = sensitivity * ranges[2 * j], top = sensitivity * ranges[2 * j + 1];
#pragma omp simd
        for (ptrdiff_t r = 0; r < rows; r++) {
            const double cost = sensitivity * costs[j * pitch + r];
            const double price = at_most(at_least(cost + 1 + margin[r], bottom), top);
            const double weight = exp_of(quality[j] - price);
            total[r] += either(cost < INFINITY, weight, 0);
            earned[r] += either(cost < INFINITY, weight * (price - cost), 0);
        }
    }
#pragma omp simd reduction(max : largest)
    for (ptrdiff_t r = 0; r < rows; r++) {
        const double profit = earned[r] / total[r];
        /* Where a weight has overflowed, the row stays as it is, and never settles. */
        change[r] = either(total[r] < 1e200, fabs(profit - margin[r]), INFINITY);
        margin[r] = either(total[r] < 1e200, profit, margin[r]);
        largest = change[r] > largest ? change[r] : largest;
    }
    return largest;
}

#endif
