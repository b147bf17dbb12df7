/* The short loops over one stock row of a batch of seasons. */
#ifndef SELLTHROUGH_SHELF_H
#define SELLTHROUGH_SHELF_H

#include "loops.h"

/* Continue out[0..7] by P(k + 1) / P(k) = (base + growth k) / (k + 1), eight terms at a step, until the tail holds less
   than `lost` or `cap` is passed. eighths[k] is 1 / ((k + 1) ... (k + 8)). Returns how many terms there are. */
CLONED static ptrdiff_t extend(double base, double growth, const double *eighths, double lost, double *out,
                               ptrdiff_t cap) {
    ptrdiff_t terms = 8;
    for (; terms < cap; terms += 8) {
        const double rise = base + growth * (terms - 1), steepest = rise > growth * terms ? rise : growth * terms;
        const double start = base + growth * (terms - 8), *before = out + terms - 8, *scale = eighths + terms - 8;
        double *after = out + terms;
        if (before[7] * rise <= lost * (terms - steepest)) break;
#pragma omp simd
        for (int i = 0; i < 8; i++) {
            /* The eight factors, in pairs: (x + j g)(x + (7 - j) g) = x (x + 7 g) + j (7 - j) g g. */
            const double x = start + growth * i, outer = x * (x + 7 * growth), square = growth * growth;
            const double inner = (outer + 10 * square) * (outer + 12 * square);
            after[i] = before[i] * (scale[i] * (outer * (outer + 6 * square)) * inner);
        }
    }
    return terms;
}

CLONED static double dot(const double *a, const double *b, ptrdiff_t count) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (ptrdiff_t x = 0; x < count; x++) total += a[x] * b[x];
    return total;
}

/* out = values + slope * steps */
CLONED static void tilt(const double *values, double slope, const double *steps, double *out, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) out[x] = values[x] + slope * steps[x];
}

CLONED static void fill(double value, double *out, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) out[x] = value;
}

#endif
