/* The vector loops of replenish.pyx. */
#ifndef SELLTHROUGH_REPLENISH_H
#define SELLTHROUGH_REPLENISH_H

#include "loops.h"

/* Values this close, relatively, are tied. It is tighter than TIE, as profit is very flat about a base stock. */
#define CLOSE 1e-12

/* out[x] = base + slope * x + weight * table[x] */
CLONED static void line(double base, double slope, double weight, const double *table, double *out, int count) {
#pragma omp simd
    for (int x = 0; x < count; x++) out[x] = base + slope * x + weight * table[x];
}

/* out[x] += weight * values[x] */
CLONED static void add_scaled(double weight, const double *values, double *out, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) out[x] += weight * values[x];
}

CLONED static double largest(const double *values, ptrdiff_t count) {
    double most = -INFINITY;
#pragma omp simd reduction(max : most)
    for (ptrdiff_t x = 0; x < count; x++) most = values[x] > most ? values[x] : most;
    return most;
}

/* The largest a[x] - b[x]. */
CLONED static double lead_over(const double *a, const double *b, ptrdiff_t count) {
    double most = -INFINITY;
#pragma omp simd reduction(max : most)
    for (ptrdiff_t x = 0; x < count; x++) most = a[x] - b[x] > most ? a[x] - b[x] : most;
    return most;
}

/* Raise best to offer + shift. The label changes hands only beyond a tie, or with side = -1 also on one.
   Best is always the true maximum, so ties put no noise into the stopping rule of an endless horizon. */
CLONED static void raise_to(const double *offer, double shift, int32_t label, double side, double tie, double *best,
                            int32_t *choice, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) {
        const double value = offer[x] + shift, old = best[x];
        choice[x] = value - old > side * (CLOSE * fabs(value) + tie) ? label : choice[x];
        best[x] = value > old ? value : old;
    }
}

#endif
