/* The parts of a row's reward that do not depend on the stock level before. */
#ifndef SELLTHROUGH_ROWS_H
#define SELLTHROUGH_ROWS_H

#include "loops.h"

typedef struct {
    double plain, weighted;
} Sums;

CLONED static Sums add_up(const double *mass, const double *weight, ptrdiff_t count) {
    double plain = 0, each = 0;
#pragma omp simd reduction(+ : plain, each)
    for (ptrdiff_t i = 0; i < count; i++) {
        plain += mass[i];
        each += mass[i] * weight[i];
    }
    return (Sums){plain, each};
}

/* out[k] = level + slope * k + bend * k * k. The count has 32 bits, which every vector unit can turn into a double. */
CLONED static void parabola(double level, double slope, double bend, double *out, int count) {
#pragma omp simd
    for (int k = 0; k < count; k++) out[k] = level + k * (slope + bend * k);
}

#endif
