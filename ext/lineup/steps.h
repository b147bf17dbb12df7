/* The loops of a time step over a block of a lineup's stock states. */
#ifndef SELLTHROUGH_STAGES_H
#define SELLTHROUGH_STAGES_H

#include "elementary.h"

/* out = base + weight * slopes */
CLONED static void lean(const double *base, double weight, const double *slopes, double *out, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) out[x] = base[x] + weight * slopes[x];
}

/* out = cost + values - after where the offer has this bit, and infinity elsewhere. */
CLONED static void cost_of_sale(double cost, const double *values, const double *after, const int64_t *offers,
                                int64_t bit, double *out, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) out[x] = either((offers[x] & bit) != 0, cost + (values[x] - after[x]), INFINITY);
}

CLONED static double largest_size(const double *values, ptrdiff_t count) {
    double largest = 0;
#pragma omp simd reduction(max : largest)
    for (ptrdiff_t x = 0; x < count; x++) largest = fabs(values[x]) > largest ? fabs(values[x]) : largest;
    return largest;
}

#endif
